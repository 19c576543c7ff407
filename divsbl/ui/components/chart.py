"""The one way to draw a figure: Plotly, redrawn in place by `Plotly.react`.

Beside Plotly's format, a figure's `layout.meta` may hold:

narrow : the parts of the layout that differ on a phone.
shape : the height over the width, for a figure that keeps it, up to `tallest` pixels.
regions : boxes such as `{"name": "block 3", "axes": "xy2", "x": [23.5, 31.5]}`, with an optional
    "y". Without "axes" it lies in every panel. Pointing at one lights all of that name, in every
    chart of the page, without a rerun.
drag : `{"axes": "xy", "brush": 8}` names the panel that `on_drag` listens to, and the width of the
    pointer's trail in the data's units. With `on_release`, a drag is reported once, at its end.
    With `span`, its trail is the panel's whole height from where it began.
"""

import base64
import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from itertools import groupby
from typing import Any

import numpy as np
import streamlit as st
from streamlit.components.v1 import declare_component

from divsbl.plots.panels import Figure, content_of
from divsbl.ui.components import mount
from divsbl.ui.state import visitor


@dataclass(frozen=True)
class Point:
    """A place on a chart in the data's units, its panel's axes (such as "xy2"), and its region."""

    x: float
    y: float
    axes: str
    region: str | None


def chart(
    figure: Figure,
    caption: str = "",
    *,
    name: str,
    key: str = "",
    on_click: Callable[[Point], object] | None = None,
    on_drag: Callable[[list[Point]], object] | None = None,
) -> None:
    """Draw a figure above its caption.

    `name` says what it shows, and names its downloads after the page's name. While the `key`, or
    else the name, stays the same, the chart is redrawn in place. `on_click` runs before the page
    is drawn again. `on_drag` gets the path so far, again and again while it grows.
    """
    content = content_of(figure)
    on = {"clicked": partial(_forward, on_click)} if on_click else {}
    if on_drag:
        on["dragged"] = partial(_forward_paths, on_drag)
    layout = {part: value for part, value in content["layout"].items() if part != "template"}
    data = {
        "figure": _as_json({**content, "layout": layout}),
        "description": caption,
        "name": re.sub(r"\W+", "-", f"{visitor.current().page} {name}".lower()).strip("-"),
        "events": list(on),
        "plotly": _plotly_address(),
    }
    mount(
        "chart", data, key=key or name, on=on, uses=("chart_player", "chart_drag"), isolated=False
    )
    if caption:
        st.caption(caption)


@cache
def _plotly_address() -> str:
    """plotly.js comes from the Python package: Streamlit serves a declared component's folder."""
    folder = declare_component("plotly", path=str(files("plotly") / "package_data"))
    return f"component/{folder.name}/plotly.min.js"


def _forward(handle: Callable[[Point], object], sent: Any) -> None:
    match sent:
        case {
            "x": int() | float() as x,
            "y": int() | float() as y,
            "axes": str(axes),
            "region": str() | None as region,
        } if math.isfinite(x + y):
            handle(Point(x, y, axes, region))


def _forward_paths(handle: Callable[[Any], object], sent: Any) -> None:
    """A null stands between one drag and the next."""
    for _, points in groupby(sent if isinstance(sent, list) else [], key=bool):
        path: list[Point] = []
        for point in points:
            _forward(path.append, point)
        if path:
            handle(path)


def _packed(values: Any) -> Any:
    """An array in Plotly's compact form. It holds NaN and infinity, which JSON cannot."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        return array.tolist()
    kind = array.dtype.str[1:] if array.dtype in (np.float32, np.int8) else "f8"
    content = base64.b64encode(array.astype(f"<{kind}").tobytes()).decode()
    return {"dtype": kind, "bdata": content, "shape": ",".join(map(str, array.shape))}


def _as_json(figure: Mapping[str, Any]) -> str:
    try:
        return json.dumps(figure, default=_packed, allow_nan=False)
    except ValueError:  # a NaN or an infinity outside an array becomes null, which is not drawn
        loose = json.dumps(figure, default=_packed)
        return json.dumps(json.loads(loose, parse_constant=lambda _: None))
