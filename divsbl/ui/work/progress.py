"""A progress bar through which Streamlit can stop abandoned work."""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, TypeVar

import streamlit as st

from divsbl.heartbeat import heartbeat
from divsbl.ui.shell import duration

Item = TypeVar("Item")


class Pace:
    """Says yes at most once in `seconds`, and less often if acting on it is slow."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._due = seconds, time.monotonic() + seconds

    def maybe(self, action: Callable[..., object], *arguments: Any) -> None:
        if (started := time.monotonic()) >= self._due:
            action(*arguments)
            now = time.monotonic()
            self._due = now + max(self.seconds, 8 * (now - started))


class Bar:
    """Every update is a point at which a moved control or a closed tab ends the run."""

    def __init__(self, slot: Any, title: str, total: int) -> None:
        self.slot, self.title, self.total = slot, title, total
        self._pace, self._started = Pace(0.25), time.monotonic()
        self._first = 0

    def update(self, done: int) -> None:
        if self._first == 0 and done > 0:  # starting up happens once, so it is not timed
            self._first, self._started = done, time.monotonic()
        self._pace.maybe(self._draw, done, done - self._first)

    def _draw(self, done: int, timed: int) -> None:
        text, elapsed = self.title, time.monotonic() - self._started
        if self.total > 1:
            text += f": {done:,} of {self.total:,}"
        if timed and elapsed > 1:
            text += f", about {duration(max(1, elapsed / timed * (self.total - done)))} left"
        self.slot.progress(done / self.total, text)


def collect(items: Generator[Item], title: str, total: int) -> list[Item]:
    """Exhaust `items` behind a progress bar. For long work, see `background.gather`."""
    slot = st.empty()
    found: list[Item] = []
    bar = Bar(slot, title, total)
    with closing(items), heartbeat(lambda: bar.update(len(found))):
        for item in items:
            found.append(item)
            bar.update(len(found))
    slot.empty()
    return found
