"""Measurements along the singular vectors of their operator, where each is one noisy number.

With A = U diag(s) Vᴴ, the value z = Uᴴy is s∘Vᴴx plus white noise. A pair of singular vectors is a
mode. All that a method asks of the data is then two products with V, and arithmetic on the modes.
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.problems.observation import Observation
from divsbl.problems.sensing.operator import SVD, LinearMap


def working_type(observation: Observation) -> type:
    """Sounds and pictures have 24 bits at most. A signal may have more, and is seldom long."""
    return np.float64 if observation.cutting.kind == "signal" else np.float32


def unit_of(observation: Observation) -> float:
    """The largest measurement. Dividing by it keeps squares within the range of a float.

    Pixels lie between 0 and 1 already, and the prior for pictures counts on that.
    """
    if observation.cutting.kind == "image":
        return 1.0
    return float(np.abs(observation.y).max()) or 1.0


@dataclass(frozen=True, eq=False)
class Modes:
    """z = strength∘(right·x) + noise, with one row a piece.

    0/1 mirrors have one huge mode, the last, which is close to the mean of a piece.
    """

    z: Floats
    strength: Floats
    right: LinearMap
    last_is_mean: bool = False

    @classmethod
    def of(cls, observation: Observation, unit: float, svd: SVD | None = None) -> "Modes":
        """In multiples of `unit`, along the singular vectors of its operator or those of `svd`."""
        dtype = working_type(observation)
        svd = svd or observation.operator.svd(dtype)
        y = observation.y / unit
        z = svd.rotated(y if np.iscomplexobj(y) else y.astype(dtype))
        return cls(z, svd.strength, svd.right, observation.operator.has_mean_mode)

    @property
    def power(self) -> float:
        """The squared strength of a typical mode."""
        return float(np.median(self.strength[self.strength > 0]) ** 2)

    def residual(self, samples: Floats) -> Floats:
        """What (pieces, n) samples leave unexplained in each mode."""
        explained = self.right.apply(samples)
        explained *= self.strength
        return np.subtract(self.z, explained, out=explained)

    def correction(self, residual: Floats, ratio: Floats) -> Floats:
        """The Wiener estimate of the white error that left this residual.

        `ratio` is (pieces, 1): the variance of the noise over that of the error.
        """
        return self.right.adjoint(residual * self.strength / (self.strength**2 + ratio))

    def unbiased_correction(
        self, residual: Floats, ratio: Floats, n: int, least_share: float = 0
    ) -> tuple[Floats, Floats]:
        """`correction` over the share of the error that it finds, and that share, (pieces, 1).

        What then remains of the error is white, and no longer resembles it. That holds for modes
        that point in random directions. To enlarge the correction of the mean would overshoot.
        """
        gain = self.strength / (self.strength**2 + ratio)
        share = (gain @ self.strength)[:, None] / n
        divisor = np.maximum(share, least_share)
        if self.last_is_mean:
            gain[:, -1:] *= divisor
        gain *= residual
        gain /= divisor
        return self.right.adjoint(gain), share
