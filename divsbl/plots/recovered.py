"""A recording as the methods recovered it: sample by sample, with their bands."""

from collections.abc import Mapping

from scipy.special import ndtri

from divsbl.arrays import Floats, ceil_div
from divsbl.plots.coefficients import Axis
from divsbl.plots.panels import MOST_POINTS, Figure, Trace, line, thinned_band, uneven_rows
from divsbl.plots.signals import Damaged
from divsbl.plots.style import TRUTH, TRUTH_LINE, colour, faded, heading
from divsbl.solvers.registry import label

# An estimate, and the standard deviation of each of its samples if the method gives one.
Samples = tuple[Floats, Floats | None]

_MARGINS = {"l": 52, "r": 6, "t": 26, "b": 48}


def with_band(method: str, samples: Samples, level: float, axis: Axis) -> list[Trace]:
    (estimate, std), tint = samples, colour(method)
    curve = line(estimate, tint, label(method), **axis.placing, width=1.2)
    if std is None:
        return [curve]
    reach = float(ndtri((1 + level) / 2)) * std
    fill = faded(tint, 0.3)
    return [thinned_band(estimate - reach, estimate + reach, fill, axis.start, axis.step), curve]


def band_note(samples: Samples, level: float) -> str:
    return "" if samples[1] is None else f"with its {level:.0%} band"


def recovered(
    found: Mapping[str, Samples],
    truth: Floats | None,
    level: float,
    axis: Axis,
    *,
    damaged: Damaged | None = None,
    height: int = 160,
) -> Figure:
    """A column for each method, over the truth and over any measurements that are samples."""
    panels = uneven_rows([(0, height - _MARGINS["t"] - _MARGINS["b"])], len(found), _MARGINS)
    for panel, (method, samples) in enumerate(found.items()):
        if truth is not None:
            panels.add(panel, line(truth, TRUTH_LINE, "Truth", **axis.placing, width=2.5))
        panels.add(panel, *with_band(method, samples, level, axis))
        note = band_note(samples, level)
        if damaged:
            step = ceil_div(len(damaged.values), MOST_POINTS)
            dots = {"x": axis.at(damaged.places[::step]), "y": damaged.values[::step]}
            look = {"mode": "markers", "name": "Measured", "marker": {"color": TRUTH, "size": 4}}
            panels.add(panel, dots | look)
            note = f"from {damaged.title} (dots)"
        panels.title(panel, heading(method, note), size=14)
        panels.axis("y", panel, showticklabels=panel == 0, nticks=4)
    panels.share("", "Value")
    panels.axis("x", 0, axis.title)
    return panels.figure()
