"""The thread that works out pages' extras."""

import threading
from dataclasses import replace

import pytest

from divsbl.heartbeat import checkpoint
from divsbl.ui.state.cache import SHARED
from divsbl.ui.work import later


@pytest.fixture
def extra(monkeypatch, request):
    """Makes an extra that calls `work` in the helper's own thread. Its key is `.keys[0]`."""
    monkeypatch.setattr(later, "ordered_map", lambda task, _, items, count: [task(None, items[0])])
    return lambda name, work: later.Extra(
        ((request.node.name, name),), lambda *_: [work() or name], None, failed="failed"
    )


def test_pages_take_turns_and_a_failure_stops_nobody(extra):
    helper, order, go, done = later.Helper(), [], threading.Event(), threading.Event()
    broken, last = extra("broken", lambda: 1 / 0), extra("last", done.set)
    first = extra("a1", lambda: order.append(go.wait(30) and "a1"))
    rest = [extra(name, lambda name=name: order.append(name)) for name in ("a2", "a3", "b1")]
    helper.wish("a", [first, *rest[:2], broken, last], pause=0)
    helper.wish("b", rest[2:], pause=0)
    go.set()
    assert done.wait(30)
    assert order.index("b1") < order.index("a3")
    assert [SHARED.get(each.keys[0]) for each in (first, broken)] == ["a1", "failed"]


def test_work_stops_when_its_page_moves_on(extra):
    helper, begun, done = later.Helper(), threading.Event(), threading.Event()

    def endless():
        begun.set()
        while not done.wait(0.01):
            checkpoint()

    stale = extra("stale", endless)
    helper.wish("page", [stale], pause=0)
    assert begun.wait(30)
    helper.wish("page", [extra("fresh", done.set)], pause=0)
    assert done.wait(30)
    assert SHARED.get(stale.keys[0]) is None


def test_a_crowd_looks_again_less_often_and_urgent_work_goes_first(extra):
    helper, order, go, done = later.Helper(), [], threading.Event(), threading.Event()
    helper.wish("slow", [extra("slow", lambda: go.wait(30))], pause=0)
    for page in range(30):
        wait = helper.wish(page, [extra(f"{page}", lambda page=page: order.append(page))], pause=0)
    helper.wish("late", [replace(extra("late", lambda: order.append("late")), urgent=True)], 0)
    helper.wish("last", [extra("last", done.set)], pause=0)
    go.set()
    assert done.wait(30)
    assert order == ["late", *range(30)]
    assert wait == 10
