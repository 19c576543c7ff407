"""Uploads as they were read when format 1 of the saved run was written.

A saved run holds the user's file, and results for the data that was read from it. Some files are
read better by today's rules, and those results would not belong to the new data. So a run of
format 1 is opened with these rules, mistakes included. They must not change.
"""

import io
import math
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any, ClassVar

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from divsbl.arrays import Floats, real_array
from divsbl.media.pictures import images
from divsbl.media.pictures.colour import as_floats
from divsbl.media.saved.format2 import Format2Table, is_index
from divsbl.media.sound.audio import Audio, decode_with_ffmpeg
from divsbl.media.tables.cells import delimited
from divsbl.media.tables.cells.encoding import decode_text
from divsbl.media.tables.cells.grid import Grid, find_body, read_grid
from divsbl.media.tables.cells.workbook import read_sheets
from divsbl.media.tables.columns import Column, lies_on_its_side
from divsbl.media.tables.formats import (
    check_text_size,
    check_workbook_size,
    damage_reported,
    from_arrays,
)
from divsbl.media.tables.table import MATRIX_NAMES, Table
from divsbl.media.tables.variables.limits import Named, check_count
from divsbl.media.tables.variables.matlab import load_variables
from divsbl.media.tables.variables.numpy_files import npz_members, read_npy


def read_as_format_1(kind: str, content: bytes) -> Audio | Floats | Table:
    file = io.BytesIO(content)
    with damage_reported():
        if kind == "audio":
            return decode_with_ffmpeg(file, [], fill_holes=False)
        if kind == "image":
            with images.decoder_errors_reported():
                return _picture(file)
        return Format1Table(_grids(file), missing_value="none")


@dataclass(frozen=True, eq=False)
class Format1Table(Format2Table):
    """It knows no wrapping counters, no fields called phi, and only one vector y."""

    rules: ClassVar[int] = 1

    def variable(self, *names: str) -> str | None:
        present = [*(grid.name for grid in self.grids), *self.signals]
        return next((own for name in names for own in present if own.lower() == name), None)

    def matrix_grid(self) -> Grid:
        name = self.variable(*MATRIX_NAMES)
        return max(self.grids, key=lambda grid: (grid.name == name, grid.values.size))

    def row_labels(self, grid: Grid) -> list[int]:
        return super().row_labels(grid) if (np.diff(grid.values[:, 0]) == 1).all() else []

    def _is_lying(self, grid: Grid) -> bool:
        return lies_on_its_side(grid)

    def _is_index(self, column: Column, alone: bool) -> bool:
        return is_index(column, alone)

    def _doubts(self, column: Column) -> tuple[bool, ...]:
        return column.is_of_a_matrix(), column.is_constant()


def _grids(file: io.BytesIO) -> list[Grid]:
    content = file.getvalue()
    if content.startswith(b"\x93NUMPY"):
        return _real_grids(iter([("array", read_npy(file))]))
    if content.startswith(b"MATLAB") and b"MAT-file" in content[:128]:
        return _real_grids(_mat_variables(file))
    if content.startswith(b"PK"):
        with zipfile.ZipFile(file) as archive:
            if any(name.endswith(".npy") for name in archive.namelist()):
                return _real_grids(npz_members(archive))
    if content.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        check_workbook_size(file)
        sheets = read_sheets(file, close_up=False)
        return [grid for name, rows in sheets for grid in _sheet(name, rows, ".")]
    check_text_size(len(content))
    if (text := decode_text(content)) is None:
        return _real_grids(_mat_variables(file))
    separator, text = delimited.declared_separator(text)
    if separator is None:
        text = delimited.without_outer_brackets(text)
        separator = delimited.find_separator(text, [])
    mark = delimited.likely_decimal_mark(text, separator)
    return _sheet("", delimited.split_rows(text, separator), mark)


def _sheet(name: str, rows: list[delimited.Row], mark: str) -> list[Grid]:
    body = find_body(rows, [])
    return [read_grid(name, body, mark, [])] if body else []


def _real_grids(arrays: Named) -> list[Grid]:
    return [grid for grid in from_arrays(arrays).grids if not np.iscomplexobj(grid.values)]


def _mat_variables(file: IO[bytes]) -> Named:
    for name, value in load_variables(file).items():
        yield from _fields(name, value)


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Single structs are opened. Cell arrays and arrays of structs are passed over."""
    if hasattr(value, "toarray"):
        yield name, value
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for part in value.dtype.names:
            yield from _fields(f"{name}.{part}", value[part].item())
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield name, value


def _picture(file: IO[bytes]) -> Floats:
    """Whatever Pillow makes of it, right or wrong."""
    try:
        picture = Image.open(file, formats=images.PILLOW_FORMATS)
    except UnidentifiedImageError:
        return _first_tiff_page(file)
    images.check_size(picture.width * picture.height)
    ImageOps.exif_transpose(picture, in_place=True)
    if picture.mode not in images.DEEP_MODES:
        return as_floats(picture)
    values = np.asarray(picture)
    scaled = _scaled(values)
    if "transparency" in picture.info:
        scaled[values == picture.info["transparency"]] = 1
    return scaled


def _first_tiff_page(file: IO[bytes]) -> Floats:
    """The band after the colours counts as alpha, whatever it is."""
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file, name="picture") as tiff:
        page = tiff.pages.first
        check_count(math.prod(page.shape) // 4)
        values = page.asarray()
        if "S" in page.axes:
            values = np.moveaxis(values, page.axes.index("S"), -1)
    if values.ndim == 2:
        return _scaled(values)
    colours = 3 if values.shape[2] >= 3 else 1
    scaled = _scaled(values[..., :colours])
    if values.shape[2] > colours:
        scaled = 1 - _scaled(values[..., colours, None]) * (1 - scaled)
    return scaled if colours == 3 else scaled[..., 0]


def _scaled(values: Any) -> Floats:
    """16 bits by 65,535, however few are in use; other data by its range."""
    scaled = real_array(values.astype(np.float32), "The picture")
    low, high = min(float(scaled.min()), 0.0), max(float(scaled.max()), 1.0)
    if values.dtype.kind == "u" and values.dtype.itemsize == 2:
        high = 65535
    scaled -= low
    scaled /= high - low
    return scaled.clip(0, 1, out=scaled)
