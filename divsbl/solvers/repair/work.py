"""The threads of one repair, and its progress."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TypeVar

from divsbl.heartbeat import checkpoint

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Work:
    """A part of a repair, which takes the progress from `start` to `stop`."""

    threads: Executor | None = None
    progress: Callable[[float], object] | None = None
    start: float = 0.0
    stop: float = 1.0

    def part(self, start: float, stop: float) -> "Work":
        span = self.stop - self.start
        return replace(self, start=self.start + start * span, stop=self.start + stop * span)

    def step(self, index: int, count: int) -> "Work":
        return self.part(index / count, (index + 1) / count)

    def map(
        self, function: Callable[[_Item], _Answer], items: Sequence[_Item]
    ) -> Iterator[_Answer]:
        """The answers in order. The caller's thread reports, and may be stopped, after each."""
        each = self.threads.map if self.threads and len(items) > 1 else map
        for done, answer in enumerate(each(function, items), 1):
            checkpoint()
            if self.progress:
                self.progress(self.step(done - 1, len(items)).stop)
            yield answer
