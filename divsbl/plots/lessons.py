"""Figures that only the lessons use."""

from collections.abc import Mapping, Sequence

import numpy as np

from divsbl.arrays import Floats
from divsbl.plots.canvas import Canvas, Figure, line, log_axis
from divsbl.plots.coefficients import INDEX
from divsbl.plots.style import TRUTH, colour, faded, marker, nth_colour
from divsbl.solvers.registry import label


def two_domains(
    samples: Floats,
    coefficients: Floats,
    y: Floats,
    recovered: tuple[Floats, Floats],
    patch: tuple[int, int] | None,
) -> Figure:
    """The data and its coefficients, then the measurements and what DivSBL makes of them."""
    canvas, tint = Canvas(4, 2, panel=175, gap=86, x_gap=0.05), colour("divsbl")
    for panel, values, shade in ((0, samples, TRUTH), (3, recovered[0], tint)):
        if patch:
            grey = {
                "colorscale": [[0, "#000"], [1, "#fff"]],
                "zmin": 0,
                "zmax": 1,
                "showscale": False,
            }
            canvas.add(panel, {"type": "heatmap", "z": values.reshape(patch), "name": "", **grey})
            canvas.axis("x", panel, "Pixel", constrain="domain")
            canvas.axis(
                "y",
                panel,
                "Pixel",
                autorange="reversed",
                scaleanchor=canvas.refs(panel)[0],
                constrain="domain",
            )
        else:
            canvas.add(panel, line(values, shade, "Value", width=1.3))
            canvas.axis("x", panel, "Sample")
            canvas.axis("y", panel, "Level")
    # A picture's first coefficient is its brightness, which would dwarf the rest.
    first = int(bool(patch))
    canvas.add(
        1,
        line(coefficients[first:], faded(TRUTH, 0.6), "x", start=first, width=4),
        line(recovered[1][first:], tint, "DivSBL", start=first, width=1.2),
    )
    canvas.axis("x", 1, INDEX)
    canvas.axis("y", 1, "x")
    canvas.add(2, line(y, TRUTH, "y", width=1.3))
    canvas.axis("x", 2, "Measurement")
    canvas.axis("y", 2, "y")
    canvas.mirror()
    titles = ("1. The data", "2. Its DCT, x", f"3. y: {len(y)} numbers", "4. Recovered")
    for panel, title in enumerate(titles):
        canvas.title(panel, f"<b>{title}</b>")
    return canvas.figure()


def draws(paths: Floats, scale: Floats) -> Figure:
    canvas = Canvas(panel=190)
    for sign in (2, -2):
        canvas.add(0, line(sign * scale, TRUTH, "±2√γ", dash="dash"))
    for number, path in enumerate(paths):
        canvas.add(
            0,
            line(path, faded(nth_colour(0), 1 - 0.17 * number), f"Draw {number + 1}")
            | {"mode": "lines+markers"},
        )
    canvas.title(0, "<b>Draws from the prior</b>")
    canvas.share("Position in the block", "x")
    return canvas.figure()


def learning_curves(errors: Mapping[str, Floats]) -> Figure:
    canvas = Canvas(panel=290, legend=True)
    for number, (name, curve) in enumerate(errors.items()):
        dash = ("solid", "dash", "dot")[number % 3]
        canvas.add(
            0, line(curve, nth_colour((0, 6, 7)[number % 3]), name, start=1, width=3, dash=dash)
        )
    canvas.share("Round", "Mean NMSE", **log_axis(*errors.values()))
    return canvas.figure()


def calibration(levels: Sequence[float], coverage: Mapping[str, Sequence[float]]) -> Figure:
    canvas = Canvas(panel=380, legend=True)
    canvas.add(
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
        canvas.add(
            0,
            {
                "x": list(levels),
                "y": list(held),
                "mode": "lines+markers",
                "name": label(method),
                **look,
            },
        )
    canvas.share("Claimed level", "True non-zeros held", tickformat=".0%", range=[0, 1.02])
    canvas.axis("x", 0, tickformat=".0%", range=[0, 1.02])
    return canvas.figure()


def recovery_bound(errors: Mapping[int, float], bound: float) -> Figure:
    """Noiseless error against the number of true blocks, on both sides of Theorem 1's bound."""
    canvas, counts = Canvas(panel=300), np.array(list(errors))
    look = {
        "color": colour("divsbl"),
        "size": 13,
        "symbol": ["circle" if k < bound else "circle-open" for k in counts],
        "line": {"width": 2},
    }
    canvas.add(
        0,
        {
            "x": counts.tolist(),
            "y": np.maximum(list(errors.values()), 1e-12),
            "mode": "markers",
            "name": "NMSE",
            "marker": look,
        },
    )
    canvas.box(0, (0, bound), fillcolor=faded(colour("divsbl"), 0.12), layer="below")
    canvas.title(0, f"Shaded: K₀ < (M + 1)/2L = {bound:.2f}")
    canvas.share("True blocks K₀", "NMSE without noise", type="log", range=[-12.7, 0.7], dtick=3)
    canvas.axis("x", 0, range=[0, counts.max() + 0.5])
    return canvas.figure()
