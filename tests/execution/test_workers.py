"""The worker pool: order, cancelling, fairness and recovery."""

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
from divsbl.execution.pool import Batch, Caller, Pool
from divsbl.execution.worker import SPARE_TIME_ONLY, Worker
from divsbl.execution.workers import lane, ordered_map, release_workers
from divsbl.heartbeat import Cancelled, checkpoint, heartbeat

PATIENCE = 120  # only a failing test waits this long


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def one_worker():
    return Pool(1)


@pytest.fixture
def pool(one_worker, monkeypatch):
    """A pool of one worker, which `ordered_map(..., workers=1)` uses."""
    monkeypatch.setitem(workers._pools, 1, one_worker)
    monkeypatch.setattr(one_worker, "serves_many", True)
    monkeypatch.setattr("divsbl.execution.pool._MOST_WORKERS_PER_CORE", 1)
    wait_until(lambda: worker_pid() != os.getpid())
    return one_worker


def in_worker(function, *items):
    """Functions made inside a test travel whole, so the worker need not import this file."""
    return ordered_map(lambda _, item: function(item), None, items, len(items), 1)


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
    wait_until(lambda: not pool._running and pool.takes_work())
    assert worker_pid() == before


def test_a_task_that_reaches_no_checkpoint_is_killed(pool, tmp_path):
    def deaf(flag):
        flag.touch()
        time.sleep(3600)

    before = worker_pid()
    cancel_once_started(deaf, tmp_path / "started")
    wait_until(lambda: not psutil.pid_exists(before))


def test_a_worker_that_only_waits_for_a_core_is_neither_stuck_nor_killed(
    pool, tmp_path, monkeypatch
):
    def slow_to_stop(flag):
        flag.touch()
        ends = time.monotonic() + 0.5
        while time.monotonic() < ends:
            pass

    before = worker_pid()
    monkeypatch.setattr(Worker, "cpu_seconds", lambda _: 0.0)
    monkeypatch.setattr("divsbl.execution.pool._STUCK_SECONDS", 0.01)
    monkeypatch.setattr("divsbl.execution.worker._SECONDS_TO_STOP", 0.1)
    cancel_once_started(slow_to_stop, tmp_path / "started")
    while pool._running:
        assert pool.takes_work()
        time.sleep(0.01)
    assert worker_pid() == before


def test_a_worker_that_died_while_idle_is_replaced(pool):
    before = worker_pid()
    psutil.Process(before).kill()
    pids = set(in_worker(lambda _: os.getpid(), *range(5)))
    assert before not in pids


def test_a_task_that_kills_its_workers_is_reported(pool):
    with pytest.raises(InputError, match="lack of memory"):
        list(in_worker(lambda _: os._exit(1), 0))


def test_a_newcomer_goes_before_the_waiting_batches_of_a_long_job(pool, tmp_path):
    gate = tmp_path / "open"

    def start_time(waits):
        started = time.time()
        while waits and not gate.exists():
            time.sleep(0.01)
        return started

    long_job = []
    thread = threading.Thread(target=lambda: long_job.extend(in_worker(start_time, True, False)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("divsbl.execution.pool._STUCK_SECONDS", PATIENCE)
        thread.start()
        wait_until(lambda: pool._running and pool._waiting)
        with heartbeat(lambda: len(pool._waiting) == 2 and gate.touch()):
            newcomer = next(in_worker(start_time, False))
    thread.join()
    assert long_job[0] < newcomer < long_job[1]


def test_a_lane_takes_short_tasks_past_the_shared_pool(pool, monkeypatch):
    shared = worker_pid()
    with lane(None):
        assert worker_pid() == os.getpid()
    monkeypatch.delitem(workers._pools, 1)
    with lane(pool):
        assert worker_pid() == shared


def test_released_work_is_run_again(pool, tmp_path):
    log, released = tmp_path / "log", []

    def endless_the_first_time(_):
        if log.exists():
            return "second attempt"
        log.touch()
        while True:
            checkpoint()

    def release_once():
        if log.exists() and not released:
            released.append(release_workers())

    with heartbeat(release_once):
        assert list(in_worker(endless_the_first_time, 0)) == ["second attempt"]


def test_a_server_adds_a_worker_beside_a_stuck_one(pool, monkeypatch):
    monkeypatch.setattr("divsbl.execution.pool._MOST_WORKERS_PER_CORE", 2)
    monkeypatch.setattr("divsbl.execution.pool._SPARE_SECONDS", 0)

    def quick_then_endless(endless):
        while endless:
            checkpoint()
        return os.getpid()

    with closing(in_worker(quick_then_endless, False, True, True)) as heavy:
        stuck = next(heavy)
        wait_until(lambda: pool._live_workers == 2)
        assert worker_pid() not in (stuck, os.getpid())
    wait_until(lambda: pool._live_workers == 1)


def test_nobody_waits_for_workers_that_cannot_start(monkeypatch):
    monkeypatch.setattr("divsbl.execution.pool.Worker", Mock(side_effect=OSError("no processes")))
    broken, batch = Pool(1), Batch(Caller(), b"")
    assert str(broken.ready.exception(PATIENCE)) == "no processes" and not broken.takes_work()
    broken.submit(batch)
    wait_until(lambda: batch.done)
    assert batch.lost


def test_a_closed_pool_ends_its_workers():
    passing = Pool(1, methods=())
    passing.ready.result(PATIENCE)
    with lane(passing):
        pid = worker_pid()
        passing.close()
        assert worker_pid() == os.getpid() != pid
    wait_until(lambda: not psutil.pid_exists(pid))


def test_work_in_no_hurry_gives_way_for_a_while(monkeypatch):
    now = time.monotonic()
    patient = Batch(Caller(patience=3), b"")
    monkeypatch.setattr("divsbl.execution.pool.Pool._add_worker", lambda _: None)
    for seconds_later, goes_first in ((2, False), (4, True)):
        queue = Pool(1)
        queue.submit(patient)
        queue.submit(Batch(Caller(last_served=now + seconds_later), b""))
        assert (queue._next_in_turn() is patient) == goes_first


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems have no such scheduling")
def test_beside_a_class_a_worker_gets_only_spare_time():
    passing = Pool(1, methods=())
    passing.ready.result(PATIENCE)
    with lane(passing):
        usual = os.sched_getscheduler(worker_pid())
        passing.niceness = SPARE_TIME_ONLY
        assert os.sched_getscheduler(worker_pid()) == os.SCHED_IDLE != usual
    passing.close()
