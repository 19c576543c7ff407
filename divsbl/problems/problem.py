"""One recovery problem, with what is known of its answer."""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.problems.metrics import non_zeros
from divsbl.solvers.result import Result
from divsbl.solvers.structomp import least_squares


@dataclass(frozen=True, eq=False)
class Problem:
    """y = Φx + n. `x` and `noise_std` are None for measurements whose truth is unknown."""

    phi: Floats
    y: Floats
    x: Floats | None = None
    noise_std: float | None = None

    def oracle(self) -> Result | None:
        """Least squares on the true support, if the truth is sparse enough to determine it."""
        if self.x is None:
            return None
        support = non_zeros(self.x)
        if support.all() or not 0 < support.sum() <= len(self.y):
            return None
        mean = least_squares(self.phi, self.y, support)
        return Result(mean=mean, noise_std=self.noise_std or 0.0, n_iter=0, converged=True)

    def residual(self, estimate: Floats) -> float:
        """‖y − Φx̂‖/‖y‖."""
        return float(np.linalg.norm(self.y - self.phi @ estimate) / (np.linalg.norm(self.y) or 1))
