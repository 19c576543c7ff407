"""Rows of cells to a matrix of numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divsbl.errors import InputError
from divsbl.media.tables.cells import body as rules
from divsbl.media.tables.cells.body import Shape, cell_at
from divsbl.media.tables.cells.delimited import FIRST_CELLS, Row, Sample
from divsbl.media.tables.cells.numerals import decimal_mark, is_missing, is_number, parse_column

Numbers = NDArray[Any]  # real or complex, in double precision

SAMPLE_ROWS = 300
_MOST_ROW_NAMES = 100
MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_MONTH = rf"({'|'.join(f'{name[:3]}({name[3:]})?' for name in MONTHS)}|sept|q[1-4])\.?"
# Dates that `MOMENT` does not know: 20-Nov-2023, 2023-11, 2023Q4, 20231120_0930, 11/2023, Nov, Q4.
_OTHER_DATE = re.compile(
    rf"(\d+[- /.]*)?{_MONTH}([- /]*\d[\d, -]*)?"
    rf"|[12]\d{{3}}(\d{{4}})?([-/ _TMW年月]+\d+|[-/ ]?{_MONTH})+日?|[01]?\d/\d{{4}}",
    re.I,
)
# A device's address, which `MOMENT` takes for a date.
_ADDRESS = re.compile(r"\d+(\.\d+){3}|\w\w(:\w\w){5}")


@dataclass(frozen=True, eq=False)
class TextColumn:
    """Dates or words beside the numbers. `place` counts all of the file's columns from 0."""

    name: str
    place: int
    cells: list[str]
    is_moment: bool


@dataclass(frozen=True, eq=False)
class Grid:
    """A matrix of numbers, NaN where a cell is not one, and how to point a user to a cell.

    `unread` describes columns that look like data and could not be read. `blank_rows` has, for
    each blank line within a single column, how many values come before it. `texts` are the
    columns between those of `values`, and `booleans` the columns that were true and false.
    `cells` has the text of each column of `values`, if they were read from text.
    """

    name: str
    values: Numbers
    column_names: list[str] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    describe: Callable[[int, int], str] = lambda row, _: f"row {row + 1} is NaN or infinite"
    has_other_columns: bool = False
    unread: list[str] = field(default_factory=list)
    blank_rows: list[int] = field(default_factory=list)
    texts: list[TextColumn] = field(default_factory=list)
    booleans: list[int] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)
    is_axis: bool = False
    cells: list[list[str]] = field(default_factory=list)

    @property
    def empty_columns(self) -> list[str]:
        return [text.name for text in self.texts if not any(text.cells)]

    def row_number(self, row: int) -> int:
        """As the file counts it."""
        return self.row_numbers[row] if self.row_numbers else int(row) + 1


@dataclass(frozen=True)
class Body:
    """The rows of a sheet that hold its data, and the names above all of their columns."""

    rows: list[Row]
    shape: Shape
    names: list[str]
    proven_mark: str | None


def find_body(
    rows: list[Row], notes: list[str], header_row: int | None = None, as_format_2: bool = False
) -> Body | None:
    """The data among titles, comments and footers, or None if there is none.

    `header_row` is the number of the row of names, 0 if there is none, or None to look for it.

    >>> body = find_body([(1, ["My run"]), (2, ["t", "v"]), (3, ["0", "1.5"])], [])
    >>> body.names, body.rows
    (['t', 'v'], [(3, ['0', '1.5'])])
    """
    candidates = [row for row in rows if not rules.is_comment(row[1]) and row[0] != header_row]
    sample = [
        cells for _, cells in candidates[:SAMPLE_ROWS] if any(map(is_number, cells[:FIRST_CELLS]))
    ]
    if not sample or not (shape := Shape.of(sample)).numeric:
        return None
    if (start := rules.body_start(candidates, shape, notes)) is None:
        return None
    if not as_format_2:
        start -= rules.undated_rows_above(candidates, start, shape)
    if header_row is None:
        headers, data = _found_headers(rows, candidates[start:], start, shape)
    else:
        headers, data = (
            [cells for number, cells in rows if number == header_row],
            candidates[start:],
        )
    data = _without_footer(rules.without_repeated_headers(data, headers, shape), shape, notes)
    _check_widths(data, shape.width)
    mark = decimal_mark([cell for cells in sample for cell in cells[:FIRST_CELLS]])
    return Body(data, shape, rules.column_names(headers, shape.width), mark)


