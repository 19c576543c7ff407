"""The vectors of a grid, and the rules that tell a signal from time or an index."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.media.tables.cells.grid import Grid, Numbers

_TIME_NAME = re.compile(
    r"(t|n|i|k|x|s|ms|id|no|nr|idx|row|step|frame|samples?|sec(ond)?s?|index|unnamed|date(time)?"
    r"|datum|time(stamp)?|zeit|temps|tiempo|tempo|tijd|elapsed|epoch|year|month|day|hour|#)"
    r"($|[\W_\d])",
    re.IGNORECASE,
)
SURELY_TIME = re.compile(r"(time(stamp)?|index|date(time)?|datum|zeit)\s*($|[(\[_/])", re.I)
_COUNTER_NAME = re.compile(
    r"index|idx|count|cnt|packet|seq|sample|frame|tick|milli|micro|time", re.I
)
_EVEN_WITHIN = 0.05
_MOST_STEPS = 0.7
_LONG_ROW = 8
_MOST_CHANNELS = 20  # a grid with more is likelier a matrix than a set of signals


@dataclass(frozen=True, eq=False)
class Column:
    """One vector of a grid: a column, or a row if the grid is `lying` on its side."""

    grid: Grid
    position: int
    lying: bool
    title: str

    @property
    def values(self) -> Numbers:
        return self.grid.values[self.position] if self.lying else self.grid.values[:, self.position]

    def checked(self, name: str) -> Numbers:
        """A copy of the values, which must have no gap."""
        gaps = np.flatnonzero(~np.isfinite(self.values))
        if len(gaps) == 0:
            return self._copy()
        first = int(gaps[0])
        if self.lying:
            place = f"{self.grid.describe(self.position, first)} at entry {first + 1}"
        else:
            place = self.grid.describe(first, self.position)
        more = f" (and {len(gaps) - 1} more)" if len(gaps) > 1 else ""
        raise InputError(f"{name!r} has a gap: {place}{more}. Fill it in or delete that row.")

    def with_gaps(self) -> Numbers:
        """A copy of the values, with NaN in every gap."""
        values = self._copy()
        values[~np.isfinite(values)] = np.nan
        return np.insert(values, self.grid.blank_rows, np.nan)

    def _copy(self) -> Numbers:
        """A real column that stands beside complex ones comes back real."""
        is_real = self.grid.values.shape[not self.lying] > 1 and not self.values.imag.any()
        return np.array(self.values.real if is_real else self.values)

    def is_of_a_matrix(self) -> bool:
        return bool(min(self.grid.values.shape) > _MOST_CHANNELS)

    def is_constant(self) -> bool:
        values = np.nan_to_num(self.values)
        return bool((values == values[0]).all())

    def is_index(self, alone: bool) -> bool:
        """Whether this counts time or rows: by its name and order, or by its even steps."""
        if SURELY_TIME.match(self.title):
            return True
        if np.iscomplexobj(self.values) and self.values.imag.any():
            return False
        steps = np.diff(self.values[np.isfinite(self.values)].real)
        if not steps.any():
            return False
        if _TIME_NAME.match(self.title) and _runs_one_way(steps):
            return not alone or self.grid.has_other_columns
        if alone:
            return False
        return _is_even(steps) or (self.position == 0 and _only_rises(steps))

    def is_wrapping_counter(self) -> bool:
        """Whether this counts up and starts again, as a device's packet number does."""
        if np.iscomplexobj(self.values) and self.values.imag.any():
            return False
        values = self.values[np.isfinite(self.values)].real
        if len(values) < 4 or (values % 1).any() or not _wraps(values):
            return False
        if _TIME_NAME.match(self.title) or _COUNTER_NAME.search(self.title):
            return True
        steps = np.diff(values)
        usual = np.median(steps)
        is_steady = usual > 0 and np.mean(steps == usual) >= _MOST_STEPS
        return bool(is_steady and (self.position == 0 or (usual == 1 and not self.title)))


def _runs_one_way(steps: Floats) -> bool:
    return bool((steps >= 0).all() or (steps < 0).all())


def _is_even(steps: Floats) -> bool:
    """Equal steps, up to the rounding of a printed time.

    >>> _is_even(np.diff([0, 0.333, 0.667, 1]))
    True
    """
    return bool(len(steps) > 1 and np.ptp(steps) <= _EVEN_WITHIN * np.abs(steps).mean())


def _only_rises(steps: Floats) -> bool:
    return bool(len(steps) > 3 and (steps > 0).all())


def _wraps(values: Floats) -> bool:
    """It rises in small steps, and every fall is most of the way down.

    >>> _wraps(np.array([253, 254, 255, 0, 1, 2])), _wraps(np.array([5, 9, 8, 12, 13, 14]))
    (True, False)
    """
    steps, span = np.diff(values), np.ptp(values)
    falls, rises = steps[steps < 0], steps[steps > 0]
    if len(falls) == 0 or len(rises) < 3 * len(falls):
        return False
    return bool((falls <= -span / 2).all() and (rises < span / 2).all())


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
