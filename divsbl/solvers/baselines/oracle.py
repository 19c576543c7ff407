"""Least squares on the true support. It needs the truth, so it is a bound and not a method."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import lsqr, norm

from divsbl.arrays import Floats
from divsbl.problems.metrics import non_zeros
from divsbl.problems.problem import Problem
from divsbl.solvers.products import is_sparse
from divsbl.solvers.result import Result


def oracle_fit(problem: Problem) -> Result | None:
    """None if the truth is unknown, or not sparse enough to determine the fit."""
    if problem.x is None:
        return None
    support = non_zeros(problem.x).reshape(len(problem.x), -1).any(axis=1)
    if support.all() or not 0 < support.sum() <= len(problem.y):
        return None
    fitted = _least_squares(problem.phi[:, support], problem.y)
    mean = np.zeros(problem.x.shape, fitted.dtype)
    mean[support] = fitted
    return Result(mean=mean, noise_std=problem.noise_std or 0.0, n_iter=0, converged=True)


def _least_squares(phi: Any, y: Floats) -> Floats:
    if not is_sparse(phi):
        return np.asarray(np.linalg.lstsq(phi, y)[0])
    # LSQR stops far from the solution if the columns are in different units.
    lengths = norm(phi.astype(np.result_type(phi.dtype, float)), axis=0)
    lengths[lengths == 0] = 1
    even = phi.multiply(1 / lengths).tocsr()
    fits = [lsqr(even, vector, atol=1e-10, btol=1e-10)[0] for vector in y.reshape(len(y), -1).T]
    return np.column_stack([fit / lengths for fit in fits]).reshape(-1, *y.shape[1:])
