"""How inner loops are compiled, and how many threads BLAS may use."""

import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from threadpoolctl import ThreadpoolController

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Reordering sums lets them vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
# What a full or read-only disk raises, and what a file that was cut short raises.
_CACHE_ERRORS = (OSError, EOFError, pickle.UnpicklingError)

# Freeing one large block teaches glibc to reuse the memory of each round's temporaries. Without
# it they are mapped anew every time, and page faults take a quarter of a solve.
np.empty(2**21)


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """Numba's disk cache. When it fails, the only cost is compiling again."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except _CACHE_ERRORS:
            # An empty index lets the next save replace a file that was cut short.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(*_CACHE_ERRORS):
            super().save_overload(sig, data)


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk if the disk allows it.

    Kernels release the interpreter lock, so several threads can run them at once.
    """
    compiled = numba.njit(
        function, fastmath=_FAST_MATH, error_model="numpy", nogil=True, no_cfunc_wrapper=True
    )
    # Numba raises RuntimeError when it finds no folder that it may write to.
    with suppress(RuntimeError, OSError):
        compiled._cache = _OptionalCache(function)
    return cast(_Function, compiled)


def scalar(function: _Function) -> _Function:
    """A small function of numbers: compiled once, and then copied into the loops that call it."""
    options = {"fastmath": _FAST_MATH, "error_model": "numpy", "forceinline": True}
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(function, **options, **wrappers))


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
