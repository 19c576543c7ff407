"""Error bars for means over a study's trials."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from divsbl.experiments.summary import mean_interval


def error_bars(points: Sequence[pd.Series], colour: str, log: bool = True) -> dict[str, Any]:
    """The 95% interval of each point's mean. A point with one trial has no bar."""
    reach = np.nan_to_num([np.abs(mean_interval(trials, log) - trials.mean()) for trials in points])
    look = {"color": colour, "thickness": 1.5, "width": 3, "visible": bool(reach.any())}
    return {
        "type": "data",
        "symmetric": False,
        "arrayminus": reach[:, 0],
        "array": reach[:, 1],
    } | look
