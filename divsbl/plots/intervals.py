"""Credible intervals, and the true values that they hold or miss."""

from collections.abc import Iterator, Mapping

import numpy as np

from divsbl.arrays import Bools, Floats, ceil_div
from divsbl.plots.coefficients import INDEX, fit_detail
from divsbl.plots.panels import MOST_POINTS, Figure, Panels, Trace, band, line
from divsbl.plots.part import FIRST, Part
from divsbl.plots.style import MISS, TRUTH, colour, faded, heading
from divsbl.problems.metrics import non_zeros
from divsbl.solvers.registry import label
from divsbl.solvers.result import Result

_CROWDED = 150  # marks


def intervals(
    truth: Floats | None, results: Mapping[str, Result], level: float, part: Part = FIRST
) -> Figure:
    """A row a method: its band around the estimate, then the same with the estimate taken off."""
    height = max(90, min(220, 540 // len(results) - 20))
    panels = Panels(2 * len(results), 2, panel=height, x_gap=0.04, stacked=True)
    true = None if truth is None else part.of(truth)
    for row, (method, result) in enumerate(results.items()):
        left, right, mean = 2 * row, 2 * row + 1, part.of(result.mean)
        lower, upper = map(part.of, result.interval(level))
        fill = faded(colour(method), 0.4)
        panels.add(left, thinned_band(lower, upper, fill))
        panels.add(right, thinned_band(lower - mean, upper - mean, fill))
        title = f"{level:.0%} band"
        if true is not None:
            held, counted = (lower <= true) & (true <= upper), non_zeros(true)
            panels.add(left, *_truth_marks(true, counted, held))
            panels.add(right, *_truth_marks(true - mean, counted, held))
            if counted.any():
                title += f" holds <b>{held[counted].mean():.0%}</b>"
        panels.add(left, line(mean, colour(method), label(method), width=1.2))
        panels.title(left, heading(method))
        panels.title(right, title)
    panels.share(INDEX, "Value", same_y=False)
    panels.mirror()
    fit_detail(panels, true)
    for panel in range(panels.count):
        column = panel % 2
        if column == 1:
            panels.axis("y", panel, "Minus x̂")
        if panel != column:
            panels.axis("y", panel, matches=panels.refs(column)[1])
    return panels.figure()


def thinned_band(lower: Floats, upper: Floats, fill: str, start: int = 0) -> Trace:
    """A band with a point for each value. A long one keeps each stretch's extremes."""
    edges = np.arange(0, len(lower), ceil_div(len(lower), MOST_POINTS))
    outline = np.minimum.reduceat(lower, edges), np.maximum.reduceat(upper, edges)
    return band(start + edges, *outline, fill)


def _truth_marks(values: Floats, marked: Bools, held: Bools) -> Iterator[Trace]:
    """Dots inside the band, crosses outside."""
    size = 4 if marked.sum() < _CROWDED else 2.5
    for chosen, name, look in (
        (held, "Truth, held", {"color": TRUTH, "size": size}),
        (~held, "Truth, missed", {"color": MISS, "size": 1.5 * size, "symbol": "x"}),
    ):
        where = np.flatnonzero(chosen & marked)[:MOST_POINTS]
        yield {
            "x": where.tolist(),
            "y": values[where],
            "mode": "markers",
            "name": name,
            "marker": look,
        }
