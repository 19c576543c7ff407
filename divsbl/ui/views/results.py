"""The body of the Signal, Audio and Image pages: run the methods, and offer the long work."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import streamlit as st

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.execution.workers import crowded
from divsbl.pipelines.engine import Reconstruction, refusal
from divsbl.pipelines.recipe import MEASUREMENTS
from divsbl.pipelines.scene import Scene
from divsbl.solvers.registry import find, label
from divsbl.ui import shell
from divsbl.ui.state.address import adopt, link_parameters
from divsbl.ui.state.store import notify
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.work import jobs, requests
from divsbl.ui.work.jobs import Job, Size, Task
from divsbl.ui.work.methods import tasks_for
from divsbl.ui.work.progress import Pace

Runs = Mapping[str, Reconstruction]
# Gets the finished methods, the name of the running one, and its canvas so far.
Show = Callable[[dict[str, Reconstruction], str, Floats | None], None]

_NOUNS = {"signal": "signal", "audio": "recording", "image": "picture"}
_PREVIEW_SECONDS = 0.35
# Previews of a large file are costly, and a single problem is usually done before its first.
_SLOW_PREVIEW_SECONDS = 1.5


def data_page(
    kind: str, sidebar: Callable[[Workbench], None], body: Callable[[Workbench], None]
) -> None:
    with shell.page(kind.title()):
        bench = Workbench(kind)
        if parameters := link_parameters():
            adopt(parameters, bench.store)
            bench.check_link()
        if bench.recipe.takes_all:
            with suppress(InputError):  # the page's body reports it
                _leave_whole_file_if_idle(bench, from_link=bool(parameters))
        with st.sidebar:
            sidebar(bench)
        shell.publish(bench.store)
        body(bench)


def _leave_whole_file_if_idle(bench: Workbench, from_link: bool) -> None:
    """The view of a whole file stays only while it has results or a job.

    So no slider ever starts long work. A link does, if the file takes under half a minute.
    """
    tasks, noun = tasks_for(bench, bench.steps(bench.recipe)), _NOUNS[bench.kind]
    waiting = requests.outcome_of(bench.kind, tasks).not_started
    long = [task for task in tasks if task.size is Size.LONG]
    if not long or any(task not in waiting for task in long):
        return
    if from_link:
        expected = requests.total_duration(waiting)
        if expected.seconds <= jobs.LONG_SECONDS and not requests.is_busy(bench.kind):
            requests.start(bench.kind, tasks, f"Whole {noun}", bench.place())
            return
        notify(
            f"This link asks for the whole {noun}, which takes {expected}. "
            "Showing a part of it: the button beside the title starts the rest."
        )
    bench.store.reset("whole", "full", "piece")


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
    bench: Workbench, status: Any, summary: str, show: Show
) -> dict[str, Reconstruction]:
    """The methods that have finished. With none, the page ends here.

    While one runs, `show` gets the finished ones, its name, and its canvas so far.
    """
    if not bench.recipe.methods:
        raise InputError("No method is selected. Choose at least one under Methods.")
    steps = bench.steps(bench.recipe)
    tasks, methods = tasks_for(bench, steps), {step.key: step.method for step in steps}

    def by_method(found: Mapping[Any, Any]) -> dict[str, Any]:
        return {method: found[key] for key, method in methods.items() if key in found}

    def preview(job: Job) -> None:
        if method := methods.get(job.task.key):
            show(by_method(job.found), method, job.partial)

    is_lively = bench.scene.count > 1 and not (bench.recipe.takes_all or crowded.is_set())
    pace = Pace(_PREVIEW_SECONDS if is_lively else _SLOW_PREVIEW_SECONDS)
    outcome = requests.request(
        bench.kind, tasks, status, meanwhile=partial(pace.maybe, preview), partly=True
    )
    with status.container():
        st.caption(summary)
        for method, error in by_method(outcome.failures).items():
            message = shell.as_text(str(error) or type(error).__name__)
            st.error(f"**{label(method)} failed.** {message}")
        for step in steps:
            if reason := refusal(step.method, step.scene):
                st.caption(f":material/info: {shell.as_text(reason)}")
        if waiting := by_method({task.key: task for task in outcome.not_started}):
            with st.container(horizontal=True, vertical_alignment="center"):
                words = f"Run {', '.join(map(label, waiting))}"
                _offer(bench, words, tasks, {}, icon=":material/play_arrow:", type="primary")
                st.caption("Long work starts on a click. It goes on while you use other pages.")
    if not outcome.found:
        st.stop()
    return by_method(outcome.found)


def offer_whole(bench: Workbench, place: Any) -> None:
    """Buttons that run the methods on all of the file, if more of it is left than is on screen."""
    recipe, noun = bench.recipe, _NOUNS[bench.kind]
    if recipe.values["whole"] or recipe.source == MEASUREMENTS:
        return
    with place, suppress(InputError):  # as when the whole file has a gap that the excerpt lacks
        everything = recipe.changing({"whole": True})
        size = _size(bench.kept_scene(everything))
        quick = [method for method in recipe.methods if find(method).takes_scene]
        offers_full = bool(quick) and size > _size(bench.scene) and bench.kind != "signal"
        if offers_full:
            tasks = tasks_for(bench, bench.steps(recipe.changing({"full": True})))
            changes = {"full": True, "piece": None}
            _offer(bench, f"The whole {noun}", tasks, changes, icon=":material/open_in_full:")
        if size > _size(bench.window) and not (offers_full and quick == recipe.methods):
            tasks = tasks_for(bench, bench.steps(everything))
            changes = {"whole": True, "piece": None}
            if offers_full:
                _offer(bench, "With every method", tasks, changes, type="tertiary")
            else:
                words = f"Process the whole {noun}"
                _offer(bench, words, tasks, changes, icon=":material/open_in_full:")


def _size(scene: Scene) -> int:
    return scene.count * scene.n if scene.truth is None else scene.truth.size


def _offer(
    bench: Workbench, words: str, tasks: list[Task], changes: Mapping[str, Any], **look: Any
) -> None:
    """A button that makes `changes` to the settings and starts the tasks."""
    is_whole = bool(changes) or bench.recipe.takes_all
    requests.offer(
        bench.kind,
        words,
        tasks,
        title=f"Whole {_NOUNS[bench.kind]}" if is_whole else bench.kind.title(),
        place=bench.place,
        first=partial(bench.store.update, changes),
        **look,
    )
