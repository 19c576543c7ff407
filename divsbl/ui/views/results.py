"""The body of the Signal, Audio and Image pages: run the methods, and offer the long work."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import streamlit as st

from divsbl.errors import InputError
from divsbl.pipelines.engine import Reconstruction
from divsbl.pipelines.recipe import MEASUREMENTS
from divsbl.pipelines.scene import Scene
from divsbl.solvers.registry import find, label
from divsbl.ui import shell
from divsbl.ui.state.store import adopt, link_parameters, publish, show_notices
from divsbl.ui.state.workbench import Step, Workbench
from divsbl.ui.work import runner
from divsbl.ui.work.background import BUSY
from divsbl.ui.work.durations import total_duration

Runs = Mapping[str, Reconstruction]


@contextmanager
def data_page(kind: str, sidebar: Callable[[Workbench], None]) -> Iterator[Workbench]:
    with shell.page(kind.title()):
        bench = Workbench(kind)
        if parameters := link_parameters(kind):
            adopt(parameters, bench.store)
            bench.check_link()
        runner.settle(bench, from_link=bool(parameters))
        show_notices()
        with st.sidebar:
            sidebar(bench)
        publish(bench.store)
        with bench.after_drawing:
            yield bench


def heading(bench: Workbench, title: str, summary: str) -> tuple[Any, Any]:
    """Draw the title. Return a place for `offer_whole`, and a slot for progress."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.title(title, anchor=False, width="content")
        offer = st.container(horizontal=True, horizontal_alignment="right", key="offer")
    status = st.container(key="status").empty()
    status.caption(summary)
    if bench.recipe.takes_all:
        offer.button(
            "Back to the quick view",
            icon=":material/undo:",
            on_click=bench.store.reset,
            args=("whole", "full", "piece"),
        )
    return offer, status


def run_methods(
    bench: Workbench, status: Any, summary: str, show: runner.Show
) -> dict[str, Reconstruction]:
    """The methods that have finished. With none, the page ends here.

    While one runs, `show` gets the finished ones, its name, and its canvas so far.
    """
    if not bench.recipe.methods:
        raise InputError("No method is selected. Choose at least one under Methods.")
    outcome = runner.solve(bench, status, show)
    with status.container():
        st.caption(summary)
        for method, message in outcome.failures.items():
            st.error(f"**{label(method)} failed.** {shell.as_text(message)}")
        for reason in outcome.refusals.values():
            st.caption(f":material/info: {shell.as_text(reason)}")
        if outcome.not_started:
            _offer_the_rest(bench, outcome.not_started)
    if not outcome.runs:
        st.stop()
    return outcome.runs


def _offer_the_rest(bench: Workbench, steps: list[Step]) -> None:
    names = ", ".join(label(step.method) for step in steps)
    with st.container(horizontal=True, vertical_alignment="center"):
        _start_button(
            bench, f"Run {names}", steps, {}, icon=":material/play_arrow:", type="primary"
        )
        st.caption("Long work starts on a click. It goes on while you use other pages.")


def offer_whole(bench: Workbench, place: Any, noun: str) -> None:
    """Buttons that run the methods on all of the file, if more of it is left than is on screen."""
    recipe = bench.recipe
    if recipe.values["whole"] or recipe.source == MEASUREMENTS:
        return
    with place, suppress(InputError):  # as when the whole file has a gap that the excerpt lacks
        everything = recipe.changing({"whole": True})
        size = _size(bench.kept_scene(everything))
        quick = [method for method in recipe.methods if find(method).takes_scene]
        offers_full = bool(quick) and size > _size(bench.scene) and bench.kind != "signal"
        if offers_full:
            steps = bench.steps(recipe.changing({"full": True}))
            changes = {"full": True, "piece": None}
            _start_button(
                bench, f"The whole {noun}", steps, changes, icon=":material/open_in_full:"
            )
        if size > _size(bench.window) and not (offers_full and quick == recipe.methods):
            steps, changes = bench.steps(everything), {"whole": True, "piece": None}
            if offers_full:
                _start_button(bench, "With every method", steps, changes, type="tertiary")
            else:
                words = f"Process the whole {noun}"
                _start_button(bench, words, steps, changes, icon=":material/open_in_full:")


def _size(scene: Scene) -> int:
    return scene.count * scene.n if scene.truth is None else scene.truth.size


def _start_button(
    bench: Workbench, words: str, steps: list[Step], changes: Mapping[str, Any], **look: Any
) -> None:
    """A button that makes `changes` to the settings and starts `steps`, with one time for all."""

    def ask() -> None:
        bench.store.update(changes)
        bench.desk.asked_to_start = True

    outcome = runner.outcome_of(bench, steps)
    busy = runner.is_busy(bench) and bool(outcome.not_started)
    if outcome.not_started:
        time = str(total_duration(bench, outcome.not_started))
    else:
        time = "ready" if len(outcome.runs) == len(steps) else "started"
    st.button(
        f"{words} ({time})",
        f"start/{'/'.join(changes)}",
        help=BUSY if busy else None,
        on_click=ask,
        disabled=busy,
        **look,
    )
