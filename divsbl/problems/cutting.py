"""How data is cut into pieces and put back together. A cutting knows shapes, never values.

Pieces lie on a grid of `rows` by `columns` places, with one piece a channel at each place. They are
numbered channel first, then column, then row. Each has `n` samples, and an orthonormal `basis` in
which those samples are block sparse.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from divsbl.arrays import Floats, Ints, ceil_div
from divsbl.problems.transforms import OPPONENT_COLOURS, basis_1d, tile_basis

# The place of a block's first value in the data, along each of the axes that are cut.
Corner = tuple[int, ...]

# The colour of a grey patch is rounding error alone, and lies below this.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Cutting(ABC):
    """`shape` is the data's own."""

    kind: ClassVar[str]
    shape: tuple[int, ...]

    @property
    @abstractmethod
    def extent(self) -> tuple[int, ...]:
        """The size of a piece along each of the axes that are cut."""

    @property
    @abstractmethod
    def basis(self) -> Floats | None:
        """(n, n), with `samples = coefficients @ basis`. None if the samples are sparse already."""

    @abstractmethod
    def cut(self, data: Floats, rows: range, columns: range | None = None) -> Floats:
        """(pieces, n) in double precision: the pieces in these rows and columns (or in all)."""

    @abstractmethod
    def join(
        self, samples: Floats, rows: range, columns: range, variances: bool = False
    ) -> tuple[Corner, Floats]:
        """The reverse of `cut`: a block to add to the data, which may reach past its edges.

        If `samples` are the `variances` of independent errors, so is the block.
        """

    @property
    def n(self) -> int:
        return int(np.prod(self.extent))

    @property
    def rows(self) -> int:
        return ceil_div(self.shape[0], self.extent[0])

    @property
    def columns(self) -> int:
        return ceil_div(self.shape[1], self.extent[1]) if len(self.extent) == 2 else 1

    @property
    def channels(self) -> int:
        return self.shape[-1] if len(self.shape) > len(self.extent) else 1

    @property
    def count(self) -> int:
        return self.rows * self.columns * self.channels

    def or_all(self, rows: range | None, columns: range | None) -> tuple[range, range]:
        """These rows and columns, with None standing for all of them."""
        return rows or range(self.rows), columns or range(self.columns)

    def locate(self, index: int) -> tuple[int, int, int]:
        """The row, column and channel of a piece."""
        place, channel = divmod(index, self.channels)
        row, column = divmod(place, self.columns)
        return row, column, channel

    def pieces_at(self, rows: range, columns: range) -> Ints:
        """The numbers of the pieces in these rows and columns, in the order that `cut` gives."""
        places = np.add.outer(np.array(rows) * self.columns, np.array(columns))
        return np.ravel(np.add.outer(places * self.channels, np.arange(self.channels)))

    def region(self, rows: range, columns: range) -> tuple[slice, ...]:
        """The part of the data that these rows and columns cover."""
        return tuple(
            slice(places.start * side, min(places.stop * side, size))
            for places, side, size in zip((rows, columns), self.extent, self.shape, strict=False)
        )

    def strip(self, rows: range, columns: range | None = None) -> Self:
        """The cutting of the part of the data that these rows and columns (or all) cover."""
        region = self.region(rows, columns or range(self.columns))
        sizes = (span.stop - span.start for span in region)
        return replace(self, shape=(*sizes, *self.shape[len(region) :]))

    def cut_all(self, data: Floats) -> Floats:
        """(count, n): the samples of every piece."""
        return self.cut(data, range(self.rows))

    def join_all(self, samples: Floats, variances: bool = False) -> Floats:
        """The data whose pieces have these (count, n) samples."""
        corner, block = self.join(samples, range(self.rows), range(self.columns), variances)
        inside = (slice(-at, size - at) for at, size in zip(corner, self.shape, strict=False))
        return block[tuple(inside)]

    def cut_one(self, data: Floats, index: int) -> Floats:
        row, column, channel = self.locate(index)
        return np.asarray(self.cut(data, range(row, row + 1), range(column, column + 1))[channel])

    def join_one(
        self, samples: Floats, index: int, variances: bool = False
    ) -> tuple[Corner, Floats]:
        row, column, channel = self.locate(index)
        place = np.zeros((self.channels, self.n), samples.dtype)
        place[channel] = samples
        return self.join(place, range(row, row + 1), range(column, column + 1), variances)

    def to_coefficients(self, samples: Floats) -> Floats:
        return samples if self.basis is None else samples @ self.basis.T

    def to_samples(self, coefficients: Floats) -> Floats:
        return coefficients if self.basis is None else coefficients @ self.basis


