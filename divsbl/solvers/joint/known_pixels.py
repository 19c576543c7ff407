"""What the pixels that are not missing say by themselves: local means, and their noise."""

from functools import cached_property

import numpy as np

from divsbl.arrays import Floats
from divsbl.problems.observation import Observation
from divsbl.solvers.joint.planes import blurred

# The variance of rounding a pixel to eight bits.
EIGHT_BITS = 1 / 255**2 / 12
# Noise is estimated from at least so many pairs of pixels.
_FEWEST_PAIRS = 100
# Fine texture passes for noise of up to this share of var(y), so that much is not counted.
_TEXTURE = 0.05
# The Gaussian's standard deviation, over the usual distance between known pixels.
_WIDTH = 0.6
_FAINT_WEIGHT, _SHARPENINGS = 1e-6, 3


class KnownPixels:
    """`seen` holds them, with zeros between, and `known` is one where they are: (pieces, n)."""

    def __init__(self, observation: Observation) -> None:
        self._observation, self._cutting = observation, observation.cutting
        self._y = observation.y.astype(np.float32)
        self.seen = observation.operator.adjoint(self._y)
        self.known = observation.operator.adjoint(np.ones_like(self._y))

    def local_means(self) -> Floats:
        """A Gaussian average of the known pixels, about as wide as they are apart."""
        # Where no known pixel is near, the piece's own mean stands in.
        stand_in = _FAINT_WEIGHT * self._y.mean(axis=1, keepdims=True)
        return np.asarray((self._blurred(self.seen) + stand_in) / self._weights)

    def sharpened(self, smooth: Floats) -> Floats:
        """`smooth`, plus the local means of what it misses at the known pixels, a few times."""
        for _ in range(_SHARPENINGS):
            smooth = smooth + self._blurred(self.seen - self.known * smooth) / self._weights
        return smooth

    @cached_property
    def _weights(self) -> Floats:
        return self._blurred(self.known) + _FAINT_WEIGHT

    def _blurred(self, samples: Floats) -> Floats:
        spacing = (self._cutting.n / self._y.shape[1]) ** 0.5
        return blurred(samples, self._cutting, _WIDTH * spacing)

    def noise_var(self) -> Floats:
        """(pieces, 1): as told, or else one share of each piece's var(y)."""
        if self._observation.noise_std is not None:
            return np.square(self._observation.noise_std[:, None]).astype(np.float32)
        spread = self._y.var(axis=1, keepdims=True)
        return np.asarray(self._noise_share(spread[:, 0]) * spread)

    def _noise_share(self, spread: Floats) -> float:
        """Half the squared difference of two pixels is the noise, plus a part that grows with their
        distance. A line through the distances one and two meets distance zero at about the noise.
        """
        brightness = np.s_[:: self._cutting.channels]
        seen, known = (
            part[brightness].reshape(-1, *self._cutting.extent) for part in (self.seen, self.known)
        )
        halves = []
        for lag in (1, 2):
            pairs = known[:, lag:] * known[:, :-lag]
            if pairs.sum() < _FEWEST_PAIRS:
                return 0.0
            squares = np.sum(pairs * (seen[:, lag:] - seen[:, :-lag]) ** 2)
            halves.append(
                float(squares / 2 / pairs.sum() / (spread[brightness].mean() + EIGHT_BITS))
            )
        return min(max(2 * halves[0] - halves[1] - _TEXTURE, 0.0), 1.0)
