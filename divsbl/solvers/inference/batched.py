"""Records that describe a batch of pieces: problems that share Φ and are otherwise independent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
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
        return _combine([self, other], lambda pair: np.where(chosen, pair[0].T, pair[1].T).T.copy())

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        return _combine(batches, np.concatenate)


def _combine(records: Sequence[_Record], rule: Callable[[list[Any]], Any]) -> _Record:
    changes = {}
    for field in fields(records[0]):
        values = [getattr(record, field.name) for record in records]
        if isinstance(values[0], np.ndarray):
            changes[field.name] = rule(values)
        elif isinstance(values[0], Batched):
            changes[field.name] = _combine(values, rule)
    return replace(records[0], **changes)
