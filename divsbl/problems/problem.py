"""One recovery problem, with what is known of its answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divsbl.arrays import Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """y = Φx + n. `x` and `noise_std` are None for measurements whose truth is unknown.

    `groups` has a label for each column of Φ, if the user gave blocks of their own.
    """

    phi: Floats
    y: Floats
    x: Floats | None = None
    noise_std: float | None = None
    groups: NDArray[Any] | None = None

    def residual(self, estimate: Floats) -> float:
        """‖y − Φx̂‖/‖y‖."""
        return float(np.linalg.norm(self.y - self.phi @ estimate) / (np.linalg.norm(self.y) or 1))
