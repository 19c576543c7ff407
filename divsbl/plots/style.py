"""One colour and one marker for each method, the same everywhere."""

import html
import zlib
from typing import Any

from plotly.colors import make_colorscale, sample_colorscale, sequential

from divsbl.solvers.registry import ORACLE, label

# Mid-tones after Okabe and Ito, and Tol, that hold up on white and on near-black. Markers and
# direct labels carry the identity too, since no eighteen colours suit every kind of colour vision.
_LOOKS = {
    "divsbl": ("#1f7fd6", "circle"),
    "divsbl-ep": ("#e8630a", "diamond"),
    "bsbl": ("#009e73", "square"),
    "pcsbl": ("#cc79a7", "triangle-up"),
    "sbl": ("#c99700", "x"),
    "group-lasso": ("#56b4e9", "triangle-down"),
    "group-bpdn": ("#8a6fdf", "cross"),
    "structomp": ("#a9714b", "star"),
    "horseshoe": ("#d6336c", "pentagon"),
    "spike-slab-lasso": ("#8a9a2b", "hexagon"),
    "normal-gamma": ("#3fb8af", "bowtie"),
    "least-norm": ("#9c8468", "triangle-left"),
    "linear": ("#5c8a99", "triangle-right"),
    "tv": ("#5aa02c", "hourglass"),
    "joint": ("#b44fd0", "star-diamond"),
    "beamformer": ("#e0605a", "diamond-tall"),
    "lasso": ("#6b7fb3", "circle-open"),
    "omp": ("#c46a3a", "diamond-wide"),
}
_COLOURS, _MARKERS = zip(*_LOOKS.values(), strict=True)
_RESERVED = 5  # the colours of the methods that are on most pages are never lent
TRUTH = "#868e96"
# For the wide line under an estimate. It is opaque: a faded grey vanishes on a dark page.
TRUTH_LINE = "#a3aab2"
SHADE = "rgba(134,142,150,0.22)"
HIGHLIGHT = "#f5b400"
MISS = "#e03131"
DIVERGING = [[0, "#2166ac"], [0.5, "#f2f2f2"], [1, "#b2182b"]]
# Spelled out, since plotly.js knows few scales by name. Inferno's own black, #000004, is a
# placeholder that Streamlit would replace by a theme colour.
HEAT = make_colorscale(["#03020c", *sequential.Inferno[1:]])


def nth_colour(number: int) -> str:
    return str(_COLOURS[number % len(_COLOURS)])


def _look(method: str) -> tuple[str, str]:
    if method in _LOOKS:
        return _LOOKS[method]
    if method in (ORACLE, "ridge"):
        return TRUTH, "line-ew"
    # A method with no look of its own borrows one, by its name.
    number = zlib.crc32(method.encode(errors="replace"))
    spare = _COLOURS[_RESERVED:]
    return spare[number % len(spare)], _MARKERS[number // len(spare) % len(_MARKERS)]


def colour(method: str) -> str:
    return _look(method)[0]


def marker(method: str) -> str:
    return _look(method)[1]


def faded(hex_colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(hex_colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def plain(text: object) -> str:
    """Users' text, made safe from Plotly's markup, templates and maths."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def heading(method: str, note: str = "") -> str:
    """A panel's title: the method in its colour, then a note."""
    return f"<b><span style='color:{colour(method)}'>{plain(label(method))}</span></b>  {note}"


def colour_scale(scale: list[list[Any]]) -> str:
    """A colour scale as text, for a title. Plotly's own bar would have a chart laid out twice."""
    shades = sample_colorscale(scale, 9)
    return "".join(f"<span style='color:{shade};font-size:10px'>█</span>" for shade in shades)
