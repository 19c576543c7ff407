"""The repair of a picture: a brush beside a wipe, then the uncertainty and the spectrum."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from divsbl.arrays import Floats, Ints
from divsbl.media.masks import read_mask
from divsbl.pipelines.damage import checked_mask
from divsbl.pipelines.repair_marks import Retouch, Stencil, Stroke, painted, retouch
from divsbl.pipelines.repair_spectrum import Spectrum, learned_spectrum
from divsbl.plots import repair_picture as plots
from divsbl.plots.pictures import png, scale_top
from divsbl.plots.repair_picture import View
from divsbl.solvers.repair.trial import counted
from divsbl.ui.compat import served
from divsbl.ui.components import mount
from divsbl.ui.components.chart import Point, chart
from divsbl.ui.controls.uploads import receive
from divsbl.ui.state.repair_bench import RepairBench
from divsbl.ui.state.store import UNLABELLED
from divsbl.ui.views import repair_report as report

_ZOOMS = (1, 2, 4, 8, 16, 32)
_AROUND_A_WINDOW = 64  # pixels on each side of a place, which hold all that its spectrum needs
_HOW_TO = {
    "brush": "Paint over a scratch, dust or a date stamp.",
    "eraser": "Drag over a mark to leave that part as it was.",
    "move": "Drag the picture, or tap a place to centre it. Zoom in first.",
}


def controls(bench: RepairBench) -> None:
    store, shape = bench.store, bench.subject.data.shape[:2]

    def take(_: str, content: bytes) -> None:
        bench.mark(Stencil.of(checked_mask(read_mask(content), shape, "image")))

    store.control("brush")
    store.choose("zoom", sorted({*_ZOOMS, store["zoom"]}), st.select_slider, "{}×".format)
    help = "A picture of the same size: white on the damage, or painted on a transparent ground."
    receive(st.file_uploader, "Or upload a mask", "repair/mask", take, help=help)
    st.button("Clear my marks", on_click=bench.clear, disabled=not bench.marks)


def show(bench: RepairBench) -> None:
    store, subject, picture = bench.store, bench.subject, bench.subject.data
    status, buttons = report.heading(bench)
    view = View.of(picture.shape, store["zoom"], store["across"], store["down"])
    places = bench.results.remember(bench.key("places"), partial(_marked, bench))
    before = bench.results.remember(("shown", subject.key, view), partial(view.shrunk, picture))
    plain = _address(bench, "before", (subject.key, view), lambda: png(before))
    marked = f"Marked: {counted(len(places), 'pixel')}."
    report.summary(bench, status, [marked if len(places) else "Nothing is marked."])
    left, right = st.container(key="media-split").columns(2, gap="small")
    with left:
        _canvas(bench, view, plain, places)
    # Progress comes and goes under the wipe, where it cannot move the picture under a brush.
    compared, progress = right.container(), right.empty()

    def remember(key: Hashable, mend: Callable[[], Any]) -> Any:
        return bench.results.remember(("region", subject.key, key), mend)

    mend = partial(retouch, picture, places, remember)
    if (fixed := bench.compute("Repairing", bench.marks, mend, progress, len(places))) is None:
        return
    with compared:
        _wipe(bench, view, before, plain, fixed)
    report.download(bench, buttons, partial(fixed.on, picture))
    report.holes(fixed.holes)
    with st.container():
        report.verdict(bench, fixed.parts, partial(fixed.on, picture))
    if fixed.parts:
        _inside(bench, view, plain, fixed)


def _marked(bench: RepairBench) -> Ints:
    example = bench.subject.example
    given = [Stencil.of(example.damaged)] if example and example.damaged is not None else []
    return painted(bench.subject.data.shape, [*given, *bench.marks])


def _address(bench: RepairBench, name: str, key: Hashable, encode: Callable[[], bytes]) -> str:
    return served(bench.results.remember(("png", name, key), encode), "image/png", name)


def _canvas(bench: RepairBench, view: View, plain: str, places: Ints) -> None:
    store, (height, width) = bench.store, view.picture

    def centre_on(x: float, y: float) -> None:
        across, down = np.clip([x / width, y / height], 0, 1).round(4).tolist()
        store.update({"across": across, "down": down})

    def dragged(path: list[Point]) -> None:
        first, last, (x, y) = path[0], path[-1], view.middle
        if store["tool"] != "move":
            points = np.clip([(point.x, point.y) for point in path], 0, (width - 1, height - 1))
            through = tuple(map(tuple, points.round().astype(int).tolist()))
            bench.mark(Stroke(through, store["brush"], store["tool"] == "eraser"))
            if store["zoom"] == 1:
                centre_on(*points[len(points) // 2])
        elif len(path) == 1:
            centre_on(first.x, first.y)
        else:
            centre_on(x + first.x - last.x, y + first.y - last.y)

    marks = _address(bench, "marks", bench.key(view), partial(plots.marks_layer, view, places))
    brush = 0 if store["tool"] == "move" else store["brush"]
    chart(plots.canvas(view, [plain, marks], brush=brush), name="marked damage", on_drag=dragged)
    with st.container(horizontal=True, vertical_alignment="center"):
        tools = list(store.specs["tool"].choices)
        store.choose("tool", tools, st.segmented_control, str.title, required=True, **UNLABELLED)
        st.caption(_HOW_TO[store["tool"]])


def _wipe(bench: RepairBench, view: View, before: Floats, plain: str, fixed: Retouch) -> None:
    subject = bench.subject
    mended = partial(plots.mended_layer, view, before, subject.data, fixed)
    sides = [{"title": "Before", "picture": plain}]
    if example := subject.example:
        truth = _address(
            bench, "truth", (subject.key, view), lambda: png(view.shrunk(example.truth))
        )
        sides.append({"title": "Original", "picture": truth})
    after = {"title": "Mended", "picture": _address(bench, "mended", bench.key(view), mended)}
    after["under"] = plain
    size = {"width": view.width, "height": view.height, "tallest": plots.TALLEST}
    mount("wipe", size | {"before": sides, "after": after, "rounds": []}, key="wipe")


def _inside(bench: RepairBench, view: View, plain: str, fixed: Retouch) -> None:
    top = scale_top([fixed.std[np.isfinite(fixed.std)]])
    layer = partial(plots.uncertainty_layer, view, fixed, top)
    left, right = st.container(key="repair-inside").columns(2, gap="small")
    with left:
        chart(
            plots.canvas(view, [plain, _address(bench, "std", bench.key(view), layer)], top=top),
            "Each mended pixel's standard deviation, as a share of full brightness.",
            name="uncertainty",
        )
    height, width = view.picture
    rows, columns = np.divmod(fixed.places, width)
    distances = np.hypot(
        rows - bench.store["down"] * height, columns - bench.store["across"] * width
    )
    nearest = np.where(np.isnan(fixed.std), np.inf, distances).argmin()
    row, column = int(rows[nearest]), int(columns[nearest])
    learn = partial(_spectrum, bench.subject.data, fixed, row, column)
    with right:
        chart(
            plots.spectrum(bench.results.remember(bench.key("spectrum", row, column), learn)),
            f"Around x = {column:,}, y = {row:,}. An edge shows as a streak at right angles to it, "
            "and that is how the edge is carried through the damage.",
            name="learned spectrum",
        )


def _spectrum(picture: Floats, fixed: Retouch, row: int, column: int) -> Spectrum:
    own = tuple(part for part in fixed.parts if row * picture.shape[1] + column in part.places)
    box = tuple(slice(max(k - _AROUND_A_WINDOW, 0), k + _AROUND_A_WINDOW) for k in (row, column))
    around = replace(fixed, parts=own).on(picture, box)
    return learned_spectrum(around, (row - box[0].start, column - box[1].start))
