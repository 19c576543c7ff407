"""The block-diagonal matrix B of the prior GBG, in the two forms that it takes.

Symmetric block-diagonal matrices travel as bands: `bands[j, d]` is entry (j, j + d). Entries that
reach into the next block are zero in B and B⁻¹, so they drop out wherever these are a factor.
B = FFᵀ is real, for complex problems too. Both forms hold a batch, apart from what `of_piece`
returns: one piece's active blocks, on which `design` and `factor_times` multiply by F.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.kernel import kernel
from divsbl.solvers.inference.batched import Batched
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.parts import as_parts


@dataclass(eq=False)
class Markov(Batched):
    """B_i = Toeplitz(r_i^|j−k|): products are first-order recursions and B⁻¹ is tridiagonal.

    `link[piece, j]` is the correlation of coefficient j with j − 1, and zero where a block starts.
    """

    link: Floats

    @classmethod
    def identity(cls, shape: tuple[int, ...]) -> "Markov":
        return cls(np.zeros(shape))

    @classmethod
    def of_blocks(cls, r: Floats, blocks: Blocks) -> "Markov":
        link = np.empty((len(r), blocks.starts[-1] + blocks.lengths[-1]))
        _links(r, blocks.lengths, link)
        return cls(link)

    def of_piece(self, piece: int, members: Ints) -> "Markov":
        return Markov(self.link[piece][members])

    def design(self, columns: Floats, scale: Floats) -> Floats:
        """(ΦGF)ᵀ."""
        design = np.empty_like(columns)
        _design(as_parts(columns), scale, self.link, as_parts(design))
        return design

    def factor_times(self, rows: Floats) -> Floats:
        """F·rows, overwriting `rows`, which are contiguous."""
        _factor_times(as_parts(rows), self.link)
        return rows

    def bands(self, width: int) -> Floats:
        bands = np.zeros((*self.link.shape, width))
        _markov_bands(self.link.ravel(), bands.reshape(-1, width))
        return bands

    def inverse_bands(self) -> Floats:
        bands = np.zeros((*self.link.shape, 2))
        _tridiagonal_inverse(self.link.ravel(), bands.reshape(-1, 2))
        return bands

    def lag_one(self, blocks: Blocks) -> Floats:
        return self.link[:, blocks.starts + blocks.lengths - 1]

    def matrices(self, piece: int, blocks: Blocks) -> list[Floats]:
        position = np.arange(blocks.size)
        lags = np.abs(position[:, None] - position)
        powers = self.link[piece, blocks.starts + blocks.lengths - 1][:, None] ** position
        return [
            row[lags[:length, :length]]
            for row, length in zip(powers, blocks.lengths.tolist(), strict=True)
        ]


@dataclass(eq=False)
class Dense(Batched):
    """Any positive definite B_i, as (P, blocks, size, size); short ones are padded with I."""

    stacked: Floats
    blocks: Blocks

    @classmethod
    def identity(cls, pieces: int, blocks: Blocks) -> "Dense":
        return cls(np.tile(np.eye(blocks.size), (pieces, len(blocks), 1, 1)), blocks)

    @cached_property
    def _factor(self) -> Floats:
        return np.linalg.cholesky(self.stacked)

    def of_piece(self, piece: int, members: Ints) -> "Dense":
        alive = np.isin(self.blocks.starts, members)
        return Dense(self.stacked[piece, alive], self.blocks.only(alive))

    def design(self, columns: Floats, scale: Floats) -> Floats:
        return self.blocks.unstack(self._factor.mT @ self.blocks.stack(columns * scale[:, None]))

    def factor_times(self, rows: Floats) -> Floats:
        return self.blocks.unstack(self._factor @ self.blocks.stack(rows))

    def bands(self, width: int) -> Floats:
        return _to_bands(self.stacked, self.blocks, width)

    def inverse_bands(self) -> Floats:
        return _to_bands(np.linalg.inv(self.stacked), self.blocks, self.blocks.size)

    def lag_one(self, blocks: Blocks) -> Floats:
        return lag_one_ratio(self.bands(2), blocks)

    def matrices(self, piece: int, blocks: Blocks) -> list[Floats]:
        return [
            matrix[:length, :length].copy()
            for matrix, length in zip(self.stacked[piece], blocks.lengths.tolist(), strict=True)
        ]


Correlation = Markov | Dense


def _to_bands(stacked: Floats, blocks: Blocks, width: int) -> Floats:
    row = np.arange(blocks.size)[:, None]
    padded = np.concatenate([stacked, np.zeros((*stacked.shape[:-1], width))], axis=-1)
    return np.ascontiguousarray(padded[..., row, row + np.arange(width)][:, blocks.filled])


def from_bands(bands: Floats, blocks: Blocks) -> Floats:
    """The stacked diagonal blocks of one matrix given as full-width bands."""
    row, column = np.indices((blocks.size, blocks.size))
    stacked = blocks.stack(bands)[:, np.minimum(row, column), np.abs(row - column)]
    return np.where(np.maximum(row, column) < blocks.lengths[:, None, None], stacked, row == column)


def lag_one_ratio(bands: Floats, blocks: Blocks, pooled_over: Bools | None = None) -> Floats:
    """m₁/m₀ for each piece and block: the mean first off-diagonal over the mean diagonal.

    If `pooled_over` marks coefficients, both means are taken over all of their blocks together.
    """
    ratio = np.zeros((len(bands), len(blocks)))
    _lag_one_ratio(bands, blocks.lengths, pooled_over, ratio)
    return ratio


@kernel
def _lag_one_ratio(bands: Floats, lengths: Ints, pooled: Bools | None, ratio: Floats) -> None:
    for piece in range(len(bands)):
        diagonal, beside, entries, pairs, stop, latest = 0.0, 0.0, 0, 0, 0, 0.0
        for block in range(len(lengths)):
            start, stop = stop, stop + lengths[block]
            if pooled is None:
                diagonal, beside, entries, pairs, latest = 0.0, 0.0, 0, 0, 0.0
            elif not pooled[piece, start]:
                continue
            diagonal += bands[piece, stop - 1, 0]
            for j in range(start, stop - 1):
                diagonal += bands[piece, j, 0]
                beside += bands[piece, j, 1]
            entries += lengths[block]
            pairs += lengths[block] - 1
            if pairs > 0 and diagonal > 0:
                latest = beside / pairs / (diagonal / entries)
            ratio[piece, block] = latest
        if pooled is not None:
            for block in range(len(lengths)):
                ratio[piece, block] = latest


@kernel
def _links(r: Floats, lengths: Ints, link: Floats) -> None:
    for piece in range(len(r)):
        j = 0
        for block in range(len(lengths)):
            for place in range(lengths[block]):
                link[piece, j] = r[piece, block] if place else 0.0
                j += 1


@kernel
def _markov_bands(link: Floats, bands: Floats) -> None:
    for j in range(len(link)):
        bands[j, 0] = 1.0
        for lag in range(1, min(bands.shape[1], len(link) - j)):
            bands[j, lag] = bands[j, lag - 1] * link[j + lag]


@kernel
def _design(columns: Floats, scale: Floats, link: Floats, design: Floats) -> None:
    n, m = columns.shape
    for j in range(n - 1, -1, -1):
        innovation = math.sqrt(1 - link[j] ** 2)
        own = innovation * scale[j]
        row, source = design[j], columns[j]
        if j + 1 < n and link[j + 1] != 0:
            carried = innovation * link[j + 1] / math.sqrt(1 - link[j + 1] ** 2)
            following = design[j + 1]
            for k in range(m):
                row[k] = own * source[k] + carried * following[k]
        else:
            for k in range(m):
                row[k] = own * source[k]


@kernel
def _factor_times(rows: Floats, link: Floats) -> None:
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
