"""Carry a posterior from the coefficients to the samples."""

import numpy as np
from scipy.linalg import solve_triangular

from divsbl.arrays import Floats
from divsbl.solvers.gaussian import ridge_factor
from divsbl.solvers.result import Result

# The least noise variance, as a share of the measurements' variance, that can be factorised.
_NOISE_FLOOR = 1e-12


def sample_variance(phi: Floats, result: Result, basis: Floats | None) -> Floats | None:
    """The posterior variance of each sample: the diagonal of ΨᵀΣΨ, for the basis Ψ.

    The errors of the coefficients are far from independent: they cancel in whatever was measured.
    Σ is the Gaussian posterior's covariance under the prior that the method learned. That is exact
    for DivSBL and its relatives. For any other method it is scaled to the method's total variance.
    """
    if result.std is None:
        return None
    if basis is None:
        return result.std**2
    independent: Floats = result.std**2 @ basis**2
    if np.iscomplexobj(phi) or not result.std.any():
        return independent
    gamma = np.abs(result.mean) ** 2 + result.std**2 if result.gamma is None else result.gamma
    # With the prior covariance written as RᵀR, the posterior's is Rᵀ(I − WᵀW)R.
    both = _prior_root_times(gamma, result.correlations, np.hstack([phi.T, basis]))
    mixed, root_on_samples = np.ascontiguousarray(both[:, : len(phi)]), both[:, len(phi) :]
    noise_var = max(result.noise_std**2, _NOISE_FLOOR * float(np.sum(mixed**2)) / len(phi))
    if noise_var == 0:
        return independent
    factor = ridge_factor(mixed, noise_var, outer=True)
    explained = solve_triangular(factor, mixed.T @ root_on_samples, lower=True, check_finite=False)
    pattern = np.maximum(np.sum(root_on_samples**2, axis=0) - np.sum(explained**2, axis=0), 0)
    if not pattern.any():
        return independent
    return np.asarray(pattern * (independent.sum() / pattern.sum()))


def _prior_root_times(gamma: Floats, correlations: list[Floats] | None, rows: Floats) -> Floats:
    """R·rows without its rows of zeros, where RᵀR = GBG, G = diag(√γ) and B is block-diagonal."""
    product: Floats = np.sqrt(gamma)[:, None] * rows
    first = 0
    for matrix in correlations or []:
        block = slice(first, first + len(matrix))
        first = block.stop
        if gamma[block].any():
            values, vectors = np.linalg.eigh(matrix)
            product[block] = (vectors * np.sqrt(values.clip(0))).T @ product[block]
    return product[product.any(axis=1)]
