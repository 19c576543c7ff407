"""Measurements along the singular vectors of their operator, where each is one noisy number.

With A = U diag(s) Vᵀ, the value z = Uᵀy is s∘Vᵀx plus white noise. A pair of singular vectors is a
mode. All that a method asks of the data is then two products with V, and arithmetic on the modes.
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.problems.measurements import Measurements
from divsbl.problems.operators import Mixing, Operator, Selection

# Below this share of the largest, a squared singular value is rounding error.
_NULL = 1e-13


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`left` is U (m, m), `strength` is s (m,) in rising order, and `right` applies Vᵀ.

    A mode beyond the matrix's rank has strength zero, and holds noise alone.
    """

    left: Floats
    strength: Floats
    right: Operator


def decompose(matrix: Floats, dtype: type = np.float32) -> Decomposition:
    """The singular value decomposition, by the eigenvalues of AAᵀ, which take a third the time."""
    squares, left = np.linalg.eigh(matrix @ matrix.T)
    seen = squares > _NULL * squares[-1]
    strength = np.sqrt(np.where(seen, squares, 0))
    right: Floats = np.zeros(matrix.shape, dtype)
    right[seen] = left.T[seen] @ matrix / strength[seen, None]
    return Decomposition(left, strength.astype(dtype), Mixing(right))


def decompose_shared(measurements: Measurements) -> Decomposition | None:
    """The decomposition of the matrix that all pieces share. None if samples are missing."""
    if isinstance(measurements.operator, Mixing):
        return decompose(measurements.operator.matrix, working_type(measurements))
    return None


def working_type(measurements: Measurements) -> type:
    """Sounds and pictures have 24 bits at most. A signal may have more, and is seldom long."""
    return np.float64 if measurements.cutting.kind == "signal" else np.float32


def unit_of(measurements: Measurements) -> float:
    """The largest measurement. Dividing by it keeps squares within the range of a float.

    Pixels lie between 0 and 1 already, and the prior for pictures counts on that.
    """
    if measurements.cutting.kind == "image":
        return 1.0
    return float(np.abs(measurements.y).max()) or 1.0


@dataclass(frozen=True, eq=False)
class Modes:
    """z = strength∘(right·x) + noise, with one row a piece.

    0/1 mirrors have one huge mode, the last, which is close to the mean of a piece.
    """

    z: Floats
    strength: Floats
    right: Operator
    last_is_mean: bool = False

    @classmethod
    def of(cls, measurements: Measurements, shared: Decomposition | None, unit: float) -> "Modes":
        """In multiples of `unit`. Samples that were kept are modes already, of strength one."""
        y, dtype = measurements.y / unit, working_type(measurements)
        if shared is None:
            assert isinstance(measurements.operator, Selection)
            return cls(y.astype(dtype), np.ones(y.shape[1], dtype), measurements.operator)
        z: Floats = y.astype(dtype) @ shared.left.astype(dtype)
        return cls(z, shared.strength, shared.right, measurements.sensing == "binary")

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
