"""The figures of each study, from its table of results."""

from typing import Any

import numpy as np
import pandas as pd

from divsbl.experiments.studies import find_study
from divsbl.experiments.summary import mean_interval
from divsbl.experiments.trials import INTERVAL_LEVEL
from divsbl.plots.convergence import ablation_figures, start_figures
from divsbl.plots.error_bars import error_bars
from divsbl.plots.panels import Figure, Panels, Trace, band, log_axis
from divsbl.plots.robustness import robustness_figures
from divsbl.plots.style import TRUTH, colour, faded, heading, marker, plain
from divsbl.solvers.registry import ORACLE, label

Captioned = tuple[Figure, str]

_AXES = {"block_size": "Preset block size L", "sample_rate": "Sample rate M/N", "snr": "SNR (dB)"}
_FEWEST_FOR_A_BOX = 5
_BOXES = (
    "A diamond is the mean, with its 95% interval. A box spans the middle half of the trials; "
    "with few trials, each is a dot."
)
_NMSE = "NMSE is the squared error over the signal's energy; lower is better."
_FLOOR = 1e-16


def study_figures(table: pd.DataFrame) -> list[Captioned]:
    """Figures with their captions. Failed trials have no score; the summary counts them."""
    name, table = table["study"].iloc[0], table[table["error"] == ""]
    if table.empty:
        return []
    own_figures = {
        "ablation": ablation_figures,
        "initialisation": start_figures,
        "robustness": robustness_figures,
        "phase-transition": _phase_figures,
        "images": _picture_figures,
        "intervals": _interval_figures,
        "synthetic": _signal_figures,
    }
    if name in own_figures:
        return own_figures[name](table)
    return _curve_figures(table, find_study(name).labels[0])


def _name(method: str) -> str:
    return "True support" if method == ORACLE else plain(label(method))


def _error_boxes(table: pd.DataFrame) -> Captioned:
    return _boxes(table, "signal", "nmse", "NMSE", log=True), f"{_NMSE} {_BOXES}"


def _correlation_boxes(table: pd.DataFrame, by: str) -> Captioned:
    figure = _boxes(table, by, "correlation", "Correlation")
    return figure, "The correlation between estimate and truth; 1 is perfect."


def _signal_figures(table: pd.DataFrame) -> list[Captioned]:
    return [_error_boxes(table), _correlation_boxes(table, "signal")]


def _picture_figures(table: pd.DataFrame) -> list[Captioned]:
    rooted = table.assign(root=table["nmse"] ** 0.5)
    caption = f"Root NMSE is the error's size over the picture's; lower is better. {_BOXES}"
    return [
        (_boxes(rooted, "picture", "root", "Root NMSE", log=True), caption),
        _correlation_boxes(table, "picture"),
    ]


def _interval_figures(table: pd.DataFrame) -> list[Captioned]:
    scored = table.dropna(subset="coverage")
    if scored.empty:
        return [_error_boxes(table)]
    return [
        _error_boxes(table),
        (
            _boxes(scored, "signal", "coverage", "Coverage of true non-zeros", mark=INTERVAL_LEVEL),
            f"The share of the true non-zeros that lie inside their {INTERVAL_LEVEL:.0%} "
            "intervals. A method that keeps its promise sits on the dashed line.",
        ),
        (
            _boxes(scored, "signal", "width", "Width ÷ RMS of the non-zeros"),
            "How wide those intervals are. Narrow ones are better only if they hold the truth.",
        ),
    ]


def _boxes(
    table: pd.DataFrame,
    by: str,
    value: str,
    title: str,
    log: bool = False,
    mark: float | None = None,
) -> Figure:
    groups = table.groupby(by, sort=False)
    panels = Panels(len(groups), panel=max(70, 24 * table["method"].nunique()), gap=72)
    scale = log_axis(table[value]) if log else {}
    for panel, (condition, rows) in enumerate(groups):
        panels.title(panel, f"<b>{plain(condition)}</b>")
        for method, own in rows.groupby("method", sort=False):
            tint = colour(str(method))
            name = _name(str(method))
            spread = {
                "x": own[value].to_numpy(),
                "marker": {"color": tint, "size": 4},
                "name": name,
            }
            if len(own) >= _FEWEST_FOR_A_BOX:
                spread |= {"type": "box", "fillcolor": faded(tint, 0.3), "orientation": "h"}
            else:
                spread |= {"mode": "markers", "y": [name] * len(own)}
            mean = {
                "x": [own[value].mean()],
                "y": [name],
                "name": f"{name}, mean",
                "mode": "markers",
                "marker": {"color": tint, "size": 11, "symbol": "diamond"},
                "error_x": error_bars([own[value]], tint, log),
            }
            panels.add(panel, spread, mean)
        panels.axis("x", panel, showgrid=True, **scale)
        if mark:
            panels.box(panel, (mark, mark), line={"color": "gray", "dash": "dash", "width": 1.5})
    panels.share(title, "", same_y=False, autorange="reversed", dtick=1, automargin=True)
    for panel in range(panels.count):
        panels.axis("x", panel, title, showticklabels=True)
    return panels.figure()


