"""How well a method predicts measurements that it was not shown."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from divsbl.errors import InputError
from divsbl.solvers.api import solve
from divsbl.solvers.inputs import given_problem, in_double_precision, in_rows, require_match
from divsbl.solvers.model import Callback
from divsbl.solvers.result import Result
from divsbl.solvers.rows import only_measurements

FOLDS = 5


def held_out_error(
    phi: Any,
    y: ArrayLike,
    result: Result,
    *,
    folds: int = FOLDS,
    callback: Callback | None = None,
) -> float:
    """The squared error of cross-validated predictions of y, as a share of y's energy.

    The method and options that gave `result` are run again `folds` times, each time without one
    part of the measurements, which is then predicted. 0 is perfect, and 1 is no better than
    predicting zero (or the mean, with `intercept`). Outliers that were set aside are not scored.
    Every method gets the same parts. `callback` sees each round, and can cancel by raising.
    """
    matrix, measured = given_problem(phi, y)
    require_match(matrix, measured, result)
    if result.method is None:
        raise InputError("This result does not say which method gave it. Solve again.")
    matrix = in_rows(matrix)[np.delete(np.arange(len(measured)), result.outliers)]
    measured = in_double_precision(np.delete(measured, result.outliers, axis=0))
    matrix, measured = only_measurements(matrix, measured)
    options = {**result.options, "robust": False, "groups": result.groups}
    if result.inference:  # with fewer rows, or without `robust`, "auto" might choose otherwise
        options["inference"] = result.inference
    baseline = measured - measured.mean(axis=0) if options.get("intercept") else measured
    if not baseline.any():
        return 0.0
    if len(measured) < 2:
        return 1.0
    method = result._entry or result.method
    part = np.random.default_rng(0).permutation(len(measured)) % folds
    errors = np.zeros(measured.shape, np.result_type(matrix.dtype, measured))
    for number in np.unique(part):
        hidden = part == number
        fit = solve(matrix[~hidden], measured[~hidden], method, callback=callback, **options)
        errors[hidden] = measured[hidden] - fit.predict(matrix[hidden])
    unit = np.abs(baseline).max()
    return float(np.linalg.norm(errors / unit) / np.linalg.norm(baseline / unit)) ** 2
