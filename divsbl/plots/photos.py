"""Small rows of photos, for Home and the lessons."""

import base64
from collections.abc import Mapping

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.media.export import to_bytes, write_picture
from divsbl.pipelines.engine import Reconstruction
from divsbl.plots.panels import Figure, Panels, Trace, line
from divsbl.plots.style import HEAT, HIGHLIGHT, colour, faded, heading
from divsbl.problems.metrics import nmse

_ERROR_QUANTILE = 0.99  # a few wild pixels must not darken all the others


def _photo(picture: Floats) -> Trace:
    content = to_bytes(write_picture, picture.clip(0, 1), compress_level=1)
    source = "data:image/png;base64," + base64.b64encode(content).decode()
    return {"type": "image", "source": source, "hoverinfo": "skip"}


def _place(panels: Panels, panel: int, trace: Trace, title: str, leader: int = 0) -> None:
    """Show a picture with square pixels and no axes. It zooms with the panel `leader`."""
    panels.add(panel, trace)
    panels.title(panel, title, size=14)
    look = {"visible": False, "constrain": "domain"}
    panels.axis("x", panel, constraintoward="left", **look)
    panels.axis("y", panel, constraintoward="top", autorange="reversed", **look)
    x, y = panels.refs(leader)
    if panel == leader:
        panels.axis("y", panel, scaleanchor=x)
    else:
        panels.axis("x", panel, matches=x)
        panels.axis("y", panel, matches=y)


def cropped_to(picture: Floats, shape: float) -> Floats:
    """The widest part whose height over its width is `shape`. A portrait keeps its top."""
    height = min(len(picture), round(shape * picture.shape[1]))
    width = min(picture.shape[1], round(height / shape))
    left = (picture.shape[1] - width) // 2
    return picture[:height, left : left + width]


def photo(picture: Floats, title: str, *, smooth: bool = False) -> Figure:
    """One photo under its title, as wide as its place on the page."""
    panels, (height, width) = Panels(), picture.shape[:2]
    _place(panels, 0, _photo(picture) | {"zsmooth": "fast" if smooth else False}, title)
    return panels.figure(margin={"l": 0, "r": 0, "t": 24, "b": 0}, meta={"shape": height / width})


def photos_and_errors(truth: Floats, runs: Mapping[str, Reconstruction], tile: int) -> Figure:
    """A square grey photo and each method's estimate, above its tiles and each method's error."""
    columns = len(runs) + 1
    panels = Panels(2 * columns, columns, panel=148, gap=28, x_gap=0.015)
    errors = {method: np.abs(run.estimate - truth) for method, run in runs.items()}
    top = float(np.quantile(list(errors.values()), _ERROR_QUANTILE))
    _place(panels, 0, _photo(truth), "<b>Original</b>")
    _place(panels, columns, _photo(truth), "Its tiles")
    whole_side, thin = (-0.5, len(truth) - 0.5), {"color": HIGHLIGHT, "width": 1}
    for border in np.arange(tile, len(truth), tile) - 0.5:
        panels.box(columns, (border, border), whole_side, line=thin)
        panels.box(columns, whole_side, (border, border), line=thin)
    for column, (method, run) in enumerate(runs.items(), 1):
        title = heading(method, f"<br>PSNR {run.metrics['psnr']:.1f} dB")
        _place(panels, column, _photo(run.estimate), title)
        scale = {"colorscale": HEAT, "zmin": 0, "zmax": top, "showscale": False}
        heat = {"type": "heatmap", "z": errors[method].astype(np.float32), **scale}
        _place(panels, columns + column, heat, "Its error")
    narrow = {"height": 240}
    return panels.figure(
        height=366, margin={"l": 0, "r": 0, "t": 42, "b": 0}, meta={"narrow": narrow}
    )


def painted_frequencies(
    truth: Floats, kept: Bools, zero_filled: Floats, recovered: Floats, copies: Floats, radius: int
) -> Figure:
    """k-space to paint on, and the pictures that it gives. Under them, how strong each copy is."""
    panels = Panels(4, 3, x_gap=0.015)
    level = np.log1p(np.abs(np.fft.fftshift(np.fft.fft2(truth))))
    lit = np.where(kept, 0.45 + 0.55 * level / level.max(), 0.3 * level / level.max())
    _place(panels, 0, _photo(lit), "<b>k-space</b><br>Bright is kept. Paint here")
    title = f"<b>Zero-filled</b><br>NMSE {nmse(zero_filled, truth):.2g}"
    _place(panels, 1, _photo(zero_filled), title, leader=1)
    title = f"<b>Recovered</b><br>NMSE {nmse(recovered, truth):.2g}"
    _place(panels, 2, _photo(recovered), title, leader=1)
    for panel in range(3):
        panels.axis("y", panel, domain=[0.27, 1])
    tint = colour("divsbl")
    area = {"fill": "tozeroy", "fillcolor": faded(tint, 0.35)}
    panels.add(3, line(copies, tint, "Strength", start=-(len(copies) // 2)) | area)
    panels.axis("x", 3, "Shift of each copy, in rows", domain=[0.09, 1])
    panels.axis("y", 3, "Strength", domain=[0, 0.22], range=[0, 1.05], tickvals=[0, 1])
    meta = {"drag": {"axes": "xy", "brush": 2 * radius}, "narrow": {"height": 270}}
    return panels.figure(height=376, margin={"l": 0, "r": 0, "t": 42, "b": 48}, meta=meta)
