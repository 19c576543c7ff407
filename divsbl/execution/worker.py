"""One worker process: how it is started, given work, stopped, and what it does.

Workers are processes, since most of a round runs under the interpreter lock. loky starts them
without importing the caller's script again. Its executors are not used, because they cannot stop
a call that has begun.
"""

import os
import pickle
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import psutil
from loky.backend import get_context
from loky.backend.reduction import dumps

from divsbl.errors import InputError
from divsbl.heartbeat import Cancelled, heartbeat
from divsbl.solvers.api import solve
from divsbl.solvers.method import Method

POLL_SECONDS = 0.05
SPARE_TIME_ONLY = 19  # the greatest niceness
# A worker that goes on for this long after being told to stop is killed.
_SECONDS_TO_STOP = 0.7
_WARM_UP_ROUNDS = 30
_STOP = b""
_ONE_THREAD = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",  # Apple's Accelerate
}


class WorkerDied(Exception):
    """The process ended without an answer."""


def pack(function: Callable[..., Any], *arguments: Any) -> bytes:
    """A call, as `Worker.run` takes it."""
    return bytes(dumps((function, arguments)))


def unpack(answer: bytes) -> Any:
    """What the call returned. If it raised, so does this."""
    value, error = pickle.loads(answer)
    if error is not None:
        raise error
    return value


@cache
def load_kernels(method: str | Method) -> None:
    """Solve a tiny problem, so that compiling or loading does not count as a real one's time."""
    phi = np.random.default_rng(0).standard_normal((12, 24))
    solve(phi, phi[:, :3].sum(axis=1), method, max_iter=_WARM_UP_ROUNDS)


class Worker:
    """The parent's handle on a process that is ready for work, with `methods` loaded."""

    def __init__(self, methods: tuple[str, ...]) -> None:
        context = get_context("loky")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(
            target=_serve, args=(far_end, methods), daemon=True, env=_ONE_THREAD
        )
        self._process.start()
        far_end.close()
        self._watched = psutil.Process(self._process.pid)
        self._niceness = 0
        try:
            self._pipe.recv_bytes()
        except (EOFError, OSError) as error:
            raise WorkerDied from error

    def lower_priority(self, niceness: int) -> None:
        """To `niceness` below this process's, or on Windows to the nearest class."""
        if niceness <= self._niceness:
            return
        self._niceness, is_idle = niceness, niceness >= SPARE_TIME_ONLY
        with suppress(OSError, psutil.Error):
            if sys.platform == "win32":
                lowest, low = psutil.IDLE_PRIORITY_CLASS, psutil.BELOW_NORMAL_PRIORITY_CLASS
                self._watched.nice(lowest if is_idle else low)
            else:
                self._watched.nice(min(psutil.Process().nice() + niceness, SPARE_TIME_ONLY))
            # However nice a process is, Linux lets it finish its turn. Not so an idle one.
            if is_idle and sys.platform == "linux":
                os.sched_setscheduler(self._process.pid, os.SCHED_IDLE, os.sched_param(0))

    def is_alive(self) -> bool:
        return not self._pipe.closed and bool(self._process.is_alive())

    def cpu_seconds(self) -> float:
        """How much work it has done. On a busy machine, the time on the clock says little."""
        try:
            times = self._watched.cpu_times()
        except psutil.Error as error:
            raise WorkerDied from error
        return times.user + times.system

    def run(self, call: bytes, listen: Callable[[float], object]) -> bytes:
        """The answer to a packed call. `listen` gets its CPU time so far, and raises to stop it."""
        try:
            self._pipe.send_bytes(call)
            worked_before = None  # a slider's calls are over before it is first needed
            try:
                while not self._pipe.poll(POLL_SECONDS):
                    worked = self.cpu_seconds()
                    worked_before = worked if worked_before is None else worked_before
                    listen(worked - worked_before)
            except BaseException:
                self._stop_the_call()
                raise
            return bytes(self._pipe.recv_bytes())
        except (EOFError, OSError, psutil.Error) as error:
            self.kill()
            raise WorkerDied from error
        except KeyboardInterrupt:  # it may have left half a message in the pipe
            self.kill()
            raise

    def _stop_the_call(self) -> None:
        """One that only waits for a core is spared: starting another would add to the load."""
        self._pipe.send_bytes(_STOP)
        worked_before = self.cpu_seconds()
        while not self._pipe.poll(_SECONDS_TO_STOP):
            worked = self.cpu_seconds() - worked_before
            if worked > _SECONDS_TO_STOP / 2 or self._watched.status() != psutil.STATUS_RUNNING:
                self.kill()
                return
        self._pipe.recv_bytes()

    def kill(self) -> None:
        self._pipe.close()
        if self._process.is_alive():
            with suppress(psutil.NoSuchProcess):
                self._watched.kill()
        self._process.join()


def _serve(pipe: Any, methods: tuple[str, ...]) -> None:
    """The worker's life. It ends when the parent's end of the pipe closes, however that happens."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for method in methods:
        load_kernels(method)
    with suppress(EOFError, OSError):
        pipe.send_bytes(b"ready")
        while True:
            _answer_one_call(pipe)


def _answer_one_call(pipe: Any) -> None:
    call = pipe.recv_bytes()
    if call == _STOP:  # it crossed the answer to the call that it was meant for
        return
    next_look = time.monotonic() + POLL_SECONDS

    def listen() -> None:
        nonlocal next_look
        if time.monotonic() > next_look:
            next_look = time.monotonic() + POLL_SECONDS
            if pipe.poll():
                raise Cancelled

    try:
        function, arguments = pickle.loads(call)
        with heartbeat(listen):
            answer = dumps((function(*arguments), None))
    except (Exception, Cancelled) as error:
        if not isinstance(error, InputError):
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
        answer = dumps((None, error))
    pipe.send_bytes(answer)
