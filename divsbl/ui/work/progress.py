"""How jobs are shown: a bar while a page waits, and the strip on top of every page."""

import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import Any

import streamlit as st

from divsbl.ui import compat
from divsbl.ui.components import mount
from divsbl.ui.state import visitor
from divsbl.ui.work.jobs import Job

_REFRESH_SECONDS = 1.0
_POLL_SECONDS = 0.1
# Each update redraws the page in a browser that may share the cores with the work.
_POLLS_AN_UPDATE = 9

# Both belong to one run of a page.
_corner: ContextVar[Any] = ContextVar("corner", default=None)
_strip_bars: ContextVar[dict[Job, Any]] = ContextVar("strip bars")


class Pace:
    """Acts at most once in `seconds`, and less often if that is slow."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._due = seconds, time.monotonic() + seconds

    def maybe(self, action: Callable[..., object], *arguments: Any) -> None:
        if (started := time.monotonic()) >= self._due:
            action(*arguments)
            now = time.monotonic()
            self._due = now + max(self.seconds, 8 * (now - started))


def begin_page() -> None:
    _strip_bars.set({})
    _corner.set(st.container(key="floating-progress"))


def corner() -> Any:
    """A place for progress that floats, so that what is under it stays where it is."""
    return (_corner.get() or st).empty()


def follow(job: Job, area: Any, enough: Callable[[], bool]) -> None:
    """Wait until the job ends or `enough()`, drawing its progress in the strip or in `area`.

    A moved control or a closed tab ends the wait, and leaves the job running.
    """

    @cache
    def bar() -> Any:
        """Quick work draws nothing: the bar and its button appear with the first update."""
        if job.place is None:
            return area
        row = area.container(horizontal=True, vertical_alignment="center")
        slot = row.container().empty()
        row.button("Cancel", f"cancel/{job.title}", icon=":material/stop:", on_click=job.stop)
        return slot

    polls = 0
    while not job.wait(_POLL_SECONDS) and not enough():
        compat.stop_if_overtaken()
        polls += 1
        if polls % _POLLS_AN_UPDATE == 0:
            for listed, slot in _strip_bars.get({}).items():
                _draw(slot, listed)
            if not is_in_strip(job):
                _draw(bar(), job)


def draw_as_fragment(draw: Callable[[], None]) -> None:
    """Draw a part of the page that `look_again` can redraw alone.

    A control that is moved in the same instant is sent with that request, and would redraw
    only this part. So once a setting has changed, all of the page is drawn.
    """
    drawn_for = _settings()

    @st.fragment
    def part() -> None:
        if _settings() != drawn_for:
            st.rerun()
        draw()

    part()


def _settings() -> dict[str, dict[str, Any]]:
    return {scope: dict(own) for scope, own in list(visitor.current().settings.items()) if own}


def live(job: Job, key: str, done_on_screen: int | None) -> None:
    """A bar that goes on once the page is drawn, and draws the page again when there is news."""

    def bar() -> None:
        done = len(job.found) + len(job.failures)
        has_news = done_on_screen is not None and (done > done_on_screen or job.needs_estimates)
        if has_news or not job.is_running:
            st.rerun()
        _draw(slot := st.empty(), job)
        if job.was_clicked:
            _strip_bars.get({})[job] = slot
        look_again(key, _REFRESH_SECONDS)

    draw_as_fragment(bar)


def look_again(key: str, seconds: float) -> None:
    """Have the browser rerun this fragment after `seconds`, or never if they are zero.

    Unlike `run_every`, it never asks during a run of the page, whose layout may then be another.
    """
    timer = {"wait": round(1000 * seconds), "turn": time.time() if seconds else 0}
    mount("later", timer, key=f"unseen {key}", on={"due": lambda _: None})


def _draw(slot: Any, job: Job) -> None:
    text = job.progress_text()
    if job.was_clicked and not text.startswith(job.title):
        text = f"**{job.title}** · {text}"
    slot.progress(min(job.forecast.share, 1.0), text)


def is_in_strip(job: Job) -> bool:
    return job in _strip_bars.get({})


def strip() -> None:
    """A row for each job that was started by a click, or that runs for another page."""
    me = visitor.current()
    for slot, job in list(me.jobs.items()):
        is_here = job.place is not None and job.place.page == me.page
        if job.was_clicked:
            is_listed = job.is_running or (job.state == "finished" and not job.seen)
        else:
            is_listed = job.is_running and job.place is not None and not is_here
        if is_listed:
            _row(slot, job, is_here)


def _row(slot: str, job: Job, is_here: bool) -> None:
    """The buttons are outside the fragment, whose reruns wait while a page is being drawn."""
    place, is_running = job.place, job.is_running
    on_screen = place is not None and is_here and place.is_on_screen()
    if on_screen and not is_running:
        return
    with st.container(horizontal=True, vertical_alignment="center", key=f"job-row-{slot}"):
        if is_running:
            live(job, f"progress/{slot}", len(job.found) + len(job.failures) if on_screen else None)
        else:
            st.markdown(f"**{job.title}** has {'failed' if job.failures else 'finished'}.")
        if place is not None and not on_screen:
            wanted = st.button("Show", f"show job/{slot}", on_click=place.restore)
            if wanted and not is_here:
                st.switch_page(f"pages/{place.page}.py")
        if is_running:
            st.button("Cancel", f"cancel job/{slot}", icon=":material/stop:", on_click=job.stop)
        else:
            st.button("Dismiss", f"dismiss job/{slot}", on_click=setattr, args=(job, "seen", True))
