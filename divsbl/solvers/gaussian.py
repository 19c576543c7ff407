"""The posterior under a Gaussian prior x = Gz, z ~ N(0, B), which the Bayesian methods share.

A call costs one syrk, potrf, trtri and trmm in the smaller of M and the number of columns, and
forms only the bands of Σ that the caller asks for. Moments are those of z, so that a variance
on its way to zero is never divided by.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from divsbl.arrays import Floats
from divsbl.solvers.correlation import Correlation, Markov
from divsbl.solvers.kernel import kernel


@dataclass(frozen=True, eq=False)
class Posterior:
    """What y says about z = G⁻¹x. Matrices are bands, as in `correlation`."""

    scale: Floats
    z_mean: Floats
    z_covariance: Floats
    explained: Floats  # prior minus posterior variance of z
    dof: float  # tr(ΦΣΦᵀ)/σ²: how many measurements went into the fit
    misfit: float  # ‖y − Φμ‖²
    cost: float  # yᵀC⁻¹y + log det C

    @property
    def mean(self) -> Floats:
        return self.scale * self.z_mean

    @property
    def std(self) -> Floats:
        return self.scale * np.sqrt(self.z_covariance[:, 0])

    def z_moments(self) -> Floats:
        """G⁻¹(Σ + μμᵀ)G⁻¹."""
        moments = self.z_covariance.copy()
        _add_outer(moments, self.z_mean)
        return moments


def ridge_factor(rows: Floats, ridge: float, *, outer: bool) -> Floats:
    """Lower Cholesky factor of ridge·I + rowsᵀ·rows (if `outer`) or of ridge·I + rows·rowsᵀ."""
    for _ in range(20):
        gram = dsyrk(1.0, rows.T, trans=not outer, lower=1)
        diagonal = gram.reshape(-1, order="F")[:: len(gram) + 1]
        diagonal += ridge
        factor, failed = dpotrf(gram, lower=1, clean=0, overwrite_a=1)
        if not failed:
            return np.asarray(factor)
        # Rounding has swamped the ridge: collinear columns and next to no noise.
        ridge = max(10 * ridge, 1e-15 * float(np.vdot(rows, rows)))
    raise FloatingPointError("The covariance of the measurements is not positive definite.")


def ridge_solve(rows: Floats, y: Floats, ridge: float) -> Floats:
    """The z that minimises ‖y − rowsᵀz‖² + ridge·‖z‖²."""
    if len(rows) >= len(y):
        return np.asarray(rows @ dpotrs(ridge_factor(rows, ridge, outer=True), y, lower=1)[0])
    return np.asarray(dpotrs(ridge_factor(rows, ridge, outer=False), rows @ y, lower=1)[0])


def posterior(
    columns: Floats,
    y: Floats,
    scale: Floats,
    noise_var: float,
    correlation: Correlation | None = None,
    width: int = 1,
) -> Posterior:
    """Equations for μ and Σ, with G = diag(`scale`) and `width` bands of the covariance."""
    n, m = columns.shape
    if n == 0:
        power = float(y @ y)
        cost = power / noise_var + m * math.log(noise_var)
        return Posterior(scale, scale, np.empty((0, width)), scale, 0.0, power, cost)
    correlation = correlation or Markov.identity(n)
    mixed = correlation.mix(columns, scale)
    wide = n >= m
    factor = ridge_factor(mixed, noise_var, outer=wide)
    log_det = 2 * float(np.log(factor.diagonal()).sum())
    inverse = dtrtri(factor, lower=1, overwrite_c=1)[0]
    bands = np.zeros((n, width))
    if wide:
        # With C = LLᵀ and U = F(L⁻¹ΦGF)ᵀ, the covariance of z is B − UUᵀ.
        white_y = inverse @ y
        rows = correlation.unmix(dtrmm(1.0, inverse, mixed.T, lower=1, overwrite_b=1).T)
        z_mean = rows @ white_y
        gram_bands(rows, bands)
        explained = bands[:, 0]
        covariance = correlation.bands(width) - bands
        np.maximum(covariance[:, 0], 0.0, out=covariance[:, 0])
        residual = noise_var * (white_y @ inverse)
        fit = float(white_y @ white_y)
        dof = m - noise_var * float(np.vdot(inverse.T, inverse.T))
    else:
        # With σ²I + (ΦGF)ᵀΦGF = LLᵀ and U = FL⁻ᵀ, the covariance of z is σ²UUᵀ.
        projected = inverse @ (mixed @ y)
        innovations = projected @ inverse
        residual = y - innovations @ mixed
        fit = float(residual @ residual) / noise_var + float(innovations @ innovations)
        dof = n - noise_var * float(np.vdot(inverse.T, inverse.T))
        log_det += (m - n) * math.log(noise_var)
        rows = correlation.unmix(inverse.T)
        z_mean = rows @ projected
        gram_bands(rows, bands)
        covariance = noise_var * bands
        explained = correlation.bands(1)[:, 0] - covariance[:, 0]
    misfit = float(residual @ residual)
    return Posterior(scale, z_mean, covariance, explained, dof, misfit, fit + log_det)


def em_noise(belief: Posterior, noise_var: float, m: int) -> float:
    """The paper's update of σ² = 1/β, with the whole trace."""
    return (belief.misfit + noise_var * belief.dof) / m


@kernel
def gram_bands(rows: Floats, bands: Floats) -> None:
    """Fill `bands` with those of rows·rowsᵀ."""
    n, m = rows.shape
    for j in range(n):
        row = rows[j]
        for lag in range(min(bands.shape[1], n - j)):
            other = rows[j + lag]
            total = 0.0
            for k in range(m):
                total += row[k] * other[k]
            bands[j, lag] = total


@kernel
def _add_outer(bands: Floats, vector: Floats) -> None:
    for j in range(len(bands)):
        for lag in range(min(bands.shape[1], len(bands) - j)):
            bands[j, lag] += vector[j] * vector[j + lag]
