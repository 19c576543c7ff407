"""The numbers in a file, and the rules that pick a signal or a matrix from them."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np

from divsbl.errors import InputError
from divsbl.media.tables import long_form
from divsbl.media.tables.cells.grid import Grid, Numbers
from divsbl.media.tables.clocks import (
    Role,
    family_key,
    find_clocks,
    is_doubtful_clock,
    is_value_name,
    possible_ramps,
)
from divsbl.media.tables.columns import (
    Column,
    has_numbered_long_rows,
    lies_on_its_side,
    named_columns,
)
from divsbl.media.tables.marks import doubt_notes, missing_marks
from divsbl.media.tables.matrix import checked_matrix, column_notes, index_columns
from divsbl.media.tables.ranking import is_category, likeliest_first
from divsbl.media.tables.series import Series
from divsbl.media.tables.time_axis import TimeAxis, time_axis
from divsbl.settings import unknown_name

MATRIX_NAMES = ("phi", "φ", "a")
_MOST_NAMES_SHOWN = 30
_SEARCHED_FOR_GAPS = 20


@dataclass(frozen=True, eq=False)
class Table:
    """The numbers in a file. `refused` says why other variables cannot be used.

    `sparse` has the large sparse matrices, if the reader was asked to keep them so.
    """

    grids: list[Grid]
    notes: list[str] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)
    missing_value: str | None = None  # as in `Reading`
    sparse: dict[str, Any] = field(default_factory=dict)
    rules: ClassVar[int | None] = None  # the saved run's format, if its rules apply and not today's

    @cached_property
    def columns(self) -> dict[str, Column]:
        """The columns of numbers, then those of true and false, then the series of a long form."""
        return self._whole_columns | self._series()

    @cached_property
    def measured(self) -> list[str]:
        """The whole columns that are not time or an index, the likeliest signal first."""
        return self._measured()

    @cached_property
    def signals(self) -> list[str]:
        """As `measured`, but with each series of a long form by itself."""
        return self._ranked()

    def signal(self, column: str | int | None = None, allow_gaps: bool = False) -> Numbers:
        """The named or numbered column; by default, the likeliest signal. Gaps are NaN."""
        series = self.series(column)
        return series.with_gaps() if allow_gaps else series.checked()

    def series(self, column: str | int | None = None) -> Series:
        """A signal with its time axis and its place in the table."""
        name = self.column_name(column)
        if name not in self._known_series:
            own, axis = self.columns[name], None
            if self.missing_value != "none" and not own.grid.blank_rows:
                family = self._families[family_key(own)]
                clocks = {k: self._clocks[k] for k in family if k in self._clocks and k is not own}
                axis = time_axis(own, clocks)
            self._known_series[name] = Series(name, own, self._marks(own.values), axis)
        return self._known_series[name]

    def first_with_gaps(self) -> str | None:
        """The likeliest of the signals that have a gap."""
        for name in self.signals[:_SEARCHED_FOR_GAPS]:
            with suppress(InputError):
                if np.isnan(self.series(name).with_gaps()).any():
                    return name
        return None

    def keep_choice(
        self, signals: list[str], name: str, marks: list[float], axis: TimeAxis | None
    ) -> None:
        """Take the signals, and the gaps of one of them, as a saved run had them."""
        if {name, *signals} <= self.columns.keys():
            vars(self)["signals"] = signals
            self._known_series[name] = Series(name, self.columns[name], marks, axis)

    def vector(self, column: str | int | None = None) -> Numbers:
        """A column whose rows are separate measurements, so that none of them can be absent."""
        name = self.column_name(column)
        own = self.columns[name]
        return Series(name, own, self._marks(own.values), None).checked()

    def choice_notes(self, column: str | int | None) -> list[str]:
        """What was taken for the signal, where there was a choice."""
        name, notes = self.column_name(column), []
        own = self.columns[name]
        if column is None and not self.rules and (own in self._clocks or is_category(own)):
            notes += [f"The column {title!r} is empty." for title in own.grid.empty_columns]
        if split := self._splits.get(own.grid):
            taken = "all of them in one" if own.rows is None else repr(name)
            notes.append(
                f"The column {split[1]!r} tells {len(split[2])} sensors or series apart, and "
                f"{taken} was taken."
            )
        if column is None and not self.rules and own in self._clocks and len(self.columns) > 1:
            notes.append(f"Every column looks like time or an index, and {name!r} was taken.")
        elif column is None and not self.rules:
            notes += [
                f"The column {other.title!r} runs one way, and was taken for the time."
                for other in self._families[family_key(own)]
                if other is not own and self._clocks.get(other) == "time"
                if is_doubtful_clock(other)
            ]
        if column is None and len(self.signals) > 1:
            notes.append(f"Took {name!r} of {len(self.signals)} columns; set column= to choose.")
        return notes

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
        present = [*(grid.name for grid in self.grids), *self.measured, *self.refused]
        for name in names:
            matches = [own for own in present if _last_part(own) == name]
            if matches:
                return min(matches, key=len)
        return None

    def sparse_name(self) -> str | None:
        """The one of `sparse` that is Φ, by the rules of `matrix_grid`. None if a grid is."""
        for name in MATRIX_NAMES:
            if named := [own for own in self.sparse if _last_part(own) == name]:
                return named[0]
            if any(_is_matrix_called(grid, name) for grid in self.grids):
                return None
        most = max((grid.values.size for grid in self.grids), default=0)
        sizes = {name: math.prod(matrix.shape) for name, matrix in self.sparse.items()}
        return max(
            (name for name in sizes if sizes[name] > most), key=sizes.__getitem__, default=None
        )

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
        if (name := self.sparse_name()) is not None:
            return cast(Numbers, self.sparse[name])
        grid = self.matrix_grid()
        return checked_matrix(grid, self.row_labels(grid), self._marks)

    def row_labels(self, grid: Grid) -> list[int]:
        """The columns of a matrix that only number its rows."""
        return index_columns(grid)

    def matrix_notes(self) -> list[str]:
        """What `matrix` had to choose, or to leave out."""
        if (name := self.sparse_name()) is not None:
            is_named = _last_part(name) in MATRIX_NAMES
            return [] if is_named else self._rival_notes(name, self.sparse[name].shape)
        grid = self.matrix_grid()
        is_named = any(_is_matrix_called(grid, name) for name in MATRIX_NAMES)
        notes = [] if is_named else self._rival_notes(grid.name, grid.values.shape)
        notes += column_notes(grid, self.row_labels(grid))
        return notes + (doubt_notes(grid.values) if self.missing_value is None else [])

    def _rival_notes(self, name: str, shape: tuple[int, ...]) -> list[str]:
        others = [one.shape for one in (*(g.values for g in self.grids), *self.sparse.values())]
        others.remove(shape)
        if shape in others or any(min(other) > 1 for other in others):
            return [f"Took {name!r}, the largest matrix. Call one phi to choose it."]
        return []

    @cached_property
    def _known_series(self) -> dict[str, Series]:
        return {}

    @cached_property
    def _whole_columns(self) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for grid in self.grids:
            for name, column in named_columns(grid, self._is_lying(grid), len(self.grids) > 1):
                found[f"{name} ({len(found) + 1})" if name in found else name] = column
        return dict(sorted(found.items(), key=lambda entry: entry[1].is_boolean))

    @cached_property
    def _families(self) -> dict[Grid | int, list[Column]]:
        families = defaultdict(list)
        for column in self._whole_columns.values():
            families[family_key(column)].append(column)
        return families

    @cached_property
    def _clocks(self) -> dict[Column, Role]:
        clocks: dict[Column, Role] = {}
        for family in self._families.values():
            is_dated = any(text.is_moment for text in family[0].grid.texts)
            clocks |= find_clocks([column for column in family if not column.is_boolean], is_dated)
        return clocks

    @cached_property
    def _splits(self) -> dict[Grid, long_form.Split]:
        splits = {}
        for key, family in self._families.items():
            grid = family[0].grid
            if (key is grid or grid.texts) and not family[0].is_of_a_matrix() and not self.rules:
                own = [column for column in family if column.grid is grid]
                clocks = {column: self._clocks[column] for column in own if column in self._clocks}
                if split := long_form.split_rows(own, clocks):
                    splits[grid] = split
        return splits

    def _series(self) -> dict[str, Column]:
        found = {}
        for name, column in self._whole_columns.items():
            split = self._splits.get(column.grid)
            if split and column is not split[0] and column not in self._clocks:
                for label, rows in split[2].items():
                    found[f"{name} ({label})"] = replace(column, title=label, rows=rows)
        return found

    def _measured(self) -> list[str]:
        vectors = {k: column for k, column in self._whole_columns.items() if len(column.values) > 1}
        if not vectors and not self._unread():
            vectors = self._whole_columns
        names = [name for name, column in vectors.items() if column not in self._clocks]
        if self._empty_signals():
            names = [name for name in names if not is_category(vectors[name])]
        if vectors and all(vectors[name].is_boolean for name in names) and not self._unread():
            names = possible_ramps(vectors, self._clocks) + names
        return likeliest_first({name: vectors[name] for name in names})

    def _ranked(self) -> list[str]:
        names = []
        for name in self.measured:
            column = self.columns[name]
            if (split := self._splits.get(column.grid)) is None or column in self._clocks:
                names.append(name)
            elif column is not split[0]:
                names += [f"{name} ({label})" for label in split[2]]
        return names

    def _marks(self, values: Numbers) -> list[float]:
        if self.missing_value is None:
            return missing_marks(values)
        if self.missing_value == "none":
            return []
        mark = float(self.missing_value)
        return [own for own in {mark, float(np.float32(mark))} if (values == own).any()]

    def _is_lying(self, grid: Grid) -> bool:
        return lies_on_its_side(grid) or has_numbered_long_rows(grid)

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
        return [*self.refused.values(), *columns, *self._empty_signals()]

    def _empty_signals(self) -> list[str]:
        titles = [] if self.rules else [name for grid in self.grids for name in grid.empty_columns]
        return [f"The column {title!r} is empty." for title in filter(is_value_name, titles)]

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
