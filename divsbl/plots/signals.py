"""The Signal page's results: estimates with their errors, residuals, and filled gaps."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from divsbl.arrays import Floats, Ints, ceil_div
from divsbl.plots.coefficients import INDEX, shade_runs, stacked_rows
from divsbl.plots.panels import MOST_POINTS, Figure, Panels, line, thinned_band, uneven_rows
from divsbl.plots.style import MISS, TRUTH, TRUTH_LINE, colour, faded, heading
from divsbl.solvers.registry import label

# Heights in pixels. Four methods fit a projector's screen; more make the chart longer.
_ALL_METHODS, _LEAST_PER_METHOD, _MOST_PER_METHOD = 480, 100, 280
_TITLE, _UNDER_ESTIMATE = 26, 3
_ERROR_SHARE = 0.36
# An error this many times the typical method's is cut off, so that the others can be compared.
_OFF_SCALE = 2.5


@dataclass(frozen=True, eq=False)
class Damaged:
    """Measurements that are themselves values along the signal: blurred ones, or those left."""

    title: str
    places: Floats
    values: Floats


def comparison(
    truth: Floats,
    found: Mapping[str, Floats],
    notes: Mapping[str, str],
    *,
    x_title: str = INDEX,
    start: int = 0,
) -> Figure:
    """For each method, its estimate over the truth, and under that its error.

    `notes` follow the methods' names. All estimates share one scale, and all errors another.
    """
    each = int(np.clip(_ALL_METHODS // len(found), _LEAST_PER_METHOD, _MOST_PER_METHOD)) - _TITLE
    strip = round(_ERROR_SHARE * each)
    rows = [(_TITLE, each - strip), (_UNDER_ESTIMATE, strip)] * len(found)
    panels = uneven_rows(rows)
    panels.share(x_title, "Value", same_y=False)
    peaks = {method: float(np.abs(estimate - truth).max()) for method, estimate in found.items()}
    reach = error_reach(list(peaks.values()))
    extent = {"tickvals": [0], "ticktext": [f"±{float(f'{reach:.2g}'):g}"]}
    for number, (method, estimate) in enumerate(found.items()):
        upper, lower = 2 * number, 2 * number + 1
        panels.add(upper, line(truth, TRUTH_LINE, "Truth", start=start, width=4))
        panels.add(upper, line(estimate, colour(method), label(method), start=start))
        if upper > 0:
            panels.axis("y", upper, matches="y")
        error = line(estimate - truth, MISS, f"Error of {label(method)}", start=start, width=1)
        panels.add(lower, error | {"fill": "tozeroy", "fillcolor": faded(MISS, 0.45)})
        panels.axis("y", lower, "Error", range=[-reach, reach], showgrid=False, **extent)
        cut_off = " · error cut off" if peaks[method] > reach else ""
        panels.title(upper, heading(method, notes[method] + cut_off))
    panels.axis("x", 0, range=[start - 0.5, start + len(truth) - 0.5])
    return panels.figure()


def error_reach(peaks: list[float]) -> float:
    """Where the errors' scale ends: at the largest peak that is not far above the typical one.

    >>> error_reach([1.0, 2.0, 3.0, 40.0])
    3.0
    """
    limit = _OFF_SCALE * float(np.sort(peaks)[(len(peaks) - 1) // 2])
    return max(peak for peak in peaks if peak <= limit) or max(peaks) or 1.0


def residuals(misfits: Mapping[str, Floats], set_aside: Mapping[str, Ints]) -> Figure:
    """What each method leaves of y, with a cross on each measurement that it set aside."""
    panels = Panels(len(misfits), panel=76, stacked=True)
    for panel, (method, misfit) in enumerate(misfits.items()):
        panels.add(panel, line(misfit, colour(method), label(method), width=1.4))
        note, rows = "", set_aside[method]
        if len(rows):
            note = f"{len(rows)} set aside"
            crosses = {"symbol": "x", "color": MISS, "size": 9}
            marks = {"x": rows.tolist(), "y": misfit[rows], "mode": "markers", "marker": crosses}
            panels.add(panel, marks | {"name": "Set aside"})
        panels.title(panel, heading(method, note))
    panels.share("Measurement", "Residual")
    return panels.figure()


def filled(
    recorded: Floats,
    found: Mapping[str, tuple[Floats, Floats | None]],
    level: float,
    start: int = 0,
) -> Figure:
    """A signal that is NaN in its gaps, and each method's (estimate, standard deviation)."""
    panels, gaps = stacked_rows(len(found)), ~np.isfinite(recorded)
    score = float(ndtri((1 + level) / 2))
    for panel, (method, (estimate, std)) in enumerate(found.items()):
        note = "no interval"
        if std is not None:
            note = f"{level:.0%} interval"
            lower, upper = estimate - score * std, estimate + score * std
            panels.add(panel, thinned_band(lower, upper, faded(colour(method), 0.35), start))
        panels.add(panel, line(estimate, TRUTH, "Signal", start=start, width=1.4))
        places = np.flatnonzero(gaps)[:: ceil_div(max(int(gaps.sum()), 1), MOST_POINTS)]
        dots = {"mode": "markers", "marker": {"color": colour(method), "size": 5}}
        panels.add(panel, dots | {"x": start + places, "y": estimate[places], "name": "Filled in"})
        shade_runs(panels, panel, gaps, start)
        panels.title(panel, heading(method, note))
    panels.share("Sample", "Value")
    return panels.figure()
