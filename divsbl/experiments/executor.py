"""Run a plan's tasks on the local cores, or on a Dask Distributed cluster."""

import queue
import time
from collections.abc import Collection, Generator, Iterator, Mapping
from itertools import islice
from typing import Any
from warnings import warn

from divsbl.errors import InputError
from divsbl.execution.workers import ordered_map
from divsbl.experiments.plan import Plan, Row, Task, failed, run_task

_CONNECT_SECONDS = 10
_CHECK_SECONDS = 2.0
_QUEUED_PER_THREAD = 4
# Room is kept for this many threads, so that workers that join later find tasks waiting.
_LEAST_THREADS = 8
# How many parts of each version must agree: Python 3.12.1 can work with 3.12.7.
_MUST_MATCH = {"divsbl": None, "python": 2, "distributed": 2}


def execute(
    plan: Plan,
    done: Collection[int] = (),
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Row]:
    """Yield the row of every task whose number is not in `done`."""
    tasks = (task for task in plan.tasks() if task.row["task"] not in done)
    if scheduler:
        return _on_cluster(tasks, scheduler)
    return ordered_map(run_task, None, tasks, len(plan) - len(done), workers)


def _on_cluster(tasks: Iterator[Task], address: str) -> Generator[Row]:
    """The scheduler hands the tasks of a lost worker to the others."""
    with _connect(address) as client:
        try:
            yield from _rows_from(client, tasks, address)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The cluster failed ({type(error).__name__}). Check that it is up and has "
                "this version of divsbl, then run the same command to resume."
            ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install this package with its extra: pip install '.[cluster]'."
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler'."
        ) from error


def _rows_from(client: Any, tasks: Iterator[Task], address: str) -> Generator[Row]:
    from distributed import KilledWorker

    watch = _Watch(client, address)
    running: dict[Any, Task] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    while True:
        watch.look()
        room = _QUEUED_PER_THREAD * max(_LEAST_THREADS, watch.threads) - len(running)
        for task in islice(tasks, max(room, 0)):
            future = client.submit(run_task, None, task, pure=False)
            running[future] = task
            future.add_done_callback(finished.put)
        if not running:
            return
        try:
            future = finished.get(timeout=_CHECK_SECONDS)
        except queue.Empty:
            continue
        task = running.pop(future)
        try:
            row = future.result()
        except KilledWorker as error:
            row = failed(task, error)
        yield row


class _Watch:
    """Workers come and go during a study, so the cluster is checked every few seconds."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._due, self._had_workers = 0.0, True
        self.threads = 0

    def look(self) -> None:
        if time.monotonic() < self._due:
            return
        check_versions(self._client.get_versions(packages=["divsbl"]))
        self.threads = sum(self._client.nthreads().values())
        if self._had_workers and self.threads == 0:
            warn(
                f"The scheduler at {self._address} has no workers, so the study waits. Start one "
                f"with 'dask worker {self._address}', or press Ctrl-C and resume later.",
                stacklevel=1,
            )
        self._had_workers, self._due = self.threads > 0, time.monotonic() + _CHECK_SECONDS


def check_versions(versions: Mapping[str, Any]) -> None:
    """Refuse a cluster that would hang on our tasks or give other numbers for them.

    `versions` is what Dask's `Client.get_versions` returns. The scheduler reads tasks too.
    """
    ours = versions["client"]["packages"]
    machines = {f"worker {address}": found for address, found in versions["workers"].items()}
    machines["scheduler"] = versions["scheduler"]
    for machine, found in machines.items():
        for package, parts in _MUST_MATCH.items():
            theirs = found["packages"].get(package)
            if _leading(theirs, parts) != _leading(ours[package], parts):
                has = f"{package} {theirs}" if theirs else f"no {package}"
                raise InputError(
                    f"The Dask {machine} has {has}, and this command has version {ours[package]}. "
                    "Install the same version there, then run the same command to resume."
                )


def _leading(version: str | None, parts: int | None) -> list[str]:
    return (version or "").split(".")[:parts]
