"""The Signal page: a generated, drawn or uploaded signal, or the user's own Φ and y."""

from itertools import count
from pathlib import Path

import numpy as np
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from divsbl.experiments.sweeps import conditions_of
from divsbl.pipelines.engine import oracle
from divsbl.pipelines.gaps import GapScene
from divsbl.pipelines.recipe import MEASUREMENTS, UPLOAD
from divsbl.pipelines.signal_sources import ARRIVAL, DRAWN
from divsbl.plots.part import Part
from divsbl.solvers.registry import ORACLE
from divsbl.ui.components.chart import chart
from divsbl.ui.components.pad import drawing_pad
from divsbl.ui.controls import signal_controls
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views import results, signal_figures
from divsbl.ui.views.doubts import Doubts
from divsbl.ui.views.error_curve import ErrorCurve
from divsbl.ui.views.exports import download_button
from divsbl.ui.views.further import further_views, piece_picker
from divsbl.ui.views.held_out import rank_without_truth
from divsbl.ui.views.result_view import methods_to_show, result_view
from divsbl.ui.views.scores import Metrics, Runs, ranking, scores
from divsbl.ui.views.signal_summary import summary_of
from divsbl.ui.views.to_repair import repair_button
from divsbl.ui.work.extras import fill_in_later
from divsbl.ui.work.jobs import Task

_HEIGHT, _LOW_HEIGHT = 430, 310  # of the result view, alone and under another figure
_STYLE = f"<style>{Path(__file__).with_suffix('.css').read_text(encoding='utf-8')}</style>"


def show() -> None:
    results.data_page("signal", signal_controls.sidebar, _result_or_request)


def _result_or_request(bench: Workbench) -> None:
    st.html(_STYLE)
    source = bench.store["source"]
    if source == MEASUREMENTS and "phi" not in bench.uploads:
        st.title("Your own measurements", anchor=False)
        st.info(
            "Upload the matrix Φ and the measurements y above. Both may be complex, Φ may be "
            "sparse, and y may have a column for each of several vectors."
        )
    elif source == UPLOAD and not bench.store["fill_gaps"] and signal_controls.has_gaps(bench):
        _offer_to_fill(bench)
    elif isinstance(bench.scene, GapScene):
        _filled_gaps(bench)
    else:
        _body(bench)


def _offer_to_fill(bench: Workbench) -> None:
    """Gaps are never filled unasked. The reader's refusal says where they are."""
    st.title("Signal", anchor=False)
    st.markdown("This signal has gaps. Repair fills them in from the values around them.")
    repair_button(bench, "Fill the gaps on Repair", bench.store["column"])
    bench.uploads[UPLOAD].data.signal(bench.store["column"])


def _filled_gaps(bench: Workbench) -> None:
    """For links with `fill_gaps`, and for saved runs."""
    summary = summary_of(bench)
    offer, status = results.heading(bench, "Signal", summary)
    runs = results.run_methods(bench, status, summary, lambda _: None)
    first = next(iter(runs))
    with st.container(horizontal=True, key="toolbar"):
        repair_button(bench, "Open on Repair", bench.store["column"])
        fill_downloads = download_button(bench, runs, first)
    chart(*signal_figures.filled_gaps(bench, runs), name="filled gaps")
    results.offer_whole(bench, offer)
    fill_downloads()


