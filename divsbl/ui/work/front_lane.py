"""Where the small solves behind a slider run, so that they never queue behind long work.

For a few visitors they run in the server, which is quickest. For a class they would compete with
the pages for the interpreter lock, so they get workers of their own, which outrank the shared ones.
"""

from contextlib import AbstractContextManager

from divsbl.execution.pool import Pool
from divsbl.execution.worker import SPARE_TIME_ONLY
from divsbl.execution.workers import core_count, crowded, lane, lower_priority, renew_pools

_CLASS_SIZE = 3
_MOST_WORKERS = 4
_NICENESS = 1
_USUAL_METHODS = ("divsbl", "divsbl-ep", "bsbl", "sbl")

_pool: Pool | None = None


def fit_to(visitors: int) -> None:
    """Start the workers when a class has come, and end them when it has gone."""
    global _pool
    if visitors >= _CLASS_SIZE and _pool is None and core_count() > 1:
        _pool = Pool(min(core_count(), _MOST_WORKERS), _NICENESS, _USUAL_METHODS)
        lower_priority(SPARE_TIME_ONLY)  # long work gets what pages and small solves leave
        crowded.set()
    elif visitors < _CLASS_SIZE and _pool is not None:
        _pool.close()
        _pool = None
        crowded.clear()
        renew_pools()


def entered() -> AbstractContextManager[None]:
    """Inside it, `ordered_map` uses this lane. Only for work that is sure to be short."""
    return lane(_pool)
