"""The figures of the robustness study."""

import numpy as np
import pandas as pd

from divsbl.experiments.families import FAMILIES
from divsbl.experiments.studies import PEERS
from divsbl.experiments.summary import FAR_WORSE, SMALL_ERROR, warning_rates
from divsbl.plots.panels import Figure, Panels, log_axis
from divsbl.plots.style import TRUTH, colour, marker, plain
from divsbl.solvers.registry import label

# Noiseless runs reach rounding error, which would squeeze all others into a corner.
_SMALLEST_SHOWN = 1e-5
_ROW_SPREAD = 0.2
_PEER_MARKERS = {"ridge": "square-open", "lasso": "circle-open"}
_RATES = {
    "bad": "Bad runs, of all runs",
    "bad and silent": "Bad runs with no warning, of all runs",
    "good but warned": "Warnings, of good runs",
    "accurate but warned": f"Warnings, of runs with an NMSE below {SMALL_ERROR}",
}


def robustness_figures(table: pd.DataFrame) -> list[tuple[Figure, str]]:
    figures = [
        (
            _family_errors(table),
            "The median NMSE in each family of problems, with a bar over the middle half of the "
            "trials; further left is better. Right of the "
            f"dashed line, answering zero would do better. Errors below {_SMALLEST_SHOWN:.5f} are "
            "drawn at that value. Point at a mark to read what its family is.",
        )
    ]
    rates = warning_rates(table)
    if not rates.empty:
        caption = (
            f"How well the warnings of diagnose work. A run is bad if its NMSE is above "
            f"{SMALL_ERROR} and {FAR_WORSE} times that of the better of ridge and lasso. It is "
            f"good if its NMSE is below {SMALL_ERROR} or no worse than theirs, which can still be "
            "a large error that deserves its warning."
        )
        figures.append((_rates(rates), caption))
    return figures


def _family_errors(table: pd.DataFrame) -> Figure:
    families = [plain(family) for family in table["family"].unique()]
    panels = Panels(panel=max(120, 24 * len(families)), legend=True)
    groups = table.groupby("method", sort=False)
    # Each method sits a little higher or lower in the row, so that equal errors stay in sight.
    shifts = np.linspace(-_ROW_SPREAD, _ROW_SPREAD, len(groups))
    for shift, (name, rows) in zip(shifts, groups, strict=True):
        method, medians = str(name), rows.groupby("family", sort=False)["nmse"].median()
        symbol = _PEER_MARKERS[method] if method in PEERS else marker(method)
        look = {"symbol": symbol, "color": colour(method), "size": 10}
        if method in PEERS:
            look["line"] = {"width": 2}
        quartiles = rows.groupby("family", sort=False)["nmse"].quantile(np.array([0.25, 0.5, 0.75]))
        low, middle, high = quartiles.to_numpy().reshape(-1, 3).clip(_SMALLEST_SHOWN).T
        bars = {"symmetric": False, "arrayminus": middle - low, "array": high - middle}
        dots = {
            "error_x": bars | {"color": colour(method), "thickness": 1, "width": 0},
            "x": medians.clip(lower=_SMALLEST_SHOWN).to_numpy(),
            "y": [shift + families.index(plain(family)) for family in medians.index],
            "name": plain(label(method)),
            "mode": "markers",
            "marker": look,
            "hovertemplate": "%{text}: %{x:.2g}",
            "text": [_description(family) for family in medians.index],
        }
        panels.add(0, dots)
    errors = [trace["x"] for trace in panels.traces]
    panels.axis("x", 0, "Median NMSE", showgrid=True, **log_axis(*errors, [_SMALLEST_SHOWN, 1]))
    places = list(range(len(families)))
    panels.axis("y", 0, tickvals=places, ticktext=families, range=[len(families) - 0.4, -0.6])
    panels.box(0, (1, 1), line={"color": TRUTH, "dash": "dash", "width": 1.5})
    return panels.figure()


def _description(condition: str) -> str:
    family = condition.partition(" + ")[0]
    return FAMILIES[family].description if family in FAMILIES else plain(condition)


def _rates(rates: pd.DataFrame) -> Figure:
    methods = [str(method) for method in rates.index]
    panels = Panels(len(_RATES), panel=26 * len(methods), gap=40)
    for panel, (column, title) in enumerate(_RATES.items()):
        bars = {
            "type": "bar",
            "orientation": "h",
            "x": 100 * rates[column].to_numpy(),
            "y": [plain(label(method)) for method in methods],
            "marker": {"color": [colour(method) for method in methods]},
            "texttemplate": "%{x:.1f}%",
            "textposition": "outside",
            "hoverinfo": "skip",
        }
        panels.add(panel, bars)
        panels.title(panel, f"<b>{title}</b>")
    panels.share("Percent", "", same_y=False, autorange="reversed", dtick=1, automargin=True)
    longest = 100 * float(rates.to_numpy().max())
    panels.axis("x", 0, range=[0, 1.25 * max(longest, 1)])  # with room for the numbers
    return panels.figure()
