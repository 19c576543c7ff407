"""Figures that only the lessons use."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.plots.coefficients import INDEX, mark_blocks, shade_support
from divsbl.plots.panels import Figure, Panels, line, log_axis
from divsbl.plots.style import TRUTH, TRUTH_LINE, colour, faded, heading, marker, nth_colour
from divsbl.problems.metrics import nmse
from divsbl.problems.problem import Problem
from divsbl.solvers.registry import label
from divsbl.solvers.result import Result

_GREYS = {"colorscale": [[0, "#000000"], [1, "#ffffff"]], "showscale": False}
_PHONE_PANEL = 90
_SMALLEST_ERROR = 1e-12  # zero has no place on a log axis


def one_column(panels: Panels) -> dict[str, Any]:
    """The `meta` that sets the panels one under another on a phone."""
    column = Panels(panels.count, panel=_PHONE_PANEL, gap=76).layout
    margin = panels.layout["margin"]
    narrow: dict[str, Any] = {"height": column["height"] + margin["t"]}
    for name, axis in column.items():
        if name[1:].startswith("axis"):
            narrow[name] = {"domain": axis["domain"]}
    return {"narrow": narrow}


def two_domains(samples: Floats, x: Floats, y: Floats, recovered: Floats, mean: Floats) -> Figure:
    """The data and its coefficients x, then the measurements y and what DivSBL makes of them.

    `samples` and `recovered` are a frame of sound or a square of a photo. `mean` estimates x.
    """
    panels, tint = Panels(4, 2, panel=110, gap=72, x_gap=0.05), colour("divsbl")
    for panel, values, shade in ((0, samples, TRUTH), (3, recovered, tint)):
        if samples.ndim == 2:
            limits = {"zmin": float(samples.min()), "zmax": float(samples.max())}
            panels.add(panel, {"type": "heatmap", "z": values, "name": "", **limits, **_GREYS})
            square = {"visible": False, "constrain": "domain"}
            panels.axis("x", panel, constraintoward="left", **square)
            across = panels.refs(panel)[0]
            panels.axis("y", panel, autorange="reversed", scaleanchor=across, **square)
        else:
            panels.add(panel, line(values, shade, "Value", width=1.3))
            panels.axis("x", panel, "Sample")
            panels.axis("y", panel, "Level")
    if samples.ndim == 1:
        panels.axis("y", 3, matches="y")
    panels.add(1, line(x, TRUTH_LINE, "x", width=4), line(mean, tint, "DivSBL", width=1.2))
    panels.axis("x", 1, INDEX)
    panels.axis("y", 1, "x")
    panels.add(2, line(y, TRUTH, "y", width=1.3))
    panels.axis("x", 2, "Measurement")
    panels.axis("y", 2, "y")
    panels.mirror()
    titles = ("1. The data", "2. Its DCT, x", f"3. y: {len(y)} mixtures of x", "4. Recovered")
    for panel, title in enumerate(titles):
        panels.title(panel, f"<b>{title}</b>")
    return panels.figure()


def draws(paths: Floats, scale: Floats) -> Figure:
    panels = Panels(panel=135)
    for sign in (2, -2):
        panels.add(0, line(sign * scale, TRUTH, "±2√γ", dash="dash"))
    for number, path in enumerate(paths):
        panels.add(
            0,
            line(path, faded(nth_colour(0), 1 - 0.17 * number), f"Draw {number + 1}")
            | {"mode": "lines+markers"},
        )
    panels.title(0, "<b>Draws from the prior</b>")
    panels.share("Position in the block", "x")
    return panels.figure()


def spreads(truth: Floats, rows: Sequence[tuple[str, str, Floats, int]]) -> Figure:
    """Learned √γ in two columns. Each row is (method, note, γ, preset block size)."""
    panels = Panels(len(rows), 2, panel=54, gap=26, x_gap=0.03)
    for panel, (method, note, gamma, size) in enumerate(rows):
        curve = line(np.sqrt(gamma), colour(method), label(method), shape="hvh", width=1.2)
        panels.add(panel, curve | {"fill": "tozeroy", "fillcolor": faded(colour(method), 0.35)})
        panels.title(panel, heading(method, note), size=14)
        mark_blocks(panels, panel, len(gamma), size)
        shade_support(panels, panel, truth)
        panels.axis("y", panel, showticklabels=panel % 2 == 0)
    # One inflated γ would flatten all the others.
    panels.share(INDEX, "√γ", range=[0, 1.2 * float(np.abs(truth).max())], showgrid=False)
    return panels.figure(margin=panels.layout["margin"] | {"l": 46})


def learning_curves(courses: Mapping[str, tuple[Floats, Floats, Floats]]) -> Figure:
    """For each variant, by round: its NMSE, |r| of the full blocks, and the empty blocks left."""
    panels = Panels(3, 3, panel=275, x_gap=0.08, legend=True)
    looks = ((nth_colour(0), "solid"), (nth_colour(6), "dash"), (nth_colour(7), "dot"))
    for (name, curves), (tint, dash) in zip(courses.items(), looks, strict=True):
        for panel, curve in enumerate(curves):
            grouped = {"legendgroup": name, "showlegend": panel == 0}
            panels.add(panel, line(curve, tint, name, start=1, width=3, dash=dash) | grouped)
    for panel, title in enumerate(("NMSE", "Learned |r| of full blocks", "Empty blocks left")):
        panels.title(panel, f"<b>{title}</b>", size=14)
        panels.axis("x", panel, "Round")
    panels.axis("y", 0, **log_axis(*(curves[0] for curves in courses.values())))
    panels.axis("y", 1, range=[-0.03, 1.03])
    panels.axis("y", 2, rangemode="tozero")
    return panels.figure(margin=panels.layout["margin"] | {"l": 40}, meta=one_column(panels))


def fit_and_average(problem: Problem, results: Mapping[str, Result], long_run: Result) -> Figure:
    """Each method's NMSE and noise by round. DivSBL runs on in dots."""
    panels, truth = Panels(2, panel=126, gap=34), np.asarray(problem.x)

    def curves(result: Result) -> list[Floats]:
        history = result.history or []
        errors = np.array([nmse(step.mean, truth) for step in history])
        return [errors, np.sqrt([step.noise_var or 0.0 for step in history])]

    for panel, curve in enumerate(curves(long_run)):
        panels.add(panel, line(curve, colour("divsbl"), "DivSBL, left to run", start=1, dash="dot"))
    true_noise = np.full(long_run.n_iter, problem.noise_std)
    panels.add(1, line(true_noise, TRUTH, "True σ", start=1, dash="dash"))
    for method, result in results.items():
        tint, name = colour(method), label(method)
        stop = {"mode": "markers", "name": f"{name} stops"}
        stop_look = {"color": tint, "symbol": marker(method), "size": 10}
        for panel, curve in enumerate(curves(result)):
            last = {"x": [len(curve)], "y": [float(curve[-1])], "marker": stop_look}
            panels.add(panel, line(curve, tint, name, start=1, width=2.5), stop | last)
    for panel, title in enumerate(("NMSE", "Estimated noise σ")):
        panels.title(panel, f"<b>{title}</b>")
    panels.share("Round", "", same_y=False)
    panels.axis("y", 0, type="log", dtick="D2", tickformat="~g")
    panels.axis("y", 1, rangemode="tozero")
    return panels.figure(margin=panels.layout["margin"] | {"l": 44})


