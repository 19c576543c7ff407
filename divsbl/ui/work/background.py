"""Run a sweep or a study as a job: at once if it is short, on a click if it is long."""

from collections.abc import Callable, Generator, Hashable, Sequence
from contextlib import closing
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import streamlit as st

from divsbl.heartbeat import checkpoint, heartbeat
from divsbl.pipelines.timing import Duration
from divsbl.ui.state import visitor
from divsbl.ui.state.store import Store
from divsbl.ui.work import job_bar, jobs
from divsbl.ui.work.jobs import Forecast, Job, Place

Item = TypeVar("Item")

BUSY = "Another long job of this page is running. Wait for it, or cancel it at the top."
# Before this, starting the workers and loading kernels would pass for slow work.
_JUDGED_AFTER_SECONDS = 4.0
_LEAST_WAITS = 3
# Work that has not shown its pace by then waits for a click too.
_PATIENCE_SECONDS = 30.0


def place_of(stores: Sequence[Store]) -> Place:
    """This page, with the settings that `stores` have at this moment."""
    saved = [(store.scope, store.specs, dict(store.changed)) for store in stores]

    def restore() -> None:
        for scope, table, values in saved:
            store = Store(scope, table)
            store.reset(*store.changed)
            store.update(values)

    def is_set_up() -> bool:
        return all(Store(scope, table).changed == values for scope, table, values in saved)

    return Place(visitor.current().page, restore, is_set_up)


def gather(
    name: str,
    key: Hashable,
    *,
    title: str,
    items: Callable[[], Generator[Item]],
    total: int,
    stores: Sequence[Store] = (),
    ask: str = "Run it",
    wait_for_click: bool = False,
    meanwhile: Callable[[], object] = lambda: None,
) -> list[Item] | None:
    """All `total` of `items()`, or None while there is only a button to start or go on.

    `items` runs on another thread, so it must not touch the page or the session. `name` says what
    the work is for, and `key` which work it is. With `stores`, the job outlasts a page switch and
    can lead back to their settings. `meanwhile` is called often while the page waits.
    """
    me, clicked_slot, area = visitor.current(), f"{name}, clicked", st.empty()

    def start(clicked: bool) -> Job:
        place = place_of(stores) if stores else None
        job = Job(title, key, lambda job: _collect(job, items, total), place, clicked=clicked)
        return me.put_job(clicked_slot if clicked else name, job)

    def go_on(job: Job) -> None:
        me.jobs.pop(name, None)
        job.clicked, job.awaits_click = True, False
        me.put_job(clicked_slot, job)

    def offer(words: str, action: Callable[..., Any], argument: Any) -> None:
        busy = clicked_slot in me.jobs and me.jobs[clicked_slot].is_running
        area.button(
            words,
            f"start job/{name}",
            help=BUSY if busy else None,
            on_click=action,
            args=(argument,),
            type="primary",
            icon=":material/play_arrow:",
            disabled=busy,
        )

    job = _job_with_key(key, clicked_slot) or _job_with_key(key, name)
    if job is None and not wait_for_click:
        job = start(clicked=False)
    if job is not None and job.is_running and not job.awaits_click:
        _wait(job, area, f"cancel job/{name}, here", meanwhile)
    if job is None or job.state == "cancelled":
        offer(ask, start, True)
        return None
    if job.is_running:
        left = job.forecast.left(job.elapsed)
        offer(f"{ask} ({left})" if left else ask, go_on, job)
        return None
    job.seen = True
    if job.error is not None:
        me.drop_job(clicked_slot if job.clicked else name)
        raise job.error
    return list(job.found.values())


def _job_with_key(key: Hashable, slot: str) -> Job | None:
    job = visitor.current().jobs.get(slot)
    if job is None or job.key != key or job.state == "abandoned":
        return None
    return job


def _wait(job: Job, area: Any, button_key: str, meanwhile: Callable[[], object]) -> None:
    """Until the job ends, or proves too long to go on without a click."""

    @cache
    def status() -> Any:
        """Quick work draws nothing: the bar and its button appear with the first update."""
        row = area.container(horizontal=True, vertical_alignment="center")
        bar = row.container().empty()
        if job.place is not None:
            row.button("Cancel", button_key, icon=":material/stop:", on_click=job.cancel)
        return bar

    def enough() -> bool:
        meanwhile()
        return job.awaits_click

    job_bar.follow(job, status, enough)
    area.empty()
    if job_bar.is_in_strip(job):
        job.seen = True
        st.rerun()  # to take it off the strip


def steady_seconds_each(arrivals: Sequence[float]) -> float | None:
    """The time an item takes, from the times at which items came. None if there are too few.

    The wait for the first and the longest wait after it are left out, as they hold start-up.

    >>> steady_seconds_each([9, 10, 17, 18, 19])
    1.0
    """
    waits = [later - earlier for earlier, later in pairwise(arrivals)]
    if len(waits) < _LEAST_WAITS:
        return None
    return (sum(waits) - max(waits)) / (len(waits) - 1)


def _collect(job: Job, items: Callable[[], Generator[Any]], total: int) -> None:
    arrivals: list[float] = []
    next_look = _JUDGED_AFTER_SECONDS

    def stop_if_long() -> None:
        nonlocal next_look
        if job.clicked or job.elapsed < next_look:
            return
        next_look = job.elapsed + _JUDGED_AFTER_SECONDS / 4
        if (each := steady_seconds_each(arrivals)) is None:
            job.awaits_click = job.elapsed > _PATIENCE_SECONDS
            return
        left = each * (total - len(arrivals))
        if left > jobs.LONG_SECONDS:
            job.forecast = Forecast(Duration(each * total))
            job.forecast.update(len(arrivals) / total, job.elapsed)
            job.awaits_click = True

    job.report(0, f"0 of {total:,} done")
    with heartbeat(stop_if_long), closing(items()) as arriving:
        for number, item in enumerate(arriving):
            job.found[number] = item
            arrivals.append(job.elapsed)
            job.report((number + 1) / total, f"{number + 1:,} of {total:,} done")
            checkpoint()
