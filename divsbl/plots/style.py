"""One colour and one marker for each method, the same everywhere."""

import html

from plotly.colors import make_colorscale, sequential

from divsbl.solvers.registry import ORACLE, REGISTRY, label

# Mid-tones after Okabe and Ito, and Tol, that hold up on white and on near-black. Markers and
# direct labels carry the identity too, since no twelve colours suit every kind of colour vision.
_COLOURS = (
    "#1f7fd6", "#e8630a", "#009e73", "#cc79a7", "#c99700", "#56b4e9",
    "#8a6fdf", "#a9714b", "#d6336c", "#8a9a2b", "#3fb8af",
)  # fmt: skip
_MARKERS = (
    "circle", "diamond", "square", "triangle-up", "x", "triangle-down",
    "cross", "star", "pentagon", "hexagon", "bowtie",
)  # fmt: skip
TRUTH = "#868e96"
SHADE = "rgba(134,142,150,0.22)"
HIGHLIGHT = "#f5b400"
MISS = "#e03131"
DIVERGING = [[0, "#2166ac"], [0.5, "#f2f2f2"], [1, "#b2182b"]]
# Spelled out, since plotly.js knows few scales by name. Inferno's own black, #000004, is a
# placeholder that Streamlit would replace by a theme colour.
HEAT = make_colorscale(["#03020c", *sequential.Inferno[1:]])


def nth_colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def colour(method: str) -> str:
    return nth_colour(list(REGISTRY).index(method)) if method in REGISTRY else TRUTH


def marker(method: str) -> str:
    if method == ORACLE or method not in REGISTRY:
        return "line-ew"
    return _MARKERS[list(REGISTRY).index(method) % len(_MARKERS)]


def faded(hex_colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(hex_colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def plain(text: object) -> str:
    """Users' text, made safe from Plotly's markup, templates and maths."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def heading(method: str, note: str = "") -> str:
    """A panel's title: the method in its colour, then a note."""
    return f"<b><span style='color:{colour(method)}'>{plain(label(method))}</span></b>  {note}"
