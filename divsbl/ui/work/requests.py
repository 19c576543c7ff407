"""The one way in which a page asks for work.

Short work starts by itself, and stops when the page moves on. Work that is long, or proves so,
starts on a click, and lasts until it ends or is cancelled. A `name` says what the work is for: a
visitor has at most one job of each kind under it.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar, cast

import streamlit as st

from divsbl.execution.forecast import Duration
from divsbl.execution.queue import Priority
from divsbl.ui.state import visitor
from divsbl.ui.work import jobs, progress
from divsbl.ui.work.jobs import Job, Place, Report, Size, Task

Value = TypeVar("Value")

BUSY = "Another long job of this page is running. Wait for it, or cancel it at the top."
# With some results in hand, a page is drawn once it has waited this long, or would have to.
DRAWN_AFTER_SECONDS = 10.0


@dataclass
class Outcome:
    """Tasks by how they stand. Those in none of these are in a running job."""

    found: dict[Hashable, Any] = field(default_factory=dict)
    failures: dict[Hashable, Exception] = field(default_factory=dict)
    not_started: list[Task] = field(default_factory=list)


def result_of(
    key: Hashable, title: str, run: Callable[[Report], Value], size: Size = Size.SHORT
) -> Value:
    """The result of work that takes seconds at most. Its progress floats in a corner."""
    if (found := visitor.current().results.get(key)) is None:
        found = compute("result", Task(key, title, run, size), area=progress.corner())
    return cast(Value, found)


def compute(
    name: str,
    task: Task,
    *,
    ask: str = "Run it",
    place: Callable[[], Place] | None = None,
    area: Any = None,
    meanwhile: Callable[[Job], object] | None = None,
) -> Any:
    """The task's result, or None while there is only a button that says `ask`. It may raise."""
    area = st.empty() if area is None else area
    outcome = request(name, [task], area, place=place, meanwhile=meanwhile)
    area.empty()
    if outcome.failures:
        visitor.current().drop_job(_clicked(name))
        raise outcome.failures[task.key]
    if outcome.not_started:
        with area:
            offer(name, ask, [task], place=place, type="primary", icon=":material/play_arrow:")
    return outcome.found.get(task.key)


def request(
    name: str,
    tasks: Sequence[Task],
    area: Any,
    *,
    place: Callable[[], Place] | None = None,
    meanwhile: Callable[[Job], object] | None = None,
    partly: bool = False,
) -> Outcome:
    """Run what may start by itself, and wait for it with progress in `area`, an `st.empty()`.

    With a `place`, the work outlasts a page switch. `meanwhile` is called often during the wait.
    With `partly`, a long wait ends once there are some results, and the page is drawn again as
    the others come in.
    """
    me = visitor.current()
    me.asked_for.add(name)

    def wait_for(job: Job) -> None:
        def enough() -> bool:
            if meanwhile:
                meanwhile(job)
            if job.needs_estimates:
                job.was_estimated = True
                _durations([task for task in job.tasks if task.size is Size.UNKNOWN])
                if _over_budget(tasks) & set(job.keys):
                    job.drop()
            left = job.time_left if job.was_clicked else None
            seconds = job.age + (left.seconds if left else 0)
            return partly and bool(job.found) and seconds > DRAWN_AFTER_SECONDS

        if not enough():
            progress.follow(job, area, enough)

    while due := _may_start(name, tasks, outcome := outcome_of(name, tasks)):
        job = me.jobs.get(name)
        if job is None or not job.is_running or job.keys[-len(due) :] != _keys(due):
            job = Job(due[0].title, due, me.results, place=place() if place else None)
            _start(name, job, outcome)
        wait_for(job)
        if job.is_running:
            done = len(job.found) + len(job.failures)
            outcome = outcome_of(name, tasks)
            with progress.corner().container():
                progress.live(job, f"progress/{name}", done)
            return Outcome(outcome.found, outcome.failures)

    if (job := me.jobs.get(_clicked(name))) and set(job.keys) & set(_keys(tasks)):
        if job.is_running and len(outcome.found) < len(tasks):
            wait_for(job)
        job.seen = not job.is_running
        if job.seen and progress.is_in_strip(job):
            st.rerun()  # to take it off the strip
        outcome = outcome_of(name, tasks)
    if (job := me.jobs.get(name)) and job.state != "stopped" and not (job.place and job.is_running):
        me.drop_job(name)
    me.results.hold(name, outcome.found)
    return outcome


