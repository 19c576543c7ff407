"""The worker pool: order, cancelling, pausing and recovery."""

import os
import sys
import threading
import time
from contextlib import closing
from unittest.mock import Mock

import psutil
import pytest

from divsbl.errors import InputError
from divsbl.execution import workers
from divsbl.execution.pool import Pool
from divsbl.execution.queue import Caller, taking_turns
from divsbl.execution.worker import SPARE_TIME_ONLY, Worker
from divsbl.execution.workers import ordered_map
from divsbl.heartbeat import Cancelled, checkpoint, heartbeat
from tests.support.waiting import PATIENCE, wait_until


@pytest.fixture(scope="module")
def one_worker():
    pool = Pool(0, ("divsbl",))
    pool.serves_many = True
    pool.resize(1)
    yield pool
    pool.resize(0)


@pytest.fixture
def pool(one_worker, monkeypatch):
    """A server's pool of one worker, which `ordered_map` uses."""
    monkeypatch.setattr(workers, "_POOL", one_worker)
    monkeypatch.setattr(workers, "core_count", lambda: 1)
    monkeypatch.setattr("divsbl.execution.pool.MOST_TURNS_A_CORE", 1)
    wait_until(lambda: worker_pid() != os.getpid())
    return one_worker


def in_worker(function, *items):
    """Functions made inside a test travel whole, so the worker need not import this file."""
    return ordered_map(lambda _, item: function(item), None, items, len(items))


def worker_pid():
    return next(in_worker(lambda _: os.getpid(), 0))


def cancel_once_started(task, flag):
    def listen():
        if flag.exists():
            raise Cancelled

    with pytest.raises(Cancelled), heartbeat(listen):
        list(in_worker(task, flag))


def test_results_come_in_order_from_a_worker_with_one_thread(pool):
    assert list(in_worker(lambda k: k * k, *range(300))) == [k * k for k in range(300)]
    assert worker_pid() != os.getpid()
    names = ("VECLIB_MAXIMUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    assert list(in_worker(lambda name: os.environ[name], *names)) == ["1", "1", "1"]


def test_a_tasks_error_reaches_the_caller(pool):
    with pytest.raises(ZeroDivisionError) as raised:
        list(in_worker(lambda k: 1 / k, 1, 0))
    assert "In the worker" in raised.value.__notes__[0]


def test_cancelling_stops_a_running_solve_and_keeps_the_worker(pool, tmp_path, problem):
    p = problem()

    def endless_solves(flag):
        import divsbl

        divsbl.solve(p.phi, p.y, "pcsbl", max_iter=2)
        flag.touch()
        while True:
            divsbl.solve(p.phi, p.y, "pcsbl", tol=0, max_iter=10_000)

    before = worker_pid()
    cancel_once_started(endless_solves, tmp_path / "started")
    assert worker_pid() == before


def test_a_task_that_reaches_no_checkpoint_is_killed(pool, tmp_path):
    def deaf(flag):
        flag.touch()
        time.sleep(3600)

    before = worker_pid()
    cancel_once_started(deaf, tmp_path / "started")
    wait_until(lambda: not psutil.pid_exists(before))


def test_a_worker_that_only_waits_for_a_core_is_not_killed(pool, tmp_path, monkeypatch):
    def slow_to_stop(flag):
        flag.touch()
        ends = time.monotonic() + 0.5
        while time.monotonic() < ends:
            pass

    before = worker_pid()
    monkeypatch.setattr(Worker, "cpu_seconds", lambda _: 0.0)
    monkeypatch.setattr("divsbl.execution.worker._SECONDS_TO_STOP", 0.1)
    cancel_once_started(slow_to_stop, tmp_path / "started")
    assert worker_pid() == before


def test_a_worker_that_died_while_idle_is_replaced(pool):
    before = worker_pid()
    psutil.Process(before).kill()
    pids = set(in_worker(lambda _: os.getpid(), *range(5)))
    assert before not in pids


def test_a_task_that_kills_its_workers_is_reported(pool):
    with pytest.raises(InputError, match="lack of memory"):
        list(in_worker(lambda _: os._exit(1), 0))


def test_paused_work_leaves_its_worker_and_is_run_again(pool, tmp_path):
    log, caller, found = tmp_path / "log", Caller(), []

    def endless_the_first_time(_):
        if log.exists():
            return "second attempt"
        log.touch()
        while True:
            checkpoint()

    def job():
        with taking_turns(caller):
            found.extend(in_worker(endless_the_first_time, 0))

    threading.Thread(target=job, daemon=True).start()
    wait_until(log.exists)
    caller.paused = True
    assert worker_pid() != os.getpid() and not found
    caller.paused = False
    wait_until(lambda: found == ["second attempt"])


def test_a_server_adds_a_worker_beside_a_stuck_one(pool, monkeypatch):
    monkeypatch.setattr("divsbl.execution.pool.MOST_TURNS_A_CORE", 2)
    stuck = pool.borrow(wait=True)
    try:
        assert worker_pid() not in (stuck._process.pid, os.getpid())
    finally:
        pool._spares_until = 0
        pool.give_back(stuck)
    assert pool._count() == 1


def test_nobody_waits_for_workers_that_cannot_start(monkeypatch):
    monkeypatch.setattr("divsbl.execution.pool.Worker", Mock(side_effect=OSError("no processes")))
    broken = Pool(0, ())
    broken.resize(1)
    assert str(broken.ready.exception(PATIENCE)) == "no processes"
    assert broken.borrow(wait=True) is None


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems have no such scheduling")
def test_a_long_job_moves_from_idle_workers_to_fresh_ones_when_a_class_leaves(pool, monkeypatch):
    def policy(_):
        time.sleep(0.1)
        return os.sched_getscheduler(0)

    monkeypatch.setattr(pool, "niceness", SPARE_TIME_ONLY)
    with closing(in_worker(policy, *range(8))) as long_job:
        assert next(long_job) == os.SCHED_IDLE
        pool.niceness = 0
        pool.renew()
        assert list(long_job)[-1] == os.SCHED_OTHER


def test_on_windows_a_worker_gets_a_lower_priority_class(monkeypatch):
    worker = Worker.__new__(Worker)
    worker._niceness, worker._watched = 0, Mock()
    monkeypatch.setattr("divsbl.execution.worker.sys", Mock(platform="win32"))
    monkeypatch.setattr(psutil, "IDLE_PRIORITY_CLASS", "idle", raising=False)
    monkeypatch.setattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", "below normal", raising=False)
    for niceness in (5, 5, SPARE_TIME_ONLY):
        worker.lower_priority(niceness)
    assert [call.args for call in worker._watched.nice.mock_calls] == [("below normal",), ("idle",)]
