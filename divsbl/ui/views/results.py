"""The body of the Signal, Audio and Image pages: run the methods, and offer the long work."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import streamlit as st

from divsbl.errors import InputError
from divsbl.pipelines.engine import Reconstruction, refusal
from divsbl.pipelines.recipe import MEASUREMENTS
from divsbl.solvers.registry import label
from divsbl.ui import shell
from divsbl.ui.state.address import adopt, link_parameters
from divsbl.ui.state.store import notify
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Runs
from divsbl.ui.work import jobs, requests
from divsbl.ui.work.jobs import Job, Size, Task
from divsbl.ui.work.methods import tasks_for
from divsbl.ui.work.progress import Pace

_NOUNS = {"signal": "signal", "audio": "recording", "image": "picture"}
# Most runs are over before this, and so draw nothing twice.
_PREVIEW_SECONDS = 1.5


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
        with st.container(key="page"):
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
    with st.container(horizontal=True, vertical_alignment="center", key="heading"):
        st.title(title, anchor=False, width="content")
        status = st.container(key="status").empty()
        offer = st.container(key="offer", width="content")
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
    bench: Workbench, status: Any, summary: str, show: Callable[[Runs], object], inspected: int = 0
) -> dict[str, Reconstruction]:
    """The methods that have finished. With none, the page ends here.

    During a long wait, `show` gets the finished ones now and then.
    """
    if not bench.recipe.methods:
        raise InputError("No method is selected. Choose at least one under Methods.")
    steps = bench.steps(bench.recipe)
    tasks, methods = tasks_for(bench, steps, inspected), {step.key: step.method for step in steps}

    def by_method(found: Mapping[Any, Any]) -> dict[str, Any]:
        return {method: found[key] for key, method in methods.items() if key in found}

    def preview(job: Job) -> None:
        show(by_method(job.found))

    pace = Pace(_PREVIEW_SECONDS)
    outcome = requests.request(
        bench.kind, tasks, status, meanwhile=partial(pace.maybe, preview), partly=True
    )
    with status.container():
        st.caption(summary)
        for method, error in by_method(outcome.failures).items():
            message = shell.as_text(str(error) or type(error).__name__)
            st.error(f"**{shell.as_text(label(method))} failed.** {message}")
        refused: dict[str, list[str]] = {}
        for step in steps:
            refused.setdefault(refusal(step.solver.entry, step.scene), []).append(
                label(step.method)
            )
        for reason in filter(None, refused):
            names = "" if reason.startswith(refused[reason][0]) else ", ".join(refused[reason])
            st.caption(shell.as_text(f"{names} cannot run here. {reason}" if names else reason))
        if waiting := by_method({task.key: task for task in outcome.not_started}):
            with st.container(horizontal=True, vertical_alignment="center"):
                words = f"Run {', '.join(map(label, waiting))}"
                _offer(bench, words, tasks, {}, icon=":material/play_arrow:", type="primary")
                st.caption("Long work starts on a click. It goes on while you use other pages.")
    if not outcome.found:
        st.stop()
    return by_method(outcome.found)


def offer_whole(bench: Workbench, place: Any) -> None:
    """A button that runs the methods on all of the file, if there is more than is on screen."""
    recipe, noun = bench.recipe, _NOUNS[bench.kind]
    if recipe.takes_all or recipe.source == MEASUREMENTS:
        return
    with place, suppress(InputError):  # as when the whole file has a gap that the excerpt lacks
        # Methods that go piece by piece stay in their window, unless they are all that there is.
        are_all = recipe.piecewise_methods(bench.scene) == recipe.methods or bench.kind == "signal"
        changes = {"whole" if are_all else "full": True, "piece": None}
        whole = recipe.changing(changes)
        shown = bench.window if are_all else bench.scene
        if math.prod(bench.kept_scene(whole).shape) > math.prod(shown.shape):
            tasks = tasks_for(bench, bench.steps(whole))
            _offer(bench, f"Show the whole {noun}", tasks, changes, icon=":material/open_in_full:")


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
