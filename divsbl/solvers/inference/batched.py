"""Records that describe a batch of pieces: problems that share Φ and are otherwise independent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, Self, TypeVar

import numpy as np

from divsbl.arrays import Bools, Ints

_Record = TypeVar("_Record", bound="Batched")


@dataclass(eq=False)
class Batched:
    """The first axis of each array field is the piece. Other fields are shared by all pieces."""

    def take(self, pieces: Bools | Ints) -> Self:
        """The batch of only these pieces."""
        return _combine([self], lambda arrays: arrays[0][pieces])

    def where(self, chosen: Bools, other: Self) -> Self:
        """This batch's `chosen` pieces, and `other`'s in the remaining places."""
        count = np.count_nonzero(chosen)
        if count in (0, len(chosen)):
            return self if count else other

        def merged(pair: list[Any]) -> Any:
            values = pair[1].copy()
            values[chosen] = pair[0][chosen]
            return values

        return _combine([self, other], merged)

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        return _combine(batches, np.concatenate)


def _combine(records: Sequence[_Record], rule: Callable[[list[Any]], Any]) -> _Record:
    first = records[0]
    changes = {}
    for name in _field_names(type(first)):  # type: ignore[arg-type]
        values = [getattr(record, name) for record in records]
        if isinstance(values[0], np.ndarray):
            changes[name] = rule(values)
        else:
            changes[name] = _combine(values, rule) if isinstance(values[0], Batched) else values[0]
    return type(first)(**changes)


@cache
def _field_names(record: type[Batched]) -> list[str]:
    return [field.name for field in fields(record)]
