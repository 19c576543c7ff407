"""Rows of cells to columns of numbers: find the header and the body among titles and footers."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.media.delimited import Row
from divsbl.media.numerals import decimal_mark, is_missing, is_number, parse_column

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|gesamt|mittelwert)\b", re.I)
_MOMENT = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d:\d\d")
_COMMENT = re.compile(r"(#|%|//|```)")


@dataclass(frozen=True, eq=False)
class Grid:
    """A matrix of numbers, NaN where a cell is not one, and how to point a user to a cell."""

    name: str
    values: Floats
    column_names: list[str] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    describe: Callable[[int, int], str] = lambda row, _: f"row {row + 1} is NaN or infinite"
    has_other_columns: bool = False


@dataclass(frozen=True)
class _Shape:
    """What the body's rows look like: their width, and which cells are numbers or dates."""

    width: int
    numeric: list[int]
    moments: list[int]

    @classmethod
    def of(cls, sample: list[list[str]]) -> "_Shape":
        width = Counter(map(len, reversed(sample))).most_common(1)[0][0]
        numeric = [k for k in range(width) if _mostly(is_number, sample, k)]
        # A column of NaN is a gap. So is an empty one in a signal that lies along a row.
        along_row = len(sample) <= 2 and len(numeric) > 2
        for k in sorted(set(range(width)) - set(numeric)):
            cells = [_cell(row, k) for row in sample[-40:]]
            inside = along_row and (numeric[0] < k < numeric[-1] or _is_marred(cells[-1]))
            if inside or (all(map(is_missing, cells)) and (any(cells) or (along_row and k == 0))):
                numeric = sorted([*numeric, k])
        others = sorted(set(range(width)) - set(numeric))
        return cls(width, numeric, [k for k in others if _mostly(_MOMENT.search, sample, k)])

    def values(self, cells: list[str]) -> list[str]:
        return [_cell(cells, k) for k in self.numeric]

    def is_dated(self, cells: list[str]) -> bool:
        return all(_MOMENT.search(_cell(cells, k)) for k in self.moments)

    def is_data(self, cells: list[str]) -> bool:
        """A full row of numbers, perhaps with gaps."""
        present = [cell for cell in self.values(cells) if not is_missing(cell)]
        whole = len(cells) >= self.width or is_number(cells[0])
        return bool(present) and all(map(is_number, present)) and whole and self.is_dated(cells)

    def is_damaged_data(self, cells: list[str], under_header: bool) -> bool:
        """Whether a row just above the data is a bad row of it, rather than a header or title."""
        values = self.values(cells)
        if len(cells) <= max(self.numeric) or not self.is_dated(cells):
            return False
        if (
            self.moments
            or any(map(_is_marred, values))
            or (under_header and any(map(is_number, values)))
        ):
            return True
        if all(map(is_missing, values)):
            return not re.fullmatch("-+", "".join(values))  # a row of units
        return is_number(values[0]) or 2 * sum(map(is_number, values)) > len(values)


def _is_marred(cell: str) -> bool:
    """A decimal number with a stray word or sign, such as "about 2.5"."""
    return not is_number(cell) and bool(re.fullmatch(r"(\D{1,8} )?\W?\d+[.,]\d+\D{0,4}", cell))


def _body_start(rows: list[Row], shape: _Shape, notes: list[str]) -> int | None:
    start = next((k for k, (_, cells) in enumerate(rows) if shape.is_data(cells)), None)
    first = start or 0
    under_header = any(
        len(cells) == shape.width and all(cells) and not any(map(is_number, cells))
        for _, cells in rows[max(first - 3, 0) : max(first - 1, 0)]
    )
    while start and shape.is_damaged_data(rows[start - 1][1], under_header):
        if start > 1 and rows[start - 1][1] == [""] and " " in rows[start - 2][1][0]:
            break  # the spacer under a title
        start -= 1
    if start and all(map(is_missing, shape.values(rows[start - 1][1]))):
        notes.append(f"The values start in row {rows[start][0]}; rows above it were left out.")
    return start


