"""How inner loops are compiled, and how many threads BLAS may use."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from threadpoolctl import ThreadpoolController

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Reordering sums lets them vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

# Freeing one large block teaches glibc to reuse the memory of each round's temporaries. Without
# it they are mapped anew every time, and page faults take a quarter of a solve.
np.empty(2**21)


def kernel(function: _Function) -> _Function:
    """Compile on first use and keep the machine code on disk, where a folder is writable."""
    flags = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit(cache=True, **flags)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**flags)(function))


def inlined(function: _Function) -> _Function:
    """A helper of kernels, compiled as part of each."""
    return cast(_Function, numba.njit(inline="always")(function))


_lock = threading.Lock()
_limits: list[Any] = []


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Small products are faster on one thread, and then round alike on any core count.

    The limit is process-wide, so the first solve in sets it and the last one out lifts it.
    """
    with _lock:
        _limits.append(_limits[0] if _limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()
