"""Run a plan's tasks on the local cores, or on a Dask Distributed cluster."""

from collections.abc import Collection, Generator, Iterator
from itertools import islice

from divsbl.errors import InputError
from divsbl.experiments.plan import Plan, Row, Task, failed, run_task
from divsbl.pipelines.workers import ordered_map

_CONNECT_SECONDS = 10
_QUEUED_PER_THREAD = 4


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
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install this package with its extra: pip install '.[cluster]'."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler'."
        ) from error
    with client:
        running: dict[object, Task] = {}
        finishing = as_completed(loop=client.loop)
        room = _QUEUED_PER_THREAD * max(8, sum(client.nthreads().values()))
        while True:
            for task in islice(tasks, room - len(running)):
                future = client.submit(run_task, None, task, pure=False)
                running[future] = task
                finishing.add(future)
            if not running:
                return
            task = running.pop(future := next(finishing))
            try:
                row = future.result()
            except KilledWorker as error:
                row = failed(task, error)
            except Exception as error:
                raise InputError(
                    f"The cluster failed ({type(error).__name__}). Check that it is up and has "
                    "this version of divsbl, then run the same command to resume."
                ) from error
            yield row
