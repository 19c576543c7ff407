"""The block-diagonal matrix B of the prior GBG, in the two forms that it takes.

Symmetric block-diagonal matrices travel as bands: `bands[j, d]` is entry (j, j + d). Entries that
reach into the next block are zero in B and B⁻¹, so they drop out wherever these are a factor.
With B = FFᵀ, `mix` and `unmix` multiply by the Cholesky factor F. B is real, for complex
problems too.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.kernel import kernel
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.parts import as_parts


@dataclass(frozen=True, eq=False)
class Markov:
    """B_i = Toeplitz(r_i^|j−k|): products are first-order recursions and B⁻¹ is tridiagonal.

    `link[j]` is the correlation of coefficient j with j − 1, and zero where a block starts.
    """

    link: Floats

    @classmethod
    def identity(cls, n: int) -> "Markov":
        return cls(np.zeros(n))

    @classmethod
    def of_blocks(cls, r: Floats, blocks: Blocks) -> "Markov":
        link = blocks.spread(r)
        link[blocks.starts] = 0.0
        return cls(link)

    def keep(self, blocks: Blocks, alive: Bools) -> "Markov":
        return Markov(self.link[alive.repeat(blocks.lengths)])

    def mix(self, columns: Floats, scale: Floats) -> Floats:
        """(ΦGF)ᵀ."""
        mixed = np.empty_like(columns)
        _mix(as_parts(columns), scale, self.link, as_parts(mixed))
        return mixed

    def unmix(self, rows: Floats) -> Floats:
        """F·rows, overwriting `rows`."""
        rows = np.ascontiguousarray(rows)
        _unmix(as_parts(rows), self.link)
        return rows

    def bands(self, width: int) -> Floats:
        bands = np.zeros((len(self.link), width))
        bands[:, 0] = 1.0
        for lag in range(1, width):
            bands[:-lag, lag] = bands[:-lag, lag - 1] * self.link[lag:]
        return bands

    def inverse_bands(self) -> Floats:
        bands = np.zeros((len(self.link), 2))
        _tridiagonal_inverse(self.link, bands)
        return bands

    def lag_one(self, blocks: Blocks) -> Floats:
        return self.link[blocks.starts + blocks.lengths - 1]

    def matrices(self, blocks: Blocks) -> list[Floats]:
        position = np.arange(blocks.size)
        lags = np.abs(position[:, None] - position)
        powers = self.lag_one(blocks)[:, None] ** position
        return [
            row[lags[:length, :length]]
            for row, length in zip(powers, blocks.lengths.tolist(), strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Dense:
    """Any positive definite B_i, stacked; short blocks are padded with the identity."""

    stacked: Floats
    blocks: Blocks

    @cached_property
    def _factor(self) -> Floats:
        return np.linalg.cholesky(self.stacked)

    def keep(self, blocks: Blocks, alive: Bools) -> "Dense":
        return Dense(self.stacked[alive], blocks.keep(alive)[0])

    def mix(self, columns: Floats, scale: Floats) -> Floats:
        return self.blocks.unstack(self._factor.mT @ self.blocks.stack(columns * scale[:, None]))

    def unmix(self, rows: Floats) -> Floats:
        return self.blocks.unstack(self._factor @ self.blocks.stack(rows))

    def bands(self, width: int) -> Floats:
        return _to_bands(self.stacked, self.blocks, width)

    def inverse_bands(self) -> Floats:
        return _to_bands(np.linalg.inv(self.stacked), self.blocks, self.blocks.size)

    def lag_one(self, blocks: Blocks) -> Floats:
        return lag_one_ratio(self.bands(2), blocks)

    def matrices(self, blocks: Blocks) -> list[Floats]:
        return list(self.stacked)


Correlation = Markov | Dense


def _to_bands(stacked: Floats, blocks: Blocks, width: int) -> Floats:
    row = np.arange(blocks.size)[:, None]
    padded = np.concatenate([stacked, np.zeros((len(stacked), blocks.size, width))], axis=2)
    return np.ascontiguousarray(blocks.unstack(padded[:, row, row + np.arange(width)]))


def from_bands(bands: Floats, blocks: Blocks) -> Floats:
    """The stacked diagonal blocks of a matrix given as full-width bands."""
    row, column = np.indices((blocks.size, blocks.size))
    stacked = blocks.stack(bands)[:, np.minimum(row, column), np.abs(row - column)]
    return np.where(np.maximum(row, column) < blocks.lengths[:, None, None], stacked, row == column)


def lag_one_ratio(bands: Floats, blocks: Blocks, *, pooled: bool = False) -> Floats:
    """m₁/m₀ for each block: the mean first off-diagonal over the mean diagonal.

    If `pooled`, both means are taken over all blocks, as for their average matrix.
    """
    ratio = np.zeros(len(blocks.ids))
    _lag_one_ratio(bands, blocks.lengths, pooled, ratio)
    return np.full_like(ratio, ratio[-1]) if pooled else ratio


@kernel
def _lag_one_ratio(bands: Floats, lengths: Ints, pooled: bool, ratio: Floats) -> None:
    """If `pooled`, the sums run on from block to block, and the last ratio is that of all."""
    diagonal, beside, entries, pairs, start = 0.0, 0.0, 0, 0, 0
    for block in range(len(lengths)):
        if not pooled:
            diagonal, beside, entries, pairs = 0.0, 0.0, 0, 0
        last = start + lengths[block] - 1
        diagonal += bands[last, 0]
        for j in range(start, last):
            diagonal += bands[j, 0]
            beside += bands[j, 1]
        entries += lengths[block]
        pairs += lengths[block] - 1
        if pairs > 0 and diagonal > 0:
            ratio[block] = beside / pairs / (diagonal / entries)
        start = last + 1


@kernel
def _mix(columns: Floats, scale: Floats, link: Floats, mixed: Floats) -> None:
    n, m = columns.shape
    for j in range(n - 1, -1, -1):
        innovation = math.sqrt(1 - link[j] ** 2)
        own = innovation * scale[j]
        row, source = mixed[j], columns[j]
        if j + 1 < n and link[j + 1] != 0:
            carried = innovation * link[j + 1] / math.sqrt(1 - link[j + 1] ** 2)
            following = mixed[j + 1]
            for k in range(m):
                row[k] = own * source[k] + carried * following[k]
        else:
            for k in range(m):
                row[k] = own * source[k]


@kernel
def _unmix(rows: Floats, link: Floats) -> None:
    for j in range(1, len(rows)):
        r = link[j]
        if r != 0:
            innovation = math.sqrt(1 - r * r)
            row, previous = rows[j], rows[j - 1]
            for k in range(len(row)):
                row[k] = innovation * row[k] + r * previous[k]


@kernel
def _tridiagonal_inverse(link: Floats, bands: Floats) -> None:
    for j in range(len(link)):
        weight = 1 / (1 - link[j] ** 2)
        bands[j, 0] = weight
        if j > 0:
            bands[j - 1, 0] += link[j] ** 2 * weight
            bands[j - 1, 1] = -link[j] * weight
