"""Who gets a core, on a machine that has one."""

import threading
import time

import pytest

from divsbl.execution import queue, workers
from divsbl.execution.queue import Caller, Priority, taking_turns
from divsbl.execution.workers import thread_map
from divsbl.heartbeat import Cancelled, checkpoint, heartbeat
from tests.support.waiting import PATIENCE, wait_until


@pytest.fixture
def start(monkeypatch):
    """Runs a function as a caller's job, and returns once that is in the queue or done."""
    fresh, over, threads = queue.Queue(), threading.Event(), []
    for module in (queue, workers):
        monkeypatch.setattr(module, "QUEUE", fresh)
    monkeypatch.setattr(queue, "core_count", lambda: 1)
    monkeypatch.setattr(queue, "_STUCK_SECONDS", PATIENCE)

    def stop_when_over():
        if over.is_set():
            raise Cancelled

    def job(caller, work):
        try:
            with heartbeat(stop_when_over), taking_turns(caller):
                work()
        except Cancelled:
            pass

    def start(work, priority=Priority.AWAITED):
        caller = Caller(priority)
        threads.append(threading.Thread(target=job, args=(caller, work), daemon=True))
        threads[-1].start()
        wait_until(lambda: caller in fresh.callers() or not threads[-1].is_alive())
        return caller

    yield start
    over.set()
    for thread in threads:
        thread.join(PATIENCE)
    assert not fresh.callers()


def endless(beats):
    while True:
        checkpoint()
        beats.append(time.sleep(0.001))


def test_work_runs_by_priority_and_a_sliders_waits_for_no_other_kind(start):
    gate, order = threading.Event(), []
    start(gate.wait)
    for priority in (Priority.BACKGROUND, Priority.EXTRA, Priority.AWAITED, Priority.INTERACTIVE):
        start(lambda name=priority.name: order.append(name), priority)
    wait_until(lambda: order == ["INTERACTIVE"])
    gate.set()
    wait_until(lambda: len(order) == 4)
    assert order == ["INTERACTIVE", "AWAITED", "EXTRA", "BACKGROUND"]


@pytest.mark.parametrize("priority", [Priority.BACKGROUND, Priority.AWAITED])
def test_long_work_gives_way_at_a_checkpoint_and_then_goes_on(start, priority):
    beats, meanwhile = [], []

    def newcomer():
        before = len(beats)
        time.sleep(0.05)
        meanwhile.append(len(beats) - before)

    start(lambda: endless(beats), priority)
    start(newcomer)
    wait_until(lambda: meanwhile)
    assert meanwhile == [0]
    before = len(beats)
    wait_until(lambda: len(beats) > before)


@pytest.mark.parametrize("is_a_class", [False, True])
def test_in_a_class_work_that_nobody_waits_for_leaves_a_core_free(monkeypatch, is_a_class):
    monkeypatch.setattr(queue, "core_count", lambda: 2)
    monkeypatch.setattr(queue, "_STUCK_SECONDS", PATIENCE)
    monkeypatch.setattr(queue.crowded, "is_set", lambda: is_a_class)
    fresh, priorities = queue.Queue(), (Priority.EXTRA, Priority.BACKGROUND, Priority.AWAITED)
    turns = [queue.Turn(Caller(priority)) for priority in priorities]
    for turn in turns:
        fresh.enter(turn)
    assert [turn.granted.is_set() for turn in turns] == [True, not is_a_class, is_a_class]


def test_work_that_has_waited_long_enough_goes_first():
    patient = Caller(Priority.BACKGROUND, _queued_at=0)
    assert Caller(_queued_at=11).place < patient.place < Caller(_queued_at=13).place


def test_work_without_checkpoints_holds_nobody_up_for_long(start, monkeypatch):
    monkeypatch.setattr(queue, "_STUCK_SECONDS", 0.05)
    gate = threading.Event()
    start(gate.wait)
    start(gate.set)
    assert gate.wait(PATIENCE)


def test_a_pause_reaches_the_threads_of_a_map_and_frees_their_core(start):
    beats, served = [], threading.Event()
    caller = start(lambda: list(thread_map(endless, [beats, beats], 2)))
    wait_until(lambda: beats)
    caller.paused = True
    wait_until(lambda: caller._turns == 0)
    before, worked = len(beats), caller.worked
    start(served.set, Priority.BACKGROUND)
    assert served.wait(PATIENCE) and not time.sleep(0.1)
    assert (len(beats), caller.worked) == (before, worked)
    caller.paused = False
    wait_until(lambda: len(beats) > before)
