"""A Gaussian stand-in for a sparse fit, which says what measurements the fit expects."""

import numpy as np
from scipy.special import fdtri

from divsbl.arrays import Floats
from divsbl.solvers.result import Result

# The lowest noise level, for problems whose largest measurement is about 1.
NOISE_FLOOR = 1e-12


def row_sizes(values: Floats) -> Floats:
    """The magnitude of each row; with several vectors, its root mean square."""
    sizes: Floats = np.sqrt(np.mean(np.abs(values.reshape(len(values), -1)) ** 2, axis=1))
    return sizes


class Predictive:
    """Each coefficient gets an independent Gaussian prior, as wide as `fit` found it to be.

    Then y has the covariance C = σ²(I + AAᴴ), where A is Φ times those widths over σ.
    """

    def __init__(self, phi: Floats, y: Floats, fit: Result) -> None:
        assert fit.std is not None
        self._y = y
        self._noise_std = max(fit.noise_std, NOISE_FLOOR)
        self._widths = np.hypot(row_sizes(fit.mean), row_sizes(fit.std))
        scaled = phi * self._widths / self._noise_std
        self._left, singular, self._right = np.linalg.svd(scaled, full_matrices=False)
        # How much of the prior variance along each singular vector the measurements remove.
        self._learned = singular**2 / (1 + singular**2)

    @property
    def spare(self) -> float:
        """How many measurements the fit did not use up."""
        return max(len(self._y) - float(self._learned.sum()), 1.0)

    def variance(self, rows: Floats) -> Floats:
        """The variance of a new measurement with each of `rows`, noise included."""
        scaled = rows * self._widths / self._noise_std
        prior = np.sum(np.abs(scaled) ** 2, axis=1)
        removed = np.abs(scaled @ self._right.conj().T) ** 2 @ self._learned
        variance: Floats = self._noise_std**2 * (1 + np.maximum(prior - removed, 0))
        return variance

    def offset_score(self) -> float:
        """|1ᴴC⁻¹y|²/1ᴴC⁻¹1: the squared estimate of a constant in y, over its variance."""
        weights = 1 - self._left @ (self._learned * self._left.conj().sum(axis=0))
        information = max(float(weights.sum().real), 1e-12 * len(weights))
        score = np.mean(np.abs(weights.conj() @ self._y) ** 2) / information
        return float(score) / self._noise_std**2

    def limit(self, chance: float) -> float:
        """The squared error over its variance that noise exceeds only with this `chance`."""
        numbers_a_row = self._y[0].size * (2 if np.iscomplexobj(self._y) else 1)
        return float(fdtri(numbers_a_row, numbers_a_row * self.spare, 1 - chance))