def _found_headers(
    rows: list[Row], data: list[Row], start: int, shape: Shape
) -> tuple[Sample, list[Row]]:
    """The full rows above the data, and the data without a first row that is really a header."""
    above = [cells for number, cells in rows[: start + SAMPLE_ROWS] if number < data[0][0]]
    if rules.starts_with_pandas_header(data):
        above, data = [*above, data[0][1]], data[1:]
    fewest_names = max(shape.width - 1, 1)
    headers = [
        cells
        for cells in above
        if not cells[0].startswith("```") and sum(map(bool, cells)) >= fewest_names
    ]
    return headers, data


def _without_footer(data: list[Row], shape: Shape, notes: list[str]) -> list[Row]:
    while len(data) > 1 and rules.is_footer(data[-1][1], shape):
        number, cells = data.pop()
        notes.append(f"Row {number} ({' '.join(cells).strip()[:40]!r}) was left out as a footer.")
    return data


def _check_widths(data: list[Row], width: int) -> None:
    too_long = next((row for row in data if any(map(is_number, row[1][width:]))), None)
    if too_long:
        raise InputError(
            f"Row {too_long[0]} has {len(too_long[1])} cells where the others have {width}. "
            "Give every row the same columns, or set the separator or the rows to skip."
        )


def read_grid(
    name: str, body: Body, likely_mark: str, notes: list[str], given_mark: str | None = None
) -> Grid:
    """The body's numbers. The decimal mark is the given one, else proven, else the likely one."""
    numeric = body.shape.numeric
    columns = [[cell_at(cells, k) for _, cells in body.rows] for k in numeric]
    fallback = body.proven_mark or likely_mark
    if given_mark is None:
        _note_doubtful_comma(columns, fallback, notes)
    values = [
        parse_column(cells, given_mark or decimal_mark(cells) or fallback) for cells in columns
    ]
    row_numbers = [number for number, _ in body.rows]

    def describe(row: int, column: int) -> str:
        if cell := columns[column][row]:
            return f"row {row_numbers[row]} holds {cell[:40]!r}, not a number"
        return f"row {row_numbers[row]} is empty"

    labelled = 0 not in numeric and len(body.rows) <= _MOST_ROW_NAMES
    texts = [
        TextColumn(cell_at(body.names, k), k, cells, _are_dates(cells, k in body.shape.moments))
        for k in sorted(set(range(body.shape.width)) - set(numeric))
        if any(cells := [cell_at(row, k) for _, row in body.rows]) or cell_at(body.names, k)
    ]
    return Grid(
        name,
        np.column_stack(values),
        [body.names[k] for k in numeric] if body.names else [],
        [cells[0] for _, cells in body.rows] if labelled else [],
        describe,
        has_other_columns=len(numeric) < body.shape.width,
        texts=texts,
        row_numbers=row_numbers,
        cells=columns,
    )


def _are_dates(cells: list[str], look_so: bool) -> bool:
    if _ADDRESS.fullmatch(cells[0]):
        return False
    return look_so or all(_OTHER_DATE.fullmatch(cell) for cell in cells[:FIRST_CELLS])


def _note_doubtful_comma(columns: list[list[str]], mark: str, notes: list[str]) -> None:
    """1,234 may be a decimal or a thousand."""
    for cells in columns[:FIRST_CELLS]:
        doubtful = next((cell for cell in cells[:SAMPLE_ROWS] if "," in cell), None)
        if doubtful and decimal_mark(cells) is None:
            reading = "a decimal mark" if mark == "," else "a thousands separator"
            notes.append(
                f"The comma in {doubtful[:40]!r} was read as {reading}. "
                "Set the decimal mark if that is wrong."
            )
            return


def is_filled(cells: list[str], k: int) -> bool:
    return not is_missing(cell_at(cells, k))
