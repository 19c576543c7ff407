"""Error round by round, for the studies that record it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from divsbl.arrays import Floats
from divsbl.plots.error_bars import error_bars
from divsbl.plots.panels import Figure, Panels, log_axis
from divsbl.plots.style import colour, nth_colour, plain

# After the first, variants of DivSBL pass over the colours of DivSBL-EP and BSBL.
_SKIPPED_COLOURS = 2


def ablation_figures(table: pd.DataFrame) -> list[tuple[Figure, str]]:
    return [
        (
            _round_figure(table, "variant"),
            "The mean error after each round, with some of its 95% intervals. A curve that turns "
            "upwards is fitting the noise.",
        ),
        (
            _round_figure(table, "variant", against_time=True),
            "The same runs, against the median time that the rounds took.",
        ),
    ]


def start_figures(table: pd.DataFrame) -> list[tuple[Figure, str]]:
    starts = {"ones": "every variance at η", "rand": "each variance at random between 0 and η"}
    return [
        (
            _round_figure(rows, "eta"),
            f"The mean error after each round, starting with {starts.get(str(start), 'η')}.",
        )
        for start, rows in table.groupby("start", sort=False)
    ]


def _padded_curves(packed: Iterable[str]) -> Floats:
    """One row a trial; a run that ended early holds its last value."""
    curves = [np.array(text.split(), dtype=float) for text in packed]
    longest = max(map(len, curves))
    return np.array([np.pad(curve, (0, longest - len(curve)), "edge") for curve in curves])


def _tint(method: str, number: int) -> str:
    if method != "divsbl" or number == 0:
        return colour(method)
    return nth_colour(number + _SKIPPED_COLOURS)


def _round_figure(table: pd.DataFrame, by: str, against_time: bool = False) -> Figure:
    panels = Panels(panel=340, legend=True)
    for number, (variant, rows) in enumerate(table.groupby(by, sort=False)):
        curves = _padded_curves(rows["nmse_by_round"])
        errors = curves.mean(axis=0)
        if against_time:
            x = 1000 * np.median(_padded_curves(rows["seconds_by_round"]), axis=0)
        else:
            x = np.arange(1.0, len(errors) + 1)
        dash = "dash" if str(variant).startswith("No Toeplitz") else "solid"
        look = {"color": _tint(rows["method"].iloc[0], number), "width": 2.2, "dash": dash}
        name = f"η = {variant:g}" if isinstance(variant, float) else plain(variant)
        # Every twentieth round has a bar, and the variants take turns so that theirs do not meet.
        barred = (
            pd.Series(trials if k % 20 == 2 * number % 20 else [0.0])
            for k, trials in enumerate(curves.T)
        )
        bars = error_bars(list(barred), str(look["color"])) | {"width": 0}
        panels.add(
            0, {"x": x, "y": errors, "name": name, "mode": "lines", "line": look, "error_y": bars}
        )
    x_title = "Time (ms)" if against_time else "Round"
    panels.share(x_title, "Mean NMSE", **log_axis(*(trace["y"] for trace in panels.traces)))
    if against_time:
        panels.axis("x", 0, **log_axis(*(trace["x"] for trace in panels.traces)))
    return panels.figure()
