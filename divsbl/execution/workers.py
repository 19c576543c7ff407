"""Spread small tasks over the cores, in order, with the same results for any worker count."""

import multiprocessing
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import islice
from typing import Literal, TypeVar

import loky

from divsbl.errors import InputError
from divsbl.execution.pool import Batch, Caller, Pool
from divsbl.execution.worker import POLL_SECONDS, pack, unpack
from divsbl.heartbeat import checkpoint

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Long enough to hide the hand-over, short enough that callers take turns.
_BATCH_SECONDS = 0.06
_LARGEST_BATCH = 64
_WORTH_STARTING_SECONDS = 1.5
_UNFINISHED_PER_WORKER = 2
_HELD_PER_WORKER = 16
_MOST_ATTEMPTS = 2
_PATIENCE_SECONDS = 3.0

# Set while a server has a class. Work that would run on its threads then goes to the workers.
crowded = threading.Event()

_lock = threading.Lock()
_pools: dict[int, Pool] = {}
_lane: ContextVar[Pool | Literal["shared", "here"]] = ContextVar("lane", default="shared")
_patience: ContextVar[float] = ContextVar("patience", default=0.0)


@cache
def core_count() -> int:
    return int(loky.cpu_count())


def start_pool(workers: int, *, serves_many: bool = False) -> Future[None]:
    """Start the shared pool of this size if need be. The future is done once it takes work.

    A server says `serves_many`. Even single tasks then go to the workers, which leaves its own
    interpreter lock to the pages.
    """
    with _lock:
        if workers not in _pools:
            _pools[workers] = Pool(workers)
        pool = _pools[workers]
        if serves_many:
            pool.serves_many = True
        return pool.ready


def lower_priority(niceness: int) -> None:
    """Of the shared workers, from their next batch on. The system does not let it rise again."""
    for pool in list(_pools.values()):
        pool.niceness = max(pool.niceness, niceness)


def renew_pools() -> None:
    """New shared workers, with the usual priority and none of the memory that the old ones kept."""
    with _lock:
        for size, old in list(_pools.items()):
            _pools[size] = Pool(size)
            _pools[size].serves_many = old.serves_many
            old.close()


@contextmanager
def lane(pool: Pool | None) -> Iterator[None]:
    """Keep short tasks out of the shared queue: give them to `pool`, or else do them here."""
    token = _lane.set(pool or "here")
    try:
        yield
    finally:
        _lane.reset(token)


@contextmanager
def in_no_hurry() -> Iterator[None]:
    """Inside it, `ordered_map` gives way to work that a page is waiting for, but still gets on."""
    token = _patience.set(_PATIENCE_SECONDS)
    try:
        yield
    finally:
        _patience.reset(token)


def release_workers() -> None:
    """Take this thread's batches off the workers, before it pauses. They are run again later."""
    for pool in list(_pools.values()):
        pool.stop_batches_of(thread=threading.get_ident())


def ordered_map(
    task: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Iterable[Item],
    count: int,
    workers: int | None = None,
) -> Generator[Outcome]:
    """Yield `task(shared, item)` for `count` items, drawing only a few ahead.

    Work begins in this process and moves to the pool once that is up, so short jobs never wait
    for it. While waiting it reaches a `checkpoint` every 50 ms. Closing the generator abandons
    the rest, and stops the tasks that are running.

    >>> list(ordered_map(pow, 2, range(4), 4))
    [1, 2, 4, 8]
    """
    workers = _allowed_workers(workers)
    waiting, seconds_each = iter(items), _BATCH_SECONDS
    while count > 0:
        if pool := _pool_for(count, workers):
            yield from _map_in_pool(pool, task, shared, waiting, count, seconds_each)
            return
        outcomes, seconds_each = _run_batch(task, shared, [next(waiting)])
        count -= 1
        if workers > 1 and is_worth_a_pool(count, seconds_each):
            start_pool(workers)
        yield outcomes[0]


