"""The assessment of a problem that is too large to factorise, by message passing.

It has no held-out measurements and no plain ridge or lasso to compare with, and finds only those
outliers that stand out of the residual.
"""

import math
from typing import Any

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.solvers.api import solve
from divsbl.solvers.diagnosis.assessment import Assessment
from divsbl.solvers.diagnosis.predictive import row_sizes
from divsbl.solvers.parts import energy, root_mean_square
from divsbl.solvers.products import Products
from divsbl.solvers.result import Result
from divsbl.solvers.rows import measured_rows

# An offset is believed at this many standard errors, and this share of the noise level.
_OFFSET_ERRORS, _OFFSET_SHARE = 6, 0.5
# An outlier's residual is this many times the median one, which is 8σ of Gaussian noise.
_OUTLYING = 12
_MOST_MISSED = 100


def assess_large(phi: Any, y: Floats, result: Result) -> Assessment:
    """In the caller's order and units."""
    options: dict[str, Any] = {"inference": "passing", "groups": result.groups}
    options |= {name: result.options.get(name, False) for name in ("intercept", "standardize")}
    products = Products.of(phi)
    rows = measured_rows(phi, y)
    fit = solve(phi, y, "divsbl-ep", **options)
    if not options["intercept"] and _may_have_offset(y[rows]):
        options["intercept"] = True
        shifted = solve(phi, y, "divsbl-ep", **options)
        if _has_offset(products, y, rows, shifted):
            fit = shifted
    outliers: Ints = np.zeros(0, dtype=int)
    if not result.options.get("robust"):
        residual = (y - fit.predict(phi))[rows]
        outliers = rows[_outlying(products.with_rows(rows), residual, fit.noise_std)]
    assert fit.std is not None
    return Assessment(fit, energy(fit.std), math.inf, outliers, None, None, None)


def _outlying(phi: Products, residual: Floats, noise_std: float) -> Bools:
    """Which rows stand out, once the coefficients that the fit missed have been put right.

    Under a sparse Φ, one such coefficient makes a few rows stand out. Putting it right lowers the
    sum of their sizes, whereas fitting a column to an outlier only spreads it over more rows.
    """
    sizes = row_sizes(residual)
    limit = _OUTLYING * max(float(np.median(sizes)), noise_std / 2)
    outlying = sizes > limit
    if not outlying.any():
        return outlying
    lengths = phi.column_norms()
    lengths[lengths == 0] = np.inf
    for _ in range(_MOST_MISSED):
        best = row_sizes((phi.adjoint(residual).T / lengths).T).argmax()
        column = phi.forward(np.eye(1, len(lengths), best)[0] / lengths[best])
        rest = residual - np.multiply.outer(column, column.conj() @ residual / energy(column))
        if not row_sizes(rest).sum() < sizes.sum():
            break
        residual, sizes = rest, row_sizes(rest)
    return outlying & (sizes > limit)


def _may_have_offset(y: Floats) -> bool:
    """A mean that is small beside the signal's own scatter is not worth a second run."""
    return bool(np.max(np.abs(y.mean(axis=0))) > 3 * root_mean_square(y) / len(y) ** 0.5)


def _has_offset(phi: Products, y: Floats, rows: Ints, shifted: Result) -> bool:
    """The error of x also moves the offset, by Φ's column means."""
    assert shifted.std is not None
    means = np.zeros(len(y))
    means[rows] = 1 / len(rows)
    moved = np.linalg.norm(np.abs(phi.adjoint(means)) * row_sizes(shifted.std))
    error = math.hypot(moved, shifted.noise_std / len(rows) ** 0.5)
    limit = max(_OFFSET_ERRORS * error, _OFFSET_SHARE * shifted.noise_std)
    return bool(np.max(np.abs(shifted.intercept)) > limit)
