"""The Signal page: a generated, drawn or uploaded signal, or the user's own Φ and y."""

from itertools import count
from pathlib import Path

import numpy as np
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from divsbl.arrays import Floats
from divsbl.experiments.sweeps import conditions_of
from divsbl.pipelines.engine import Reconstruction, oracle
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
from divsbl.ui.views.held_out import rank_without_truth
from divsbl.ui.views.inspector import inspect
from divsbl.ui.views.scores import Metrics, Runs, ranking
from divsbl.ui.views.signal_summary import summary_of
from divsbl.ui.work.extras import fill_in_later
from divsbl.ui.work.jobs import Task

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
    else:
        _body(bench)


def _offer_to_fill(bench: Workbench) -> None:
    """Gaps are never filled unasked. The reader's refusal says where they are."""
    st.title("Signal", anchor=False)
    st.markdown("This signal has gaps. The methods can fill them in from the values around them.")
    st.button(
        "Fill the gaps",
        type="primary",
        help=bench.store.specs["fill_gaps"].help,
        on_click=bench.store.update,
        args=({"fill_gaps": True},),
    )
    bench.uploads[UPLOAD].data.signal(bench.store["column"])


def _body(bench: Workbench) -> None:
    scene, store, summary = bench.scene, bench.store, summary_of(bench)
    recorded = store["source"] in ("ecg", UPLOAD)
    with st.container(key="heading" if recorded else "one-line-heading"):
        offer, status = results.heading(bench, "Signal", summary)
    left, right = st.container(key="signal-split").columns([5, 3], gap="medium")
    with left.container():
        if store["source"] == DRAWN:
            drawing_pad(store)
        part = _part_picker(bench)
    partial, numbers, shown = left.empty(), count(), 0

    def show_finished(runs: dict[str, Reconstruction], method: str, canvas: Floats | None) -> None:
        nonlocal shown
        if len(runs) > shown:
            shown = len(runs)
            with partial:
                figure, _ = signal_figures.result(bench, runs, part)
                chart(figure, name="estimates", key=f"partial/{next(numbers)}")

    runs = results.run_methods(bench, status, summary, show_finished)
    partial.empty()
    with left.container(key="result"):
        chart(*signal_figures.result(bench, runs, part), name="estimates")
        if store["source"] == MEASUREMENTS:
            chart(*signal_figures.residuals(bench, runs, part), name="residuals")
    index = min(store["piece"] or 0, scene.count - 1)
    scored, under_result = _with_yardstick(bench, runs), left.container(key="doubts")
    with right.container(key="verdicts"):
        held_out = _verdicts(bench, runs, scored, index, under_result)
    if scene.count > 1:
        store.widget(
            st.slider,
            "piece",
            lambda _: index,
            label="Segment to inspect",
            min_value=0,
            max_value=scene.count - 1,
        )
    # The page leads with the coefficients themselves, unless it shows something made of them.
    derived = scene.basis_matrix is not None or scene.count > 1 or store["source"] == ARRIVAL
    inspect(bench, runs, index, estimate=derived, scored=scored, held_out=held_out, part=part)
    if recorded:
        results.offer_whole(bench, offer)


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
    under_ranking = st.container()
    curve = ErrorCurve(bench, runs)

    def draw() -> list[Task]:
        checks = doubts.draw(under_ranking, under_result)
        return checks + curve.draw()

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
