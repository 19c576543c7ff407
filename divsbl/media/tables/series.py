"""One signal of a table, with its gaps: empty cells, marks such as −9999, and absent rows."""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Ints
from divsbl.errors import InputError
from divsbl.media.tables.cells.grid import Numbers
from divsbl.media.tables.columns import Column
from divsbl.media.tables.marks import doubt_notes
from divsbl.media.tables.time_axis import TimeAxis

_REMEDY = "Fill it in, or have the gaps filled."
_OVERRULE = "If it is no gap, set the missing value to none."


@dataclass(frozen=True, eq=False)
class Series:
    """A column, the numbers that mark its gaps, and its time axis if it has one.

    The rest of its table is `column.grid`, and `places` says where each row stands in `with_gaps`.
    """

    name: str
    column: Column
    marks: list[float]
    axis: TimeAxis | None

    @property
    def places(self) -> Ints:
        if self.axis:
            return self.axis.places
        rows = np.arange(len(self.column.values))
        return rows + np.searchsorted(self.column.grid.blank_rows, rows, side="right")

    def with_gaps(self) -> Numbers:
        """The values on an even axis, with NaN in every gap."""
        values, places = self.column.copy(), self.places
        spread = np.full(places[-1] + 1, np.nan, values.dtype)
        spread[places] = np.where(
            np.isfinite(values) & ~np.isin(values, self.marks), values, np.nan
        )
        return spread

    def checked(self) -> Numbers:
        """The values, which must have no gap."""
        column, values = self.column, self.column.copy()
        gaps = np.flatnonzero(~np.isfinite(values) | np.isin(values, self.marks))
        if len(gaps):
            first, more = int(gaps[0]), f" (and {len(gaps) - 1} more)" if len(gaps) > 1 else ""
            cause, remedy = column.describe(first), _REMEDY
            if np.isfinite(values[first]):
                cause = f"{column.place(first)} holds {values[first]:.10g}, which marks a gap"
                remedy = f"{_REMEDY} {_OVERRULE}"
            raise InputError(f"{self.name!r} has a gap: {cause}{more}. {remedy}")
        if self.axis and self.axis.absent:
            raise InputError(f"{self.name!r} has a gap: {self._absence()}. {_REMEDY} {_OVERRULE}")
        return values

    def notes(self, allow_gaps: bool) -> list[str]:
        notes = [self.axis.remark] if self.axis and self.axis.remark else []
        if self.marks:
            marks = " and ".join(f"{mark:.10g}" for mark in self.marks[:3])
            notes.append(f"{marks} was taken to mark a missing value. {_OVERRULE}")
        else:
            notes += doubt_notes(self.column.values)
        if self.axis and self.axis.absent:
            notes.append(f"Rows that are missing were taken as gaps: {self._absence()}.")
        if (blank_rows := self.column.grid.blank_rows) and not allow_gaps:
            notes.append(f"Blank rows among the values were skipped: {len(blank_rows)} in all.")
        return notes

    def _absence(self) -> str:
        steps = np.diff(self.places)
        return (
            f"the time skips ahead after {self.column.place(int(np.argmax(steps > 1)))}, "
            f"and {np.sum(steps - 1):,} of {steps.sum() + 1:,} steps have no row"
        )
