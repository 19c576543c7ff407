"""Extras that a page fills in once its visitor pauses, so that they never slow a slider.

One thread serves all visitors in turn, so the extras of a whole class take one core at most. It
drops the extras of a page that has moved on.
"""

import logging
import threading
import time
from collections.abc import Callable, Generator, Hashable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import streamlit as st

from divsbl.execution.workers import in_no_hurry, ordered_map
from divsbl.heartbeat import Cancelled, heartbeat
from divsbl.ui.components import mount
from divsbl.ui.state.cache import SHARED
from divsbl.ui.state.visitor import is_served
from divsbl.ui.work import background

PAUSE_SECONDS = 0.4  # how long the controls must rest before work begins
_LOOK_AGAIN_SECONDS = 0.7
_MOST_LOOKS_A_SECOND = 3  # by all pages together, since each look costs the server a little
_PATIENCE_SECONDS = 4.0  # a page that is this late in looking again is gone
_LOG = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Extra:
    """`task(None, item)` runs in a worker, and gives a value for each of the cache `keys`.

    If it fails, each key gets the value `failed`. `urgent` extras go before all others.
    """

    keys: tuple[Hashable, ...]
    task: Callable[[None, Any], Sequence[Any]]
    item: Any
    failed: Any
    urgent: bool = False


@dataclass
class _Wish:
    extras: list[Extra]
    start_at: float
    drop_at: float


class Helper:
    """Does the extras that pages wish for, one of each page at a time."""

    def __init__(self) -> None:
        self._wishes: dict[Hashable, _Wish] = {}  # by page, in the order of their turns
        self._lock = threading.Lock()
        self._running = False

    def wish(self, page: Hashable, extras: Sequence[Extra], pause: float) -> float:
        """Replace what `page` wished for before. Return the seconds until it should look again."""
        now = time.monotonic()
        with self._lock:
            wait = max(_LOOK_AGAIN_SECONDS, len(self._wishes) / _MOST_LOOKS_A_SECOND)
            self._wishes[page] = _Wish(list(extras), now + pause, now + wait + _PATIENCE_SECONDS)
            if not self._running:
                self._running = True
                threading.Thread(target=self._serve, name="extras", daemon=True).start()
        return wait

    def _serve(self) -> None:
        while True:
            with self._lock:
                now = time.monotonic()
                self._wishes = {
                    page: wish
                    for page, wish in self._wishes.items()
                    if wish.extras and now < wish.drop_at
                }
                if not self._wishes:
                    self._running = False
                    return
                turn = self._take_turn(now)
            if turn:
                self._do(*turn)
            else:
                time.sleep(PAUSE_SECONDS / 4)

    def _take_turn(self, now: float) -> tuple[Hashable, Extra] | None:
        due = [(page, w.extras[0]) for page, w in self._wishes.items() if w.start_at <= now]
        if not due:
            return None
        page, extra = next((turn for turn in due if turn[1].urgent), due[0])
        self._wishes[page] = self._wishes.pop(page)  # to the back of the queue
        return page, extra

    def _do(self, page: Hashable, extra: Extra) -> None:
        def stop_if_unwanted() -> None:
            wish = self._wishes[page]
            wanted = any(other.keys == extra.keys for other in wish.extras)
            if not wanted or time.monotonic() > wish.drop_at:
                raise Cancelled

        try:
            if any(SHARED.get(key) is None for key in extra.keys):
                with heartbeat(stop_if_unwanted), nullcontext() if extra.urgent else in_no_hurry():
                    (values,) = ordered_map(extra.task, None, [extra.item], 1)
                for key, value in zip(extra.keys, values, strict=True):
                    SHARED.put(key, value)
        except Cancelled:
            return
        except Exception:  # the thread serves everybody, so it must outlive any one failure
            _LOG.exception("An extra failed")
            for key in extra.keys:
                SHARED.put(key, extra.failed)
        with self._lock:
            wish = self._wishes[page]
            wish.extras = [other for other in wish.extras if other.keys != extra.keys]


_HELPER = Helper()


def fill_in_later(draw: Callable[[], list[Extra]]) -> None:
    """`draw` shows what the cache has, and returns the extras that are missing.

    Those are done in the background, and `draw` alone is run again until none is left.
    """
    page = st.session_state.setdefault("later/page", object())
    looks = 0

    @st.fragment
    def look() -> None:
        nonlocal looks
        missing, wait = draw(), _LOOK_AGAIN_SECONDS
        if is_served():  # else there is no browser to look again
            wait = _HELPER.wish(page, missing, PAUSE_SECONDS if looks == 0 else 0)
        looks += 1
        timer = {"wait": round(1000 * wait), "turn": time.time()} if missing else {"wait": 0}
        mount("later", timer, key="later", on={"due": lambda _: None})

    look()


def wait_for(extras: list[Extra], title: str) -> None:
    """Do extras of one task now, behind a progress bar. If they prove long, a button goes on."""

    def work() -> Generator[Sequence[Any]]:
        return ordered_map(extras[0].task, None, [extra.item for extra in extras], len(extras))

    if not extras:
        return
    keys = tuple(extra.keys for extra in extras)
    found = background.gather(title, keys, title=title, items=work, total=len(extras), ask=title)
    for extra, values in zip(extras, found or (), strict=False):
        for key, value in zip(extra.keys, values, strict=True):
            SHARED.put(key, value)
