"""Error against L, M/N or SNR for the problem on screen, with "you are here"."""

import math
from collections.abc import Mapping

import numpy as np

from divsbl.plots.panels import Figure, Panels, log_axis
from divsbl.plots.style import HIGHLIGHT, colour, marker
from divsbl.solvers.registry import label

_TITLES = {"block_size": "Block size L", "sample_rate": "Sample rate M/N", "snr": "SNR (dB)"}
_LARGEST_POWER = 6  # of two, among the block sizes
_NOISELESS_AT = 70  # dB: where "no noise" is drawn
_LEAST_ERROR = 1e-8  # exact recovery is drawn here, since zero has no place on a log scale


def error_curve(setting: str, here: float, errors: Mapping[str, Mapping[float, float]]) -> Figure:
    """`errors[method][value]` is the NMSE with `setting` at that value; one value is `here`."""
    panels, shown = Panels(panel=140), []
    for method, curve in errors.items():
        values = [value for value in sorted(curve) if not math.isnan(curve[value])]
        heights = [max(curve[value], _LEAST_ERROR) for value in values]
        look = {"color": colour(method), "width": 2}
        places = [_place(setting, value) for value in values]
        panels.add(
            0, {"x": places, "y": heights, "mode": "lines", "name": label(method), "line": look}
        )
        shown += heights
    dots = {
        "x": [_place(setting, here)] * len(errors),
        "y": [max(curve[here], _LEAST_ERROR) for curve in errors.values()],
        "text": list(map(label, errors)),
        "marker": {"color": [*map(colour, errors)], "symbol": [*map(marker, errors)], "size": 10},
    }
    panels.add(0, dots | {"mode": "markers", "name": ""})
    panels.share(_TITLES[setting], "NMSE", automargin=False, **log_axis(np.array(shown)))
    panels.axis("x", 0, automargin=False)
    _mark_here(panels, setting, _place(setting, here))
    return panels.figure(margin={"l": 58, "r": 8, "t": 22, "b": 46}, height=196)


def _place(setting: str, value: float) -> float:
    if setting == "block_size":
        return math.log2(value)
    return _NOISELESS_AT if value == math.inf else value


def _mark_here(panels: Panels, setting: str, here: float) -> None:
    if setting == "snr":
        low, high = min(here, 0), max(here, _NOISELESS_AT)
        ticks = {
            "tickvals": [0, 20, 40, 60, _NOISELESS_AT],
            "ticktext": ["0", "20", "40", "60", "∞"],
        }
        panels.axis("x", 0, **ticks)
    elif setting == "block_size":
        low, high = 0, max(here, _LARGEST_POWER)
        powers = range(0, int(high) + 1, 1 + int(high) // 8)
        panels.axis("x", 0, tickvals=list(powers), ticktext=[str(2**power) for power in powers])
    else:
        low, high = min(here, 0.1), max(here, 1.0)
        panels.axis("x", 0, dtick=0.2 if high <= 1 else 0.5)
    room = 0.04 * (high - low)
    panels.axis("x", 0, range=[low - room, high + room])
    panels.path(0, f"M{here},0V1", line={"color": HIGHLIGHT, "width": 2.5})
    # The label stays inside the chart when the line is near either end.
    anchor = ("left", "center", "right")[int(np.digitize((here - low) / (high - low), [0.2, 0.8]))]
    place = {
        "xref": "x",
        "x": here,
        "xanchor": anchor,
        "yref": "y domain",
        "y": 1,
        "yanchor": "bottom",
    }
    panels.layout["annotations"].append({"text": "you are here", "showarrow": False, **place})
