"""A grid of panels, built as plain dictionaries.

Plotly's own `make_subplots` validates every property, which takes longer than most solves here.
"""

from typing import Any, TypeAlias

import numpy as np
import plotly.graph_objects as go

from divsbl.arrays import Floats, ceil_div

Figure: TypeAlias = go.Figure
Trace = dict[str, Any]

MOST_POINTS = 1600
# In powers of ten: a narrower axis stays linear, and a wider one drops its ticks at 2 and 5.
_LEAST_LOG_SPAN, _CROWDED_SPAN, _MOST_DECADES = 0.7, 2.5, 7
_SINGLE_REACH = 1e30


class _LazyFigure(go.Figure):  # type: ignore[misc]
    """A Plotly figure that is built on first use. Our own chart needs only its content."""

    def __init__(self, content: dict[str, Any]) -> None:
        self.__dict__["_unbuilt"] = content

    def __getattr__(self, name: str) -> Any:
        if "_unbuilt" not in self.__dict__:
            raise AttributeError(name)
        super().__init__(self.__dict__.pop("_unbuilt"), _validate=False)
        return getattr(self, name)


def content_of(figure: Figure) -> dict[str, Any]:
    """A figure's data, layout and frames as plain dictionaries, to read and not to change."""
    content: dict[str, Any] = vars(figure).get("_unbuilt") or figure.to_dict()
    return content


class Panels:
    """Panels are numbered row by row from 0. Sizes are in pixels."""

    def __init__(
        self,
        count: int = 1,
        columns: int = 1,
        *,
        panel: int = 320,
        gap: int = 32,
        x_gap: float = 0.07,
        legend: bool = False,
        stacked: bool = False,
    ) -> None:
        """If `stacked`, each column has one x axis, which Plotly draws much faster."""
        self.count, self.columns, self.stacked = count, min(columns, count), stacked
        self.traces: list[Trace] = []
        rows = ceil_div(count, self.columns)
        inner = rows * panel + (rows - 1) * gap
        top, bottom = 60 if legend else 30, 48
        self.layout: dict[str, Any] = {
            "height": inner + top + bottom,
            "margin": {"l": 66, "r": 8, "t": top, "b": bottom},
            "font": {"size": 14},
            "showlegend": legend,
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": 1 + 26 / inner,
                "yanchor": "bottom",
                "font": {"size": 14},
            },
            "annotations": [],
            "shapes": [],
        }
        width = (1 - x_gap * (self.columns - 1)) / self.columns
        for number in range(count):
            row, column = divmod(number, self.columns)
            left, upper = column * (width + x_gap), 1 - row * (panel + gap) / inner
            x, y = self.refs(number)
            look = {
                "tickfont": {"size": 13},
                "automargin": count == 1,  # it costs a second drawing
                "zeroline": False,
                "exponentformat": "power",
            }
            self.layout[f"xaxis{x[1:]}"] = {
                "domain": [left, min(left + width, 1)],
                "anchor": y,
                **look,
            }
            self.layout[f"yaxis{y[1:]}"] = {
                "domain": [max(upper - panel / inner, 0), upper],
                "anchor": x,
                **look,
            }

    def refs(self, panel: int) -> tuple[str, str]:
        across = panel % self.columns if self.stacked else panel
        return f"x{across + 1 if across else ''}", f"y{panel + 1 if panel else ''}"

    def add(self, panel: int, *traces: Trace) -> None:
        x, y = self.refs(panel)
        self.traces += [{"type": "scatter", "xaxis": x, "yaxis": y, **trace} for trace in traces]

    def axis(self, name: str, panel: int, title: str = "", /, **properties: Any) -> None:
        """Set properties of a panel's "x" or "y" axis."""
        if title:
            properties["title"] = {"text": title, "font": {"size": 14}, "standoff": 6}
        self.layout[f"{name}axis{self.refs(panel)['xy'.index(name)][1:]}"].update(properties)

    def share(self, x_title: str, y_title: str, *, same_y: bool = True, **y_axis: Any) -> None:
        """Link the panels' zoom, and label the outer axes."""
        for panel in range(self.count):
            lowest = panel + self.columns >= self.count
            self.axis("x", panel, x_title if lowest else "", showticklabels=lowest)
            self.axis("y", panel, y_title if panel % self.columns == 0 else "", **y_axis)
            if self.refs(panel)[0] != "x":
                self.axis("x", panel, matches="x")
            if panel and same_y:
                self.axis("y", panel, matches="y")

    def mirror(self) -> None:
        """Put the second column's y axes on the right, where they cannot run into the first."""
        for panel in range(1, self.count, 2):
            self.axis("y", panel, side="right")
        self.layout["margin"]["r"] = 56

    def title(self, panel: int, text: str, size: int = 15) -> None:
        x, y = self.refs(panel)
        place = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0, "y": 1}
        self.layout["annotations"].append(
            {
                "text": text,
                "showarrow": False,
                "xanchor": "left",
                "yanchor": "bottom",
                "align": "left",
                "font": {"size": size},
                **place,
            }
        )

    def box(
        self, panel: int, x: tuple[float, float], y: tuple[float, float] | None = None, **look: Any
    ) -> None:
        """A rectangle in data coordinates; without `y`, over the panel's whole height."""
        x_ref, y_ref = self.refs(panel)
        place = {"xref": x_ref, "yref": y_ref if y else f"{y_ref} domain"}
        low, high = y or (0, 1)
        self.layout["shapes"].append(
            {
                "type": "rect",
                "x0": x[0],
                "x1": x[1],
                "y0": low,
                "y1": high,
                "line": {"width": 0},
                **place,
                **look,
            }
        )

    def path(self, panel: int, outline: str, **look: Any) -> None:
        """An SVG path behind the data, with x in data units and y from 0 to 1."""
        x, y = self.refs(panel)
        if outline:
            self.layout["shapes"].append(
                {
                    "type": "path",
                    "path": outline,
                    "xref": x,
                    "yref": f"{y} domain",
                    "layer": "below",
                    **look,
                }
            )

    def figure(self, frames: list[dict[str, Any]] | None = None, **layout: Any) -> Figure:
        content = {"data": self.traces, "layout": self.layout | layout, "frames": frames or []}
        return _LazyFigure(content)


