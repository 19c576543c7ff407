"""Pictures for the screen: reconstructions, and their errors, uncertainty or γ as heat maps."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from plotly.colors import hex_to_rgb

from divsbl.arrays import Floats, ceil_div
from divsbl.media.export import to_bytes, write_picture
from divsbl.media.pictures.images import fitted
from divsbl.plots.style import HEAT
from divsbl.problems.cutting import Patches
from divsbl.problems.transforms import zigzag

SHOWN_SIDE = 1024
HEAT_COLOURS = [code for _, code in HEAT]

_HEAT = np.array([hex_to_rgb(code) for code in HEAT_COLOURS]) / 255
_SHADES = np.column_stack(
    [np.interp(np.linspace(0, 1, 256), np.linspace(0, 1, len(_HEAT)), part) for part in _HEAT.T]
).astype(np.float32)
# The brightest colour stands for this quantile, so that a few pixels do not darken all the rest.
_TOP_QUANTILE = 0.99
_LOWEST_TOP = 1e-3
GAMMA_DECADES = 4  # from black to yellow
_DIMMED = 0.25


def png(picture: Floats, longest: int = SHOWN_SIDE) -> bytes:
    return to_bytes(write_picture, fitted(picture, longest), compress_level=1)


def thinned(picture: Floats, longest: int = SHOWN_SIDE) -> Floats:
    """Every so many rows and columns, so that no side is longer than `longest`."""
    step = ceil_div(max(picture.shape[:2]), longest)
    return picture[::step, ::step]


def error_map(estimate: Floats, truth: Floats) -> Floats:
    """Each pixel's root mean square error over the colours, on a grid that the screen can show."""
    return _over_colours(thinned(estimate) - thinned(truth))


def uncertainty_map(std: Floats) -> Floats:
    """Each pixel's posterior standard deviation, on the same grid and scale as `error_map`."""
    return _over_colours(thinned(std))


def _over_colours(values: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(np.atleast_3d(values) ** 2, axis=2)))


def scale_top(maps: Iterable[Floats]) -> float:
    """The value that gets the brightest colour, in all of these maps alike."""
    return max([_LOWEST_TOP, *(float(np.quantile(values, _TOP_QUANTILE)) for values in maps)])


def heat(values: Floats, top: float) -> Floats:
    """A colour picture that runs from black at 0 to yellow at `top` and above."""
    return np.asarray(
        _SHADES[np.rint(np.clip(values / top, 0, 1) * (len(_SHADES) - 1)).astype(int)]
    )


def gamma_map(cutting: Patches, gamma: Floats, pieces: Sequence[int], channel: int) -> Floats:
    """Each piece's variances in its place, as (H, W). `gamma` has a row for each of `pieces`.

    In a tile the coarsest detail is at the top left, and in a column at the top.
    """
    numbers, places = (
        np.asarray(pieces),
        np.zeros((cutting.rows * cutting.columns, cutting.n), "f4"),
    )
    is_own = numbers % cutting.channels == channel
    order = zigzag(*cutting.patch) if cutting.protocol == "tiles" else np.arange(cutting.n)
    places[np.ix_(numbers[is_own] // cutting.channels, order)] = gamma[is_own]
    return replace(cutting, shape=cutting.shape[:2]).join_all(places)


def gamma_top(maps: Iterable[Floats]) -> float:
    """The γ that gets the brightest colour, in all of these maps alike."""
    tops = [np.quantile(values[values > 0], _TOP_QUANTILE) for values in maps if values.any()]
    return float(max(tops, default=1.0))


def log_heat(values: Floats, top: float) -> Floats:
    """As `heat`, with black at `GAMMA_DECADES` powers of ten below `top`."""
    share = np.log10(np.maximum(values / top, 10.0**-GAMMA_DECADES)) / GAMMA_DECADES + 1
    return heat(fitted(share.clip(0, 1), SHOWN_SIDE), 1.0)


def in_window(part: Floats, whole: Floats, region: tuple[slice, ...]) -> Floats:
    """`part` in its place, on the dimmed `whole`."""
    if part.shape == whole.shape:
        return part
    canvas = _DIMMED * whole
    canvas[region] = part
    return canvas
