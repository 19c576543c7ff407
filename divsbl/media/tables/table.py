"""The numbers in a file, and the rules that pick a signal or a matrix from them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from divsbl.errors import InputError
from divsbl.media.tables.cells.grid import Grid, Numbers
from divsbl.media.tables.columns import (
    SURELY_TIME,
    Column,
    has_numbered_long_rows,
    lies_on_its_side,
    named_columns,
)
from divsbl.settings import unknown_name

MATRIX_NAMES = ("phi", "φ", "a")
_INDEX_NAMES = ("", "index", "row", "unnamed: 0")
_MOST_NAMES_SHOWN = 30


@dataclass(frozen=True, eq=False)
class Table:
    """The numbers in a file. `refused` says why other variables cannot be used."""

    grids: list[Grid]
    notes: list[str] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)
    is_from_format_1: ClassVar[bool] = False

    @cached_property
    def columns(self) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for grid in self.grids:
            for name, column in named_columns(grid, self._is_lying(grid), len(self.grids) > 1):
                found[f"{name} ({len(found) + 1})" if name in found else name] = column
        return found

    @cached_property
    def signals(self) -> list[str]:
        """The columns that are not time or an index, the likeliest signal first."""
        vectors = {name: column for name, column in self.columns.items() if len(column.values) > 1}
        if not vectors and not self._unread():
            vectors = self.columns
        alone = len(vectors) == 1 and not self._unread()
        names = [name for name, column in vectors.items() if not self._is_index(column, alone)]
        if not names and not self._unread():
            # If everything rises evenly, the signal is the one that does not come first.
            names = [k for k in list(vectors)[1:] if not SURELY_TIME.match(vectors[k].title)]
        return sorted(names, key=lambda name: self._doubts(vectors[name]))

    def signal(self, column: str | int | None = None, allow_gaps: bool = False) -> Numbers:
        """The named or numbered column; by default, the likeliest signal. Gaps are NaN."""
        name = self.column_name(column)
        return self.columns[name].with_gaps() if allow_gaps else self.columns[name].checked(name)

    def column_name(self, column: str | int | None) -> str:
        """The key in `columns` for a name, a position, or None for the likeliest signal."""
        names = list(self.columns)
        if column is None:
            if not self.signals:
                raise InputError(self._why_no_signal())
            return self.signals[0]
        if isinstance(column, int | np.integer):
            if not -len(names) <= column < len(names):
                raise InputError(f"There is no column {column}. Count from 0 to {len(names) - 1}.")
            return names[column]
        if column in self.refused:
            raise InputError(self.refused[column])
        if column in self.columns:
            return column
        for name in self._candidates():
            if column in (self.columns[name].grid.name, self.columns[name].title):
                return name
        raise unknown_name("column", column, names[:_MOST_NAMES_SHOWN])

    def variable(self, *names: str) -> str | None:
        """The first of `names` that the file has as a column, variable or field, in any case."""
        present = [*(grid.name for grid in self.grids), *self.signals, *self.refused]
        for name in names:
            matches = [own for own in present if _last_part(own) == name]
            if matches:
                return min(matches, key=len)
        return None

    def matrix_grid(self) -> Grid:
        """The variable or field called phi or A, or else the largest."""
        for name in MATRIX_NAMES:
            named = [grid for grid in self.grids if _is_matrix_called(grid, name)]
            if named:
                return max(named, key=lambda grid: grid.values.size)
            if reasons := [why for own, why in self.refused.items() if _last_part(own) == name]:
                raise InputError(reasons[0])
        largest = max(self.grids, key=lambda grid: grid.values.size)
        if self.refused and min(largest.values.shape) == 1:
            raise InputError(next(iter(self.refused.values())))
        return largest

    def matrix(self) -> Numbers:
        """Φ, without a column that only numbers its rows."""
        grid = self.matrix_grid()
        if grid.unread:
            raise InputError(
                f"The matrix cannot be read whole: {grid.unread[0]}. "
                "Make every cell a plain number, or delete that column."
            )
        if len(gaps := np.argwhere(~np.isfinite(grid.values))):
            row, column = gaps[0]
            raise InputError(
                f"The matrix has a gap in column {column + 1}: {grid.describe(row, column)}. "
                "Fill it in."
            )
        return grid.values[:, 1:] if _starts_with_row_index(grid) else grid.values

    def matrix_notes(self) -> list[str]:
        """What `matrix` had to choose, or to leave out."""
        grid, notes = self.matrix_grid(), []
        matrices = [other for other in self.grids if min(other.values.shape) > 1]
        if len(matrices) > 1 and _last_part(grid.name) not in MATRIX_NAMES:
            notes.append(f"Took {grid.name!r}, the largest matrix. Call one phi to choose it.")
        if grid.has_other_columns:
            notes.append("Columns that hold no numbers were left out of the matrix.")
        return notes

    def _is_lying(self, grid: Grid) -> bool:
        return lies_on_its_side(grid) or has_numbered_long_rows(grid)

    def _is_index(self, column: Column, alone: bool) -> bool:
        return column.is_index(alone) or (not alone and column.is_wrapping_counter())

    def _doubts(self, column: Column) -> tuple[bool, ...]:
        """Reasons to put a column last, the weightiest first."""
        is_mostly_empty = 2 * np.isnan(column.values).sum() > len(column.values)
        return column.is_of_a_matrix(), bool(is_mostly_empty), column.is_constant()

    def _candidates(self) -> list[str]:
        """Where to look for a column that is named by its variable or its title alone."""
        return [*self.signals, *self.columns]

    def _unread(self) -> list[str]:
        """What the file holds that might have been the signal."""
        columns = [
            f"It cannot be read whole: {what}. Give plain numbers in one unit."
            for grid in self.grids
            for what in grid.unread
        ]
        return [*self.refused.values(), *columns]

    def _why_no_signal(self) -> str:
        if unread := self._unread():
            return f"The file has no signal beside its time axis and single numbers. {unread[0]}"
        return "The only numbers are a time or index column. Add a column of real values."


def _last_part(name: str) -> str:
    """A field's own name, in lower case.

    >>> _last_part("problem.Phi"), _last_part("data/Phi{1}")
    ('phi', 'phi')
    """
    return name.removesuffix("{1}").replace("/", ".").rpartition(".")[2].lower()


def _is_matrix_called(grid: Grid, name: str) -> bool:
    """A small a is often a filter or a constant, so it counts only if it is a full matrix."""
    if _last_part(grid.name) != name:
        return False
    return min(grid.values.shape) > 1 or (grid.values.size > 1 and not grid.name.endswith("a"))


def _starts_with_row_index(grid: Grid) -> bool:
    if not grid.column_names or grid.column_names[0].lower() not in _INDEX_NAMES:
        return False
    first = grid.values[:, 0]
    under_numbered_header = grid.column_names[:2] == ["", "0"]
    return under_numbered_header or bool((np.diff(first) == 1).all())