def outcome_of(name: str, tasks: Sequence[Task]) -> Outcome:
    """Only a job that was started by a click counts as running here."""
    me, outcome = visitor.current(), Outcome()
    pending = me.jobs[_clicked(name)].keys if is_busy(name) else ()
    failures = {key: error for job in _jobs(name) for key, error in list(job.failures.items())}
    for task in tasks:
        if (value := me.results.get(task.key)) is not None:
            outcome.found[task.key] = value
        elif task.key in failures:
            outcome.failures[task.key] = failures[task.key]
        elif task.key not in pending:
            outcome.not_started.append(task)
    return outcome


def offer(
    name: str,
    words: str,
    tasks: Sequence[Task],
    *,
    title: str = "",
    place: Callable[[], Place] | None = None,
    first: Callable[[], object] = lambda: None,
    **look: Any,
) -> None:
    """A button that calls `first` and starts the tasks that are left. It says their time."""

    def clicked() -> None:
        first()
        start(name, tasks, title, place() if place else None)

    outcome = outcome_of(name, tasks)
    busy, waiting = is_busy(name) and bool(outcome.not_started), outcome.not_started
    if not waiting:
        time: object = "ready" if len(outcome.found) == len(tasks) else "started"
    elif all(task.estimate for task in waiting):
        time = total_duration(waiting)
    else:
        time = next((job.time_left for job in _jobs(name) if waiting[0].key in job.keys), None)
    label, help = f"{words} ({time})" if time else words, BUSY if busy else None
    st.button(label, f"start/{name}/{words}", help=help, on_click=clicked, disabled=busy, **look)


def start(name: str, tasks: Sequence[Task], title: str, place: Place | None) -> None:
    """Start long work, which gives way to all that pages are waiting for."""
    me, outcome = visitor.current(), outcome_of(name, tasks)
    if (due := outcome.not_started) and not is_busy(name):
        known = _known_durations(due)
        durations = known if len(known) == len(due) else None
        me.drop_job(name)
        job = Job(title or due[0].title, due, me.results, Priority.BACKGROUND, place, durations)
        _start(_clicked(name), job, outcome)


def is_busy(name: str) -> bool:
    job = visitor.current().jobs.get(_clicked(name))
    return job is not None and job.is_running


def total_duration(tasks: Sequence[Task]) -> Duration:
    return sum(_durations(tasks), Duration(0))


def over_budget(seconds: Mapping[Hashable, float]) -> set[Hashable]:
    """The tasks that wait for a click: those left when the quickest have used half a minute.

    >>> sorted(over_budget({"pcsbl": 900, "sbl": 2, "bsbl": 20, "divsbl": 15}))
    ['bsbl', 'pcsbl']
    """
    waiting, total = set(), 0.0
    for key in sorted(seconds, key=seconds.__getitem__):
        total += seconds[key]
        if total > jobs.LONG_SECONDS:
            waiting.add(key)
    return waiting


def _clicked(name: str) -> str:
    return f"{name}, clicked"


def _keys(tasks: Sequence[Task]) -> tuple[Hashable, ...]:
    return tuple(task.key for task in tasks)


def _jobs(name: str) -> list[Job]:
    slots = map(visitor.current().jobs.get, (name, _clicked(name)))
    return [job for job in slots if job]


def _start(slot: str, job: Job, so_far: Outcome) -> None:
    job.found |= so_far.found
    job.failures |= so_far.failures
    visitor.current().start_job(slot, job)


def _may_start(name: str, tasks: Sequence[Task], outcome: Outcome) -> list[Task]:
    if not outcome.not_started:
        return []
    stopped = {key for job in _jobs(name) if job.state == "stopped" for key in job.keys}
    held_back = stopped | _over_budget(tasks)
    return [t for t in outcome.not_started if t.size is not Size.LONG and t.key not in held_back]


def _over_budget(tasks: Sequence[Task]) -> set[Hashable]:
    known = _known_durations([task for task in tasks if task.size is Size.UNKNOWN])
    return over_budget({key: duration.seconds for key, duration in known.items()})


def _known_durations(tasks: Sequence[Task]) -> dict[Hashable, Duration]:
    found = {task.key: visitor.current().results.get((task.key, Duration)) for task in tasks}
    return {key: duration for key, duration in found.items() if duration}


def _durations(tasks: Sequence[Task]) -> list[Duration]:
    """Each is found once, and then remembered."""
    return [
        result_of((task.key, Duration), "Estimating the time", partial(_estimated, task.estimate))
        for task in tasks
        if task.estimate
    ]


def _estimated(estimate: Callable[[], Duration], _: Report) -> Duration:
    try:
        return estimate()
    except Exception:  # the task itself will fail at once, and say why
        return Duration(0)
