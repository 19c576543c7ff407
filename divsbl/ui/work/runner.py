"""Run a data page's methods.

Quick work starts by itself and stops when the page moves on. Work on a whole file, and any that
proves longer than half a minute, starts on a click and lasts until it ends or is cancelled.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.execution.workers import crowded
from divsbl.pipelines.engine import Reconstruction, refusal
from divsbl.pipelines.timing import Duration
from divsbl.solvers.registry import find
from divsbl.ui.state import visitor
from divsbl.ui.state.cache import SHARED
from divsbl.ui.state.store import notify
from divsbl.ui.state.workbench import Step, Workbench
from divsbl.ui.work import job_bar, jobs
from divsbl.ui.work.durations import (
    could_be_long,
    duration_of,
    needing_a_click,
    total_duration,
)
from divsbl.ui.work.jobs import Job
from divsbl.ui.work.progress import Pace
from divsbl.ui.work.recovering import recover_each

# Gets the finished methods, the name of the running one, and its canvas so far.
Show = Callable[[dict[str, Reconstruction], str, Floats | None], None]

NOUNS = {"signal": "signal", "audio": "recording", "image": "picture"}
# Work that started by itself and still runs after this long has its duration estimated.
_JUDGED_AFTER_SECONDS = 3.0
# With some results in hand, the page is drawn rather than wait longer than this for the rest.
_WORTH_WAITING_SECONDS = 5.0
# Work that started by itself holds up the page for no longer than this, if part of it is done.
DRAWN_AFTER_SECONDS = 10.0
_PREVIEW_SECONDS = 0.35
# Previews of a large file are costly, and a single problem is usually done before its first.
_SLOW_PREVIEW_SECONDS = 1.5


@dataclass
class Outcome:
    """The page's methods, by how they stand. Those in none of these are in a running job."""

    runs: dict[str, Reconstruction]
    failures: dict[str, str]
    refusals: dict[str, str]
    not_started: list[Step]


def long_job(bench: Workbench) -> Job | None:
    return visitor.current().jobs.get(f"{bench.kind}, clicked")


def is_busy(bench: Workbench) -> bool:
    job = long_job(bench)
    return job is not None and job.is_running


def outcome_of(bench: Workbench, steps: Sequence[Step]) -> Outcome:
    outcome, pending = Outcome({}, {}, {}, []), _pending(long_job(bench))
    for step in steps:
        found = _result(bench, step.key)
        if isinstance(found, Reconstruction):
            outcome.runs[step.method] = found
        elif isinstance(found, str):
            outcome.failures[step.method] = found
        elif reason := refusal(step.method, step.scene):
            outcome.refusals[step.method] = reason
        elif step.key not in pending:
            outcome.not_started.append(step)
    return outcome


def _result(bench: Workbench, key: Hashable) -> Reconstruction | str | None:
    """A run, or the message of its failure."""
    for job in (visitor.current().jobs.get(bench.kind), long_job(bench)):
        if job is not None and key in job.found:
            found: Reconstruction | str = job.found[key]
            return found
    return bench.desk.runs.get(key) or SHARED.get(key)


def _pending(job: Job | None) -> set[Hashable]:
    """The keys of the results that a job has yet to find."""
    if job is None or not job.is_running:
        return set()
    return {key for key in job.key if key not in job.found}


def settle(bench: Workbench, from_link: bool) -> None:
    """Before the page is drawn: start what was asked for, or else leave the view of a whole file.

    That view stays only while it has results or a job, so no slider ever starts long work.
    """
    asked, bench.desk.asked_to_start = bench.desk.asked_to_start, False
    if not (asked or bench.recipe.takes_all):
        return
    with suppress(InputError):  # the page's body reports it
        steps = bench.steps(bench.recipe)
        waiting = outcome_of(bench, steps).not_started
        if asked and waiting and not is_busy(bench):
            _start_long(bench, waiting)
        whole_file = [step for step in steps if step.is_whole_file]
        if not whole_file or any(step not in waiting for step in whole_file):
            return
        if from_link:
            expected = total_duration(bench, waiting)
            if expected.seconds <= jobs.LONG_SECONDS and not is_busy(bench):
                _start_long(bench, waiting)
            notify(
                f"This link asks for the whole {NOUNS[bench.kind]}, which takes {expected}. "
                "Showing a part of it: the button beside the title starts the rest."
            )
        bench.store.reset("whole", "full", "piece")


def _start_long(bench: Workbench, steps: Sequence[Step]) -> None:
    """Start the job, and draw the page again with the job on its strip."""
    steps = _in_running_order(steps)
    durations = [duration_of(bench, step) for step in steps]
    title = f"Whole {NOUNS[bench.kind]}" if bench.recipe.takes_all else bench.kind.title()
    _keep_runs(bench, bench.steps(bench.recipe))
    job = Job(
        title,
        tuple(step.key for step in steps),
        lambda job: recover_each(job, steps, [duration.seconds for duration in durations]),
        bench.place(),
        expected=sum(durations, Duration(0)),
        clicked=True,
    )
    visitor.current().drop_job(bench.kind)
    visitor.current().put_job(f"{bench.kind}, clicked", job)
    st.rerun()


