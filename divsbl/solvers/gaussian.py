"""Ridge regression and triangular factors, straight on BLAS and LAPACK.

For complex matrices, ᵀ stands for the conjugate transpose.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from divsbl.arrays import Floats
from divsbl.kernel import kernel
from divsbl.solvers.parts import energy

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


def adjoint_times(matrix: Floats, values: Floats) -> Floats:
    """The conjugate transpose of `matrix` times `values`, without copying `matrix`."""
    if matrix.dtype.kind == "f":
        return np.asarray(matrix.T.dot(values))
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
        return adjoint_times(rows.T, solve(ridge_factor(rows, ridge, outer=True), y, lower=1)[0])
    factor = ridge_factor(rows, ridge, outer=False)
    return np.asarray(solve(factor, adjoint_times(rows.T, y), lower=1)[0])


def inverted(factor: Floats) -> Floats:
    """L⁻¹, for a lower triangle L."""
    if factor.dtype.kind == "f" and len(factor) <= _LARGEST_BY_SUBSTITUTION:
        inverse = np.zeros(factor.shape)
        _substitute_forward(factor.T, inverse)
        return inverse
    # OpenBLAS inverts an upper triangle faster than a lower one, so it is given Lᵀ.
    invert = _ROUTINES[factor.dtype.kind].invert
    return np.asarray(invert(factor.T, lower=0, overwrite_c=1)[0].T)


def whitened(rows: Floats, inverse: Floats) -> Floats:
    """L⁻¹ times each of `rows`, which are overwritten.

    A triangular solve would save the inversion, but OpenBLAS's takes twice as long with AVX-512.
    """
    multiply = _ROUTINES[rows.dtype.kind].multiply
    return np.asarray(multiply(1.0, inverse.T, rows.T, trans_a=_TRANSPOSED, overwrite_b=1).T)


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
