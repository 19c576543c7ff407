"""Spread tasks over the cores, in order, with the same results for any worker count.

`thread_map` is for kernels that release the interpreter lock, and `ordered_map` for the rest. In a
server's job both take their turns in the queue.
"""

import multiprocessing
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, nullcontext
from itertools import islice
from typing import Any, TypeVar

from divsbl.errors import InputError
from divsbl.execution.pool import Pool
from divsbl.execution.queue import (
    QUEUE,
    SLICE_SECONDS,
    Priority,
    core_count,
    crowded,
    current_turn,
    taking_turns,
)
from divsbl.execution.worker import POLL_SECONDS, SPARE_TIME_ONLY, WorkerDied, pack, unpack
from divsbl.heartbeat import Cancelled, checkpoint, heartbeat

__all__ = ["core_count", "crowded", "ordered_map", "serve", "start_pool", "thread_map"]

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_LARGEST_BATCH = 64
_WORTH_STARTING_SECONDS = 1.5
_UNFINISHED_PER_WORKER = 2
_HELD_PER_WORKER = 16
_MOST_ATTEMPTS = 2
_USUAL_NICENESS, _MOST_RESERVED = 5, 4

_POOL = Pool(_USUAL_NICENESS, ("divsbl",))
# For a class's interactive work, which the system must put before all other workers.
_RESERVED = Pool(1, ("divsbl", "divsbl-ep", "bsbl", "sbl"))


def start_pool(workers: int) -> Future[None]:
    """Have at least this many worker processes. The future is done once one takes work."""
    _POOL.resize(max(_POOL.size, workers))
    return _POOL.ready


def serve(*, for_a_class: bool) -> None:
    """Keep a server's workers in step with its visitors. It is called again and again."""
    for_a_class = for_a_class and core_count() > 1
    _POOL.serves_many = True
    if for_a_class != crowded.is_set():
        _RESERVED.resize(min(core_count(), _MOST_RESERVED) if for_a_class else 0)
        _POOL.niceness = SPARE_TIME_ONLY if for_a_class else _USUAL_NICENESS
        if for_a_class:
            crowded.set()
        else:
            crowded.clear()
            _POOL.renew()
    _POOL.tidy()
    _RESERVED.tidy()


def thread_map(
    task: Callable[[Item], Outcome], items: Iterable[Item], threads: int
) -> Generator[Outcome]:
    """Yield `task(item)` for each item, from threads, drawing only a few ahead.

    While waiting it reaches a `checkpoint` every 50 ms. Closing the generator abandons the rest,
    and stops the running tasks at their next checkpoints.

    >>> list(thread_map(abs, [-1, 2, -3], 2))
    [1, 2, 3]
    """
    turn, stopped, waiting = current_turn(), threading.Event(), iter(items)
    held: deque[Future[Outcome]] = deque()

    def stop_if_asked() -> None:
        if stopped.is_set():
            raise Cancelled

    def run(item: Item) -> Outcome:
        with heartbeat(stop_if_asked), taking_turns(turn.caller) if turn else nullcontext():
            return task(item)

    with ExitStack() as stack:
        executor = ThreadPoolExecutor(threads, thread_name_prefix="divsbl map")
        stack.callback(executor.shutdown, cancel_futures=True)
        stack.callback(stopped.set)
        if turn:  # this thread only hands out and collects, so it needs no core meanwhile
            stack.enter_context(turn.suspending())
            QUEUE.leave(turn)
        while True:
            checkpoint()
            unfinished = [future for future in held if not future.done()]
            if may_send_more(len(unfinished), len(held), threads) and (
                more := list(islice(waiting, 1))
            ):
                held.append(executor.submit(run, more.pop()))
            elif not held:
                return
            elif held[0].done():
                yield held.popleft().result()
            else:
                wait(unfinished, POLL_SECONDS, FIRST_COMPLETED)


def ordered_map(
    task: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Iterable[Item],
    count: int,
    workers: int | None = None,
) -> Generator[Outcome]:
    """As `thread_map`, for `task(shared, item)` on `count` items, in worker processes.

    Work begins in this process and moves to the workers once they are up, so short jobs never
    wait for them.

    >>> list(ordered_map(pow, 2, range(4), 4))
    [1, 2, 4, 8]
    """
    may_leave, workers = workers != 1, _allowed_workers(workers)
    waiting, seconds_each = iter(items), SLICE_SECONDS

    def batches() -> Iterator[list[Item]]:
        nonlocal count
        while count > 0:
            size = batch_size(count, seconds_each, workers)
            count -= size
            yield list(islice(waiting, size))

    def in_worker(batch: list[Item]) -> tuple[list[Outcome], float]:
        found: tuple[list[Outcome], float] = _call(_run_batch, task, shared, batch)
        return found

    while count > 0 and not (may_leave and _is_for_workers(count)):
        outcomes, seconds_each = _run_batch(task, shared, [next(waiting)])
        count -= 1
        if workers > 1 and is_worth_a_pool(count, seconds_each):
            start_pool(workers)
        yield outcomes[0]
    if count == 1:
        yield from in_worker([next(waiting)])[0]
    elif count > 1:
        if is_worth_a_pool(count, seconds_each):
            start_pool(workers)
        with closing(thread_map(in_worker, batches(), workers)) as answers:
            for outcomes, latest in answers:
                seconds_each = (seconds_each + latest) / 2
                yield from outcomes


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
    by_time = int(SLICE_SECONDS / seconds_each)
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


def _is_interactive() -> bool:
    turn = current_turn()
    return turn is not None and turn.caller.priority is Priority.INTERACTIVE


def _pool() -> Pool:
    return _RESERVED if _is_interactive() and crowded.is_set() else _POOL


def _is_for_workers(count: int) -> bool:
    """A single task is quickest here, but a server leaves its interpreter lock to the pages."""
    spares_the_lock = crowded.is_set() if _is_interactive() else _POOL.serves_many
    return _pool().is_up() and (count > 1 or spares_the_lock)


class _Paused(BaseException):
    """Takes a call off its worker. It is made again when the pause is over."""


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)` from a worker, or from this thread if none can be had in time."""
    turn, call, losses = current_turn(), pack(function, *arguments), 0

    def listen(cpu_seconds: float) -> None:
        checkpoint()
        if turn:
            # A worker that only waits for a core is not stuck.
            turn.offered_at = time.monotonic() - cpu_seconds
            if turn.caller.paused:
                raise _Paused

    while losses < _MOST_ATTEMPTS:
        checkpoint()
        pool = _pool()
        with turn.suspending() if turn else nullcontext():
            if worker := pool.borrow(wait=losses > 0 or not _is_interactive()):
                try:
                    worker.lower_priority(pool.niceness)
                    return unpack(worker.run(call, listen))
                except _Paused:
                    continue
                except WorkerDied:
                    losses += 1
                    continue
                finally:
                    pool.give_back(worker)
        if losses:  # what killed a worker must not be tried in this process
            break
        return function(*arguments)
    raise InputError(
        "A worker process was killed, most likely for lack of memory. "
        "Try again, or with fewer workers."
    ) from ChildProcessError()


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