def _body(bench: Workbench) -> None:
    scene, store, summary = bench.scene, bench.store, summary_of(bench)
    offer, status = results.heading(bench, "Signal", summary)
    index = min(store["piece"] or 0, scene.count - 1)
    toolbar = st.container(horizontal=True, vertical_alignment="center", key="toolbar")
    left, right = st.container(key="signal-split").columns([2, 1], gap="small")
    with left.container():
        if store["source"] == DRAWN:
            drawing_pad(store)
        part = _part_picker(bench)
    partial, numbers, drawn = left.empty(), count(), 0

    def show_finished(runs: Runs) -> None:
        nonlocal drawn
        if len(runs) > drawn:
            drawn = len(runs)
            with partial:
                figure, _ = signal_figures.every_method(bench, runs, part)
                chart(figure, name="estimates", key=f"partial/{next(numbers)}")

    runs = results.run_methods(bench, status, summary, show_finished, index)
    partial.empty()
    with toolbar:
        shown = methods_to_show(store, runs)
        fill_downloads = download_button(bench, runs, shown[0])
    with left.container(key="result"):
        _result(bench, runs, shown, index, part)
    scored, under_result = _with_yardstick(bench, runs), left.container(key="doubts")
    with right.container(key="verdicts"):
        held_out = _verdicts(bench, runs, scored, index, under_result)

    def every_method() -> None:
        chart(*signal_figures.every_method(bench, runs, part), name="estimates")

    own = {"estimate": every_method, "scores": lambda: scores(scored, held_out)}
    further_views(bench, runs, shown[0], index, own, part)
    if store["source"] in ("ecg", UPLOAD):
        results.offer_whole(bench, offer)
    fill_downloads()


def _result(bench: Workbench, runs: Runs, shown: list[str], index: int, part: Part) -> None:
    scene, store = bench.scene, bench.store
    lead = signal_figures.lead(bench, runs, shown, part)
    if lead is not None:
        chart(lead, name="recovered")
    if scene.count > 1:
        piece_picker(bench, index, f"of {scene.count:,}", "segment")
    result_view(
        {method: bench.piece(runs[method], index) for method in shown},
        scene.problem(index).x,
        level=store["level"],
        part=part,
        axis=signal_figures.coefficient_axis(bench),
        height=_HEIGHT if lead is None and store["source"] != DRAWN else _LOW_HEIGHT,
    )
    if store["source"] == MEASUREMENTS:
        misfits = signal_figures.residuals(bench, {m: runs[m] for m in shown}, part)
        chart(*misfits, name="residuals")


def _with_yardstick(bench: Workbench, runs: Runs) -> Runs:
    """Add least squares on the true support, unless that is worse than answering zero."""
    (yardstick,) = bench.results.remember(bench.key(ORACLE), lambda: [oracle(bench.scene)])
    return {**runs, ORACLE: yardstick} if yardstick and yardstick.nmse < 1 else runs


def _verdicts(
    bench: Workbench, runs: Runs, scored: Runs, index: int, under_result: DeltaGenerator
) -> Metrics | None:
    """The ranking, the error curve and the doubts. Return any held-out errors."""
    held_out = None
    with st.container(key="ranking"):
        if bench.scene.truth is None:
            held_out = rank_without_truth(bench, runs)
        else:
            ranking(scored)
    doubts = Doubts(bench, runs, index)
    if not conditions_of(bench.recipe, bench.scene):  # the user's own data, which no slider moves
        doubts.draw_now()
        return held_out
    curve = ErrorCurve(bench, runs)

    def draw() -> list[Task]:
        points = curve.draw()
        return doubts.draw(under_result) + points

    fill_in_later(draw)
    return held_out


def _part_picker(bench: Workbench) -> Part:
    """Which part of a complex or several-vector result to draw. There is no choice for others."""
    store, shape = bench.store, bench.scene.blank()
    if store["source"] == ARRIVAL or (shape.ndim == 1 and not np.iscomplexobj(shape)):
        return Part()
    vector = 1
    with st.container(horizontal=True):
        if np.iscomplexobj(shape):
            parts = store.specs["part"].choices
            store.choose("part", list(parts), st.segmented_control, str.title, required=True)
        if shape.ndim == 2:
            vector = min(store["vector"], shape.shape[1])
            store.widget(
                st.number_input,
                "vector",
                lambda _: vector,
                min_value=1,
                max_value=shape.shape[1],
                width=150,
            )
    return Part(vector - 1, imaginary=store["part"] == "imaginary")
