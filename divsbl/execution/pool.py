"""Worker processes that several callers share fairly."""

import atexit
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass, field

from divsbl.execution.worker import Worker, WorkerDied

# A worker that has spent this much CPU time on one batch is of no use to other callers.
_STUCK_SECONDS = 1.0
_MOST_WORKERS_PER_CORE = 4
_SPARE_SECONDS = 30.0  # how long an idle spare worker is kept
# An idle worker is checked this often, so that a dead one is replaced before it is needed.
_IDLE_CHECK_SECONDS = 1.0

_exiting = threading.Event()
atexit.register(_exiting.set)


@dataclass(eq=False)
class Caller:
    """One `ordered_map`. For `patience` seconds after each turn, it lets the others go first."""

    patience: float = 0.0
    thread: int = field(default_factory=threading.get_ident)
    last_served: float = 0.0

    def __post_init__(self) -> None:
        if self.patience:
            self.last_served = time.monotonic()

    @property
    def place_in_queue(self) -> float:
        return self.last_served + self.patience


@dataclass(eq=False)
class Batch:
    """A packed call. When it is `done`, it has an `answer` unless it was stopped or `lost`."""

    caller: Caller
    call: bytes
    wanted: bool = True
    cpu_seconds: float = 0.0
    done: bool = False
    answer: bytes | None = None
    lost: bool = False
    losses: int = 0


class Pool:
    """`size` workers, each fed by a thread that replaces it if it dies.

    Attributes
    ----------
    ready : done once a worker takes work.
    niceness : how far below this process's the workers' priority is.
    methods : those whose kernels a worker loads before it takes work.
    serves_many : whether this is a server's pool, which keeps a spare worker beside stuck ones.
    """

    def __init__(
        self, size: int, niceness: int = 5, methods: tuple[str, ...] = ("divsbl",)
    ) -> None:
        self.size, self.niceness, self.methods = size, niceness, methods
        self._closed = False
        self.ready: Future[None] = Future()
        self.serves_many = False
        self._lock = threading.RLock()
        self._batch_waiting = threading.Condition(self._lock)
        self._batch_done = threading.Condition(self._lock)
        self._waiting: list[Batch] = []
        self._running: list[Batch] = []
        self._feeders = 0
        self._live_workers = 0
        for _ in range(size):
            self._add_worker()

    def takes_work(self) -> bool:
        """Whether a new batch would soon be run: some worker is up, and not stuck."""
        with self._lock:
            return not self._closed and self._live_workers > self._stuck_workers()

    def close(self) -> None:
        """Let the workers end once they have done what they were given."""
        with self._lock:
            self._closed = True
            self._batch_waiting.notify_all()

    def submit(self, batch: Batch) -> None:
        with self._lock:
            batch.wanted, batch.done, batch.lost = True, False, False
            self._waiting.append(batch)
            if self._feeders == 0:
                self._add_worker()
            self._batch_waiting.notify()

    def wait(self, batches: list[Batch], seconds: float) -> None:
        """Return when one of `batches` is done, or after `seconds`."""
        with self._lock:
            self._batch_done.wait_for(lambda: any(batch.done for batch in batches), seconds)

    def stop_batches_of(self, thread: int | None = None, caller: Caller | None = None) -> None:
        """Drop the waiting batches of a thread or of one caller, and stop its running ones."""
        with self._lock:
            for batch in [*self._waiting, *self._running]:
                if batch.caller is caller or batch.caller.thread == thread:
                    batch.wanted = False
                    if batch in self._waiting:
                        self._waiting.remove(batch)
                        batch.done = True

    def _next_in_turn(self) -> Batch | None:
        """The oldest batch of the caller that was served longest ago.

        A newcomer thus goes first: with A1 running and A2, A3, B1 waiting, the order is B1, A2,
        A3. No caller runs more than `size` batches at once, which leaves spares to the others.
        """
        busy = [batch.caller for batch in self._running]
        allowed = [batch for batch in self._waiting if busy.count(batch.caller) < self.size]
        return min(allowed, key=lambda batch: batch.caller.place_in_queue, default=None)

    def _stuck_workers(self) -> int:
        return sum(batch.cpu_seconds > _STUCK_SECONDS for batch in self._running)

    def _needs_a_spare(self) -> bool:
        """A server needs one more worker when all are stuck, as on a link with 10,000 rounds."""
        has_room = self._feeders < _MOST_WORKERS_PER_CORE * self.size
        return self.serves_many and has_room and self._stuck_workers() == self._feeders

    def _has_one_too_many(self) -> bool:
        """With 2 cores: a third worker is too many, unless both the others are stuck."""
        return self._feeders > max(self.size, self._stuck_workers() + 1)

    def _add_worker(self) -> None:
        with self._lock:
            self._feeders += 1
        threading.Thread(target=self._feed, name="divsbl feeder", daemon=True).start()

    def _feed(self) -> None:
        retired = False
        while not retired and not _exiting.is_set():
            try:
                worker = Worker(self.niceness, self.methods)
            except (WorkerDied, OSError) as error:
                self._give_up(error)
                return
            with self._lock:
                self._live_workers += 1
                if not self.ready.done():
                    self.ready.set_result(None)
            retired = self._keep_busy(worker)
            with self._lock:
                self._live_workers -= 1
            worker.kill()

    def _give_up(self, error: Exception) -> None:
        """A worker did not start. If it was the last, nobody may be left waiting for it."""
        with self._lock:
            self._feeders -= 1
            if self._feeders > 0:
                return
            if not self.ready.done():
                self.ready.set_exception(error)
            for batch in self._waiting:
                batch.lost, batch.done = True, True
            self._waiting.clear()

    def _keep_busy(self, worker: Worker) -> bool:
        """Feed a worker until it is dead (False) or not needed any more (True)."""
        retire_at = time.monotonic() + _SPARE_SECONDS
        while worker.is_alive():
            with self._lock:
                batch = self._next_in_turn()
                if batch is None:
                    is_spare = time.monotonic() > retire_at and self._has_one_too_many()
                    if is_spare or self._closed:
                        self._feeders -= 1
                        return True
                    self._batch_waiting.wait(_IDLE_CHECK_SECONDS)
                    continue
                self._waiting.remove(batch)
                self._running.append(batch)
                batch.cpu_seconds, batch.caller.last_served = 0.0, time.monotonic()
            worker.lower_priority(self.niceness)
            self._run(worker, batch)
            del batch  # an idle worker must not keep a visitor's data
            retire_at = time.monotonic() + _SPARE_SECONDS
        with self._lock:
            self._batch_waiting.notify()  # another worker may take what woke this one
        return False

    def _run(self, worker: Worker, batch: Batch) -> None:
        def is_wanted() -> bool:
            batch.cpu_seconds = worker.cpu_seconds() - worked_before
            with self._lock:
                if self._needs_a_spare():
                    self._add_worker()
            return batch.wanted

        try:
            worked_before = worker.cpu_seconds()
            batch.answer = worker.run(batch.call, is_wanted)
        except WorkerDied:
            batch.lost = True
        with self._lock:
            self._running.remove(batch)
            batch.done = True
            self._batch_done.notify_all()
