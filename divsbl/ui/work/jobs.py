"""Tasks, and the job that runs them on a thread of its own, which reruns do not interrupt."""

import logging
import threading
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, Protocol

from divsbl.errors import InputError
from divsbl.execution.forecast import Duration, Forecast
from divsbl.execution.queue import QUEUE, Caller, Priority, taking_turns
from divsbl.heartbeat import Cancelled, checkpoint, heartbeat
from divsbl.ui.state.results import Results

# Work that takes longer than this waits for a click.
LONG_SECONDS = 30.0
# Before this, starting the workers and loading kernels would pass for slow work.
JUDGED_AFTER_SECONDS = 3.0
_NOTICED_WAIT_SECONDS = 1.0
_LOG = logging.getLogger(__name__)


class Size(Enum):
    """What is known beforehand of how long a task takes."""

    SMALL = auto()  # a moment: it goes before all other work
    SHORT = auto()  # seconds
    UNKNOWN = auto()  # it starts by itself, and waits for a click if it proves long
    LONG = auto()  # it starts on a click


class Report(Protocol):
    """How far a task is. `partial` is what a page may draw meanwhile."""

    def __call__(self, done: int, total: int, partial: Any = None) -> None: ...


@dataclass(frozen=True, eq=False)
class Task:
    """`run(report)` returns the result that is then found under `key`, and never None.

    It runs on another thread, so it must not touch the page. It can be cancelled and paused
    wherever it reports or reaches a `checkpoint`. `estimate` may try a little of the work. Without
    one, the time is forecast from the pace of the reports.
    """

    key: Hashable
    title: str
    run: Callable[[Report], Any]
    size: Size = Size.UNKNOWN
    estimate: Callable[[], Duration] | None = None


@dataclass(frozen=True)
class Place:
    """Where a job's result is seen: a page, and a way back to the settings it started with."""

    page: str
    restore: Callable[[], None]
    is_on_screen: Callable[[], bool]


class Job:
    """Runs its tasks in order. A failure leaves the others standing.

    A job that was "stopped", by Cancel or for being long, goes on only after a click. One that
    was "dropped" is merely not needed any more.
    """

    def __init__(
        self,
        title: str,
        tasks: Sequence[Task],
        results: Results,
        priority: Priority = Priority.AWAITED,
        place: Place | None = None,
        durations: Mapping[Hashable, Duration] | None = None,
    ) -> None:
        self.title, self.tasks, self.place, self.priority = title, tasks, place, priority
        self.keys = tuple(task.key for task in tasks)
        self.state: Literal["running", "finished", "stopped", "dropped"] = "running"
        self.found: dict[Hashable, Any] = {}
        self.failures: dict[Hashable, Exception] = {}
        self.task, self.activity = tasks[0], tasks[0].title
        self.partial: Any = None
        self.seen = False  # whether its page has shown how it ended
        self.was_estimated = False
        self.caller = Caller(self._priority_of(tasks[0]))
        self.forecast = Forecast(sum(durations.values(), Duration(0)) if durations else None)
        self._weights = [durations[key].seconds if durations else 1.0 for key in self.keys]
        self._results, self._ended, self._started = results, threading.Event(), time.monotonic()

    def start(self, delay: float = 0.0) -> None:
        threading.Thread(target=self._run, args=(delay,), name="divsbl job", daemon=True).start()

    @property
    def is_running(self) -> bool:
        return self.state == "running"

    @property
    def was_clicked(self) -> bool:
        return self.priority is Priority.BACKGROUND

    @property
    def age(self) -> float:
        return time.monotonic() - self._started

    @property
    def time_left(self) -> Duration | None:
        return self.forecast.left(self.caller.worked)

    @property
    def needs_estimates(self) -> bool:
        """Whether it has run for so long that its page should try how long the rest will take."""
        return self._is_on_trial and self.task.estimate is not None and not self.was_estimated

    def progress_text(self) -> str:
        worked, others = self.caller.worked, len(QUEUE.callers() - {self.caller})
        if others and self.age - worked > max(_NOTICED_WAIT_SECONDS, worked / 4):
            jobs = "1 other job" if others == 1 else f"{others} other jobs"
            return f"{self.activity}. The server is busy with {jobs}, so this takes longer."
        left = self.time_left
        if left is None or (self.forecast.expected is None and worked < 1):
            return self.activity
        return f"{self.activity}, {left} left"

    def stop(self) -> None:
        """What was found so far is kept."""
        self._end("stopped")

    def drop(self) -> None:
        self._end("dropped")

    def wait(self, seconds: float) -> bool:
        """Whether it has ended, after waiting at most `seconds` for that."""
        return self._ended.wait(seconds)

    def _end(self, state: Literal["finished", "stopped", "dropped"]) -> None:
        if self.is_running:
            self.state = state
        self._ended.set()

    def _priority_of(self, task: Task) -> Priority:
        is_interactive = task.size is Size.SMALL and self.priority is Priority.AWAITED
        return Priority.INTERACTIVE if is_interactive else self.priority

    @property
    def _is_on_trial(self) -> bool:
        is_unknown = self.priority is Priority.AWAITED and self.task.size is Size.UNKNOWN
        return is_unknown and self.caller.worked > JUDGED_AFTER_SECONDS

    def _run(self, delay: float) -> None:
        self._ended.wait(delay)
        try:
            with heartbeat(self._listen), taking_turns(self.caller):
                for number in range(len(self.tasks)):
                    self._run_task(number)
        except Cancelled:
            pass
        finally:
            self.partial = None
            self._end("finished")

    def _run_task(self, number: int) -> None:
        task = self.task = self.tasks[number]
        before, whole = sum(self._weights[:number]), sum(self._weights) or 1.0

        def report(done: int, total: int, partial: Any = None) -> None:
            share = (before + self._weights[number] * done / max(total, 1)) / whole
            self.forecast.update(share, self.caller.worked)
            self.activity = f"{task.title}: {done:,} of {total:,}" if total > 1 else task.title
            self.partial = partial
            self._listen()

        self.caller.priority = self._priority_of(task)
        report(0, 1)
        checkpoint()
        try:
            value = task.run(report)
        except Exception as error:
            if not isinstance(error, InputError):
                _LOG.exception("%s failed", task.title)
            self.failures[task.key] = error
        else:
            self._results.put(task.key, value)
            self.found[task.key] = value

    def _listen(self) -> None:
        if self.task.estimate is None and self._is_on_trial:
            left = self.time_left
            if (left.seconds if left else self.caller.worked) > LONG_SECONDS:
                self.stop()
        if not self.is_running:
            raise Cancelled
