"""What the server does between pages: pause and free what closed tabs left, and stop in time."""

import ctypes
import gc
import logging
import os
import sys
import threading
import time
from contextlib import suppress
from functools import cache

import streamlit as st

from divsbl.execution.workers import core_count, crowded, serve, start_pool
from divsbl.ui import compat
from divsbl.ui.state.visitor import LOCK, SESSIONS, count_present

_LOG = logging.getLogger(__name__)
_TICK_SECONDS = 0.5
_CLASS_SIZE = 3
# Streamlit cannot be told to close a session once its own time limit has passed.
_SHARE_OF_SESSION_LIMIT = 0.75
_SECONDS_TO_EXIT = 2.0
# NumPy gives up the interpreter lock often. At the usual 5 ms to get it back, a solve in the server
# would crawl while a page is being drawn. A class has no such solves, and saves the switches.
_QUICK_SWITCH_SECONDS, _USUAL_SWITCH_SECONDS = 5e-4, 5e-3
# Threads would get up to eight heaps a core, and each keeps some of the memory that was freed.
_M_ARENA_MAX, _MOST_HEAPS = -8, 2


def grace_seconds() -> float:
    """How long a closed tab's uploads and jobs are kept."""
    return _SHARE_OF_SESSION_LIMIT * int(st.get_option("server.disconnectedSessionTTL"))


@cache
def start() -> None:
    if not compat.is_served():
        return
    compat.guard_uploads()
    compat.send_without_delay()
    _call_glibc("mallopt", _M_ARENA_MAX, _MOST_HEAPS)
    threading.Thread(target=_keep_house, name="divsbl housekeeping", daemon=True).start()


def start_workers() -> None:
    """Call this after a page is drawn, so that the first page does not share the cores."""
    if compat.is_served():
        start_pool(core_count())


def _keep_house() -> None:
    has_garbage = False
    while not compat.is_stopping():
        time.sleep(_TICK_SECONDS)
        try:
            if _look_at_visitors():
                has_garbage = True  # collected a tick later, when their jobs and sessions are over
            elif has_garbage and count_present() < _CLASS_SIZE:
                has_garbage = False
                _return_memory()
            _suit_the_crowd()  # last, since it may fail for as long as nothing is freed
        except Exception:  # without this thread, nothing would ever be freed again
            _LOG.exception("Housekeeping failed, and will be tried again.")
    _exit_soon()


def _suit_the_crowd() -> None:
    serve(for_a_class=count_present() >= _CLASS_SIZE)
    sys.setswitchinterval(_USUAL_SWITCH_SECONDS if crowded.is_set() else _QUICK_SWITCH_SECONDS)


def _look_at_visitors() -> bool:
    """Whether any of them has left for good."""
    now = time.monotonic()
    with LOCK:
        count = len(SESSIONS)
        for visitor, session in list(SESSIONS.items()):
            if session.is_connected():
                visitor.left_at = None
            elif visitor.left_at is None:
                visitor.left_at = now
            for job in list(visitor.jobs.values()):
                job.caller.paused = visitor.is_away
            if visitor.seconds_since_leaving > grace_seconds():
                SESSIONS.pop(visitor).close()
                visitor.forget()
        return len(SESSIONS) < count


def _return_memory() -> None:
    """Sessions refer to themselves, so only a collection frees them.

    It stops every page for up to a second. So a class is left to Python's own, rarer collections.
    """
    compat.forget_unused_files()
    gc.collect()
    _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    """Only glibc hoards freed memory, and only it has these functions."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            getattr(ctypes.CDLL(None), function)(*arguments)


def _exit_soon() -> None:
    """After Ctrl-C. If a long round or a stalled connection holds up the exit, do not wait."""
    for visitor in list(SESSIONS):
        visitor.forget()
    time.sleep(_SECONDS_TO_EXIT)
    os._exit(0)