@dataclass(frozen=True)
class Segments(Cutting):
    """A signal of shape (N,), in segments of `length`."""

    kind = "signal"
    length: int
    basis_name: str

    @property
    def extent(self) -> tuple[int]:
        return (self.length,)

    @property
    def basis(self) -> Floats | None:
        return None if self.basis_name == "none" else basis_1d(self.basis_name, self.length)

    def cut(self, data: Floats, rows: range, columns: range | None = None) -> Floats:
        part = data[rows.start * self.length : rows.stop * self.length]
        padding = (0, len(rows) * self.length - len(part))
        # Zeros keep a sparse signal sparse, and repeating the last value keeps a smooth one smooth.
        padded = np.pad(part, padding) if self.basis is None else np.pad(part, padding, "edge")
        return padded.reshape(len(rows), self.length)

    def join(
        self, samples: Floats, rows: range, columns: range, variances: bool = False
    ) -> tuple[Corner, Floats]:
        return (rows.start * self.length,), samples.ravel()


@dataclass(frozen=True)
class Frames(Cutting):
    """A sound of shape (samples, channels), in frames of an even `length`.

    If `lapped`, neighbouring frames fade into each other under a sine window: the half frames on
    both sides of each border are rotated into one another. Followed by the DCT-IV, that is the
    modified DCT. It is orthonormal, so there are no clicks and the overlap costs no measurements.
    """

    kind = "audio"
    length: int
    lapped: bool

    @property
    def extent(self) -> tuple[int]:
        return (self.length,)

    @property
    def basis(self) -> Floats:
        return basis_1d("dct-iv" if self.lapped else "dct", self.length)

    @property
    def overlap(self) -> int:
        """How many samples a frame reaches into each of its neighbours."""
        return self.length // 2 if self.lapped else 0

    def cut(self, data: Floats, rows: range, columns: range | None = None) -> Floats:
        return self.cut_as(data, rows, np.float64)

    def cut_as(self, data: Floats, rows: range, dtype: type) -> Floats:
        """`cut` in another precision."""
        first = rows.start * self.length - self.overlap
        block = self._blank_block(rows, dtype)
        part = data[max(first, 0) : first + len(block)]
        block[max(-first, 0) :][: len(part)] = part
        self._rotate_borders(block, rows, "fold")
        frames = self._own_frames(block, rows)
        return frames.transpose(0, 2, 1).reshape(-1, self.length)

    def join(
        self, samples: Floats, rows: range, columns: range, variances: bool = False
    ) -> tuple[Corner, Floats]:
        block = self._blank_block(rows, samples.dtype.type)
        frames = samples.reshape(len(rows), self.channels, self.length)
        self._own_frames(block, rows)[:] = frames.transpose(0, 2, 1)
        self._rotate_borders(block, rows, "variances" if variances else "unfold")
        return (rows.start * self.length - self.overlap,), block

    def _blank_block(self, rows: range, dtype: type) -> Floats:
        return np.zeros((len(rows) * self.length + 2 * self.overlap, self.channels), dtype)

    def _own_frames(self, block: Floats, rows: range) -> Floats:
        inner = block[self.overlap : len(block) - self.overlap]
        return inner.reshape(len(rows), self.length, self.channels)

    def _rotate_borders(self, block: Floats, rows: range, direction: str) -> None:
        """In place. The two ends of the whole sound have no neighbour, and are left alone."""
        if not self.lapped:
            return
        borders = block.reshape(len(rows) + 1, self.length, self.channels)
        if rows.stop == self.rows:
            borders = borders[:-1]
        if rows.start == 0:
            borders = borders[1:]
        # Both run away from the border, so that sample k of each is the other's mirror image.
        halves = borders[:, self.overlap - 1 :: -1], borders[:, self.overlap :]
        # Copies with time as their last axis are several times faster to work on.
        before, after = (np.ascontiguousarray(half.swapaxes(1, 2)) for half in halves)
        angle = np.pi * (self.overlap - 0.5 - np.arange(self.overlap)) / (2 * self.length)
        own, other = (f(angle).astype(block.dtype) for f in (np.cos, np.sin))
        if direction == "variances":
            mixed = own**2 * before + other**2 * after, own**2 * after + other**2 * before
        elif direction == "fold":
            mixed = own * before - other * after, own * after + other * before
        else:
            mixed = own * before + other * after, own * after - other * before
        for half, values in zip(halves, mixed, strict=True):
            half.swapaxes(1, 2)[:] = values


