"""The exact E-step: for each piece, one Cholesky factorisation on the columns that are active.

It factorises in the smaller of M and the number of those columns, and forms only the bands of Σ
that the prior asks for. The K vectors of a y share the factorisation. For complex problems, ᵀ
stands for the conjugate transpose.
"""

import math
from typing import NamedTuple

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.kernel import kernel
from divsbl.solvers.gaussian import adjoint_times, inverted, ridge_factor, whitened
from divsbl.solvers.inference.correlation import Correlation
from divsbl.solvers.inference.e_step import Posterior, Prior
from divsbl.solvers.parts import as_parts, energy


class _Solution(NamedTuple):
    """One piece, on its active coefficients.

    The covariance of z is B − UUᵀ if there are at least M of them, else σ²UUᵀ. `rows` is U.
    """

    z_mean: Floats
    rows: Floats
    dof: float
    misfit: float
    cost: float


class ExactEStep:
    """`columns` is Φᵀ. `y` has the shape (P, M) or (P, M, K)."""

    def __init__(self, columns: Floats, y: Floats) -> None:
        self.columns, self.y = columns, y
        self._all = np.arange(len(columns)), columns
        # The last mask and piece, with their columns: the mask changes in few rounds.
        self._gathered: tuple[Bools | None, int, Ints, Floats] = (None, 0, *self._all)

    def take(self, pieces: Bools) -> "ExactEStep":
        return ExactEStep(self.columns, self.y[pieces])

    def condition(self, prior: Prior, noise_var: Floats) -> Posterior:
        (pieces, n), m = prior.scale.shape, self.y.shape[1]
        z_mean = np.zeros((pieces, n, *self.y.shape[2:]), self.y.dtype)
        explained, totals = np.zeros((pieces, n)), np.empty((3, pieces))
        if prior.correlation is None:
            covariance: Floats = np.zeros((pieces, n, prior.width))
            covariance[:, :, 0] = 1.0
        else:
            covariance = prior.correlation.bands(prior.width)
        wants_imaginary = prior.imaginary and self.columns.dtype.kind == "c"
        imaginary = np.zeros(covariance.shape) if wants_imaginary else None
        for piece, noise in enumerate(noise_var.tolist()):
            members, columns = self._active_columns(prior.active, piece)
            y, correlation = self.y[piece], prior.correlation
            if prior.mean is not None:
                y = y - self.columns.T.dot(prior.mean[piece])
            if correlation is not None:
                correlation = correlation.of_piece(piece, members)
            solution = _solve(columns, y, prior.scale[piece][members], correlation, noise)
            z_mean[piece][members], totals[:, piece] = solution.z_mean, solution[2:]
            weight = -1.0 if len(members) >= m else noise
            rows = as_parts(solution.rows)
            _fill_bands(rows, weight, members, covariance[piece], explained[piece])
            if imaginary is not None:
                imaginary[piece, members] = weight * imaginary_bands(solution.rows, prior.width)
        mean = z_mean * (prior.scale if z_mean.ndim == 2 else prior.scale[:, :, None])
        if prior.mean is not None:
            mean += prior.mean
        dof, misfit, cost = totals[0], totals[1], totals[2]
        return Posterior(
            prior.scale, mean, z_mean, covariance, explained, dof, misfit, cost, imaginary
        )

    def _active_columns(self, active: Bools | None, piece: int) -> tuple[Ints, Floats]:
        if active is None:
            return self._all
        if self._gathered[0] is not active or self._gathered[1] != piece:
            members = active[piece].nonzero()[0]
            columns = self.columns if len(members) == len(self.columns) else self.columns[members]
            self._gathered = active, piece, members, columns
        return self._gathered[2:]


def _solve(
    columns: Floats, y: Floats, scale: Floats, correlation: Correlation | None, noise_var: float
) -> _Solution:
    """The equations for μ and Σ. With B = FFᵀ, they are those of a ridge regression on ΦGF."""
    n, m = columns.shape
    vectors = y.size // m
    if n == 0:
        misfit = energy(y) / vectors
        return _Solution(y[:0], columns, 0.0, misfit, misfit / noise_var + m * math.log(noise_var))
    design = columns * scale[:, None] if correlation is None else correlation.design(columns, scale)
    factor = ridge_factor(design, noise_var, outer=n >= m)
    log_det = 2 * _sum_of_logs(factor.diagonal().real)
    inverse = inverted(factor)
    dof = min(m, n) - noise_var * energy(inverse)
    if n >= m:
        # With C = LLᵀ, U = F(L⁻¹ΦGF)ᵀ.
        projected, rows = inverse.dot(y), whitened(design, inverse)
        misfit = noise_var**2 * energy(adjoint_times(inverse, projected))
        fit = energy(projected)
    else:
        # With σ²I + (ΦGF)ᵀΦGF = LLᵀ, U = FL⁻ᵀ.
        projected, rows = inverse.dot(adjoint_times(design.T, y)), inverse.T
        innovations = adjoint_times(inverse, projected)
        misfit = energy(y - design.T.dot(innovations))
        fit = misfit / noise_var + energy(innovations)
        log_det += (m - n) * math.log(noise_var)
    rows = np.ascontiguousarray(rows)
    if correlation is not None:
        rows = correlation.factor_times(rows)
    z_mean = adjoint_times(rows.T, projected)
    return _Solution(z_mean, rows, dof, misfit / vectors, fit / vectors + log_det)


def imaginary_bands(rows: Floats, width: int) -> Floats:
    """The first `width` bands of the imaginary part of rows·rowsᵀ."""
    bands = np.zeros((len(rows), width))
    for lag in range(1, min(width, len(rows))):
        bands[:-lag, lag] = np.vecdot(rows[:-lag], rows[lag:]).imag
    return bands


@kernel
def _sum_of_logs(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += math.log(value)
    return total


@kernel
def _fill_bands(
    rows: Floats, weight: float, members: Ints, covariance: Floats, explained: Floats
) -> None:
    """Turn the `members`' bands of B into those of B − UUᵀ, or weight·UUᵀ if that is positive."""
    n, m = rows.shape
    for i in range(n):
        row, j = rows[i], members[i]
        for lag in range(min(covariance.shape[1], n - i)):
            if members[i + lag] != j + lag:
                break
            other, total = rows[i + lag], 0.0
            for k in range(m):
                total += row[k] * other[k]
            if lag == 0:
                explained[j] = total if weight < 0 else covariance[j, 0] - weight * total
            covariance[j, lag] = covariance[j, lag] - total if weight < 0 else weight * total
        covariance[j, 0] = max(covariance[j, 0], 0.0)
