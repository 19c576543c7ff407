"""Workbooks to rows of cells.

calamine holds a sheet as the rectangle around all of its cells, and aborts the process if that
does not fit. So one stray cell at CV990000 has to be moved close to the data beforehand.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

from divsbl.errors import InputError
from divsbl.media.tables.cells.delimited import Row
from divsbl.memory import require_memory

_CELL_PLACE = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?(?<![\w:])r\s*=\s*["'])([A-Za-z]+)(\d+)""")
_ROW_PLACE = re.compile(rb"""(<(?:\w+:)?row\s[^>]*?(?<![\w:])r\s*=\s*["'])(\d+)""")
_BLANK_ODS_CELLS = re.compile(rb'(<table:table-cell\s[^>]*?columns-repeated=")\d{3,}("[^>]*/>)')
_BLANK_ODS_ROWS = re.compile(
    rb'(<table:table-row\s[^>]*?rows-repeated=")\d{4,}("[^>]*>(?:<table:table-cell[^>]*/>)*</)'
)
_SMALL_RECTANGLE = 200_000  # cells
_BYTES_A_CELL = 64


@dataclass(frozen=True)
class _Extent:
    """The rows and columns of a sheet that hold anything, counted from 1."""

    rows: list[int]
    columns: list[int]

    @classmethod
    def of(cls, xml: bytes) -> "_Extent":
        rows = {int(found[2]) for found in _ROW_PLACE.finditer(xml)}
        letters = set()
        for found in _CELL_PLACE.finditer(xml):
            letters.add(found[2])
            rows.add(int(found[3]))
        return cls(sorted(rows), sorted(set(map(_column_number, letters))))

    @property
    def rectangle(self) -> int:
        return max(self.rows, default=0) * max(self.columns, default=1)

    @property
    def is_mostly_empty(self) -> bool:
        return self.rectangle > _SMALL_RECTANGLE + 4 * len(self.rows) * len(self.columns)


def read_sheets(file: IO[bytes], close_up: bool = True) -> Iterator[tuple[str, list[Row]]]:
    """Each sheet's name and its rows that are not blank, under their own row numbers."""
    from python_calamine import CalamineWorkbook, PasswordError

    moved: dict[str, list[int]] = {}
    if zipfile.is_zipfile(file):
        file, moved = _made_small(file, close_up)
    file.seek(0)
    try:
        workbook = CalamineWorkbook.from_filelike(file)
    except PasswordError as error:
        raise InputError("The workbook has a password. Save a copy without one.") from error
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        first = sheet.start[0] + 1 if sheet.start else 1
        rows = []
        for number, values in enumerate(sheet.to_python(), first):
            if values.count("") < len(values) and any(cells := list(map(_cell_text, values))):
                rows.append((moved[name][number - 1] if name in moved else number, cells))
        yield name, rows


def _cell_text(value: object) -> str:
    # In exponent form, so that a stored 1.234 cannot be taken for 1234 among decimal commas.
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    return str(value).strip()


def _made_small(file: IO[bytes], close_up: bool) -> tuple[IO[bytes], dict[str, list[int]]]:
    """The workbook without wide empty stretches, and the changed sheets' true row numbers."""
    changed, true_rows = {}, {}
    with zipfile.ZipFile(file) as archive:
        for member in archive.namelist():
            if not member.lower().endswith(".xml"):
                continue
            xml = archive.read(member)
            if member == "content.xml":
                if close_up:
                    shorter = _BLANK_ODS_ROWS.sub(rb"\g<1>1000\2", xml)
                    changed[member] = _BLANK_ODS_CELLS.sub(rb"\g<1>100\2", shorter)
                continue
            extent = _Extent.of(xml)
            if close_up and extent.is_mostly_empty:
                changed[member], true_rows[member] = _closed_up(xml, extent), extent.rows
                extent = _Extent.of(changed[member])
            require_memory(
                _BYTES_A_CELL * extent.rectangle,
                "This workbook, whose cells lie far apart,",
                "Copy the data to a new workbook, or save it as CSV.",
            )
        if not changed:
            return file, {}
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as smaller:
            for member in archive.namelist():
                smaller.writestr(member, changed.get(member) or archive.read(member))
        names = _sheet_names(archive) if true_rows else {}
    return copy, {names[member]: rows for member, rows in true_rows.items() if member in names}


def _closed_up(xml: bytes, extent: _Extent) -> bytes:
    """The sheet with no empty rows, and at most one empty column in each gap."""
    rows = {old: new for new, old in enumerate(extent.rows, 1)}
    columns, place, previous = {}, 0, 0
    for old in extent.columns:
        place, previous = place + min(old - previous, 2), old
        columns[old] = _column_letters(place)

    def move_cell(found: re.Match[bytes]) -> bytes:
        return b"%s%s%d" % (found[1], columns[_column_number(found[2])], rows[int(found[3])])

    def move_row(found: re.Match[bytes]) -> bytes:
        return b"%s%d" % (found[1], rows[int(found[2])])

    return _ROW_PLACE.sub(move_row, _CELL_PLACE.sub(move_cell, xml))


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """The name that the user sees, for each member of an xlsx that is a sheet."""
    from xml.etree.ElementTree import fromstring

    def elements(member: str, tag: str) -> Any:
        return fromstring(archive.read(member)).iterfind(f".//{{*}}{tag}")

    members = {
        link.get("Id"): "xl/" + link.get("Target").removeprefix("/").removeprefix("xl/")
        for link in elements("xl/_rels/workbook.xml.rels", "Relationship")
    }
    return {
        members[value]: sheet.get("name")
        for sheet in elements("xl/workbook.xml", "sheet")
        for attribute, value in sheet.items()
        if attribute.endswith("}id")
    }


def _column_number(letters: bytes) -> int:
    """A is 1.

    >>> _column_number(b"CV"), _column_letters(100)
    (100, b'CV')
    """
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _column_letters(number: int) -> bytes:
    letters = b""
    while number:
        number, last = divmod(number - 1, 26)
        letters = bytes([ord("A") + last]) + letters
    return letters
