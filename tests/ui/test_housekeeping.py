"""The server's loop between pages, without a server."""

from divsbl.ui.state import housekeeping


def test_a_failed_round_is_logged_and_memory_is_still_returned(monkeypatch, caplog):
    rounds, done = [OSError("no more threads"), True, False], []

    def look():
        if isinstance(outcome := rounds.pop(0), OSError):
            raise outcome
        return outcome

    def fail():
        raise MemoryError

    monkeypatch.setattr(housekeeping, "_TICK_SECONDS", 0)
    monkeypatch.setattr(housekeeping.compat, "is_stopping", iter([False] * 3 + [True]).__next__)
    monkeypatch.setattr(housekeeping, "_suit_the_crowd", fail)
    monkeypatch.setattr(housekeeping, "_look_at_visitors", look)
    monkeypatch.setattr(housekeeping, "_return_memory", lambda: done.append("freed"))
    monkeypatch.setattr(housekeeping, "_exit_soon", lambda: done.append("ended"))
    housekeeping._keep_house()
    assert done == ["freed", "ended"]
    assert "no more threads" in caplog.text


def test_a_class_is_not_stopped_for_those_who_left(monkeypatch):
    ticks = [(True, 30), (False, 30), (False, 3), (False, 2), (False, 0)]  # anyone left, present
    now, collected_with = [], []

    def look():
        now[:] = ticks.pop(0)
        return now[0]

    monkeypatch.setattr(housekeeping, "_TICK_SECONDS", 0)
    monkeypatch.setattr(housekeeping.compat, "is_stopping", lambda: not ticks)
    monkeypatch.setattr(housekeeping, "_look_at_visitors", look)
    monkeypatch.setattr(housekeeping, "count_present", lambda: now[1])
    monkeypatch.setattr(housekeeping, "_return_memory", lambda: collected_with.append(now[1]))
    for name in ("_suit_the_crowd", "_exit_soon"):
        monkeypatch.setattr(housekeeping, name, lambda: None)
    housekeeping._keep_house()
    assert collected_with == [2]
