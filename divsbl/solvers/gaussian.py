"""The posterior under a Gaussian prior x = Gz, z ~ N(0, B), which the Bayesian methods share.

A call costs one Cholesky factorisation, in the smaller of M and the number of columns, and
forms only the bands of Σ that the caller asks for. Moments are those of z, so that a variance
on its way to zero is never divided by.

Complex problems have circular priors, and ᵀ then stands for the conjugate transpose. The K columns
of a y share the covariance, so they share the one factorisation.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from divsbl.arrays import Floats
from divsbl.kernel import kernel
from divsbl.solvers.inference.correlation import Correlation, Markov
from divsbl.solvers.parts import as_parts, energy

_RIDGE_RETRIES = 20
# Up to this many rows a plain loop inverts a triangle faster than OpenBLAS, often twice as fast.
_LARGEST_BY_SUBSTITUTION = 200


class _Routines(NamedTuple):
    """BLAS and LAPACK for one type of number."""

    gram: Any
    cholesky: Any
    solve: Any
    invert: Any
    multiply: Any


_ROUTINES = {
    "f": _Routines(blas.dsyrk, lapack.dpotrf, lapack.dpotrs, lapack.dtrtri, blas.dtrmm),
    "c": _Routines(blas.zherk, lapack.zpotrf, lapack.zpotrs, lapack.ztrtri, blas.ztrmm),
}
# BLAS's codes for a matrix, its transpose and its conjugate transpose.
_PLAIN, _TRANSPOSED, _ADJOINT = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Posterior:
    """What y says about z = G⁻¹x. Matrices are real bands, as in `correlation`.

    `z_mean` has a column for each vector of y. `misfit` and `cost` are means over the vectors.
    """

    scale: Floats
    z_mean: Floats
    z_covariance: Floats
    explained: Floats  # prior minus posterior variance of z
    dof: float  # tr(ΦΣΦᵀ)/σ²: how many measurements went into the fit
    misfit: float  # ‖y − Φμ‖²
    cost: float  # yᵀC⁻¹y + log det C
    # For a complex problem, (w, U) such that Im(w·UUᵀ) is the imaginary part of z's covariance.
    imaginary: tuple[float, Floats] | None = None

    @property
    def mean(self) -> Floats:
        return (self.scale * self.z_mean.T).T

    @property
    def std(self) -> Floats:
        return self.scale * np.sqrt(self.z_covariance[:, 0])

    def z_moments(self) -> Floats:
        """G⁻¹(Σ + μμᵀ)G⁻¹, averaged over the vectors."""
        moments = self.z_covariance.copy()
        add_gram_bands(as_parts(self.z_mean), 1 / _vectors(self.z_mean), moments)
        return moments

    def z_mean_squares(self) -> Floats:
        """|μ_j|²/γ_j, averaged over the vectors."""
        squares = np.zeros((len(self.scale), 1))
        add_gram_bands(as_parts(self.z_mean), 1 / _vectors(self.z_mean), squares)
        return squares[:, 0]


def _vectors(values: Floats) -> int:
    return 1 if values.ndim == 1 else int(values.shape[1])


def _adjoint_times(matrix: Floats, values: Floats) -> Floats:
    """The conjugate transpose of `matrix` times `values`, without copying `matrix`."""
    return np.asarray(matrix.T.dot(values.conj()).conj())


def ridge_factor(rows: Floats, ridge: float, *, outer: bool) -> Floats:
    """Lower Cholesky factor of ridge·I + AAᵀ (if `outer`) or of ridge·I + AᵀA, for A = `rows.T`."""
    routines = _ROUTINES[rows.dtype.kind]
    for _ in range(_RIDGE_RETRIES):
        gram = routines.gram(1.0, rows.T, trans=_PLAIN if outer else _ADJOINT, lower=1)
        diagonal = gram.reshape(-1, order="F")[:: len(gram) + 1]
        diagonal += ridge
        factor, failed = routines.cholesky(gram, lower=1, clean=0, overwrite_a=1)
        if not failed:
            return np.asarray(factor)
        # Rounding has swamped the ridge: collinear columns and next to no noise.
        ridge = max(10 * ridge, 1e-15 * energy(rows))
    raise FloatingPointError("The covariance of the measurements is not positive definite.")


def ridge_solve(rows: Floats, y: Floats, ridge: float) -> Floats:
    """The z that minimises ‖y − Az‖² + ridge·‖z‖², for A = `rows.T`."""
    solve = _ROUTINES[rows.dtype.kind].solve
    if len(rows) >= len(y):
        return _adjoint_times(rows.T, solve(ridge_factor(rows, ridge, outer=True), y, lower=1)[0])
    factor = ridge_factor(rows, ridge, outer=False)
    return np.asarray(solve(factor, _adjoint_times(rows.T, y), lower=1)[0])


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
    vectors = _vectors(y)
    if n == 0:
        misfit = energy(y) / vectors
        cost = misfit / noise_var + m * math.log(noise_var)
        return Posterior(scale, y[:0], np.empty((0, width)), scale, 0.0, misfit, cost)
    correlation = correlation or Markov.identity(n)
    mixed = correlation.mix(columns, scale)
    wide = n >= m
    factor = ridge_factor(mixed, noise_var, outer=wide)
    log_det = 2 * float(np.log(factor.diagonal().real).sum())
    inverse = _inverted(factor)
    dof = min(m, n) - noise_var * energy(inverse)
    if wide:
        # With C = LLᵀ and U = F(L⁻¹ΦGF)ᵀ, the covariance of z is B − UUᵀ.
        white_y = inverse.dot(y)
        rows = correlation.unmix(_whitened(mixed, inverse))
        z_mean = _adjoint_times(rows.T, white_y)
        bands = gram_bands(rows, width)
        explained = bands[:, 0]
        covariance: Floats = correlation.bands(width) - bands
        np.maximum(covariance[:, 0], 0.0, out=covariance[:, 0])
        misfit = noise_var**2 * energy(_adjoint_times(inverse, white_y))
        fit = energy(white_y)
    else:
        # With σ²I + (ΦGF)ᵀΦGF = LLᵀ and U = FL⁻ᵀ, the covariance of z is σ²UUᵀ.
        projected = inverse @ _adjoint_times(mixed.T, y)
        innovations = _adjoint_times(inverse, projected)
        misfit = energy(y - mixed.T @ innovations)
        fit = misfit / noise_var + energy(innovations)
        log_det += (m - n) * math.log(noise_var)
        rows = correlation.unmix(inverse.T)
        z_mean = _adjoint_times(rows.T, projected)
        covariance = noise_var * gram_bands(rows, width)
        explained = correlation.bands(1)[:, 0] - covariance[:, 0]
    cost = fit / vectors + log_det
    imaginary = None
    if columns.dtype.kind == "c":
        imaginary = (-1.0 if wide else noise_var, rows)
    return Posterior(scale, z_mean, covariance, explained, dof, misfit / vectors, cost, imaginary)


def _inverted(factor: Floats) -> Floats:
    """L⁻¹, for a lower triangle L."""
    if factor.dtype.kind == "f" and len(factor) <= _LARGEST_BY_SUBSTITUTION:
        inverse = np.zeros(factor.shape)
        _substitute_forward(factor.T, inverse)
        return inverse
    # OpenBLAS inverts an upper triangle faster than a lower one, so it is given Lᵀ.
    invert = _ROUTINES[factor.dtype.kind].invert
    return np.asarray(invert(factor.T, lower=0, overwrite_c=1)[0].T)


def _whitened(rows: Floats, inverse: Floats) -> Floats:
    """L⁻¹ times each of `rows`, which are overwritten.

    A triangular solve would save the inversion, but OpenBLAS's takes twice as long with AVX-512.
    """
    multiply = _ROUTINES[rows.dtype.kind].multiply
    return np.asarray(multiply(1.0, inverse.T, rows.T, trans_a=_TRANSPOSED, overwrite_b=1).T)


def em_noise(belief: Posterior, noise_var: float, m: int) -> float:
    """The paper's update of σ² = 1/β, with the whole trace."""
    return (belief.misfit + noise_var * belief.dof) / m


