"""Ridge regression from scikit-learn, cross-validated: a yardstick in the robustness study.

Importing scikit-learn takes a second, so it is left until this runs.
"""

from dataclasses import dataclass

import numpy as np

from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit
from divsbl.solvers.result import Result, Round

# As shares of Φ's energy.
_PENALTIES = np.geomspace(1e-10, 10, 45)


@dataclass(frozen=True, kw_only=True)
class RidgeOptions(Options):
    max_iter: int = round_limit(1, "The answer takes one step, so this changes nothing.")


def run(model: Model, options: RidgeOptions, monitor: Monitor) -> Result:
    from sklearn.linear_model import RidgeCV

    estimator = RidgeCV(alphas=_PENALTIES * np.sum(model.columns**2), fit_intercept=False)
    mean = estimator.fit(model.columns.T, model.y).coef_
    monitor.report(Round, mean)
    return Result(mean, float(np.std(model.residual(mean))), n_iter=1, converged=True)
