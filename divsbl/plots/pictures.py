"""Pictures for the screen: reconstructions, and their errors or uncertainty as heat maps."""

from collections.abc import Iterable

import numpy as np
from plotly.colors import hex_to_rgb

from divsbl.arrays import Floats, ceil_div
from divsbl.media.export import to_bytes, write_picture
from divsbl.media.pictures.images import fitted
from divsbl.plots.style import HEAT

SHOWN_SIDE = 1024
HEAT_COLOURS = [code for _, code in HEAT]

_HEAT = np.array([hex_to_rgb(code) for code in HEAT_COLOURS]) / 255
# The brightest colour stands for this quantile, so that a few pixels do not darken all the rest.
_TOP_QUANTILE = 0.99
_LOWEST_TOP = 1e-3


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
    stops = np.linspace(0, top, len(_HEAT))
    return np.stack([np.interp(values, stops, channel) for channel in _HEAT.T], axis=2)