def solve(bench: Workbench, status: Any, show: Show) -> Outcome:
    """Run what may start by itself, and wait for it. While it runs, `show` draws previews."""
    steps = bench.steps(bench.recipe)
    while quick := _quick_steps(bench, steps):
        running = _run_quick(bench, steps, quick, status, show)
        if running.is_running:
            bench.after_drawing.enter_context(_until_the_next_result(running, status))
            return replace(outcome_of(bench, steps), not_started=[])
    if (job := long_job(bench)) and any(step.key in job.key for step in steps):
        if any(step.key in _pending(job) for step in steps):
            _wait_for_long(bench, steps, job, status, show)
        job.seen = not job.is_running
    outcome = outcome_of(bench, steps)
    _keep_runs(bench, steps)
    visitor.current().drop_job(bench.kind)
    return outcome


def _keep_runs(bench: Workbench, steps: Sequence[Step]) -> None:
    runs = outcome_of(bench, steps).runs
    bench.desk.runs = {step.key: runs[step.method] for step in steps if step.method in runs}


def _quick_steps(bench: Workbench, steps: Sequence[Step]) -> list[Step]:
    waiting = outcome_of(bench, steps).not_started
    too_long = needing_a_click(steps) if waiting else set()
    return _in_running_order([step for step in waiting if step.method not in too_long])


def _in_running_order(steps: Sequence[Step]) -> list[Step]:
    """Whole-scene methods first, as they are quick and lead the page; samplers last."""
    return sorted(
        steps, key=lambda step: (not find(step.method).takes_scene, find(step.method).slow)
    )


def _run_quick(
    bench: Workbench, steps: Sequence[Step], quick: list[Step], status: Any, show: Show
) -> Job:
    """Until it is done, or some of it has proved too long. A mere rerun finds it still running.

    On a busy server the wait ends sooner, with the job still running, once there is a result.
    """
    me, keys = visitor.current(), tuple(step.key for step in quick)
    job = me.jobs.get(bench.kind)
    if job is None or not job.is_running or job.key[-len(keys) :] != keys:
        earlier = job.found if job else {}
        job = Job(
            bench.kind.title(), keys, lambda job: recover_each(job, quick, [1.0] * len(quick))
        )
        job.found.update({step.key: earlier[step.key] for step in steps if step.key in earlier})
        me.put_job(bench.kind, job)
    preview, judged = _previewer(bench, steps, job, show), not could_be_long(quick)

    def proves_too_long() -> bool:
        nonlocal judged
        if judged or job.elapsed < _JUDGED_AFTER_SECONDS:
            return False
        judged = True
        total_duration(bench, [step for step in quick if step.key not in job.found])
        return bool(needing_a_click(steps) & {step.method for step in quick})

    def enough() -> bool:
        preview()
        if proves_too_long():
            job.cancel()
        return job.elapsed > DRAWN_AFTER_SECONDS and bool(outcome_of(bench, steps).runs)

    job_bar.follow(job, lambda: status, enough)
    return job


@contextmanager
def _until_the_next_result(job: Job, status: Any) -> Iterator[None]:
    """Once the page has been drawn, wait for more of the job, and draw it again."""
    found = len(job.found)
    with job.watched():
        yield
        job_bar.follow(job, lambda: status, lambda: len(job.found) > found)
    st.rerun()


def _wait_for_long(
    bench: Workbench, steps: Sequence[Step], job: Job, status: Any, show: Show
) -> None:
    preview = _previewer(bench, steps, job, show)

    def has_enough_to_draw() -> bool:
        preview()
        runs, left = outcome_of(bench, steps).runs, job.forecast.left(job.elapsed)
        has_results = any(step.is_whole_file and step.method in runs for step in steps)
        if not bench.recipe.takes_all:
            has_results = bool(runs)
        return has_results and left is not None and left.seconds > _WORTH_WAITING_SECONDS

    if not has_enough_to_draw():
        job_bar.follow(job, lambda: status, has_enough_to_draw)
    if not job.is_running:
        job.seen = True
        st.rerun()  # to take it off the strip


def _previewer(bench: Workbench, steps: Sequence[Step], job: Job, show: Show) -> Callable[[], None]:
    """A function to call often. It shows the unfinished work as often as that is worth it."""
    is_lively = bench.scene.count > 1 and not job.clicked and not crowded.is_set()
    pace, drawn = Pace(_PREVIEW_SECONDS if is_lively else _SLOW_PREVIEW_SECONDS), ""

    def draw() -> None:
        nonlocal drawn
        if job.activity == drawn and not is_lively:
            return
        drawn, (key, canvas) = job.activity, job.partial or (None, None)
        for step in steps:
            if step.key == key:
                show(outcome_of(bench, steps).runs, step.method, canvas)

    return lambda: pace.maybe(draw)
