"""The one priority queue, in which all of a server's work takes turns on the cores.

A thread inside `taking_turns` holds a turn while it works, and offers it back at its checkpoints.
So any function that can be cancelled can also be paused, and gives way to more urgent work.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import Enum
from functools import cache

import loky

from divsbl.heartbeat import checkpoint, heartbeat

SLICE_SECONDS = 0.06  # a turn is offered back this often
MOST_TURNS_A_CORE = 4
# After this much work, a caller goes to the back of the queue.
_QUANTUM_SECONDS = 0.25
# A turn that cannot be offered back for this long, as in one huge round, stops holding up others.
_STUCK_SECONDS = 1.0
_POLL_SECONDS = 0.2
_NICENESS = 5  # no lower: a thread that gets no time may be holding the interpreter lock

# Set while a server with several cores has a class. Its pages then need the interpreter lock, and
# a core: work that no page waits for leaves one free.
crowded = threading.Event()


class Priority(Enum):
    """Each value is the seconds for which such work lets others go first, so that none starves."""

    INTERACTIVE = -3600.0  # the small solves behind a slider, which wait only for each other
    AWAITED = 0.0  # a page is waiting for it
    EXTRA = 10.0  # a page will fill it in later
    BACKGROUND = 12.0  # it was started by a button


@cache
def core_count() -> int:
    return int(loky.cpu_count())


@dataclass(eq=False)
class Caller:
    """One job. All its threads share its priority and its place. While `paused`, none works."""

    priority: Priority = Priority.AWAITED
    paused: bool = False
    _queued_at: float = field(default_factory=time.monotonic)
    _worked_when_queued: float = 0.0
    _worked: float = 0.0
    _counted_at: float = 0.0
    _turns: int = 0

    @property
    def worked(self) -> float:
        """The seconds for which it has had a turn."""
        return self._worked + (time.monotonic() - self._counted_at if self._turns else 0)

    @property
    def place(self) -> float:
        return self._queued_at + self.priority.value

    @property
    def is_awaited(self) -> bool:
        return self.priority in (Priority.INTERACTIVE, Priority.AWAITED)

    def count_turn(self, change: int) -> None:
        self._worked, self._counted_at = self.worked, time.monotonic()
        self._turns += change
        if self._worked - self._worked_when_queued > _QUANTUM_SECONDS:
            self._queued_at, self._worked_when_queued = self._counted_at, self._worked


@dataclass(eq=False)
class Turn:
    """One thread's claim on a core. `offered_at` is when it was last given or offered back."""

    caller: Caller
    granted: threading.Event = field(default_factory=threading.Event)
    offered_at: float = 0.0
    suspended: int = 0  # while above zero, its checkpoints leave the queue alone

    def wait(self) -> None:
        """Give up any core, and go on once it is this thread's turn. The wait can be cancelled."""
        if self.caller.priority is Priority.BACKGROUND:
            _lower_this_thread()
        QUEUE.enter(self)
        with self.suspending():
            while not self.granted.wait(_POLL_SECONDS):
                checkpoint()
                QUEUE.grant()

    def offer_back(self) -> None:
        is_over = time.monotonic() > self.offered_at + SLICE_SECONDS or self.caller.paused
        if not self.suspended and (is_over or not self.granted.is_set()):
            self.wait()

    @contextmanager
    def suspending(self) -> Iterator[None]:
        self.suspended += 1
        try:
            yield
        finally:
            self.suspended -= 1


class Queue:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._turns: list[Turn] = []

    def enter(self, turn: Turn) -> None:
        with self._lock:
            self._remove(turn)
            self._turns.append(turn)
            self.grant()

    def leave(self, turn: Turn) -> None:
        with self._lock:
            self._remove(turn)
            self.grant()

    def grant(self) -> None:
        """Give the free cores to those that are first in the queue."""
        with self._lock:
            now, cores = time.monotonic(), core_count()
            running = [turn for turn in self._turns if turn.granted.is_set()]
            waiting = [t for t in self._turns if not (t.granted.is_set() or t.caller.paused)]
            for turn in sorted(waiting, key=lambda turn: turn.caller.place):
                rivals = running
                if turn.caller.priority is Priority.INTERACTIVE:
                    rivals = [t for t in running if t.caller.priority is Priority.INTERACTIVE]
                moving = [t.caller for t in rivals if now - t.offered_at < _STUCK_SECONDS]
                if len(moving) >= cores or len(rivals) >= MOST_TURNS_A_CORE * cores:
                    return
                unhurried = sum(not caller.is_awaited for caller in moving)
                if crowded.is_set() and not turn.caller.is_awaited and unhurried >= cores - 1:
                    continue
                turn.offered_at = now
                turn.caller.count_turn(+1)
                turn.granted.set()
                running.append(turn)

    def callers(self) -> set[Caller]:
        """Those that work or wait to."""
        with self._lock:
            return {turn.caller for turn in self._turns if not turn.caller.paused}

    def _remove(self, turn: Turn) -> None:
        if turn in self._turns:
            self._turns.remove(turn)
        if turn.granted.is_set():
            turn.granted.clear()
            turn.caller.count_turn(-1)


QUEUE = Queue()
_turn: ContextVar[Turn | None] = ContextVar("turn", default=None)


def current_turn() -> Turn | None:
    """None outside a server's jobs: a program that has the cores to itself needs no queue."""
    return _turn.get()


@contextmanager
def taking_turns(caller: Caller) -> Iterator[None]:
    turn = Turn(caller)
    token = _turn.set(turn)
    try:
        turn.wait()
        with heartbeat(turn.offer_back):
            yield
    finally:
        QUEUE.leave(turn)
        _turn.reset(token)


def _lower_this_thread() -> None:
    """Pages are drawn outside the queue. Only on Linux has a thread a priority of its own."""
    if sys.platform == "linux":
        with suppress(OSError):
            usual = os.getpriority(os.PRIO_PROCESS, os.getpid())
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), usual + _NICENESS)
