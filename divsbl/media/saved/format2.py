"""Uploads as they were read when format 2 of the saved run was written.

Such a run holds the user's file, and results for the data that was read from it. So it is opened
with these rules, mistakes included. They must not change.
"""

import re
from dataclasses import asdict, dataclass
from typing import ClassVar

import numpy as np

from divsbl.arrays import Floats
from divsbl.media.pictures.images import read_image
from divsbl.media.sound.audio import Audio, read_audio
from divsbl.media.tables.cells.grid import Grid
from divsbl.media.tables.columns import Column
from divsbl.media.tables.formats import read_table
from divsbl.media.tables.labels import read_labels
from divsbl.media.tables.reading import Reading
from divsbl.media.tables.table import Table

_TIME_NAME = re.compile(
    r"(t|n|i|k|x|s|ms|id|no|nr|idx|row|step|frame|samples?|sec(ond)?s?|index|unnamed|date(time)?"
    r"|datum|time(stamp)?|zeit|temps|tiempo|tempo|tijd|elapsed|epoch|year|month|day|hour|#)"
    r"($|[\W_\d])",
    re.IGNORECASE,
)
_SURELY_TIME = re.compile(r"(time(stamp)?|index|date(time)?|datum|zeit)\s*($|[(\[_/])", re.I)
_COUNTER_NAME = re.compile(
    r"index|idx|count|cnt|packet|seq|sample|frame|tick|milli|micro|time", re.I
)
_EVEN_WITHIN = 0.05
_MOST_STEPS = 0.7
_INDEX_NAMES = ("", "index", "row", "unnamed: 0")


class _Reading(Reading):
    as_format_2 = True


def read_as_format_2(kind: str, content: bytes, reading: Reading) -> Audio | Floats | Table:
    """`kind` is a page's kind, or "groups"."""
    if kind == "audio":
        return read_audio(content, as_format_2=True)[0]
    if kind == "image":
        return read_image(content, as_format_2=True)[0]
    table = (read_labels if kind == "groups" else read_table)(content, _Reading(**asdict(reading)))
    return Format2Table(table.grids, table.notes, table.refused, missing_value="none")


@dataclass(frozen=True, eq=False)
class Format2Table(Table):
    """It judges each column by itself, and knows no long form and no absent rows."""

    rules: ClassVar[int] = 2

    def _series(self) -> dict[str, Column]:
        return {}

    def _measured(self) -> list[str]:
        vectors = {name: column for name, column in self.columns.items() if len(column.values) > 1}
        if not vectors and not self._unread():
            vectors = self.columns
        alone = len(vectors) == 1 and not self._unread()
        names = [name for name, column in vectors.items() if not self._is_index(column, alone)]
        if not names and not self._unread():
            names = [k for k in list(vectors)[1:] if not _SURELY_TIME.match(vectors[k].title)]
        return sorted(names, key=lambda name: self._doubts(vectors[name]))

    def _ranked(self) -> list[str]:
        return self._measured()

    def _is_index(self, column: Column, alone: bool) -> bool:
        return is_index(column, alone) or (not alone and _is_wrapping_counter(column))

    def _doubts(self, column: Column) -> tuple[bool, ...]:
        is_mostly_empty = 2 * np.isnan(column.values).sum() > len(column.values)
        return column.is_of_a_matrix(), bool(is_mostly_empty), column.is_constant()

    def row_labels(self, grid: Grid) -> list[int]:
        if not grid.column_names or grid.column_names[0].lower() not in _INDEX_NAMES:
            return []
        counts = (np.diff(grid.values[:, 0]) == 1).all()
        return [0] if counts or grid.column_names[:2] == ["", "0"] else []


def is_index(column: Column, alone: bool) -> bool:
    """Whether this counts time or rows: by its name and order, or by its even steps."""
    if _SURELY_TIME.match(column.title):
        return True
    if np.iscomplexobj(column.values) and column.values.imag.any():
        return False
    steps = np.diff(column.values[np.isfinite(column.values)].real)
    if not steps.any():
        return False
    if _TIME_NAME.match(column.title) and _runs_one_way(steps):
        return not alone or column.grid.has_other_columns
    if alone:
        return False
    return _is_even(steps) or (column.position == 0 and _only_rises(steps))


def _is_wrapping_counter(column: Column) -> bool:
    """Whether this counts up and starts again, as a device's packet number does."""
    if np.iscomplexobj(column.values) and column.values.imag.any():
        return False
    values = column.values[np.isfinite(column.values)].real
    if len(values) < 4 or (values % 1).any() or not _wraps(values):
        return False
    if _TIME_NAME.match(column.title) or _COUNTER_NAME.search(column.title):
        return True
    steps = np.diff(values)
    usual = np.median(steps)
    is_steady = usual > 0 and np.mean(steps == usual) >= _MOST_STEPS
    return bool(is_steady and (column.position == 0 or (usual == 1 and not column.title)))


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
