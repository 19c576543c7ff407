"""A mended sound or series: where its damage is, a close-up, and the learned spectrum."""

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.pipelines.repair import Repair
from divsbl.pipelines.repair_spectrum import Spectrum
from divsbl.plots.coefficients import Axis
from divsbl.plots.panels import Figure, Panels, Trace, line, thinned_band
from divsbl.plots.style import HIGHLIGHT, MISS, SHADE, TRUTH, TRUTH_LINE, colour, faded
from divsbl.solvers.repair.trial import LEVEL, REACH, runs

MENDED = colour("repair")
PLACES_ACROSS = 300  # that an overview tells apart
_PANEL, _MOST_SHADED = 190, 60
_MARGINS = {"l": 56, "r": 8, "t": 26, "b": 48}
_SHOWN_DECIBELS = 100


def outline(values: Floats, rate: int) -> Trace:
    return line(values, TRUTH, "Mended", step=1 / rate, width=1)


def overview(whole: Trace, damage: Ints, shown: slice, fixed: Repair) -> Figure:
    """The `outline`, a tick over each place of `damage`, and a frame around what is `shown`."""
    panels, rate, total = Panels(panel=62), fixed.rate or 1, len(fixed.estimate)
    panels.add(0, whole | {"hoverinfo": "skip", "hovertemplate": None})
    apart = damage[np.unique(damage * PLACES_ACROSS // total, return_index=True)[1]]
    ticks = "".join(f"M{place / rate:.6f},0.86V1" for place in apart.tolist())
    panels.path(0, ticks, line={"color": MISS, "width": 2}, layer="above")
    frame = {"line": {"color": HIGHLIGHT, "width": 2}, "fillcolor": faded(HIGHLIGHT, 0.25)}
    panels.box(0, (shown.start / rate, shown.stop / rate), None, **frame)
    unit = " s" if fixed.rate else ""
    panels.axis("x", 0, range=[0, total / rate], ticksuffix=unit, automargin=False)
    panels.axis("y", 0, nticks=3, automargin=False)
    marked = f", with the <span style='color:{MISS}'><b>damage</b></span>" if len(damage) else ""
    panels.title(0, f"All of it{marked}", 14)
    return panels.figure(height=108, margin=_MARGINS | {"t": 22, "b": 24})


def close_up(
    before: Floats, after: tuple[Floats, Floats], damaged: Bools, truth: Floats | None, axis: Axis
) -> Figure:
    """`after` is the estimate and its standard deviation. A hole that was left has NaN for that."""
    panels, (estimate, std) = Panels(panel=_PANEL, legend=True), after
    if (known := np.flatnonzero(np.isfinite(estimate))).size:
        middle = np.interp(np.arange(len(estimate)), known, estimate[known])
        reach, fill = REACH * np.nan_to_num(std), faded(MENDED, 0.3)
        band = thinned_band(middle - reach, middle + reach, fill, axis.start, axis.step)
        panels.add(0, band | {"name": f"{LEVEL:.0%} band", "showlegend": True, "legendrank": 2000})
    if truth is not None:
        panels.add(0, line(truth, TRUTH_LINE, "Original", **axis.placing, width=4))
    panels.add(0, line(estimate, MENDED, "Mended", **axis.placing, width=2.2))
    panels.add(0, line(before, MISS, "Before", **axis.placing, width=1.3))
    firsts, lengths = runs(np.flatnonzero(damaged))
    if len(firsts) <= _MOST_SHADED:
        ends = zip(axis.at(firsts - 0.5), axis.at(firsts + lengths - 0.5), strict=True)
        boxes = "".join(f"M{start:.4f},0V1H{stop:.4f}V0Z" for start, stop in ends)
        panels.path(0, boxes, fillcolor=SHADE, line={"width": 0})
    panels.axis("x", 0, axis.title, range=axis.at([0, len(estimate) - 1]).tolist())
    panels.axis("y", 0, "Value")
    panels.layout["legend"] |= {"y": 1, "traceorder": "normal", "itemwidth": 30}
    meta = {"drag": {"axes": "xy", "span": True, "on_release": True}}
    return panels.figure(height=_PANEL + 74, margin=_MARGINS, meta=meta)


def spectrum(learned: Spectrum, in_hertz: bool) -> Figure:
    panels = Panels(panel=_PANEL)
    floor = max(float(learned.gamma.max()) * 10 ** (-_SHOWN_DECIBELS / 10), 1e-300)
    decibels = 10 * np.log10(np.maximum(learned.gamma.astype(float), floor))
    step = float(learned.frequencies[1]) / (1000 if in_hertz else 1)
    panels.add(0, line(decibels[1:], MENDED, "γ", start=step, step=step, width=1.4))
    panels.axis("x", 0, "kHz" if in_hertz else "Cycles a value")
    panels.axis("y", 0, "γ (dB)")
    panels.title(0, "The spectrum learned here", 14)
    return panels.figure(height=_PANEL + 74, margin=_MARGINS)
