"""Spread small tasks over the cores, in order, with the same results for any worker count.

Workers are processes, since most of a round runs under the interpreter lock. loky starts them
without importing the caller's script again.
"""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice
from typing import Any, TypeVar

import loky
import psutil

from divsbl.errors import InputError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Long enough to hide the hand-over, short enough that jobs take turns and cancel promptly.
_BATCH_SECONDS = 0.06
_WORTH_STARTING_SECONDS = 1.5
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "OMP", "MKL")}

_lock = threading.Lock()
_pools: dict[int, tuple[Any, Future[None]]] = {}


def core_count() -> int:
    return int(loky.cpu_count())


def start_pool(workers: int) -> Future[None]:
    """Start the shared pool of this size if need be. The future is done once it takes work."""
    with _lock:
        if workers not in _pools:
            pool = loky.ProcessPoolExecutor(
                workers, initializer=_prepare_worker, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            _pools[workers] = pool, pool.submit(time.sleep, 0)
        return _pools[workers][1]


def ordered_map(
    task: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Iterable[Item],
    count: int,
    workers: int | None = None,
) -> Generator[Outcome]:
    """Yield `task(shared, item)` for `count` items, drawing only a few ahead.

    Work begins in this process and moves to the pool once that is up, so short jobs never wait
    for it. Closing the generator abandons the rest.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}.")
    if multiprocessing.current_process().daemon:  # such a process may not have children
        workers = 1
    workers, waiting, seconds = workers or core_count(), iter(items), _BATCH_SECONDS
    while count and (workers == 1 or workers not in _pools or not start_pool(workers).done()):
        outcomes, seconds = _run_batch(task, shared, [next(waiting)])
        count -= 1
        if workers > 1 and seconds * count > _WORTH_STARTING_SECONDS:
            start_pool(workers)
        yield outcomes[0]

    running: deque[Future[tuple[list[Outcome], float]]] = deque()
    pool = _pools[workers][0] if count else None
    try:
        while pool and (count or running):
            unfinished = [future for future in running if not future.done()]
            # One slow batch at the head must not leave the other workers idle.
            if count and len(unfinished) < 2 * workers and len(running) < 16 * workers:
                size = max(1, min(int(_BATCH_SECONDS / seconds), count // (2 * workers), 64))
                running.append(pool.submit(_run_batch, task, shared, list(islice(waiting, size))))
                count -= size
                continue
            if running[0] in unfinished:
                wait(unfinished, return_when=FIRST_COMPLETED)
                continue
            outcomes, latest = running.popleft().result()
            seconds = (seconds + latest) / 2
            yield from outcomes
    except BrokenExecutor as error:
        with _lock:
            if _pools.get(workers, (None,))[0] is pool:
                del _pools[workers]
        raise InputError(
            "A worker process was killed, most likely for lack of memory. "
            "Try again, or with fewer workers."
        ) from error
    finally:
        for future in running:
            future.cancel()


def _run_batch(
    task: Callable[[Shared, Item], Outcome], shared: Shared, items: list[Item]
) -> tuple[list[Outcome], float]:
    started = time.perf_counter()
    outcomes = [task(shared, item) for item in items]
    return outcomes, (time.perf_counter() - started) / len(items) + 1e-9


def _prepare_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)  # pages and small solves in the parent go first
    threading.Thread(target=_follow, args=(psutil.Process(parent),), daemon=True).start()
    from divsbl.solvers.api import solve

    solve([[1.0, 0.5]], [1.0])  # loads the compiled kernels before the first real task


def _follow(parent: psutil.Process) -> None:
    """Exit with the parent, even if it was killed."""
    try:
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    finally:
        os._exit(0)
