"""The blocks that are still in the model. Each is a run of neighbours, of any length."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from divsbl.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Blocks:
    """A signal cut into blocks of `all_lengths`, of which those numbered in `ids` survive.

    Per-coefficient arrays list the survivors' coefficients end to end. `n` is the length of the
    whole signal, and `size` that of its longest block.
    """

    n: int
    size: int
    all_lengths: Ints
    ids: Ints

    @classmethod
    def of_lengths(cls, lengths: Ints) -> "Blocks":
        lengths = np.asarray(lengths, dtype=np.intp)
        return cls(int(lengths.sum()), int(lengths.max()), lengths, np.arange(len(lengths)))

    @classmethod
    def covering(cls, n: int, size: int) -> "Blocks":
        """Blocks of one size, of which the last may be shorter."""
        return cls.of_lengths(np.minimum(size, n - np.arange(0, n, size)))

    @cached_property
    def lengths(self) -> Ints:
        return self.all_lengths[self.ids]

    @cached_property
    def starts(self) -> Ints:
        return self.lengths.cumsum() - self.lengths

    @cached_property
    def members(self) -> Ints:
        """Where each surviving coefficient lies in the whole signal."""
        alive = np.zeros(len(self.all_lengths), dtype=bool)
        alive[self.ids] = True
        return alive.repeat(self.all_lengths).nonzero()[0]

    @cached_property
    def filled(self) -> Bools:
        """Which places of a (blocks, size) table hold a coefficient."""
        return np.arange(self.size) < self.lengths[:, None]

    def sum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts)

    def mean(self, values: Floats) -> Floats:
        return self.sum(values) / self.lengths

    def spread(self, per_block: Floats) -> Floats:
        return per_block.repeat(self.lengths)

    def keep(self, alive: Bools) -> tuple["Blocks", Bools]:
        """The blocks marked `alive`, and the same mark for each coefficient."""
        kept = Blocks(self.n, self.size, self.all_lengths, self.ids[alive])
        return kept, alive.repeat(self.lengths)

    def scatter(self, values: Floats) -> Floats:
        """Per-coefficient values in the whole signal, with zeros where pruned."""
        whole = np.zeros((self.n, *values.shape[1:]), values.dtype)
        whole[self.members] = values
        return whole

    def scatter_blocks(self, per_block: Floats) -> Floats:
        """Per-block values for all blocks, with zeros where pruned."""
        whole = np.zeros(len(self.all_lengths))
        whole[self.ids] = per_block
        return whole

    def stack(self, values: Floats) -> Floats:
        """Reshape the first axis to (blocks, size), padding short blocks with zeros."""
        padded = np.zeros((*self.filled.shape, *values.shape[1:]), values.dtype)
        padded[self.filled] = values
        return padded

    def unstack(self, stacked: Floats) -> Floats:
        return stacked[self.filled]

    def all_matrices(self, survivors: Iterable[Floats]) -> list[Floats]:
        """One matrix for every block, at its own size; the identity where pruned."""
        learned = dict(zip(self.ids.tolist(), survivors, strict=True))
        identity = np.eye(self.size)
        return [
            learned.get(block, identity)[:length, :length].copy()
            for block, length in enumerate(self.all_lengths.tolist())
        ]
