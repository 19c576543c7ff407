"""How a signal is cut into blocks. Each is a run of neighbours, of any length."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from divsbl.arrays import Bools, Floats, Ints

_Array = TypeVar("_Array", Floats, Bools)


@dataclass(frozen=True, eq=False)
class Blocks:
    """`size` is the width of a table with a row for each block: at least the longest length."""

    lengths: Ints
    size: int

    @classmethod
    def of_lengths(cls, lengths: Ints) -> "Blocks":
        lengths = np.asarray(lengths, dtype=np.intp)
        return cls(lengths, int(lengths.max()))

    @classmethod
    def covering(cls, n: int, size: int) -> "Blocks":
        """Blocks of one size, of which the last may be shorter."""
        return cls.of_lengths(np.minimum(size, n - np.arange(0, n, size)))

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def starts(self) -> Ints:
        return self.lengths.cumsum() - self.lengths

    @cached_property
    def filled(self) -> Bools:
        """Which places of a (blocks, size) table hold a coefficient."""
        return np.arange(self.size) < self.lengths[:, None]

    def sum(self, values: Floats) -> Floats:
        """Over each block, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def mean(self, values: Floats) -> Floats:
        return self.sum(values) / self.lengths

    def spread(self, per_block: _Array) -> _Array:
        """Give each coefficient its block's value, along the last axis."""
        return per_block.repeat(self.lengths, axis=-1)

    def only(self, chosen: Bools) -> "Blocks":
        return Blocks(self.lengths[chosen], self.size)

    def stack(self, values: Floats) -> Floats:
        """Reshape the first axis to (blocks, size), padding short blocks with zeros."""
        padded = np.zeros((*self.filled.shape, *values.shape[1:]), values.dtype)
        padded[self.filled] = values
        return padded

    def unstack(self, stacked: Floats) -> Floats:
        return stacked[self.filled]
