"""Least squares on the true support. It needs the truth, so it is a bound and not a method."""

import numpy as np

from divsbl.problems.metrics import non_zeros
from divsbl.problems.problem import Problem
from divsbl.solvers.result import Result


def oracle_fit(problem: Problem) -> Result | None:
    """None if the truth is unknown, or not sparse enough to determine the fit."""
    if problem.x is None:
        return None
    support = non_zeros(problem.x).reshape(len(problem.x), -1).any(axis=1)
    if support.all() or not 0 < support.sum() <= len(problem.y):
        return None
    fitted = np.linalg.lstsq(problem.phi[:, support], problem.y)[0]
    mean = np.zeros(problem.x.shape, fitted.dtype)
    mean[support] = fitted
    return Result(mean=mean, noise_std=problem.noise_std or 0.0, n_iter=0, converged=True)