def uneven_rows(
    rows: list[tuple[int, int]], columns: int = 1, margin: dict[str, int] | None = None
) -> Panels:
    """Stacked panels. Each row is given as (the room above it, its height) in pixels."""
    above_first = rows[0][0]
    total = sum(room + height for room, height in rows) - above_first
    panels, depth = Panels(len(rows) * columns, columns, x_gap=0.025, stacked=True), -above_first
    for row, (room, height) in enumerate(rows):
        depth += room + height
        domain = [1 - depth / total, 1 - (depth - height) / total]
        for panel in range(row * columns, (row + 1) * columns):
            panels.axis("y", panel, domain=domain, automargin=False)
            panels.axis("x", panel, automargin=False)
    margin = panels.layout["margin"] = dict(margin or panels.layout["margin"])
    panels.layout["height"] = total + margin["t"] + margin["b"]
    return panels


def line(
    values: Floats, colour: str, name: str, *, start: float = 0, step: float = 1, **look: Any
) -> Trace:
    """Evenly spaced values. Long ones keep each stretch's extremes, which looks the same."""
    stretch = ceil_div(2 * len(values), MOST_POINTS)
    if stretch > 2:
        edges = np.arange(0, len(values), stretch)
        extremes = np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)
        values, step = np.column_stack(extremes).ravel(), step * stretch / 2
    return {
        "y": compact(values),
        "x0": start,
        "dx": step,
        "mode": "lines",
        "name": name,
        "line": {"color": colour, "width": 1.8, **look},
        "hovertemplate": "%{x:.5~g}: %{y:.3~g}",
    }


def band(x: Any, lower: Any, upper: Any, fill: str) -> Trace:
    return {
        "x": np.concatenate([x, x[::-1]]).astype(np.float32),
        "y": compact(np.concatenate([upper, lower[::-1]])),
        "fill": "toself",
        "fillcolor": fill,
        "mode": "none",
        "hoverinfo": "skip",
        "showlegend": False,
    }


def thinned_band(
    lower: Floats, upper: Floats, fill: str, start: float = 0, step: float = 1
) -> Trace:
    """A band with a point for each value. A long one keeps each stretch's extremes."""
    edges = np.arange(0, len(lower), ceil_div(len(lower), MOST_POINTS))
    outline = np.minimum.reduceat(lower, edges), np.maximum.reduceat(upper, edges)
    return band(start + step * edges, *outline, fill)


def log_axis(*values: Any) -> dict[str, Any]:
    """A logarithmic axis with as many round ticks as the range of `values` has room for."""
    flat = np.concatenate([np.ravel(part) for part in values])
    powers = np.log10(flat[flat > 0]) if (flat > 0).any() else np.zeros(1)
    low, high = int(np.floor(powers.min())), int(np.ceil(powers.max()))
    span = np.ptp(powers)
    if span < _LEAST_LOG_SPAN:
        # Around a single value, Plotly would reach below zero.
        reach = "normal" if span else "tozero"
        return {"type": "linear", "exponentformat": "e", "rangemode": reach}
    leads = (1, 2, 5) if span < _CROWDED_SPAN else (1,)
    ticks = [
        lead * 10.0**power
        for power in range(low, high + 1, 1 + int(span // _MOST_DECADES))
        for lead in leads
    ]
    return {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:.6g}" for tick in ticks]}


def compact(values: Floats) -> Floats:
    """Single precision halves the payload, where the values fit in it."""
    return (
        values.astype(np.float32)
        if 1 / _SINGLE_REACH < np.abs(values).max() < _SINGLE_REACH
        else np.array(values)
    )
