"""Error against M/N or SNR for the problem on screen, with "you are here"."""

import math
from collections.abc import Mapping

import numpy as np

from divsbl.plots.panels import Figure, Panels, log_axis
from divsbl.plots.style import HIGHLIGHT, colour, marker
from divsbl.solvers.registry import label

_TITLES = {"sample_rate": "Sample rate M/N", "snr": "SNR (dB)"}
_NOISELESS_AT = 70  # dB: where "no noise" is drawn
_LEAST_ERROR = 1e-8  # exact recovery is drawn here, since zero has no place on a log scale


def error_curve(setting: str, here: float, errors: Mapping[str, Mapping[float, float]]) -> Figure:
    """`errors[method][value]` is the NMSE with `setting` at that value; one value is `here`."""
    panels, shown = Panels(panel=170), []
    for method, curve in errors.items():
        values = [value for value in sorted(curve) if not math.isnan(curve[value])]
        heights = [max(curve[value], _LEAST_ERROR) for value in values]
        look = {"color": colour(method), "width": 2}
        places = [_place(value) for value in values]
        panels.add(
            0, {"x": places, "y": heights, "mode": "lines", "name": label(method), "line": look}
        )
        shown += heights
    for method, curve in errors.items():
        dot = {"color": colour(method), "symbol": marker(method), "size": 11}
        point = {"x": [_place(here)], "y": [max(curve[here], _LEAST_ERROR)]}
        panels.add(0, point | {"mode": "markers", "name": label(method), "marker": dot})
    panels.share(_TITLES[setting], "NMSE", **log_axis(np.array(shown)))
    _mark_here(panels, setting, _place(here))
    return panels.figure()


def _place(value: float) -> float:
    return _NOISELESS_AT if value == math.inf else value


def _mark_here(panels: Panels, setting: str, here: float) -> None:
    if setting == "snr":
        low, high = min(here, 0), max(here, _NOISELESS_AT)
        ticks = {
            "tickvals": [0, 20, 40, 60, _NOISELESS_AT],
            "ticktext": ["0", "20", "40", "60", "∞"],
        }
        panels.axis("x", 0, **ticks)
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
