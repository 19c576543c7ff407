"""A run, round by round, as frames that the browser plays with no trip to the server."""

from typing import Any

import numpy as np

from divsbl.arrays import Floats, ceil_div
from divsbl.plots.coefficients import first_dominates, mark_blocks, shade_support
from divsbl.plots.panels import Figure, Panels, Trace, line, log_axis
from divsbl.plots.style import DIVERGING, HIGHLIGHT, MISS, TRUTH, TRUTH_LINE, colour, faded
from divsbl.problems.metrics import nmse
from divsbl.solvers.result import Round

MOST_FRAMES = 100
_FEW_ROUNDS = 6  # so few that an axis would put ticks between them
_MATRICES, _LARGEST_MATRIX = 4, 32
_TITLES = {
    "mean": "<b>Estimate μ</b>",
    "gamma": "<b>Prior spread √γ</b>",
    "r": "<b>Correlations Bᵢ</b>, from −1 (blue) to 1 (red)",
    "noise": "<b>Noise σ</b>",
    "cost": "<b>Cost</b>",
    "nmse": "<b>NMSE</b>",
}
_HEIGHT, _PHONE_ROW = 350, 120
_MARGIN = {"l": 44, "r": 8, "t": 26, "b": 42}


def replay(
    history: list[Round],
    truth: Floats | None,
    noise_std: float | None,
    size: int,
    method: str = "divsbl",
) -> Figure:
    """The state on the left, and its scores over the rounds on the right.

    Frame k is named str(k) and shows the state after round k. What the method does not have is
    left out. Of a long run, evenly spaced rounds are kept.
    """
    first, tint = history[0], colour(method)
    blocked = first.gamma is not None and first.r is not None and size > 1
    blocked = blocked and len(np.asarray(first.r)) == ceil_div(len(first.mean), size)
    states = ["mean"]
    if first.gamma is not None:
        states.append("gamma")
    if blocked:
        states.append("r")
    curves = _curves(history, truth)
    place = {name: panel for panel, name in enumerate([*states, *curves])}
    followed = _strongest(history[-1], size) if blocked else []

    def moving(k: int) -> dict[str, list[Trace]]:
        step = history[k]
        traces = {"mean": [line(step.mean, tint, "μ")]}
        if step.gamma is not None:
            area = {"fill": "tozeroy", "fillcolor": faded(tint, 0.35)}
            traces["gamma"] = [line(np.sqrt(step.gamma), tint, "√γ", shape="hvh") | area]
        if blocked:
            traces["gamma"].append(_pruned(step, size))
            traces["r"] = [_matrices(step, followed, size)]
        dot = {"mode": "markers", "marker": {"color": HIGHLIGHT, "size": 11}, "hoverinfo": "skip"}
        for name, curve in curves.items():
            traces[name] = [dot | {"x": [k + 1], "y": [float(curve[k])]}]
        return traces

    panels = Panels(len(place))
    for name, panel in place.items():
        panels.title(panel, _TITLES[name], size=14)
    _draw_states(panels, place, history, truth, size if blocked else 0)
    if blocked:
        _label_matrices(panels, place["r"], followed, size, len(first.mean))
    _draw_curves(panels, place, curves, noise_std, tint)
    fixed = len(panels.traces)
    for name, traces in moving(0).items():
        panels.add(place[name], *traces)
    frames = [
        {
            "name": str(k + 1),
            "traces": list(range(fixed, len(panels.traces))),
            "data": [{"type": "scatter", **t} for traces in moving(k).values() for t in traces],
        }
        for k in np.unique(np.linspace(0, len(history) - 1, MOST_FRAMES).round().astype(int))
    ]
    narrow = _arrange(panels, len(states), len(curves))
    meta = {"narrow": narrow, "open_at_end": True}
    return panels.figure(frames, height=_HEIGHT, margin=_MARGIN, meta=meta)


def _curves(history: list[Round], truth: Floats | None) -> dict[str, Floats]:
    curves = {}
    if history[0].noise_var is not None:
        curves["noise"] = np.sqrt(np.array([step.noise_var for step in history], dtype=float))
    if history[0].cost is not None:
        curves["cost"] = np.array([step.cost for step in history], dtype=float)
    if truth is not None:
        curves["nmse"] = np.array([nmse(step.mean, truth) for step in history])
    return curves


def _block_variances(step: Round, size: int) -> Floats:
    return np.add.reduceat(np.asarray(step.gamma), np.arange(0, len(step.mean), size))


def _strongest(step: Round, size: int) -> list[int]:
    return sorted(int(block) for block in np.argsort(-_block_variances(step, size))[:_MATRICES])


def _pruned(step: Round, size: int) -> Trace:
    """A cross in the middle of each pruned block."""
    starts = size * np.flatnonzero(_block_variances(step, size) == 0)
    ends = np.minimum(starts + size, len(step.mean)) - 1
    return {
        "x": ((starts + ends) / 2).tolist(),
        "y": [0] * len(starts),
        "mode": "markers",
        "marker": {"symbol": "x", "color": MISS, "size": 8},
        "name": "Pruned",
        "cliponaxis": False,
    }


