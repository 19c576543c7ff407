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
_COMMENT = re.compile(r"(#|%|//)")


@dataclass(frozen=True, eq=False)
class Grid:
    """A matrix of numbers, NaN where a cell is not one, and how to point a user to a cell."""

    name: str
    values: Floats
    column_names: list[str] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    describe: Callable[[int, int], str] = lambda row, _: f"row {row + 1} is NaN or infinite"


def read_grid(name: str, rows: list[Row], default_mark: str, notes: list[str]) -> Grid | None:
    """The numeric body of a sheet, or None if it has none."""
    uncommented = [row for row in rows if not _is_comment(row[1])]
    sample = [cells for _, cells in uncommented[:300] if any(map(is_number, cells[:50]))]
    if not sample:
        return None
    width = Counter(map(len, reversed(sample))).most_common(1)[0][0]
    numeric = [k for k in range(width) if _mostly(is_number, sample, k)]
    moments = [k for k in range(width) if k not in numeric and _mostly(_MOMENT.search, sample, k)]
    if not numeric:
        return None

    def fits(cells: list[str], test: Callable[[str], bool] = is_number) -> bool:
        dated = all(_MOMENT.search(_cell(cells, k)) or not _cell(cells, k) for k in moments)
        return dated and all(test(_cell(cells, k)) or is_missing(_cell(cells, k)) for k in numeric)

    def is_data(cells: list[str]) -> bool:
        """A row with a number belongs to the body even if damaged; it is then reported."""
        return fits(cells) and (len(cells) >= width or is_number(cells[0]))

    start = next((k for k, (_, cells) in enumerate(uncommented) if is_data(cells)), None)
    if start is None:
        return None
    above = [cells for number, cells in rows[: start + 300] if number < uncommented[start][0]]
    body = uncommented[start:]
    if _is_numbered_header(body):
        above.append(body.pop(0)[1])
    elif above and width > 1 and _is_damaged_row(above[-1], numeric, moments):
        body.insert(0, uncommented[start - 1])
        above.pop()
    headers = [
        cells for cells in above if len(cells) >= width - 1 and sum(map(bool, cells)) >= width - 1
    ]
    body = _without_footer(
        [row for row in body if row[1] not in headers[-2:] or fits(row[1])], numeric, notes
    )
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


def _is_damaged_row(cells: list[str], numeric: list[int], moments: list[int]) -> bool:
    """Whether the row above the body starts as data does, so is no header or title."""
    lead = min(numeric + moments)
    starts = is_number if lead in numeric else _MOMENT.match
    return len(cells) > max(numeric) and all(cells[lead:]) and bool(starts(cells[lead]))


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
