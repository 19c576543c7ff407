"""What belongs to the person in one tab: uploads, pins and jobs. It outlives a reload.

A reload starts a new Streamlit session. A cookie tells that it comes from the same browser, so
the session takes over what the closed one had. Links hold nothing of this.
"""

import re
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState

from divsbl.execution.workers import core_count
from divsbl.ui.work.jobs import Job

Thing = TypeVar("Thing")

COOKIE = "divsbl_browser"
_TOKEN = re.compile("[0-9a-f]{32}")
_VISITORS_A_CORE = 5
# A reload is over by then, and need not disturb anything.
_AWAY_AFTER_SECONDS = 3.0


def _new_token() -> str:
    return secrets.token_hex(16)


class Session:
    """The Streamlit session that is running this code."""

    def __init__(self) -> None:
        context = get_script_run_ctx()
        assert context is not None
        self.id, self._fragments = context.session_id, context.fragment_storage
        self._own = runtime.get_instance().get_app_session(self.id)

    def is_connected(self) -> bool:
        return runtime.get_instance().is_active_session(self.id)

    def close(self) -> None:
        """Free a disconnected session at once. Streamlit would wait until another one closes."""
        # This is the one call that closes a session from any thread.
        runtime.get_instance().clear_user_info_for_session(self.id)
        # Streamlit's loop holds on to the last session, whose callbacks hold on to its uploads.
        self._fragments.clear()
        if self._own is not None:
            SessionState.__init__(self._own.session_state)  # its `clear` keeps the callbacks


@dataclass(eq=False)
class Visitor:
    """`browser` is the cookie. `token` never leaves the server, and marks private cache keys."""

    browser: str
    things: dict[str, Any] = field(default_factory=dict)
    came_back: bool = False  # whether this browser has been here before
    token: str = field(default_factory=_new_token)
    jobs: dict[str, Job] = field(default_factory=dict)
    page: str = ""
    left_at: float | None = None

    @property
    def seconds_since_leaving(self) -> float:
        left_at = self.left_at  # another thread may reset it
        return 0.0 if left_at is None else time.monotonic() - left_at

    @property
    def is_away(self) -> bool:
        return self.seconds_since_leaving > _AWAY_AFTER_SECONDS

    def put_job(self, slot: str, job: Job) -> Job:
        """A slot holds one job. The one that was there is cancelled."""
        if earlier := self.jobs.get(slot):
            earlier.cancel()
        self.jobs[slot] = job
        return job

    def drop_job(self, slot: str) -> None:
        if job := self.jobs.pop(slot, None):
            job.cancel()


# Everyone whose tab is open or closed a short while ago. `housekeeping` removes them.
SESSIONS: dict[Visitor, Session] = {}
LOCK = threading.Lock()


def is_served() -> bool:
    """Whether a real server runs the page. Streamlit's AppTest puts a mock in its place."""
    return runtime.exists() and type(runtime.get_instance()) is runtime.Runtime


def count_present() -> int:
    """How many visitors may want the cores. A closed tab is kept for a while, but needs none."""
    return sum(not visitor.is_away for visitor in list(SESSIONS))


def is_overrun() -> bool:
    """Whether there are many more visitors than cores."""
    return count_present() > _VISITORS_A_CORE * core_count()


def current() -> Visitor:
    if "visitor" not in st.session_state:
        st.session_state["visitor"] = _arrive()
    return cast(Visitor, st.session_state["visitor"])


def kept(name: str, make: Callable[[], Thing]) -> Thing:
    """The visitor's thing of this name, made on first use. It is freed when they have left."""
    things = current().things
    if name not in things:
        things[name] = make()
    return cast(Thing, things[name])


def remember_browser() -> None:
    """Set the cookie. It holds a random number, and goes when the browser closes."""
    visitor = current()
    if not visitor.came_back:
        cookie = f"{COOKIE}={visitor.browser}; path=/; SameSite=Strict"
        st.html(f"<script>document.cookie = '{cookie}'</script>", unsafe_allow_javascript=True)


def _arrive() -> Visitor:
    if not is_served():
        return Visitor(_new_token())
    cookie, session = st.context.cookies.get(COOKIE, ""), Session()
    came_back = bool(_TOKEN.fullmatch(cookie))
    browser = cookie if came_back else _new_token()
    with LOCK:
        tabs = [visitor for visitor in SESSIONS if visitor.browser == browser]
        if same := [tab for tab in tabs if SESSIONS[tab].id == session.id]:
            return same[0]  # a rerun overtook the session's first run
        if closed := [tab for tab in tabs if not SESSIONS[tab].is_connected()]:
            visitor = _closed_last(closed)
            SESSIONS[visitor].close()
        else:
            visitor = Visitor(browser, _copy_for_another_tab(tabs[-1].things) if tabs else {})
        visitor.came_back, visitor.left_at = came_back, None
        SESSIONS[visitor] = session
    return visitor


def _closed_last(tabs: list[Visitor]) -> Visitor:
    """That is the one being reloaded. It may have closed so lately that it has no `left_at` yet."""
    return max(tabs, key=lambda tab: tab.left_at or float("inf"))


def _copy_for_another_tab(things: dict[str, Any]) -> dict[str, Any]:
    """A second tab starts with the uploads and pins of the first, and then goes its own way."""
    return {
        name: thing.copy() for name, thing in list(things.items()) if isinstance(thing, dict | list)
    }