def _side_and_gap(size: int) -> tuple[int, int]:
    """How much of each B_i is drawn, and the space after it."""
    side = min(size, _LARGEST_MATRIX)
    return side, ceil_div(side, 3)


def _matrices(step: Round, blocks: list[int], size: int) -> Trace:
    """The B_i of `blocks` side by side."""
    side, gap = _side_and_gap(size)
    lag = np.abs(np.arange(side)[:, None] - np.arange(side))
    blank = np.full((side, gap), np.nan)
    parts = [part for block in blocks for part in (np.asarray(step.r)[block] ** lag, blank)]
    return {
        "type": "heatmap",
        "z": np.hstack(parts[:-1]).astype(np.float32),
        "zmin": -1,
        "zmax": 1,
        "colorscale": DIVERGING,
        "showscale": False,
        "hovertemplate": "%{z:.2f}<extra></extra>",
    }


def _label_matrices(panels: Panels, panel: int, blocks: list[int], size: int, n: int) -> None:
    side, gap = _side_and_gap(size)
    panels.axis(
        "x",
        panel,
        tickvals=[k * (side + gap) + (side - 1) / 2 for k in range(len(blocks))],
        ticktext=[f"{block * size}–{min((block + 1) * size, n) - 1}" for block in blocks],
        constrain="domain",
        constraintoward="left",
    )
    square = {"scaleanchor": panels.refs(panel)[0], "constrain": "domain"}
    panels.axis("y", panel, visible=False, autorange="reversed", **square)


def _draw_states(
    panels: Panels, place: dict[str, int], history: list[Round], truth: Floats | None, size: int
) -> None:
    """The truth, and ranges that hold every round, so that the axes stand still in play."""
    # A first coefficient that dwarfs the rest, such as a tile's brightness, is left off the scales.
    scaled = slice(1 if truth is not None and first_dominates(truth) else 0, None)
    reach = max(float(np.abs(step.mean[scaled]).max()) for step in history)
    if truth is not None:
        panels.add(0, line(truth, TRUTH_LINE, "Truth", width=4))
        reach = max(reach, float(np.abs(truth[scaled]).max()))
    reach = 1.1 * reach or 1.0
    panels.axis("y", 0, range=[-reach, reach])
    lowest = place.get("gamma", 0)
    panels.axis("x", lowest, "Coefficient index")
    if "gamma" in place:
        largest = max(float(np.asarray(step.gamma)[scaled].max()) for step in history)
        tallest = min(largest**0.5 or 1.0, 1.5 * reach)
        panels.axis("y", lowest, range=[0, 1.05 * tallest], showgrid=False)
        panels.axis("x", 0, matches=panels.refs(lowest)[0], showticklabels=False)
        mark_blocks(panels, lowest, len(history[0].mean), size)
        if truth is not None:
            shade_support(panels, lowest, truth)


def _draw_curves(
    panels: Panels,
    place: dict[str, int],
    curves: dict[str, Floats],
    noise_std: float | None,
    tint: str,
) -> None:
    for name, curve in curves.items():
        panel = place[name]
        panels.add(panel, line(curve, tint, "", start=1))
        panels.axis("y", panel, nticks=3)
        if len(curve) <= _FEW_ROUNDS:
            panels.axis("x", panel, dtick=1)
        if name == "noise" and noise_std:
            true_level = np.full(len(curve), noise_std)
            panels.add(panel, line(true_level, TRUTH, "True σ", start=1, dash="dash"))
        if name == "nmse" and log_axis(curve)["type"] == "log":
            panels.axis("y", panel, type="log", dtick=1, tickformat="~g")
    if curves:
        panels.axis("x", panels.count - 1, "Round")


def _rows(count: int, gap: float) -> list[list[float]]:
    """The domains of `count` rows, from the top."""
    height = (1 - gap * (count - 1)) / count
    tops = [1 - row * (height + gap) for row in range(count)]
    return [[max(top - height, 0), top] for top in tops]


def _arrange(panels: Panels, states: int, curves: int) -> dict[str, Any]:
    """Set the panels in two columns. Returns the layout for a phone, which has one."""
    left = _rows(states, 0.2)
    if states == 3:  # μ and √γ share an axis, and only √γ needs room for its labels
        left = [[0.74, 1], [0.43, 0.64], [0, 0.2]]
    right = _rows(curves, 0.16) if curves else []
    for panel, rows in enumerate(left + right):
        across = [0.72, 1] if panel >= states else [0, 0.62 if curves else 1]
        panels.axis("x", panel, domain=across)
        panels.axis("y", panel, domain=rows)
    narrow: dict[str, Any] = {"height": _PHONE_ROW * panels.count + _MARGIN["t"] + _MARGIN["b"]}
    for panel, rows in enumerate(_rows(panels.count, 0.6 / panels.count)):
        x, y = panels.refs(panel)
        narrow[f"xaxis{x[1:]}"] = {"domain": [0, 1]}
        narrow[f"yaxis{y[1:]}"] = {"domain": rows}
    return narrow
