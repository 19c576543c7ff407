"""Figures for the lessons on matrices, on the phase transition and on the evidence."""

from collections.abc import Mapping

import numpy as np

from divsbl.arrays import Floats
from divsbl.plots.lessons import one_column
from divsbl.plots.panels import Figure, Panels, Trace
from divsbl.plots.style import (
    HEAT,
    HIGHLIGHT,
    MISS,
    TRUTH,
    colour,
    faded,
    heading,
    nth_colour,
)
from divsbl.problems.phase_transition import donoho_tanner

BASIS_PURSUIT = "Basis pursuit"
_LARGEST_SINGULAR_VALUE, _BINS = 3.0, 60
_WIDE_GAMMA = 9.0


def _curve(x: Floats, y: Floats, tint: str, name: str, **look: object) -> Trace:
    return {"x": x, "y": y, "mode": "lines", "name": name, "line": {"color": tint, **look}}


def isometry(phi: Floats, singular_values: Floats) -> Figure:
    """How alike the columns are, and how a few of them stretch a vector."""
    panels = Panels(2, panel=106, gap=74)
    likeness = np.abs(phi.T @ phi).astype(np.float32)
    scale = {"colorscale": HEAT, "zmin": 0, "zmax": 1, "showscale": False}
    panels.add(0, {"type": "heatmap", "z": likeness, "name": "Likeness", **scale})
    panels.title(0, "<b>Likeness</b>: black 0, yellow 1", size=14)
    panels.axis("x", 0, "Column")
    panels.axis("y", 0, "Column", autorange="reversed")
    top = max(_LARGEST_SINGULAR_VALUE, float(singular_values.max()))
    counts, edges = np.histogram(singular_values, _BINS, (0, top))
    bars = {"type": "bar", "x": (edges[1:] + edges[:-1]) / 2, "y": counts, "name": "Count"}
    panels.add(1, bars | {"marker": {"color": nth_colour(2)}})
    panels.box(1, (1, 1), line={"color": TRUTH, "dash": "dash", "width": 1.5})
    panels.title(1, f"<b>Any {singular_values.shape[1]} columns</b>: near 1 is good", size=14)
    panels.axis("x", 1, "Singular value", range=[0, top])
    panels.axis("y", 1, "Count", showticklabels=False)
    return panels.figure(margin=panels.layout["margin"] | {"l": 46}, bargap=0)


def phase_diagrams(rates: Floats, shares: Floats, successes: Mapping[str, Floats]) -> Figure:
    """For each method, the share of trials that it solved, by K/M and M/N. NaN is not yet tried."""
    panels = Panels(len(successes), 2, panel=132, gap=30, x_gap=0.04)
    for panel, (method, solved) in enumerate(successes.items()):
        is_pursuit = method == BASIS_PURSUIT
        tint = colour("group-bpdn" if is_pursuit else method)
        scale = {"colorscale": [[0, faded(TRUTH, 0.12)], [1, faded(tint, 0.85)]], "zmin": 0}
        cells = {"type": "heatmap", "x": rates, "y": shares, "z": solved, "zmax": 1, **scale}
        hover = "M/N %{x}, K/M %{y}: %{z:.0%} found<extra></extra>"
        panels.add(panel, cells | {"showscale": False, "hovertemplate": hover})
        panels.add(panel, _curve(*donoho_tanner(), MISS, "Donoho–Tanner", width=2.5))
        note = "" if np.isnan(solved).any() else f"finds {solved.mean():.0%}"
        name = f"<b><span style='color:{tint}'>{method}</span></b>  {note}"
        panels.title(panel, name if is_pursuit else heading(method, note), size=14)
        panels.axis("x", panel, range=[0, 1], tickvals=[0.25, 0.5, 0.75])
        panels.axis("y", panel, showticklabels=panel % 2 == 0)
    panels.share("M/N", "Sparsity K/M", range=[0, 1], dtick=0.5, showgrid=False)
    return panels.figure(margin=panels.layout["margin"] | {"l": 52})


def evidence(
    y: float,
    noise_std: float,
    best: float,
    gammas: Floats,
    fit: Floats,
    complexity: Floats,
    reach: float,
) -> Figure:
    """What three priors expect of y, beside the log evidence and its two terms against γ."""
    panels, tint = Panels(2, 2, panel=290, x_gap=0.1), colour("divsbl")
    values, peak = np.linspace(-1.1 * reach, 1.1 * reach, 133), 0.4 / noise_std

    def label(panel: int, x: float, height: float, text: str, shade: str, side: str) -> None:
        across, up = panels.refs(panel)
        place = {"xref": across, "yref": up, "x": x, "y": height, "xanchor": side}
        look = {"showarrow": False, "yanchor": "bottom", "font": {"color": shade, "size": 14}}
        panels.layout["annotations"].append({"text": text, **place, **look})

    priors = [(0.0, TRUTH, "dash"), (_WIDE_GAMMA, TRUTH, "dot"), (best, tint, "solid")]
    for number, (gamma, shade, dash) in enumerate(priors):
        variance, name = gamma + noise_std**2, f"γ = {gamma:.3g}"
        density = np.exp(-(values**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        panels.add(0, _curve(values, density, shade, name, dash=dash, width=2.5))
        key = ("- - ", "··· ", "Best: ")[number] + name
        label(0, values[0], peak * (1.13 - 0.08 * number), key, shade, "left")
    handle = {"mode": "lines+markers", "marker": {"size": [0, 22], "opacity": 1}}
    stem = _curve(np.array([y, y]), np.array([0, peak]), HIGHLIGHT, "y", width=3)
    panels.add(0, stem | handle | {"cliponaxis": False})
    panels.title(0, "<b>What each prior expects</b>")
    panels.axis("x", 0, f"Measurement y = {y:.2f}", range=[values[0], values[-1]])
    panels.axis("y", 0, "p(y | γ)", range=[0, 1.25 * peak])

    terms = {"Fit": fit, "Complexity": complexity, "Their sum": fit + complexity}
    for (name, term), shade in zip(
        terms.items(), (nth_colour(2), nth_colour(1), tint), strict=True
    ):
        panels.add(1, _curve(gammas, term, shade, name, width=3.5 if shade == tint else 2))
        below = 0.35 if shade == tint else -0.08
        label(1, gammas[-1], float(term[-1]) - below, name, shade, "right")
    top = {"x": [best], "y": [float(np.max(fit + complexity))], "mode": "markers", "name": "Best"}
    panels.add(1, top | {"marker": {"color": tint, "size": 15}, "cliponaxis": False})
    panels.title(1, "<b>The evidence for each γ</b>")
    panels.axis("x", 1, "γ", range=[0, gammas[-1]])
    panels.axis("y", 1, "log p(y | γ)", range=[-4, 0.4])
    meta = one_column(panels) | {"drag": {"axes": "xy"}}
    return panels.figure(margin=panels.layout["margin"] | {"l": 54}, meta=meta)