def residual_noise(belief: Posterior, m: int) -> float:
    """MacKay's estimate of σ²: the misfit over the measurements that did not go into the fit."""
    return belief.misfit / max(m - belief.dof, 1e-12)


def gram_bands(rows: Floats, width: int) -> Floats:
    """The first `width` bands of rows·rowsᵀ; of its real part, if `rows` are complex."""
    bands = np.zeros((len(rows), width))
    add_gram_bands(as_parts(rows), 1.0, bands)
    return bands


def imaginary_bands(rows: Floats, width: int) -> Floats:
    """The imaginary part that `gram_bands` leaves out."""
    bands = np.zeros((len(rows), width))
    for lag in range(1, min(width, len(rows))):
        bands[:-lag, lag] = np.vecdot(rows[:-lag], rows[lag:]).imag
    return bands


@kernel
def add_gram_bands(rows: Floats, weight: float, bands: Floats) -> None:
    """Add to `bands` those of weight·rows·rowsᵀ."""
    n, m = rows.shape
    for j in range(n):
        row = rows[j]
        for lag in range(min(bands.shape[1], n - j)):
            other = rows[j + lag]
            total = 0.0
            for k in range(m):
                total += row[k] * other[k]
            bands[j, lag] += weight * total


@kernel
def _substitute_forward(transposed: Floats, inverse: Floats) -> None:
    """Solve L·inverse = I row by row, where `transposed` is Lᵀ and `inverse` starts as zeros."""
    for i in range(len(inverse)):
        row = inverse[i]
        row[i] = 1.0
        # Taking four earlier rows at a time saves three of every four passes over this one.
        in_fours = i - i % 4
        for k in range(0, in_fours, 4):
            a, b = transposed[k, i], transposed[k + 1, i]
            c, d = transposed[k + 2, i], transposed[k + 3, i]
            for j in range(k + 4):
                first_two = a * inverse[k, j] + b * inverse[k + 1, j]
                row[j] -= first_two + c * inverse[k + 2, j] + d * inverse[k + 3, j]
        for k in range(in_fours, i):
            a = transposed[k, i]
            for j in range(k + 1):
                row[j] -= a * inverse[k, j]
        diagonal = transposed[i, i]
        for j in range(i + 1):
            row[j] /= diagonal
