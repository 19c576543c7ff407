"""Worker processes, lent to one thread at a time. The queue decides whose turn it is."""

import atexit
import threading
import time
from concurrent.futures import Future

from divsbl.execution.queue import MOST_TURNS_A_CORE
from divsbl.execution.worker import POLL_SECONDS, Worker, WorkerDied
from divsbl.heartbeat import checkpoint

_WAIT_BEFORE_A_SPARE_SECONDS = 1.0
_SPARE_SECONDS = 30.0  # how long spare workers are kept after the last was needed

_exiting = threading.Event()
atexit.register(_exiting.set)


class Pool:
    """Keeps `size` workers, and replaces those that die. It is never closed, only resized.

    Attributes
    ----------
    ready : done once a worker has started.
    niceness : how far below this process's the workers' priority is, from their next call on.
    methods : those whose kernels a worker loads before it takes work.
    serves_many : whether this is a server's pool, which adds spare workers beside stuck ones.
    """

    def __init__(self, niceness: int, methods: tuple[str, ...]) -> None:
        self.size, self.niceness, self.methods = 0, niceness, methods
        self.ready: Future[None] = Future()
        self.serves_many = False
        self._changed = threading.Condition()
        self._idle: list[Worker] = []
        self._lent: set[Worker] = set()
        self._outdated: set[Worker] = set()
        self._starting = 0
        self._spares_until = 0.0

    def is_up(self) -> bool:
        return bool(self._idle or self._lent)

    def resize(self, size: int) -> None:
        with self._changed:
            self.size = size
            self.tidy()

    def renew(self) -> None:
        """Replace each worker once it is idle: a priority cannot rise again, nor memory shrink."""
        with self._changed:
            self._outdated = {*self._idle, *self._lent}
            self.tidy()

    def tidy(self) -> None:
        """End the idle workers that are dead, outdated or too many, and start any that lack."""
        with self._changed:
            keeps_spares = time.monotonic() < self._spares_until
            for worker in list(self._idle):
                too_many = len(self._idle) + len(self._lent) > self.size and not keeps_spares
                if too_many or worker in self._outdated or not worker.is_alive():
                    self._idle.remove(worker)
                    self._outdated.discard(worker)
                    # One with a low priority may take long to end.
                    threading.Thread(target=worker.kill, daemon=True).start()
            while self._count() < self.size and not _exiting.is_set():
                self._add_worker()

    def borrow(self, wait: bool) -> Worker | None:
        """An idle worker. None if there is none now, or with `wait`, if none can be started."""
        asked_at = time.monotonic()
        self.tidy()
        while True:
            with self._changed:
                if self._idle:
                    self._lent.add(worker := self._idle.pop())
                    return worker
                if not wait or self._count() == 0:
                    return None
                if self.serves_many and time.monotonic() > asked_at + _WAIT_BEFORE_A_SPARE_SECONDS:
                    self._spares_until = time.monotonic() + _SPARE_SECONDS
                    if not self._starting and self._count() < MOST_TURNS_A_CORE * self.size:
                        self._add_worker()
                self._changed.wait(POLL_SECONDS)
            checkpoint()

    def give_back(self, worker: Worker) -> None:
        with self._changed:
            self._lent.remove(worker)
            self._idle.append(worker)
            self.tidy()
            self._changed.notify()

    def _count(self) -> int:
        return len(self._idle) + len(self._lent) + self._starting

    def _add_worker(self) -> None:
        self._starting += 1
        threading.Thread(target=self._start, name="divsbl worker start", daemon=True).start()

    def _start(self) -> None:
        try:
            worker = Worker(self.methods)
        except (WorkerDied, OSError) as error:
            with self._changed:
                self._starting -= 1
                self.size = min(self.size, self._count())  # so that it is not tried without end
                if self._count() == 0 and not self.ready.done():
                    self.ready.set_exception(error)
            return
        with self._changed:
            self._starting -= 1
            self._idle.append(worker)
            if not self.ready.done():
                self.ready.set_result(None)
            self._changed.notify()
