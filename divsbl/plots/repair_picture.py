"""A picture under repair, at a size that a screen can show. Redrawing it follows the damage."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

from divsbl.arrays import Floats, Ints, ceil_div
from divsbl.pipelines.repair_marks import Box, Retouch, places_in
from divsbl.pipelines.repair_spectrum import Spectrum
from divsbl.plots.panels import Figure, Panels
from divsbl.plots.pictures import SHOWN_SIDE, heat
from divsbl.plots.style import HEAT, colour_scale

TALLEST = 440  # pixels on the page
_FEWEST_PIXELS = 24  # across a view
_LAYER_MARGIN = 10  # shown pixels
# Red, green, blue and opacity. Cyan is rare in photos.
_CLEAR, _MARKED, _DIMMED = (0, 0, 0, 0), (0, 229, 255, 170), (70, 70, 70, 190)


@dataclass(frozen=True)
class View:
    """The part of a `picture` (height, width) that is shown, with `step` pixels to one."""

    picture: tuple[int, int]
    top: int
    left: int
    height: int
    width: int
    step: int

    @classmethod
    def of(cls, shape: tuple[int, ...], zoom: int, across: float, down: float) -> "View":
        sides = np.array(shape[:2])
        size = np.minimum(np.maximum(sides // zoom, _FEWEST_PIXELS), sides)
        corner = np.clip(np.rint(sides * (down, across) - size / 2), 0, sides - size).astype(int)
        (top, left), (height, width) = corner.tolist(), size.tolist()
        step = ceil_div(max(height, width), SHOWN_SIDE)
        return cls((shape[0], shape[1]), top, left, height, width, step)

    @property
    def box(self) -> Box:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    @property
    def middle(self) -> tuple[float, float]:
        return self.left + self.width / 2, self.top + self.height / 2

    @property
    def shown(self) -> tuple[int, int]:
        return ceil_div(self.height, self.step), ceil_div(self.width, self.step)

    def shrunk(self, picture: Floats) -> Floats:
        """The mean of each square of `step` pixels."""
        part = np.atleast_3d(picture[self.box])
        rows = np.zeros((self.shown[0], *part.shape[1:]), np.float32)
        for first in range(self.step):
            some = part[first :: self.step]
            rows[: len(some)] += some
        sums = np.add.reduceat(rows, np.arange(0, self.width, self.step), axis=1)
        means = sums / self.counts(*np.ogrid[: self.shown[0], : self.shown[1]])[..., None]
        return np.asarray(means.reshape(self.shown + picture.shape[2:]), np.float32)

    def counts(self, rows: Any, columns: Any) -> Any:
        """How many pixels these shown ones stand for: fewer at the lower and the right edge."""
        down = np.minimum(self.height - rows * self.step, self.step)
        return down * np.minimum(self.width - columns * self.step, self.step)

    def locate(self, places: Ints) -> tuple[Any, tuple[Ints, Ints]]:
        """Which flat places are in view, and the shown pixel of each."""
        inside, (rows, columns) = places_in(places, self.picture, self.box)
        return inside, (rows // self.step, columns // self.step)


def mended_layer(view: View, before: Floats, picture: Floats, fixed: Retouch) -> bytes:
    """Laid over the shrunk picture `before`, it gives the shrunk mended one."""
    (inside, at), after = view.locate(fixed.places), np.atleast_3d(before).copy()
    old = np.atleast_3d(picture)[np.divmod(fixed.places[inside], picture.shape[1])]
    np.add.at(after, at, (fixed.values[inside] - old) / view.counts(*at)[:, None])
    is_changed, layer = np.zeros(view.shown, bool), np.zeros((*view.shown, 4), np.uint8)
    is_changed[at] = True
    # A browser blurs the layer's edges as it scales it, so they must lie clear of the damage.
    is_opaque = ndimage.maximum_filter(is_changed, 2 * _LAYER_MARGIN + 1)
    layer[is_opaque, :3], layer[is_opaque, 3] = np.rint(255 * after[is_opaque].clip(0, 1)), 255
    return _png(Image.fromarray(layer))


def marks_layer(view: View, places: Ints) -> bytes:
    layer = np.zeros(view.shown, np.uint8)
    layer[view.locate(places)[1]] = 1
    return _indexed_png(layer, [*_CLEAR, *_MARKED])


def uncertainty_layer(view: View, fixed: Retouch, top: float) -> bytes:
    """Black at 0 and yellow at `top`, over a dimmed picture. A hole that was left is yellow."""
    (inside, at), layer = view.locate(fixed.places), np.zeros(view.shown, np.uint8)
    shares = np.nan_to_num(fixed.std[inside] / top, nan=1).clip(0, 1)
    np.maximum.at(layer, at, (1 + np.rint(254 * shares)).astype(np.uint8))
    shades = np.rint(255 * np.column_stack([heat(np.linspace(0, 1, 255), 1), np.ones(255)]))
    return _indexed_png(layer, [*_DIMMED, *shades.astype(int).ravel().tolist()])


def _indexed_png(layer: Any, palette: list[int]) -> bytes:
    picture = Image.fromarray(layer)
    picture.putpalette(palette, "RGBA")
    return _png(picture)


def _png(picture: Image.Image) -> bytes:
    picture.save(file := io.BytesIO(), "PNG", compress_level=1)
    return file.getvalue()


def canvas(view: View, layers: list[str], *, brush: int = 0, top: float | None = None) -> Figure:
    """Pictures at these addresses, one over another, on axes in the whole picture's pixels."""
    panels, (left, upper) = Panels(), (view.left - 0.5, view.top - 0.5)
    x, y = [left, left + view.width], [upper + view.height, upper]
    panels.add(0, {"x": x, "y": y, "mode": "none", "hoverinfo": "skip"})
    look = {"visible": False, "fixedrange": True, "automargin": False, "constrain": "domain"}
    panels.axis("x", 0, range=x, constraintoward="left", **look)
    panels.axis("y", 0, range=y, constraintoward="top", scaleanchor="x", **look)
    place = {"xref": "x", "yref": "y", "y": upper, "sizing": "stretch"}
    place |= {"sizex": view.width, "sizey": view.height}
    if top is not None:
        panels.title(0, f"Uncertainty  0 {colour_scale(HEAT)} {top:.2g}", 14)
    drag = {"axes": "xy", "brush": brush, "on_release": True}
    return panels.figure(
        # Plotly draws only one of the images that have exactly the same place.
        images=[place | {"source": layer, "x": left + k / 1e6} for k, layer in enumerate(layers)],
        margin={"l": 0, "r": 0, "t": 0 if top is None else 26, "b": 0},
        meta={"shape": view.height / view.width, "tallest": TALLEST, "drag": drag},
    )


def spectrum(learned: Spectrum) -> Figure:
    panels, frequencies = Panels(panel=290), learned.frequencies
    decibels = 10 * np.log10(np.maximum(learned.gamma, 1e-20)).astype(np.float32)
    scale = {"colorscale": HEAT, "showscale": False}
    panels.add(0, {"type": "heatmap", "x": frequencies, "y": frequencies, "z": decibels} | scale)
    panels.axis("x", 0, "Cycles a pixel, across", constrain="domain", constraintoward="left")
    panels.axis("y", 0, "Down", scaleanchor="x", autorange="reversed", constrain="domain")
    ends = f"{decibels.min():.0f} {colour_scale(HEAT)} {decibels.max():.0f} dB"
    panels.title(0, f"Learned γ  {ends}", 14)
    return panels.figure()
