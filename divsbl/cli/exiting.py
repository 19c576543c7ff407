"""How a command ends when it cannot finish. This file imports nothing that takes time."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

SYSTEM_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def fail(message: str, status: int) -> NoReturn:
    _say(message)
    sys.exit(status)


@contextmanager
def importing() -> Iterator[None]:
    """Inside it, Ctrl-C ends the process on the spot. After it, Ctrl-C raises KeyboardInterrupt.

    A library that is being imported may swallow that exception, or report a broken installation.
    Later on, unwinding is what removes half-written files.
    """
    # A shell starts background jobs with Ctrl-C ignored, and it stays so.
    heeded = [number for number in _STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    for number in heeded:
        signal.signal(number, _exit_at_once)
    try:
        yield
    finally:
        for number in heeded:
            signal.signal(number, signal.default_int_handler)


def _exit_at_once(*_: object) -> NoReturn:
    _say("Interrupted.")
    os._exit(INTERRUPTED)


def _say(message: str) -> None:
    print(f"divsbl: error: {' '.join(message.split())}", file=sys.stderr, flush=True)