def calibration(levels: Sequence[float], coverage: Mapping[str, Sequence[float]]) -> Figure:
    panels = Panels(panel=280, legend=True)
    panels.add(
        0,
        {
            "x": [0, 1],
            "y": [0, 1],
            "mode": "lines",
            "name": "Honest",
            "line": {"color": TRUTH, "dash": "dash"},
        },
    )
    for method, held in coverage.items():
        look = {
            "line": {"color": colour(method), "width": 2.5},
            "marker": {"symbol": marker(method), "size": 9},
        }
        panels.add(
            0,
            {
                "x": list(levels),
                "y": list(held),
                "mode": "lines+markers",
                "name": label(method),
                **look,
            },
        )
    panels.share("Claimed level", "True non-zeros held", tickformat=".0%", range=[0, 1.02])
    panels.axis("x", 0, tickformat=".0%", range=[0, 1.02])
    return panels.figure()


def recovery_bound(errors: Mapping[int, float], bound: float, exact: float) -> Figure:
    """Noiseless error against the number of true blocks, on both sides of Theorem 1's bound."""
    panels, counts = Panels(panel=300), np.array(list(errors))
    look = {
        "color": colour("divsbl"),
        "size": 13,
        "symbol": ["circle" if k < bound else "circle-open" for k in counts],
        "line": {"width": 2},
    }
    panels.add(
        0,
        {
            "x": counts.tolist(),
            "y": np.maximum(list(errors.values()), _SMALLEST_ERROR),
            "mode": "markers",
            "name": "NMSE",
            "marker": look,
        },
    )
    panels.box(0, (0, bound), fillcolor=faded(colour("divsbl"), 0.12), layer="below")
    limit = {"x": [0, counts.max() + 0.5], "y": [exact, exact], "mode": "lines", "name": "Exact"}
    panels.add(0, limit | {"line": {"color": TRUTH, "dash": "dash", "width": 1.5}})
    panels.title(0, f"Shaded: K₀ &lt; (M + 1)/2L = {bound:.2f}. Under the dashes is exact.")
    panels.share("True blocks K₀", "NMSE without noise", type="log", range=[-12.7, 0.7], dtick=3)
    panels.axis("x", 0, range=[0, counts.max() + 0.5], dtick=1)
    return panels.figure()
