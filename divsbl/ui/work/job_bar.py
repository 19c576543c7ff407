"""The strip on top of every page that shows the visitor's jobs, and waiting for one of them."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import streamlit as st

from divsbl.ui.state import housekeeping, visitor
from divsbl.ui.work.jobs import Job

_REFRESH_SECONDS = 1.0
_POLL_SECONDS = 0.1
# Each update redraws the page in the browser, so a long wait gets fewer than a short one.
_REDRAW_POLLS, _SHORT_WAIT_POLLS, _LONG_REDRAW_POLLS = 3, 30, 10
_ENDINGS = {"finished": "has finished", "cancelled": "was cancelled", "failed": "has failed"}
_STYLE = """<style>
.st-key-browser-cookie, div:has(> .st-key-browser-cookie) { display: none; }
[class*="st-key-job-row"] {
  background: rgba(61, 150, 232, 0.12); border-radius: 6px; padding: 0.3rem 0.7rem;
}
[class*="st-key-job-row"] > div:first-child { flex: 1 1 19rem; min-width: 0; }
</style>"""

# The progress bars that this run of the page has drawn in the strip.
_bars: ContextVar[dict[Job, Any]] = ContextVar("job bars")


def show(page: str) -> None:
    """Every page calls this once, before it reads its settings."""
    housekeeping.start()
    me = visitor.current()
    me.page = page
    _bars.set({})
    st.html(_STYLE)
    with st.container(key="browser-cookie"):
        visitor.remember_browser()
    with st.container():
        for slot, job in list(me.jobs.items()):
            if _is_listed(job, page):
                _row(slot, job, page)


def _is_listed(job: Job, page: str) -> bool:
    """Work that started by itself has its progress in its own page, and ends without a word."""
    if job.clicked:
        return job.is_running or not (job.seen or job.state == "cancelled")
    elsewhere = job.place is not None and job.place.page != page
    return elsewhere and job.is_running and not job.awaits_click


def _row(slot: str, job: Job, page: str) -> None:
    """The buttons are outside the fragment, whose reruns wait while a page is being drawn."""
    place = job.place
    is_here = place is not None and place.page == page
    on_screen = place is not None and is_here and place.is_set_up()
    if on_screen and not job.is_running:
        return
    with st.container(horizontal=True, vertical_alignment="center", key=f"job-row-{slot}"):
        if job.is_running:
            _live_progress(job, len(job.found) if on_screen else None)
        else:
            st.markdown(f"**{job.title}** {_ENDINGS[job.state]}.")
        if place is not None and not on_screen:
            wanted = st.button("Show", f"show job/{slot}", on_click=place.restore)
            if wanted and not is_here:
                st.switch_page(f"pages/{place.page}.py")
        if job.is_running:
            st.button("Cancel", f"cancel job/{slot}", icon=":material/stop:", on_click=job.cancel)
        else:
            st.button("Dismiss", f"dismiss job/{slot}", on_click=setattr, args=(job, "seen", True))


@st.fragment(run_every=_REFRESH_SECONDS)
def _live_progress(job: Job, found_on_screen: int | None) -> None:
    """Redraws the whole page when the job ends, or when its page has another result to show."""
    has_more = found_on_screen is not None and len(job.found) > found_on_screen
    if not job.is_running or has_more:
        st.rerun()
    bar = _bars.get({})[job] = st.empty()
    _draw(bar, job, titled=True)


def _draw(bar: Any, job: Job, titled: bool) -> None:
    text = job.progress_text()
    bar.progress(min(job.forecast.share, 1.0), f"**{job.title}** · {text}" if titled else text)


def is_in_strip(job: Job) -> bool:
    return job in _bars.get({})


def follow(job: Job, status: Callable[[], Any], enough: Callable[[], bool]) -> None:
    """Wait until the job ends or `enough()`, drawing its progress in the strip or in `status()`.

    A moved control or a closed tab ends the wait, and leaves the job running.
    """
    polls = 0
    with job.watched():
        while not job.wait(_POLL_SECONDS) and not enough():
            visitor.current()  # reading the session is a point at which Streamlit ends a run
            polls += 1
            every = _REDRAW_POLLS if polls < _SHORT_WAIT_POLLS else _LONG_REDRAW_POLLS
            if polls % every != 0:
                continue
            for listed, bar in _bars.get({}).items():
                _draw(bar, listed, titled=True)
            if not is_in_strip(job):
                _draw(status(), job, titled=False)
