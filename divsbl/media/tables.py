"""Read signals and matrices from text, spreadsheets, NumPy and MATLAB files, by content."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO, Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.media.array_files import Named, read_mat, read_npy, read_npz
from divsbl.media.delimited import decode_text, split_rows
from divsbl.media.grid import Grid, read_grid
from divsbl.media.source import Source, opened, size_of
from divsbl.memory import require_memory
from divsbl.settings import unknown_name

MAX_TEXT_BYTES = 250_000_000

_TIME_NAME = re.compile(
    r"(t|n|i|k|x|s|ms|id|no|nr|idx|row|step|frame|samples?|sec(ond)?s?|index|unnamed|date(time)?"
    r"|datum|time(stamp)?|zeit|temps|tiempo|tempo|tijd|elapsed|epoch|year|month|day|hour|#)"
    r"($|[\W_\d])",
    re.IGNORECASE,
)
_SURELY_TIME = re.compile(r"(time(stamp)?|index|date(time)?|datum|zeit)\s*($|[(\[_/])", re.I)
_FORMATS = "Use CSV, TSV, text, xlsx, NPY, NPZ or MAT."


@dataclass(frozen=True, eq=False)
class Column:
    """One vector of a grid: a column, or a row if the grid is `lying` on its side."""

    grid: Grid
    position: int
    lying: bool
    title: str

    @property
    def values(self) -> Floats:
        return self.grid.values[self.position] if self.lying else self.grid.values[:, self.position]

    def checked(self, name: str) -> Floats:
        gaps = np.flatnonzero(~np.isfinite(self.values))
        if len(gaps):
            first = int(gaps[0])
            place = self.grid.describe(
                *((self.position, first) if self.lying else (first, self.position))
            )
            place += f" at entry {first + 1}" if self.lying else ""
            more = f" (and {len(gaps) - 1} more)" if len(gaps) > 1 else ""
            raise InputError(f"{name!r} has a gap: {place}{more}. Fill it in or delete that row.")
        return np.array(self.values, dtype=float)

    def is_index(self, alone: bool) -> bool:
        """Whether this counts time or rows: by its name and order, or by its even steps."""
        steps = np.diff(self.values[np.isfinite(self.values)])
        if _SURELY_TIME.match(self.title):
            return True
        if len(steps) == 0 or not steps.any():
            return False
        if _TIME_NAME.match(self.title) and ((steps >= 0).all() or (steps < 0).all()):
            return not alone or self.grid.has_other_columns
        if alone:
            return False
        even = len(steps) > 1 and np.ptp(steps) <= 0.05 * np.abs(steps).mean()
        return bool(even or (self.position == 0 and len(steps) > 3 and (steps > 0).all()))


@dataclass(frozen=True, eq=False)
class Table:
    """The numbers in a file. `refused` says why other variables cannot be used."""

    grids: list[Grid]
    notes: list[str] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)

    @cached_property
    def columns(self) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for grid in self.grids:
            for name, column in _columns(grid, prefixed=len(self.grids) > 1):
                found[f"{name} ({len(found) + 1})" if name in found else name] = column
        return found

    @cached_property
    def signals(self) -> list[str]:
        """The columns that are not time or an index, the likeliest signal first."""
        longest = max(len(column.values) for column in self.columns.values())
        vectors = {k: c for k, c in self.columns.items() if len(c.values) > 1 or longest == 1}
        names = [name for name, column in vectors.items() if not column.is_index(len(vectors) == 1)]
        # If everything rises evenly, the signal is the one that does not come first.
        names = names or [k for k in list(vectors)[1:] if not _SURELY_TIME.match(vectors[k].title)]

        def doubt(name: str) -> tuple[bool, bool]:
            column = vectors[name]
            return min(column.grid.values.shape) > 20, bool(
                np.ptp(np.nan_to_num(column.values)) == 0
            )

        return sorted(names, key=doubt)

    def signal(self, column: str | int | None = None) -> Floats:
        """The named or numbered column; by default, the likeliest signal."""
        names = list(self.columns)
        if column is None:
            if not self.signals:
                raise InputError(
                    "The only numbers are a time or index column. Add a column of real values."
                )
            column = self.signals[0]
        elif isinstance(column, int | np.integer):
            if not -len(names) <= column < len(names):
                raise InputError(f"There is no column {column}. Count from 0 to {len(names) - 1}.")
            column = names[column]
        if column in self.refused:
            raise InputError(self.refused[column])
        if column not in self.columns:
            within = [
                k
                for k in self.signals
                if column in (self.columns[k].grid.name, self.columns[k].title)
            ]
            if not within:
                raise unknown_name("column", column, names[:30])
            column = within[0]
        return self.columns[column].checked(column)

    def variable(self, *names: str) -> str | None:
        """The first of `names` that the file has as a column or variable, in any letter case."""
        present = [*(grid.name for grid in self.grids), *self.signals, *self.refused]
        return next((own for name in names for own in present if own.lower() == name), None)

    def matrix(self) -> Floats:
        """The variable called phi or A, or else the largest, without a row index."""
        name = self.variable("phi", "φ", "a")
        if name in self.refused:
            raise InputError(self.refused[name])
        grid = max(self.grids, key=lambda grid: (grid.name == name, grid.values.size))
        if len(gaps := np.argwhere(~np.isfinite(grid.values))):
            row, column = gaps[0]
            raise InputError(
                f"The matrix has a gap in column {column + 1}: {grid.describe(row, column)}. "
                "Fill it in."
            )
        if grid.column_names and grid.column_names[0].lower() in ("", "index", "row", "unnamed: 0"):
            indexed = (np.diff(grid.values[:, 0]) == 1).all()
            return grid.values[:, int(indexed) :]
        return grid.values


def _columns(grid: Grid, prefixed: bool) -> Iterator[tuple[str, Column]]:
    height, width = grid.values.shape
    lying = width > height and (
        height == 1 or not grid.column_names or bool(grid.row_names and width > 8)
    )
    count, titles = (height, grid.row_names) if lying else (width, grid.column_names)
    for k in range(count):
        title = titles[k] if titles else grid.name if count == 1 else ""
        name = title or f"{'row' if lying else 'column'} {k + 1}"
        shown = f"{grid.name}: {name}" if prefixed and name != grid.name else name
        yield shown, Column(grid, k, lying, title)


def load_signal(source: Source, column: str | int | None = None) -> Floats:
    """Read a signal from CSV, TSV, text, xlsx, NPY, NPZ or MAT.

    `column` picks a column or variable, by name or by position among the numeric ones. Without
    it, the first that is not time or an index is taken, with a warning if there was a choice.
    """
    table = read_table(source)
    signal = table.signal(column)
    notes = list(table.notes)
    if column is None and len(table.signals) > 1:
        notes.append(
            f"Took {table.signals[0]!r} of {len(table.signals)} columns; set column= to choose."
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return signal


def load_matrix(source: Source) -> Floats:
    """Read Φ from the same formats: the variable called phi or A, or else the largest."""
    return read_table(source).matrix()


def read_table(source: Source) -> Table:
    with opened(source) as file:
        try:
            table = _read(file)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each reader has exceptions of its own
            raise InputError(
                f"The file is damaged or cut short. Save it again. {_FORMATS}"
            ) from error
    if not table.grids:
        nothing = "The file holds no column of numbers. Give it one value a row."
        raise InputError(next(iter(table.refused.values()), nothing))
    return table


def _read(file: IO[bytes]) -> Table:
    head, size = file.read(128), size_of(file)
    if head.startswith(b"\x93NUMPY"):
        return _from_arrays(iter([("array", read_npy(file))]))
    if head.startswith(b"MATLAB") and b"MAT-file" in head:
        return _from_arrays(read_mat(file))
    if head.startswith(b"PK"):
        with zipfile.ZipFile(file) as archive:
            if any(name.endswith(".npy") for name in archive.namelist()):
                return _from_arrays(read_npz(archive))
            size = sum(member.file_size for member in archive.infolist()) // 4
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"The table is over the limit of {MAX_TEXT_BYTES // 10**6} MB. Save it as NPY."
        )
    require_memory(30 * size, "This table", "Save it as NPY.")
    file.seek(0)
    if head.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(file)
    if (text := decode_text(file.read())) is not None:
        rows, separator, notes = split_rows(text)
        grid = read_grid("", rows, "." if separator == "," else _likely_mark(text), notes)
        return Table([grid] if grid else [], notes)
    # Version 4 MAT files have no signature, only a small type code.
    if head[2:4] == b"\0\0" and head[12:16] in (b"\0\0\0\0", b"\1\0\0\0"):
        file.seek(0)
        return _from_arrays(read_mat(file))
    raise InputError(f"The content is not a table of numbers in a known format. {_FORMATS}")


def _likely_mark(text: str) -> str:
    return "," if re.search(r"\d,\d", text[-4096:]) else "."


def _from_workbook(file: IO[bytes]) -> Table:
    from python_calamine import CalamineWorkbook

    workbook, table = CalamineWorkbook.from_filelike(file), Table([])
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        first = sheet.start[0] + 1 if sheet.start else 1
        cells = ([_cell_text(value) for value in row] for row in sheet.to_python())
        rows = [(number, row) for number, row in enumerate(cells, first) if any(row)]
        if grid := read_grid(name, rows, ".", table.notes):
            table.grids.append(grid)
    return table


def _cell_text(value: object) -> str:
    # In exponent form, so that a stored 1.234 cannot be taken for 1234 among decimal commas.
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    return str(value).strip()


def _from_arrays(arrays: Named) -> Table:
    table = Table([])
    for name, array in arrays:
        if array is not None and array.dtype.names:
            inner = _from_arrays((part, array[part]) for part in array.dtype.names)
            table.grids.extend(inner.grids)
            table.refused.update(inner.refused)
        elif problem := _unusable(array):
            table.refused[name] = f"{name!r} {problem}"
        else:
            matrix = array if array.ndim == 2 else np.atleast_1d(array.squeeze())
            table.grids.append(Grid(name, np.asarray(matrix, dtype=float).reshape(len(matrix), -1)))
    return table


def _unusable(array: Any) -> str | None:
    if array is None:
        return "holds pickled Python objects, which are never loaded. Save a numeric array."
    if array.dtype.kind == "c":
        return "holds complex values. Save the real and imaginary parts separately."
    if array.dtype.kind not in "biuf" or array.size == 0:
        return "holds no numbers. Save a numeric array."
    if array.squeeze().ndim > 2:
        return f"has {array.ndim} dimensions. Save a vector or a matrix."
    return None
