"""Work on a thread of its own, which the reruns of a page do not interrupt."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, Literal

from divsbl.errors import InputError
from divsbl.execution.workers import in_no_hurry, release_workers
from divsbl.heartbeat import Cancelled, heartbeat
from divsbl.pipelines.timing import Duration

# Work that takes longer than this waits for a click.
LONG_SECONDS = 30.0
# Long enough for the next rerun of a page to pick up the work that the last one began.
_UNWATCHED_SECONDS = 1.5
# The first estimate counts for as much as measuring this share of the work.
_TRUST_IN_ESTIMATE = 0.05
# Not lower: a thread that gets no time may be holding the interpreter lock.
_NICENESS = 5
_LOG = logging.getLogger(__name__)

State = Literal["running", "finished", "failed", "cancelled", "abandoned"]


@dataclass(frozen=True)
class Place:
    """Where a job's result is seen: a page, and a way back to the settings it started with."""

    page: str
    restore: Callable[[], None]
    is_set_up: Callable[[], bool]


class Forecast:
    """The time left, which starts as the estimate on the button and follows the real pace."""

    def __init__(self, expected: Duration | None) -> None:
        self.expected, self.share = expected, 0.0
        self._first: tuple[float, float] | None = None
        self._updated = 0.0

    def update(self, share: float, elapsed: float) -> None:
        if share > self.share:
            self._first = self._first or (share, elapsed)
            self.share, self._updated = share, elapsed

    def left(self, elapsed: float) -> Duration | None:
        """The pace is measured from the first progress on, since starting up happens once."""
        first_share, first_time = self._first or (0.0, 0.0)
        done, spent = self.share - first_share, self._updated - first_time
        if self.expected is not None:
            done += _TRUST_IN_ESTIMATE
            spent += _TRUST_IN_ESTIMATE * self.expected.seconds
        if done == 0:
            return None
        seconds = max(spent / done * (1 - self.share) - (elapsed - self._updated), 0)
        return replace(self.expected or Duration(0), seconds=seconds)


class Job:
    """`work(job)` runs at once. It puts what it finds in `job.found`, and calls `job.report`.

    A job with a `place` lasts until it finishes or is cancelled. One without is abandoned soon
    after the last page has stopped watching it.
    """

    def __init__(
        self,
        title: str,
        key: Any,
        work: Callable[["Job"], None],
        place: Place | None = None,
        expected: Duration | None = None,
        clicked: bool = False,
    ) -> None:
        self.title, self.key, self.place, self.clicked = title, key, place, clicked
        self.state: State = "running"
        self.found: dict[Hashable, Any] = {}
        self.error: Exception | None = None
        self.activity = "starting"
        self.partial: Any = None  # what a page may draw of the unfinished work
        self.forecast = Forecast(expected)
        self.seen = False  # whether its page has shown how it ended
        self.awaits_click = False
        self.owner_is_away = False
        self._watchers, self._last_watched = 0, time.monotonic()
        self._started = time.monotonic()
        self._ended = threading.Event()
        threading.Thread(target=self._run, args=(work,), name="divsbl job", daemon=True).start()

    @property
    def is_running(self) -> bool:
        return self.state == "running"

    @property
    def elapsed(self) -> float:
        """Seconds since the start, without the pauses."""
        return time.monotonic() - self._started

    def report(self, share: float, activity: str) -> None:
        self.forecast.update(share, self.elapsed)
        self.activity = activity

    def progress_text(self) -> str:
        left = self.forecast.left(self.elapsed)
        if left is None or (self.forecast.expected is None and self.elapsed < 1):
            return self.activity
        return f"{self.activity}, {left} left"

    def cancel(self) -> None:
        """What was found so far is kept."""
        if self.is_running:
            self.state = "cancelled"

    def wait(self, seconds: float) -> bool:
        """Whether it has ended, after waiting at most `seconds` for that."""
        self._ended.wait(seconds)
        return not self.is_running

    @contextmanager
    def watched(self) -> Iterator[None]:
        self._watchers += 1
        try:
            yield
        finally:
            self._last_watched = time.monotonic()
            self._watchers -= 1

    def _run(self, work: Callable[["Job"], None]) -> None:
        if self.clicked:
            _give_way_to_pages()
        try:
            with heartbeat(self._listen), in_no_hurry() if self.clicked else nullcontext():
                work(self)
            self.state = "finished"
        except Cancelled:
            pass
        except Exception as error:
            if not isinstance(error, InputError):
                _LOG.exception("%s failed", self.title)
            self.error, self.state = error, "failed"
        finally:
            self.partial = None
            self._ended.set()

    def _listen(self) -> None:
        if self.awaits_click or self.owner_is_away:
            self._pause()
        if self.is_running and self._is_forgotten():
            self.state = "abandoned"
        if not self.is_running:
            raise Cancelled

    def _is_forgotten(self) -> bool:
        if self.place is not None or self.clicked or self._watchers > 0:
            return False
        return time.monotonic() - self._last_watched > _UNWATCHED_SECONDS

    def _pause(self) -> None:
        release_workers()
        elapsed = self.elapsed
        while self.is_running and (self.awaits_click or self.owner_is_away):
            time.sleep(0.1)
            self._started = time.monotonic() - elapsed


def _give_way_to_pages() -> None:
    """Lower the priority of this thread and those it starts, where threads have their own."""
    if sys.platform == "linux":
        os.nice(_NICENESS)
