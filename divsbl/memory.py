"""Refuse work that cannot fit in memory, before anything is allocated."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from divsbl.errors import InputError

# Asking the system costs more than a small solve, and this much is always there.
_ALWAYS_FITS = 32 * 2**20


def available_bytes() -> int:
    """Free memory, within any address-space or container limit."""
    free = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                free.append(cap - taken)
        for limit in ("memory.max", "memory/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                free.append(int(Path("/sys/fs/cgroup", limit).read_text()) - used.rss)
    return max(min(free), 0)


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise InputError unless `needed` more bytes can be had."""
    if needed > _ALWAYS_FITS and needed > (free := available_bytes()):
        raise InputError(
            f"{what} needs about {needed / 1e9:.2f} GB of memory and {free / 1e9:.2f} GB is free. "
            f"{remedy}"
        )
