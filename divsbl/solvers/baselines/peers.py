"""Ridge and lasso from scikit-learn, cross-validated: what a researcher would try first.

Importing scikit-learn takes a second, so it is left until one of them runs.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit
from divsbl.solvers.result import Result, Round

# Penalties, as shares of Φ's energy for ridge and of the smallest that gives zero for the lasso.
_RIDGE_PENALTIES = np.geomspace(1e-10, 10, 45)
_LASSO_PENALTIES = np.geomspace(1, 1e-3, 30)


@dataclass(frozen=True, kw_only=True)
class PeerOptions(Options):
    max_iter: int = round_limit(1, "The answer takes one step, so this changes nothing.")


def ridge(model: Model, options: PeerOptions, monitor: Monitor) -> Result:
    from sklearn.linear_model import RidgeCV

    penalties = _RIDGE_PENALTIES * np.sum(model.columns**2)
    return _fitted(RidgeCV(alphas=penalties, fit_intercept=False), model, monitor)


def lasso(model: Model, options: PeerOptions, monitor: Monitor) -> Result:
    from sklearn.linear_model import LassoCV

    penalties = _LASSO_PENALTIES * np.abs(model.columns @ model.y).max() / model.m
    return _fitted(LassoCV(alphas=penalties, fit_intercept=False, cv=5), model, monitor)


def _fitted(estimator: Any, model: Model, monitor: Monitor) -> Result:
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        # The smallest penalties are slow to converge, and are seldom the ones chosen.
        warnings.simplefilter("ignore", ConvergenceWarning)
        mean = estimator.fit(model.columns.T, model.y).coef_
    monitor.report(Round, mean)
    return Result(mean, float(np.std(model.residual(mean))), n_iter=1, converged=True)
