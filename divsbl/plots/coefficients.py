"""One problem's results: estimates, variances and correlations."""

from collections.abc import Mapping, Sequence

import numpy as np

from divsbl.arrays import Bools, Floats, Ints, ceil_div
from divsbl.plots.panels import Figure, Panels, compact, line
from divsbl.plots.style import DIVERGING, SHADE, TRUTH, TRUTH_LINE, colour, faded, heading
from divsbl.problems.metrics import nmse, non_zeros
from divsbl.solvers.registry import label
from divsbl.solvers.result import Result

INDEX = "Coefficient index"
MOST_MATRICES = 8
_DOMINANT = 3  # times the next largest coefficient
_ROUNDING = 1e6  # beyond this ratio, the other coefficients are a transform's rounding errors
_HEADROOM = 1.3
_DENSE_SHARE = 0.9
_SHADED_ENERGY = 0.99
_MOST_BORDERS = 100
_MOST_CELLS = 64  # along the side of a heatmap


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


def variances(
    truth: Floats | None, rows: Sequence[tuple[str, str, Floats, int]], columns: int = 1
) -> Figure:
    """Each row is (method, note, γ, preset block size). √γ is drawn, to keep small ones visible."""
    if columns == 1:
        panels = stacked_rows(len(rows))
    else:
        panels = Panels(len(rows), columns, panel=110, x_gap=0.03, stacked=True)
    for panel, (method, note, gamma, size) in enumerate(rows):
        curve = line(np.sqrt(gamma), colour(method), label(method), shape="hvh")
        panels.add(panel, curve | {"fill": "tozeroy", "fillcolor": faded(colour(method), 0.35)})
        panels.title(panel, heading(method, note))
        mark_blocks(panels, panel, len(gamma), size)
        panels.axis("y", panel, showticklabels=panel % columns == 0)
        if truth is not None:
            shade_support(panels, panel, truth)
    tallest = max(float(gamma.max()) for _, _, gamma, _ in rows) ** 0.5 or 1.0
    if truth is not None and truth.any():  # one inflated γ would flatten all the others
        tallest = min(tallest, _HEADROOM * float(np.abs(without_dominant(truth)).max()))
    panels.share(INDEX, "√γ", range=[0, 1.05 * tallest], showgrid=False)
    return panels.figure()


def block_members(result: Result) -> list[Ints]:
    """For each of the result's Bᵢ, the indices of its coefficients."""
    if (groups := result.groups) is not None:
        return [np.flatnonzero(groups == group) for group in dict.fromkeys(groups.tolist())]
    ends = np.cumsum([len(matrix) for matrix in result.correlations or []])
    return np.split(np.arange(len(result.mean)), ends[:-1])


def strongest_blocks(result: Result) -> list[int]:
    """The blocks that were not pruned, the strongest first."""
    if not result.correlations or result.gamma is None:
        return []
    energy = np.array([result.gamma[members].sum() for members in block_members(result)])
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


def correlation_matrices(result: Result) -> Figure:
    """The B_i of the strongest blocks, in their order along the signal."""
    every, members = result.correlations or [], block_members(result)
    titled = {}
    for block in sorted(strongest_blocks(result)[:MOST_MATRICES]):
        matrix, first, last = every[block], members[block][0], members[block][-1]
        r = float(matrix.diagonal(1).mean()) if len(matrix) > 1 else 0.0
        unbroken = last - first + 1 == len(matrix)
        name = f"{first}–{last}" if unbroken else f"{len(matrix)} from {first} on"
        titled[f"{name}<br>r = {r:.2f}"] = matrix
    return matrices(titled)


def local_correlation(method: str, values: Floats, truth: Floats | None) -> Figure:
    panels = Panels(panel=120)
    panels.add(0, line(values, colour(method), label(method)))
    if truth is not None:
        shade_support(panels, 0, truth)
    panels.share(INDEX, "Local r", range=[-1, 1.05])
    return panels.figure()