def is_worth_a_pool(count: int, seconds_each: float) -> bool:
    """Whether the work that is left outlasts the start of the workers.

    >>> is_worth_a_pool(20, 0.01), is_worth_a_pool(2000, 0.01)
    (False, True)
    """
    return count * seconds_each > _WORTH_STARTING_SECONDS


def batch_size(count: int, seconds_each: float, workers: int) -> int:
    """How many of the `count` items that are left go in the next batch.

    It lasts about 60 ms, and shrinks near the end so that all workers finish together.

    >>> batch_size(1000, 0.004, 2), batch_size(12, 0.004, 2), batch_size(1000, 5.0, 2)
    (15, 3, 1)
    """
    by_time = int(_BATCH_SECONDS / seconds_each)
    fair_share = count // (_UNFINISHED_PER_WORKER * workers)
    return max(1, min(by_time, fair_share, _LARGEST_BATCH))


def may_send_more(unfinished: int, held: int, workers: int) -> bool:
    """Whether to send another batch, when `held` batches are out and not yet yielded.

    Each worker has one batch running and one waiting. Finished batches may pile up behind a slow
    one, so that it leaves no worker idle, but not without bound.

    >>> may_send_more(3, 20, 2), may_send_more(4, 4, 2), may_send_more(1, 32, 2)
    (True, False, False)
    """
    return unfinished < _UNFINISHED_PER_WORKER * workers and held < _HELD_PER_WORKER * workers


def _allowed_workers(workers: int | None) -> int:
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}.")
    if multiprocessing.current_process().daemon:  # such a process may not have children
        return 1
    return workers or core_count()


def _pool_for(count: int, workers: int) -> Pool | None:
    """The pool that should do the rest of the work, or None to do the next item here."""
    chosen = _lane.get()
    if isinstance(chosen, Pool):
        return chosen if chosen.takes_work() else None
    pool = _pools.get(workers) if chosen == "shared" else None
    if pool is None or not pool.takes_work():
        return None
    if count == 1 and not pool.serves_many:
        return None
    return pool


def _map_in_pool(
    pool: Pool,
    task: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Iterator[Item],
    count: int,
    seconds_each: float,
) -> Generator[Outcome]:
    caller = Caller(_patience.get())
    held: deque[Batch] = deque()
    try:
        while count > 0 or held:
            checkpoint()
            _resend_interrupted(pool, held)
            unfinished = [batch for batch in held if batch.answer is None]
            if count > 0 and may_send_more(len(unfinished), len(held), pool.size):
                size = batch_size(count, seconds_each, pool.size)
                call = pack(_run_batch, task, shared, list(islice(items, size)))
                held.append(Batch(caller, call))
                pool.submit(held[-1])
                count -= size
            elif (answer := held[0].answer) is None:
                pool.wait(unfinished, POLL_SECONDS)
            else:
                held.popleft()
                outcomes, latest = unpack(answer)
                seconds_each = (seconds_each + latest) / 2
                yield from outcomes
    finally:
        pool.stop_batches_of(caller=caller)


def _resend_interrupted(pool: Pool, batches: Iterable[Batch]) -> None:
    """Send again what was released, or lost with its worker. A batch that kills two is at fault."""
    for batch in batches:
        if not batch.done or batch.answer is not None:
            continue
        if batch.lost:
            batch.losses += 1
        if batch.losses == _MOST_ATTEMPTS:
            raise InputError(
                "A worker process was killed, most likely for lack of memory. "
                "Try again, or with fewer workers."
            ) from ChildProcessError()
        pool.submit(batch)


def _run_batch(
    task: Callable[[Shared, Item], Outcome], shared: Shared, items: list[Item]
) -> tuple[list[Outcome], float]:
    """The outcomes, and the seconds that each took, which is never zero."""
    started = time.perf_counter()
    outcomes = []
    for item in items:
        checkpoint()
        outcomes.append(task(shared, item))
    return outcomes, max((time.perf_counter() - started) / len(items), 1e-9)