def read_grid(name: str, rows: list[Row], default_mark: str, notes: list[str]) -> Grid | None:
    """The numeric body of a sheet, or None if it has none."""
    uncommented = [row for row in rows if not _is_comment(row[1])]
    sample = [cells for _, cells in uncommented[:300] if any(map(is_number, cells[:50]))]
    if not sample or not (shape := _Shape.of(sample)).numeric:
        return None
    if (start := _body_start(uncommented, shape, notes)) is None:
        return None
    width, numeric, body = shape.width, shape.numeric, uncommented[start:]
    above = [cells for number, cells in rows[: start + 300] if number < body[0][0]]
    if _is_numbered_header(body):
        above.append(body.pop(0)[1])
    headers = [
        cells
        for cells in above
        if not cells[0].startswith("```") and sum(map(bool, cells)) >= max(width - 1, 1)
    ]
    # Files that were joined end to end repeat their header.
    repeated = [
        cells
        for cells in headers[-2:]
        if not all(map(is_missing, cells)) and not shape.is_data(cells)
    ]
    body = _without_footer([row for row in body if row[1] not in repeated], numeric, notes)
    for number, cells in body:
        if any(map(is_number, cells[width:])):
            raise InputError(
                f"Row {number} has {len(cells)} cells where the others have {width}. "
                "Give every row the same columns."
            )
    columns = [[_cell(cells, k) for _, cells in body] for k in numeric]
    mark = decimal_mark([cell for cells in sample for cell in cells[:50]]) or default_mark
    _note_ambiguity(columns, mark, notes)

    def describe(row: int, column: int) -> str:
        cell = columns[column][row]
        return f"row {body[row][0]} " + (
            f"holds {cell[:40]!r}, not a number" if cell else "is empty"
        )

    names = _column_names(headers, width)
    labelled = 0 not in numeric and len(body) <= 100
    return Grid(
        name,
        np.column_stack([parse_column(cells, mark) for cells in columns]),
        [names[k] for k in numeric] if names else [],
        [cells[0] for _, cells in body] if labelled else [],
        describe,
        len(numeric) < width,
    )


def _cell(cells: list[str], k: int) -> str:
    return cells[k] if k < len(cells) else ""


def _is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match(cells[0])) and not is_missing(cells[0])


def _mostly(test: Callable[[str], object], sample: list[list[str]], k: int) -> bool:
    filled = [cells[k] for cells in sample[-40:] if not is_missing(_cell(cells, k))]
    filled = filled or [cells[k] for cells in sample if not is_missing(_cell(cells, k))]
    return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)


def _is_numbered_header(body: list[Row]) -> bool:
    """pandas names columns 0, 1, 2… and leaves the cell above its index empty."""
    if len(body) < 3:
        return False
    first, second, third = (cells for _, cells in body[:3])
    if first[0] == "" and (second[0], third[0]) == ("0", "1"):
        return True
    return len(first) > 2 and first == list(map(str, range(len(first)))) and "." in second[0]


def _without_footer(body: list[Row], numeric: list[int], notes: list[str]) -> list[Row]:
    while len(body) > 1:
        number, cells = body[-1]
        text = " ".join(cells).strip()
        wordy = re.search(r"[^\W\d]{3}|[-=_*]{3}", text) and not is_missing(text)
        dated = len(cells) > 1 and all(cells) and _MOMENT.match(text)
        has_data = dated or any(is_number(_cell(cells, k)) for k in numeric)
        if not (_SUMMARY.match(text) or (wordy and not has_data)):
            break
        notes.append(f"Row {number} ({text[:40]!r}) was left out as a footer.")
        body.pop()
    return body


def _column_names(headers: list[list[str]], width: int) -> list[str]:
    """From the last full row above the body that is not a row of units."""
    named = [cells for cells in headers if not all(re.match(r"[\[(]|-*$", cell) for cell in cells)]
    if not named:
        return []
    names = list(named[-1])
    if _is_comment(names) and len(names[0]) > 1:
        names[0] = names[0].lstrip("#%/ ")
    elif _is_comment(names) and len(names) > width:
        names.pop(0)
    return [""] * (width - len(names)) + names


def _note_ambiguity(columns: list[list[str]], mark: str, notes: list[str]) -> None:
    for cells in columns[:50]:
        doubtful = next((cell for cell in cells[:300] if "," in cell), None)
        if doubtful and decimal_mark(cells) is None:
            reading = "a decimal mark" if mark == "," else "a thousands separator"
            notes.append(f"The comma in {doubtful[:40]!r} was read as {reading}.")
            return
