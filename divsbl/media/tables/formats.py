"""Hand each format of table or array to its reader, and gather what comes back."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any

import numpy as np

from divsbl.errors import InputError
from divsbl.media.identify import file_format, kind_of, refuse_if_known, what_it_is
from divsbl.media.source import Source, opened, size_of
from divsbl.media.tables.cells.encoding import decode_text
from divsbl.media.tables.cells.grid import Grid, TextColumn
from divsbl.media.tables.cells.sheet import grid_from_rows, grid_from_text, without_skipped_lines
from divsbl.media.tables.cells.workbook import read_sheets
from divsbl.media.tables.columns import MOST_CHANNELS
from divsbl.media.tables.reading import AUTOMATIC, Reading
from divsbl.media.tables.table import Table
from divsbl.media.tables.variables import octave
from divsbl.media.tables.variables.brackets import read_brackets
from divsbl.media.tables.variables.hdf5 import read_hdf5
from divsbl.media.tables.variables.limits import Axis, Unusable, checked, dense
from divsbl.media.tables.variables.matlab import read_mat
from divsbl.media.tables.variables.numpy_files import read_matrix_market, read_npy, read_npz
from divsbl.memory import require_memory
from divsbl.solvers.inputs import is_large

MAX_TEXT_BYTES = 250_000_000
_MOST_MEMBERS = 200
_BYTES_A_CHARACTER = 30  # of text, once it is split into cells
_BYTES_A_DATE = 500  # while it is turned into text
_FORMATS = "Use CSV, TSV, text, xlsx, NPY, NPZ, MAT or Matrix Market."
_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "bz2": bz2.open, "lzma": lzma.open}


def read_table(source: Source, reading: Reading = AUTOMATIC, keep_sparse: bool = False) -> Table:
    """All the numbers in a file. Sparse matrices come in full, unless large and to be kept."""
    with opened(source) as file, damage_reported():
        table = _read(file, reading, may_unpack=True)
        if not keep_sparse and table.sparse:
            full = from_arrays((name, dense(table.sparse.pop(name))) for name in list(table.sparse))
            table.grids.extend(full.grids)
            table.refused.update(full.refused)
    if not table.grids and not table.sparse:
        nothing = "The file holds no column of numbers. Give it one value a row."
        raise InputError(next(iter(table.refused.values()), nothing))
    table.notes.extend(f"Left out: {why}" for why in list(table.refused.values())[:5])
    table.notes.extend(f"Left out: {what}." for grid in table.grids for what in grid.unread[:5])
    return replace(table, missing_value=reading.missing_value)


@contextmanager
def damage_reported() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each reader has exceptions of its own
        raise InputError("The file is damaged or cut short. Save or copy it again.") from error


def _read(file: IO[bytes], reading: Reading, may_unpack: bool) -> Table:
    form = file_format(file)
    if reading.as_format_2 and kind_of(form) in ("run", "unknown"):
        form = "zip" if form == "run" else "text"
    refuse_if_known(form)
    if form == "text":
        check_text_size(size_of(file))
        return _from_text(decode_text(file.read()) or "", reading)
    if form == "workbook":
        return _from_workbook(file, reading)
    if form == "zip" and may_unpack:
        return _from_zip(file, reading)
    if form in _UNPACKERS and may_unpack:
        with _UNPACKERS[form](file) as unpacked:
            return _read(_held(unpacked), reading, may_unpack=False)
    if form in ("npy", "npz"):
        arrays = list(read_npz(file)) if form == "npz" else [("array", read_npy(file))]
        table = from_arrays(arrays)
        return table if reading.as_format_2 else _with_dates(table, arrays)
    if form == "mat":
        return from_arrays(read_mat(file))
    if form == "hdf5":
        return from_arrays(read_hdf5(file, as_stored=reading.as_format_2))
    if form == "octave-binary":
        raise InputError("Octave's own binary format is not read. In Octave, use save -v7.")
    raise InputError(
        f"The content is not a table of numbers in a known format.{what_it_is(form)} {_FORMATS}"
    )


def check_text_size(size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"The table is over the limit of {MAX_TEXT_BYTES // 10**6} MB. Save it as NPY."
        )
    require_memory(_BYTES_A_CHARACTER * size, "This table", "Save it as NPY.")


def check_workbook_size(file: IO[bytes]) -> None:
    size = size_of(file)
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            # Three quarters of a sheet's XML are tags.
            size = sum(member.file_size for member in archive.infolist()) // 4
    check_text_size(size)


def _from_text(text: str, reading: Reading) -> Table:
    if re.match(r"\s*%+MatrixMarket", text, re.IGNORECASE):
        return from_arrays(read_matrix_market(text))
    if octave.START.search(text[:4096]):
        return from_arrays(octave.read_octave(text))
    literal = without_skipped_lines(text, reading)
    if not reading.as_format_2 and re.match(r"\s*(\w+\s*=\s*)?([\w.]+\()?\[", literal):
        literal = re.sub(r"(?i)\b(?:(true)|false)\b", lambda word: "1" if word[1] else "0", literal)
    if not (reading.separator or reading.header_row or reading.decimal_character == ",") and (
        arrays := read_brackets(literal)
    ):
        return from_arrays(arrays)
    notes: list[str] = []
    grid = grid_from_text(text, reading, notes)
    return Table([grid] if grid else [], notes)


def _from_workbook(file: IO[bytes], reading: Reading) -> Table:
    check_workbook_size(file)
    table = Table([])
    for name, rows in read_sheets(file):
        kept = [row for row in rows if not reading.skips(row[0])]
        try:
            if kept and (grid := grid_from_rows(name, kept, reading, table.notes)):
                table.grids.append(grid)
        except InputError as error:
            table.refused[name] = f"Sheet {name!r}: {error}"
    return table


def _held(stream: IO[bytes]) -> IO[bytes]:
    """Unpacked content in memory, which may be far larger than the file says."""
    held = io.BytesIO()
    while chunk := stream.read(2**24):
        if held.write(chunk) and held.tell() > MAX_TEXT_BYTES:
            raise InputError(
                f"Unpacked, the file is over the limit of {MAX_TEXT_BYTES // 10**6} MB. "
                "Unpack it first."
            )
    return held


def _from_zip(file: IO[bytes], reading: Reading) -> Table:
    """Every table in the archive, named after its file; those at the top level first."""
    table = Table([])
    with zipfile.ZipFile(file) as archive:
        members = [
            member
            for member in archive.infolist()
            if member.file_size and not re.search(r"(^|/)(\.|__MACOSX)", member.filename)
        ]
        _check_members(members)
        for member in sorted(members, key=lambda one: (one.filename.count("/"), -one.file_size)):
            with archive.open(member) as packed:
                _add_member(table, member.filename, _held(packed), reading)
    if not (table.grids or table.refused or table.sparse):
        names = ", ".join(member.filename for member in members[:5]) or "nothing"
        raise InputError(f"The ZIP holds no table of numbers, but {names}. Unpack what you need.")
    return table


def _check_members(members: list[zipfile.ZipInfo]) -> None:
    if any(member.flag_bits & 1 for member in members):
        raise InputError("The ZIP has a password. Unpack it first.")
    known = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    if any(member.compress_type not in known for member in members):
        raise InputError("The ZIP is packed by a method that is not read. Unpack it first.")
    size = sum(member.file_size for member in members)
    if len(members) > _MOST_MEMBERS or size > MAX_TEXT_BYTES:
        raise InputError(
            f"The ZIP is over the limit of {_MOST_MEMBERS} files or {MAX_TEXT_BYTES // 10**6} MB. "
            "Unpack the file that you need."
        )


def _add_member(table: Table, path: str, content: IO[bytes], reading: Reading) -> None:
    if kind_of(file_format(content)) != "table":
        return
    stem = str(PurePosixPath(path).with_suffix(""))
    try:
        inner = _read(content, reading, may_unpack=False)
    except InputError as error:
        table.refused[stem] = f"{path}: {error}"
        return
    for grid in inner.grids:
        name = stem if len(inner.grids) == 1 else f"{stem}/{grid.name}"
        table.grids.append(replace(grid, name=name))
    table.sparse.update({f"{stem}/{name}": matrix for name, matrix in inner.sparse.items()})
    table.notes.extend(f"{path}: {note}" for note in inner.notes)
    table.refused.update(inner.refused)


def _with_dates(table: Table, arrays: list[tuple[str, Any]]) -> Table:
    """The first vector of datetime64 stands beside the signals of its length, as text would."""
    stored = [(name, array) for name, array in arrays if isinstance(array, np.ndarray)]
    stored += [(part, array[part]) for _, array in stored for part in array.dtype.names or ()]
    for name, dates in stored:
        if dates.dtype.kind == "M" and dates.ndim == 1:
            require_memory(_BYTES_A_DATE * len(dates), f"The dates {name!r}", "Save fewer rows.")
            cells = np.where(np.isnat(dates), "", dates.astype(str)).tolist()
            for k, grid in enumerate(table.grids):
                height, width = grid.values.shape
                if height == len(dates) > width and width <= MOST_CHANNELS and not grid.texts:
                    table.grids[k] = replace(grid, texts=[TextColumn(name, 0, cells, True)])
    return table


def from_arrays(arrays: Iterable[tuple[str, Any]]) -> Table:
    """Text and empty variables are passed over. Anything else is kept, or refused by name."""
    table = Table([])
    for name, array in arrays:
        is_axis = isinstance(array, Axis)
        if is_axis:
            array = array.values
        if (
            hasattr(array, "toarray")
            and array.ndim == 2
            and min(array.shape) > 1
            and is_large(array.shape)
        ):
            table.sparse[name] = checked(array)
            continue
        if hasattr(array, "toarray"):
            array = dense(array)
        if isinstance(array, Unusable):
            table.refused[name] = f"{name!r} {array.reason}"
        elif array.dtype.names:
            inner = from_arrays((part, array[part]) for part in array.dtype.names)
            table.grids.extend(inner.grids)
            table.refused.update(inner.refused)
        elif array.dtype.kind not in "biufc" or array.size == 0:
            continue
        elif array.squeeze().ndim > 2:
            shape = " × ".join(map(str, array.shape))
            table.refused[name] = (
                f"{name!r} has {array.ndim} dimensions ({shape}). Save a vector or a matrix."
            )
        else:
            matrix = array if array.ndim == 2 else np.atleast_1d(array.squeeze())
            values = np.asarray(matrix, dtype=complex if array.dtype.kind == "c" else float)
            table.grids.append(Grid(name, values.reshape(len(matrix), -1), is_axis=is_axis))
    return table
