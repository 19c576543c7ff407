"""What the figures of coefficients share: their axis, their shading, and heatmaps of Bᵢ."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.arrays import Bools, Floats, ceil_div
from divsbl.plots.blocks import LearnedBlocks
from divsbl.plots.panels import Figure, Panels, compact, line
from divsbl.plots.style import DIVERGING, SHADE, TRUTH, TRUTH_LINE, colour, heading
from divsbl.problems.metrics import nmse, non_zeros
from divsbl.solvers.registry import label
from divsbl.solvers.result import Result

INDEX = "Coefficient index"
_DOMINANT = 3  # times the next largest coefficient
_ROUNDING = 1e6  # beyond this ratio, the other coefficients are a transform's rounding errors
_HEADROOM = 1.3
_DENSE_SHARE = 0.9
_SHADED_ENERGY = 0.99
_MOST_BORDERS = 100
_MOST_CELLS = 64  # along the side of a heatmap


@dataclass(frozen=True)
class Axis:
    """What the values stand for: number k lies at `start + k * step`.

    The coefficients of a spectrum differ in size by orders of magnitude.
    """

    title: str = INDEX
    start: float = 0
    step: float = 1
    is_spectrum: bool = False

    def at(self, numbers: Any) -> Floats:
        return np.asarray(self.start + self.step * np.asarray(numbers, float))

    @property
    def placing(self) -> dict[str, float]:
        """The keywords that put a `line` on this axis."""
        return {"start": self.start, "step": self.step}


BY_INDEX = Axis()


def stacked_rows(count: int) -> Panels:
    """Panels over one x axis. They share about 400 pixels, but none gets too low to read."""
    return Panels(count, panel=max(76, min(230, 400 // count - 20)), stacked=True)


def is_dense(truth: Floats) -> bool:
    return bool(non_zeros(truth).mean() > _DENSE_SHARE)


def first_dominates(truth: Floats) -> bool:
    """Whether a dense truth's first coefficient dwarfs the rest, as a tile's brightness does."""
    if len(truth) < 2 or not truth[1:].all():
        return False
    return bool(_DOMINANT < abs(truth[0]) / np.abs(truth[1:]).max() < _ROUNDING)


def without_dominant(truth: Floats) -> Floats:
    return np.r_[0.0, truth[1:]] if first_dominates(truth) else truth


def fit_detail(panels: Panels, truth: Floats | None) -> None:
    """Leave a dominant first coefficient off the scale of the first column of panels."""
    if truth is not None and first_dominates(truth):
        reach = _HEADROOM * float(np.abs(truth[1:]).max())
        for panel in range(0, panels.count, panels.columns):
            panels.axis("y", panel, range=[-reach, reach])


def estimates(
    truth: Floats | None,
    found: Mapping[str, Floats],
    x_title: str = INDEX,
    y_title: str = "Value",
    start: float = 0,
) -> Figure:
    """A panel a method, over the truth in grey."""
    panels = stacked_rows(len(found))
    for panel, (method, estimate) in enumerate(found.items()):
        if truth is not None:
            panels.add(panel, line(truth, TRUTH_LINE, "Truth", start=start, width=4))
        panels.add(panel, line(estimate, colour(method), label(method), start=start))
        score = "" if truth is None else f"NMSE {nmse(estimate, truth):.3g}"
        panels.title(panel, heading(method, score))
    panels.share(x_title, y_title)
    if x_title == INDEX:
        fit_detail(panels, truth)
    return panels.figure()


def shade_support(panels: Panels, panel: int, truth: Floats) -> None:
    """Grey behind the true non-zeros; for a dense truth, behind those with 99% of its energy."""
    support = non_zeros(truth)
    if is_dense(truth):
        squares = without_dominant(truth) ** 2
        rising = np.sort(squares)
        unshaded = np.searchsorted(np.cumsum(rising), (1 - _SHADED_ENERGY) * squares.sum())
        support = squares >= rising[unshaded]
    shade_runs(panels, panel, support)


def shade_runs(panels: Panels, panel: int, marked: Bools, start: int = 0) -> None:
    """Grey behind the marked values, the first of which lies at `start`."""
    edges = start + np.flatnonzero(np.diff(marked, prepend=False, append=False)) - 0.5
    outline = "".join(f"M{left},0H{right}V1H{left}Z" for left, right in edges.reshape(-1, 2))
    panels.path(panel, outline, fillcolor=SHADE, line={"width": 0})


def mark_blocks(panels: Panels, panel: int, n: int, size: int) -> None:
    """Dotted borders of the preset blocks, unless they would run together."""
    if 1 < size < n <= _MOST_BORDERS * size:
        borders = "".join(f"M{start - 0.5},0V1" for start in range(size, n, size))
        panels.path(panel, borders, line={"color": TRUTH, "width": 1, "dash": "2px,3px"})
    panels.axis("x", panel, range=[-0.5, n - 0.5], showgrid=False)


def strongest_blocks(result: Result) -> list[int]:
    """The blocks that were not pruned, the strongest first."""
    if (blocks := LearnedBlocks.of(result)) is None or result.gamma is None:
        return []
    gamma = result.gamma.reshape(len(result.gamma), -1).sum(axis=1)
    energy = np.add.reduceat(gamma[blocks.order], blocks.edges[:-1])
    return [int(block) for block in np.argsort(-energy) if energy[block] > 0]


def matrices(
    titled: Mapping[str, Floats],
    columns: int = 4,
    scale_title: str = "Correlation",
    panel: int = 130,
) -> Figure:
    """Square heatmaps on one scale from −1 to 1."""
    panels = Panels(len(titled), columns, panel=panel, gap=52, x_gap=0.03)
    for number, (title, matrix) in enumerate(titled.items()):
        step = ceil_div(len(matrix), _MOST_CELLS)
        panels.add(
            number,
            {
                "type": "heatmap",
                "z": compact(matrix[::step, ::step]),
                "dx": step,
                "dy": step,
                "coloraxis": "coloraxis",
                "hovertemplate": "(%{y}, %{x}): %{z:.2f}<extra></extra>",
            },
        )
        panels.title(number, title, size=13)
        square = {"visible": False, "constrain": "domain"}
        panels.axis("x", number, constraintoward="left", **square)
        panels.axis(
            "y",
            number,
            autorange="reversed",
            scaleanchor=panels.refs(number)[0],
            constraintoward="top",
            **square,
        )
    bar = {"title": {"text": scale_title, "side": "right"}, "thickness": 12, "tickvals": [-1, 0, 1]}
    return panels.figure(
        coloraxis={"colorscale": DIVERGING, "cmin": -1, "cmax": 1, "colorbar": bar},
        margin={"l": 0, "r": 0, "t": 42, "b": 8},
        height=panels.layout["height"] - 28,
    )
