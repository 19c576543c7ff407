"""Plain ridge and lasso over a range of penalties, for `diagnose` to compare a result with."""

import numpy as np

from divsbl.arrays import Floats
from divsbl.solvers.parts import root_mean_square

# Both are multiples of the penalty that the noise level and the size of x suggest.
_RIDGE_PENALTIES = np.geomspace(0.1, 100, 7)
_LASSO_PENALTIES = np.geomspace(0.125, 4, 6)
_LASSO_ROUNDS = 60


def nearest_plain_distance(phi: Floats, y: Floats, target: Floats, noise_std: float) -> float:
    """The least squared distance from `target` to a ridge or lasso estimate."""
    size = root_mean_square(target)
    if size == 0 or not phi.any():
        return 0.0
    target = target.reshape(len(target), -1)
    ridge = _Ridge(phi, y.reshape(len(y), -1))
    ridges = ridge.solve(np.zeros_like(target), _RIDGE_PENALTIES * (noise_std / size) ** 2)
    column_length = root_mean_square(phi) * len(phi) ** 0.5
    lassos = _lassos(ridge, _LASSO_PENALTIES * noise_std * column_length, target, size)
    distances = np.abs(np.concatenate([ridges, lassos]) - target) ** 2
    return float(distances.sum(axis=(1, 2)).min())


class _Ridge:
    """Minimises ‖y − Φx‖² + penalty·‖x − centre‖² for many penalties from one SVD."""

    def __init__(self, phi: Floats, y: Floats) -> None:
        left, singular, self._right = np.linalg.svd(phi, full_matrices=False)
        self._back = self._right.conj().T
        self._singular = singular[:, None]
        self._rotated_y = left.conj().T @ y

    def solve(self, centre: Floats, penalties: Floats) -> Floats:
        """One (N, K) estimate for each penalty."""
        gains = self._singular / (self._singular**2 + penalties[:, None, None])
        misfit = self._rotated_y - self._singular * (self._right @ centre)
        estimates: Floats = centre + self._back @ (gains * misfit)
        return estimates


def _lassos(ridge: _Ridge, penalties: Floats, start: Floats, threshold: float) -> Floats:
    """Minimise ½‖y − Φx‖² + penalty·Σ|x_j| by ADMM (Boyd et al. 2011, section 6.4).

    With several vectors, |x_j| is the root mean square of row j.
    """
    sparse, dual = start, np.zeros_like(start)
    for _ in range(_LASSO_ROUNDS):
        smooth = ridge.solve(sparse - dual, penalties / threshold) + dual
        sizes = np.sqrt(np.mean(np.abs(smooth) ** 2, axis=-1, keepdims=True))
        dual = smooth * threshold / np.maximum(sizes, threshold)
        sparse = smooth - dual
    return sparse