@dataclass(frozen=True)
class Patches(Cutting):
    """A picture of shape (H, W) or (H, W, 3), in patches of (height, width) pixels.

    `protocol` is "tiles" for the 2-D DCT, or "columns" for wavelets down patches one pixel wide.
    The channels of a colour picture are its brightness and two colour differences.
    """

    kind = "image"
    patch: tuple[int, int]
    protocol: str
    column_basis: str = "wavelet"

    @property
    def extent(self) -> tuple[int, int]:
        return self.patch

    @property
    def basis(self) -> Floats:
        if self.protocol == "tiles":
            return tile_basis(*self.patch)
        return basis_1d(self.column_basis, self.n)

    def cut(self, data: Floats, rows: range, columns: range | None = None) -> Floats:
        height, width = self.patch
        if columns is None:
            columns = range(self.columns)
        part = np.atleast_3d(data)[
            rows.start * height : rows.stop * height, columns.start * width : columns.stop * width
        ]
        below, beside = len(rows) * height - len(part), len(columns) * width - part.shape[1]
        if below or beside:
            part = np.pad(part, [(0, below), (0, beside), (0, 0)], "edge")
        grid = part.reshape(len(rows), height, len(columns), width, self.channels)
        places = grid.transpose(0, 2, 4, 1, 3).reshape(-1, self.channels, self.n)
        if self.channels == 1:
            return np.asarray(places.reshape(-1, self.n), np.float64)
        pieces = (OPPONENT_COLOURS @ places).reshape(-1, self.n)
        pieces[np.abs(pieces).max(axis=1) < _ROUNDING] = 0
        return np.asarray(pieces)

    def join(
        self, samples: Floats, rows: range, columns: range, variances: bool = False
    ) -> tuple[Corner, Floats]:
        height, width = self.patch
        places = samples.reshape(-1, self.channels, self.n)
        if self.channels > 1:
            to_rgb = OPPONENT_COLOURS.T.astype(samples.dtype)
            places = (to_rgb**2 if variances else to_rgb) @ places
        grid = places.reshape(len(rows), len(columns), self.channels, height, width)
        block = grid.transpose(0, 3, 1, 4, 2).reshape(
            len(rows) * height, len(columns) * width, *self.shape[2:]
        )
        return (rows.start * height, columns.start * width), block


def add_block(canvas: Floats, corner: Corner, block: Floats) -> None:
    """Add the part of `block` that falls on `canvas`, when its first value is put at `corner`."""
    on_canvas, part = overlap(canvas, corner, block)
    on_canvas += part


def overlap(canvas: Floats, corner: Corner, block: Floats) -> tuple[Floats, Floats]:
    """Views of both where they meet, when the first value of `block` is put at `corner`."""
    target = canvas[tuple(slice(max(at, 0), None) for at in corner)]
    source = block[tuple(slice(max(-at, 0), None) for at in corner)]
    common = tuple(slice(min(sizes)) for sizes in zip(target.shape, source.shape, strict=True))
    return target[common], source[common]


def even_length(total: int, longest: int, multiple: int = 1) -> int:
    """The length of the fewest equal parts that cover `total`, rounded up to a `multiple`."""
    parts = ceil_div(total, longest)
    return ceil_div(total, parts * multiple) * multiple
