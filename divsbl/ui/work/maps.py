"""Tasks that are made of many small parts."""

from collections.abc import Callable, Generator, Hashable, Mapping
from contextlib import closing
from typing import Any

from divsbl.execution.workers import ordered_map
from divsbl.ui.state import visitor
from divsbl.ui.work.jobs import Report, Size, Task


def collecting(items: Callable[[], Generator[Any]], total: int) -> Callable[[Report], list[Any]]:
    """A task's `run` that lists the `total` values of a generator."""

    def run(report: Report) -> list[Any]:
        found: list[Any] = []
        report(0, total)
        with closing(items()) as arriving:
            for value in arriving:
                found.append(value)
                report(len(found), total)
        return found

    return run


def mapping(
    title: str,
    function: Callable[[Any, Any], Any],
    shared: Any,
    items: Mapping[Hashable, Any],
    size: Size = Size.UNKNOWN,
) -> Task:
    """A task whose result has `function(shared, item)` under each item's key.

    The worker processes do the items that have no result yet, and each is kept as it arrives.
    """
    results = visitor.current().results

    def run(report: Report) -> dict[Hashable, Any]:
        found = {key: results.get(key) for key in items}
        missing = [key for key, value in found.items() if value is None]
        arriving = ordered_map(function, shared, [items[key] for key in missing], len(missing))
        with closing(arriving):
            for done, (key, value) in enumerate(zip(missing, arriving, strict=True), 1):
                found[key] = value
                results.put(key, value)
                report(done, len(missing))
        return found

    return Task(("all of", *items), title, run, size)


def only_value(task: Callable[[None, Any], list[Any]], item: Any) -> Any:
    """For `mapping`, with a function that answers in a list of one."""
    return task(None, item)[0]