def _curve_figures(table: pd.DataFrame, x: str) -> list[Captioned]:
    scores = {
        str(method): rows.groupby(x)["nmse"] for method, rows in table.groupby("method", sort=False)
    }
    figures = [
        (_all_curves(scores, x), f"The mean over the trials, with its 95% interval. {_NMSE}")
    ]
    if table["trial"].nunique() > 1:
        caption = (
            "How sure those means are. Each panel shows one method with the 95% confidence "
            "interval of its mean, and the others in grey. More trials narrow the band."
        )
        figures.append((_curves_with_bands(scores, x), caption))
    return figures


def _mean_curve(method: str, scores: Any, marker_size: int) -> Trace:
    dash = "dash" if method == ORACLE else "solid"
    return {
        "x": scores.mean().index.to_numpy(),
        "y": scores.mean().to_numpy(),
        "name": _name(method),
        "mode": "lines+markers",
        "line": {"color": colour(method), "width": 2.2, "dash": dash},
        "marker": {"symbol": marker(method), "size": marker_size, "color": colour(method)},
    }


def _label_curves(panels: Panels, x: str, places: list[float]) -> None:
    heights = [trace["y"] for trace in panels.traces]
    panels.share(_AXES[x], "Mean NMSE", **log_axis(*heights))
    for panel in range(panels.count):
        panels.axis("x", panel, tickvals=places, type="log" if x == "block_size" else "linear")
        panels.axis("y", panel, showticklabels=panel % panels.columns == 0)


def _places(scores: dict[str, Any]) -> list[float]:
    return sorted({place for own in scores.values() for place in own.mean().index.tolist()})


def _all_curves(scores: dict[str, Any], x: str) -> Figure:
    panels = Panels(panel=400, legend=True)
    for method, own in scores.items():
        bars = error_bars([trials for _, trials in own], faded(colour(method), 0.6))
        panels.add(0, _mean_curve(method, own, marker_size=9) | {"error_y": bars})
    _label_curves(panels, x, _places(scores))
    return panels.figure()


def _curves_with_bands(scores: dict[str, Any], x: str) -> Figure:
    panels = Panels(len(scores), 3, panel=140, x_gap=0.03)
    grey = {"mode": "lines", "line": {"color": faded(TRUTH, 0.35), "width": 1}, "hoverinfo": "skip"}
    for panel, (method, own) in enumerate(scores.items()):
        for other, theirs in scores.items():
            if other != method:
                panels.add(panel, _mean_curve(other, theirs, marker_size=0) | grey)
        limits = np.transpose([mean_interval(trials) for _, trials in own])
        limits = np.where(np.isfinite(limits), limits, own.mean())
        shade = band(own.mean().index.to_numpy(), limits[0], limits[1], faded(colour(method), 0.3))
        panels.add(panel, shade, _mean_curve(method, own, marker_size=5))
        title = f"<b><span style='color:{colour(method)}'>{_name(method)}</span></b>"
        panels.title(panel, title, size=13)
    _label_curves(panels, x, _places(scores)[::2])
    return panels.figure()


def _phase_figures(table: pd.DataFrame) -> list[Captioned]:
    groups = table.groupby("method", sort=False)
    panels = Panels(len(groups), 3, panel=150, x_gap=0.03)
    for panel, (method, rows) in enumerate(groups):
        means = rows.pivot_table(index="snr", columns="sample_rate", values="nmse")
        heatmap = {
            "type": "heatmap",
            "x": means.columns.tolist(),
            "y": means.index.tolist(),
            "z": 10 * np.log10(means.to_numpy() + _FLOOR),
            "coloraxis": "coloraxis",
            "hovertemplate": "M/N %{x}, %{y} dB: %{z:.1f} dB<extra></extra>",
        }
        panels.add(panel, heatmap)
        panels.title(panel, heading(str(method)), size=13)
        panels.axis("y", panel, showticklabels=panel % panels.columns == 0)
    panels.share("M/N", _AXES["snr"])
    bar = {"title": {"text": "NMSE (dB)", "side": "right"}, "thickness": 12}
    figure = panels.figure(coloraxis={"colorscale": "Viridis", "colorbar": bar})
    return [(figure, "The mean NMSE in dB. Darker is better, and all maps share one scale.")]
