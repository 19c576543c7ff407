"""What a method learned, over one axis: its estimate and band, then γ, then each block's Bᵢ."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go

from divsbl.arrays import Bools, Floats
from divsbl.errors import InputError
from divsbl.plots.blocks import LearnedBlocks, at_peaks
from divsbl.plots.coefficients import BY_INDEX, Axis, is_dense, matrices
from divsbl.plots.panels import Figure, Panels, Trace, content_of, line, thinned_band, uneven_rows
from divsbl.plots.part import FIRST, Part
from divsbl.plots.style import (
    DIVERGING,
    HIGHLIGHT,
    MISS,
    SHADE,
    TRUTH,
    TRUTH_LINE,
    colour,
    colour_scale,
    faded,
    heading,
)
from divsbl.problems.metrics import nmse, non_zeros
from divsbl.solvers.registry import label
from divsbl.solvers.result import Result

# With more blocks across the figure than this, a block is too narrow for a matrix and shows its r.
_MOST_MATRICES = 64
_MOST_BORDERS, _MOST_DOTS = 100, 250
_LONG_LABELS = 1000  # coefficients; with fewer, no time is spent on measuring labels
_TITLE, _MARGINS = 26, {"l": 52, "r": 6, "t": 26, "b": 48}  # in pixels, as are the next
_USUAL_WIDTH, _LOWEST_ROW = 760, 30
_GAMMA_SHARE, _MOST_MATRIX_SHARE = 0.36, 0.3
_HEADROOM, _LOG_SPAN = 1.08, 1e-6
_MOST, _BEYOND_MOST = 0.95, 3  # a quantile of the values' sizes, and a multiple of it
_SCALE = colour_scale(DIVERGING)


def learned(
    results: Mapping[str, Result],
    truth: Floats | None = None,
    *,
    level: float = 0.95,
    part: Part = FIRST,
    axis: Axis = BY_INDEX,
    height: int = 420,
    marked: int | None = None,
) -> Figure:
    """A column for each method, on the same scales. A row that no method has is left out.

    Each block is a region "block i" of the chart, and the block `marked` is outlined.
    """
    blocks = {method: LearnedBlocks.of(result) for method, result in results.items()}
    shared = next((found for found in blocks.values() if found), None)
    n, columns = len(next(iter(results.values())).mean), len(results)
    order = shared.order if shared else np.arange(n)
    has_matrices = shared is not None and shared.largest > 1
    heights = _row_heights(results, shared if has_matrices else None, height)
    panels = uneven_rows([(_TITLE, pixels) for pixels in heights.values()], columns, _MARGINS)
    first_panel = {row: columns * number for number, row in enumerate(heights)}
    true = None if truth is None else part.of(truth)[order]
    spreads = {
        method: np.sqrt(part.column(result.gamma).real)[order]
        for method, result in results.items()
        if result.gamma is not None
    }

    for column, (method, result) in enumerate(results.items()):
        own, drawn = blocks[method], [column]
        note = _draw_estimate(panels, column, method, result, true, level, part, order, axis)
        if truth is not None and columns == 1 and not axis.is_spectrum:
            note = " · ".join(filter(None, [f"NMSE {nmse(result.mean, truth):.3g}", note]))
        panels.title(column, heading(method, note), size=14)
        if method in spreads:
            drawn.append(first_panel["gamma"] + column)
            _draw_spread(panels, drawn[-1], method, spreads, axis)
        if (own and has_matrices) or result.local_correlation is not None:
            drawn.append(first_panel["correlation"] + column)
            _draw_correlations(panels, drawn[-1], own, result, part, axis, columns)
        for panel in drawn[1:]:
            if own:
                _mark_blocks(panels, panel, own, axis)
        if marked is not None and shared:
            for panel in drawn:
                outline = {"color": HIGHLIGHT, "width": 2}
                panels.box(panel, _span(shared, marked, axis), line=outline)
        title = axis.title if (np.diff(order) > 0).all() else "Coefficient, sorted by group"
        across = {"anchor": panels.refs(drawn[-1])[1], "range": axis.at([-0.5, n - 0.5]).tolist()}
        if n >= _LONG_LABELS:  # cut off by the figure's edge, 6000 would read as 600
            across["ticklabeloverflow"] = "hide past div"
        if column:  # the chart's buttons lie where the last column's title would
            title, across = "", across | {"matches": "x"}
        panels.axis("x", column, title, **across)
        for panel in range(column, panels.count, columns):
            if panel not in drawn:
                panels.axis("y", panel, visible=False)
            elif column and panel < first_panel.get("correlation", panels.count):
                panels.axis("y", panel, showticklabels=False, title=None)

    _scale_estimates(panels, true, columns)
    regions = []
    if shared and has_matrices:
        regions = [{"name": f"block {k}", "x": _span(shared, k, axis)} for k in range(len(shared))]
    return panels.figure(meta={"regions": regions})


def shows_matrices(blocks: LearnedBlocks, columns: int) -> bool:
    """Whether each block is drawn as its Bᵢ, and not just as its r."""
    return len(blocks) * columns <= _MOST_MATRICES


def _row_heights(
    results: Mapping[str, Result], blocks: LearnedBlocks | None, height: int
) -> dict[str, int]:
    """In pixels. The Bᵢ come out about square, as far as there is room."""
    heights = {"estimate": 0}
    if any(result.gamma is not None for result in results.values()):
        heights["gamma"] = 0
    if blocks or any(result.local_correlation is not None for result in results.values()):
        heights["correlation"] = _LOWEST_ROW
    room = height - _MARGINS["t"] - _MARGINS["b"] - _TITLE * (len(heights) - 1)
    if blocks and shows_matrices(blocks, len(results)):
        side = _USUAL_WIDTH * blocks.largest / blocks.edges[-1] / len(results)
        heights["correlation"] = round(max(min(side, _MOST_MATRIX_SHARE * room), _LOWEST_ROW))
    room -= heights.get("correlation", 0)
    if "gamma" in heights:
        heights["gamma"] = round(_GAMMA_SHARE * room)
    return heights | {"estimate": room - heights.get("gamma", 0)}


def _span(blocks: LearnedBlocks, block: int, axis: Axis) -> tuple[float, float]:
    left, right = (blocks.edges[block + end] - 0.5 for end in (0, 1))
    return float(axis.start + axis.step * left), float(axis.start + axis.step * right)


def _draw_estimate(
    panels: Panels,
    panel: int,
    method: str,
    result: Result,
    true: Floats | None,
    level: float,
    part: Part,
    order: Any,
    axis: Axis,
) -> str:
    """Return what there is to say of the band."""
    tint, note, missed = colour(method), "", np.zeros(len(order), bool)
    counted = missed if true is None else non_zeros(true)
    if result.std is not None:
        lower, upper = (part.of(end)[order] for end in result.interval(level))
        band = thinned_band(lower, upper, faded(tint, 0.38), axis.start, axis.step)
        # In steps, since a band that is joined by straight lines hides behind a spiky estimate.
        panels.add(panel, band | {"mode": "lines", "line": {"shape": "hvh", "width": 0}})
        note = f"{level:.0%} band"
        if true is not None and counted.any():
            missed = counted & ((true < lower) | (true > upper))
            note += f" holds {counted.sum() - missed.sum():,} of {counted.sum():,}"
    estimate = line(part.of(result.mean)[order], tint, label(method), **axis.placing, width=1.1)
    if true is None:
        panels.add(panel, estimate)
    elif has_dots(true, axis):
        dot, cross = {"color": TRUTH, "size": 4}, {"color": MISS, "size": 5.5, "symbol": "x"}
        held = _dots(true, counted & ~missed, "Truth", dot, axis)
        panels.add(panel, estimate, held, _dots(true, missed, "Truth, missed", cross, axis))
    else:
        panels.add(panel, line(true, TRUTH_LINE, "Truth", **axis.placing, width=2), estimate)
    return note


def has_dots(true: Floats, axis: Axis) -> bool:
    """Whether a truth is drawn as a dot for each non-zero, and not as a line."""
    return not (axis.is_spectrum or is_dense(true)) and int(non_zeros(true).sum()) <= _MOST_DOTS


def _dots(values: Floats, chosen: Bools, name: str, look: dict[str, Any], axis: Axis) -> Trace:
    where = np.flatnonzero(chosen)
    place = {"x": axis.at(where).tolist(), "y": values[where].tolist()}
    return place | {"mode": "markers", "name": name, "marker": look}


def _scale_estimates(panels: Panels, true: Floats | None, columns: int) -> None:
    """The range is given, since Plotly finds none for linked axes over linked axes."""
    top_row = [panels.refs(column)[1] for column in range(columns)]
    values = np.concatenate([trace["y"] for trace in panels.traces if trace["yaxis"] in top_row])
    low, high = min(float(values.min()), 0.0), max(float(values.max()), 0.0)
    room = (_HEADROOM - 1) * (high - low) / 2 or 1.0
    reach = None if true is None else detail_reach(true)
    ends = [-reach, reach] if reach else [low - room, high + room]
    panels.axis("y", 0, "Value", nticks=6, range=ends)
    for column in range(1, columns):
        panels.axis("y", column, nticks=6, range=ends, matches="y")


def detail_reach(true: Floats) -> float | None:
    """Where the scale ends, if a few values of a dense truth would flatten all the others."""
    sizes = np.abs(true)
    reach = _BEYOND_MOST * float(np.quantile(sizes, _MOST))
    return reach if is_dense(true) and reach < sizes.max() else None


def _draw_spread(
    panels: Panels, panel: int, method: str, spreads: Mapping[str, Floats], axis: Axis
) -> None:
    """√γ keeps small variances visible. A spectrum spans so much that it needs a log scale too."""
    spread, every = spreads[method], np.concatenate(list(spreads.values()))
    top, tint = float(every.max()), colour(method)
    scale: dict[str, Any] = {"range": [0, _HEADROOM * top or 1.0], "nticks": 4}
    if axis.is_spectrum and top > 0:
        floor = max(float(every[every > 0].min()), _LOG_SPAN * top) / 2
        spread, ends = np.maximum(spread, floor), np.log10([0.9 * floor, 1.5 * top])
        scale = {"type": "log", "range": ends.tolist(), "dtick": 1 + int(np.ptp(ends) / 3.5)}
        scale["exponentformat"] = "none" if ends[0] > -4 and ends[1] < 5 else "e"
    curve = line(spread, tint, "√γ", **axis.placing, shape="hvh", width=1.5)
    panels.add(panel, curve | {"fill": "tozeroy", "fillcolor": faded(tint, 0.4)})
    panels.axis("y", panel, "√γ", showgrid=False, fixedrange=True, **scale)
    panels.title(panel, "<b>Learned variances γ</b>", size=14)


def _draw_correlations(
    panels: Panels,
    panel: int,
    blocks: LearnedBlocks | None,
    result: Result,
    part: Part,
    axis: Axis,
    columns: int,
) -> None:
    sizes = np.abs(part.column(result.mean))
    if blocks is None or blocks.largest == 1:
        local = part.of(np.asarray(result.local_correlation))
        (cells, step), title = at_peaks(local, sizes), "Local correlation r"
    elif not shows_matrices(blocks, columns):
        by_block = blocks.r_by_coefficient()
        (cells, step), title = at_peaks(by_block, sizes[blocks.order]), "Correlation r"
    else:
        (cells, step), title = blocks.side_by_side(), "Correlations Bᵢ"
    heatmap = {
        "type": "heatmap",
        "z": cells.astype(np.float32),
        "x0": float(axis.at((step - 1) / 2)),
        "dx": axis.step * step,
        "name": title,
        "zmin": -1,
        "zmax": 1,
        "colorscale": DIVERGING,
        "showscale": False,
        "hoverongaps": False,
        "hovertemplate": "%{z:.2f}<extra></extra>",
    }
    panels.add(panel, heatmap)
    panels.axis("y", panel, visible=False, fixedrange=True, range=[len(cells) - 0.5, -0.5])
    scale = f"   −1 {_SCALE} +1" if panel % columns == 0 else ""
    panels.title(panel, f"<b>{title}</b>{scale}", size=14)


def _mark_blocks(panels: Panels, panel: int, blocks: LearnedBlocks, axis: Axis) -> None:
    """Grey behind the pruned blocks, and the borders unless they would run together."""
    edges = axis.at(blocks.edges - 0.5).round(6)
    runs = edges[np.flatnonzero(np.diff(blocks.pruned, prepend=False, append=False))]
    grey = "".join(f"M{left},0H{right}V1H{left}Z" for left, right in runs.reshape(-1, 2))
    panels.path(panel, grey, fillcolor=SHADE, line={"width": 0}, name="pruned")
    if len(blocks) <= _MOST_BORDERS:
        borders = "".join(f"M{edge},0V1" for edge in edges)
        look = {"color": faded(TRUTH, 0.55), "width": 1}
        panels.path(panel, borders, line=look, layer="above", name="borders")


def enlarged(results: Mapping[str, Result], block: int) -> Figure:
    """One block's Bᵢ under each method that has blocks."""
    titled = {}
    for method, result in results.items():
        if blocks := LearnedBlocks.of(result):
            note = "pruned" if blocks.pruned[block] else f"r = {blocks.r(block):.2f}"
            titled[f"{heading(method)}<br>{note}"] = blocks.matrices[block].real
    return matrices(titled, panel=150)


def plot_result(result: Result, truth: Any, level: float, part: Part) -> Figure:
    """The figure of `Result.plot`. It names the part that it shows, since no control does."""
    if truth is not None and (truth := np.asarray(truth)).shape != result.mean.shape:
        raise InputError(
            f"The truth has the shape {truth.shape}, but the estimate has {result.mean.shape}. "
            "Give one true value for each estimated one."
        )
    vectors = result.mean.size // len(result.mean)
    if not 0 <= part.vector < vectors:
        raise InputError(f"vector must be from 0 to {vectors - 1}, not {part.vector}.")
    words = [BY_INDEX.title]
    if np.iscomplexobj(result.mean):
        words.append("imaginary part" if part.imaginary else "real part")
    if vectors > 1:
        words.append(f"vector {part.vector}")
    results, axis = {result.method or "Estimate": result}, Axis(", ".join(words))
    content = content_of(learned(results, truth, level=level, part=part, axis=axis, height=480))
    figure = go.Figure(content["data"], content["layout"])
    return figure.update_layout(template="plotly_white").update_xaxes(showgrid=False)
