"""The vectors of a grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Ints
from divsbl.media.tables.cells.grid import Grid, Numbers

_LONG_ROW = 8
MOST_CHANNELS = 20  # a grid with more is likelier a matrix than a set of signals


@dataclass(frozen=True, eq=False)
class Column:
    """One vector of a grid: a column, or a row if the grid is `lying` on its side.

    One series of a table in long form has only some `rows` of its column.
    """

    grid: Grid
    position: int
    lying: bool
    title: str
    rows: Ints | None = None

    @property
    def values(self) -> Numbers:
        if self.lying:
            return np.asarray(self.grid.values[self.position])
        return self.grid.values[slice(None) if self.rows is None else self.rows, self.position]

    @property
    def is_boolean(self) -> bool:
        return not self.lying and self.position in self.grid.booleans

    @property
    def is_axis(self) -> bool:
        """Whether the file itself declares this to be a coordinate."""
        return self.grid.is_axis

    def copy(self) -> Numbers:
        """The values. A real column that stands beside complex ones comes back real."""
        is_real = self.grid.values.shape[not self.lying] > 1 and not self.values.imag.any()
        return np.array(self.values.real if is_real else self.values)

    def place(self, entry: int) -> str:
        """Where a user finds one of the values."""
        if self.lying:
            return f"entry {entry + 1}"
        return f"row {self.grid.row_number(entry if self.rows is None else self.rows[entry])}"

    def describe(self, entry: int) -> str:
        """What stands where a number should."""
        if self.lying:
            return f"{self.grid.describe(self.position, entry)} at {self.place(entry)}"
        return self.grid.describe(entry if self.rows is None else self.rows[entry], self.position)

    def is_of_a_matrix(self) -> bool:
        return bool(min(self.grid.values.shape) > MOST_CHANNELS)

    def is_constant(self) -> bool:
        values = np.nan_to_num(self.values)
        return bool((values == values[0]).all())


def lies_on_its_side(grid: Grid) -> bool:
    """Whether the signals run along the rows: the grid is wide, and no header says otherwise."""
    height, width = grid.values.shape
    has_named_rows = bool(grid.row_names) and width > _LONG_ROW
    return width > height and (height == 1 or not grid.column_names or has_named_rows)


def has_numbered_long_rows(grid: Grid) -> bool:
    """A header that only counts 0, 1, 2… above a few long rows numbers their samples."""
    height, width = grid.values.shape
    return width > _LONG_ROW * height and grid.column_names == list(map(str, range(width)))


def named_columns(grid: Grid, lying: bool, prefixed: bool) -> Iterator[tuple[str, Column]]:
    """Each vector under its title or number, after the grid's name if `prefixed`."""
    count = grid.values.shape[0 if lying else 1]
    titles = grid.row_names if lying else grid.column_names
    if not titles:
        titles = [grid.name] if count == 1 else [""] * count
    for k, title in enumerate(titles[:count]):
        name = title or f"{'row' if lying else 'column'} {k + 1}"
        if prefixed and name != grid.name:
            name = f"{grid.name}: {name}"
        yield name, Column(grid, k, lying, title)
