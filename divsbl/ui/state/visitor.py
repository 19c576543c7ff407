"""The one owner of what belongs to the person in a tab: settings, uploads, results and jobs.

A reload starts a new Streamlit session. A cookie tells that it comes from the same browser, so
the session takes over what the closed one had, and reads its settings from the address.
"""

import re
import secrets
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import streamlit as st

from divsbl.execution.queue import core_count
from divsbl.ui.compat import Session, is_served
from divsbl.ui.state.results import Results
from divsbl.ui.work.jobs import Job

Thing = TypeVar("Thing")

COOKIE = "divsbl_browser"
_TOKEN = re.compile("[0-9a-f]{32}")
_VISITORS_A_CORE = 5
# A reload is over by then, and need not disturb anything.
_AWAY_AFTER_SECONDS = 3.0


@dataclass(eq=False)
class Visitor:
    """
    Attributes
    ----------
    browser : the cookie.
    things : uploads, pins and whatever else `kept` holds. They outlive a reload.
    settings : for each `Store`, the values that differ from their defaults.
    screen : what this session has drawn and said, which a reload forgets.
    asked_for : the names of the work that this run of the page has asked for.
    """

    browser: str
    things: dict[str, Any] = field(default_factory=dict)
    results: Results = field(default_factory=Results)
    jobs: dict[str, Job] = field(default_factory=dict)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    screen: dict[str, Any] = field(default_factory=dict)
    asked_for: set[str] = field(default_factory=set)
    came_back: bool = False  # whether this browser has been here before
    page: str = ""
    left_at: float | None = None

    @property
    def seconds_since_leaving(self) -> float:
        left_at = self.left_at  # another thread may reset it
        return 0.0 if left_at is None else time.monotonic() - left_at

    @property
    def is_away(self) -> bool:
        return self.seconds_since_leaving > _AWAY_AFTER_SECONDS

    def start_job(self, slot: str, job: Job, delay: float = 0.0) -> None:
        """A slot holds one job. The one that was there is dropped."""
        self.drop_job(slot)
        self.jobs[slot] = job
        self.results.hold(slot, job.found)
        job.start(delay)

    def drop_job(self, slot: str) -> None:
        if job := self.jobs.pop(slot, None):
            job.drop()

    def drop_unwanted_jobs(self) -> None:
        """Those that started by themselves, for a page that does not ask for them any more."""
        for slot, job in list(self.jobs.items()):
            if slot not in self.asked_for and job.place is None and not job.was_clicked:
                self.drop_job(slot)

    def forget(self) -> None:
        for slot in list(self.jobs):
            self.drop_job(slot)
        self.things.clear()
        self.screen.clear()
        self.results.close()

    def in_another_tab(self) -> "Visitor":
        """A second tab starts with the uploads and pins of the first, and then goes its own way."""
        things = list(self.things.items())
        copies = {name: thing.copy() for name, thing in things if isinstance(thing, dict | list)}
        other = Visitor(self.browser, copies)
        if self.results.is_private:
            other.results.make_private()
        return other


# Everyone whose tab is open or closed a short while ago. `housekeeping` removes them.
SESSIONS: dict[Visitor, Session] = {}
LOCK = threading.Lock()
# Streamlit may end a run wherever it reads the session, and so leave a change half made.
_current: ContextVar[Visitor | None] = ContextVar("visitor", default=None)


def count_present() -> int:
    """How many visitors may want the cores. A closed tab is kept for a while, but needs none."""
    return sum(not visitor.is_away for visitor in list(SESSIONS))


def crowding() -> float:
    """The visitors present, over as many as the cores can serve without a wait."""
    return count_present() / (_VISITORS_A_CORE * core_count())


def current() -> Visitor:
    """The visitor whose page this thread is drawing."""
    if (visitor := _current.get()) is None:
        if "visitor" not in st.session_state:
            st.session_state["visitor"] = _arrive()
        _current.set(visitor := cast(Visitor, st.session_state["visitor"]))
    return visitor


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
        return Visitor(secrets.token_hex(16))
    cookie, session = st.context.cookies.get(COOKIE, ""), Session()
    came_back = bool(_TOKEN.fullmatch(cookie))
    browser = cookie if came_back else secrets.token_hex(16)
    with LOCK:
        tabs = [visitor for visitor in SESSIONS if visitor.browser == browser]
        if same := [tab for tab in tabs if SESSIONS[tab].id == session.id]:
            return same[0]  # a rerun overtook the session's first run
        if closed := [tab for tab in tabs if not SESSIONS[tab].is_connected()]:
            # The last to close is being reloaded. It may have no `left_at` yet.
            visitor = max(closed, key=lambda tab: tab.left_at or float("inf"))
            SESSIONS[visitor].close()
            visitor.settings, visitor.screen = {}, {}
        else:
            visitor = tabs[-1].in_another_tab() if tabs else Visitor(browser)
        visitor.came_back, visitor.left_at = came_back, None
        SESSIONS[visitor] = session
    return visitor
