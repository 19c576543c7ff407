"""Rules that tell a sheet's rows of data from its titles, headers and footers."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from divsbl.media.tables.cells.delimited import Row, Sample
from divsbl.media.tables.cells.numerals import is_missing, is_number

MOMENT = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d:\d\d")  # a date or a time of day
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|gesamt|mittelwert)\b", re.I)
_COMMENT = re.compile(r"(#|%|//|```)")
_TYPICAL_ROWS = 40  # the last rows of a sample, which lie well below any header


def cell_at(cells: list[str], k: int) -> str:
    return cells[k] if k < len(cells) else ""


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #N/A is a gap, and no comment.

    >>> is_comment(["# made by a logger"]), is_comment(["#N/A"])
    (True, False)
    """
    return bool(_COMMENT.match(cells[0])) and not is_missing(cells[0])


def _is_marred(cell: str) -> bool:
    """A decimal number with a stray word or sign.

    >>> _is_marred("about 2.5"), _is_marred("2.5"), _is_marred("Run 2")
    (True, False, False)
    """
    return not is_number(cell) and bool(re.fullmatch(r"(\D{1,8} )?\W?\d+[.,]\d+\D{0,4}", cell))


def _mostly(test: Callable[[str], object], sample: Sample, k: int) -> bool:
    """Whether over half of the filled cells of column `k` pass the test."""
    filled = [cells[k] for cells in sample[-_TYPICAL_ROWS:] if not is_missing(cell_at(cells, k))]
    filled = filled or [cells[k] for cells in sample if not is_missing(cell_at(cells, k))]
    return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)


def _is_column_of_gaps(sample: Sample, k: int) -> bool:
    """A column of NaN is data with gaps. An empty column is only a spacer.

    >>> _is_column_of_gaps([["1", "NaN", ""]], 1), _is_column_of_gaps([["1", "NaN", ""]], 2)
    (True, False)
    """
    cells = [cell_at(row, k) for row in sample[-_TYPICAL_ROWS:]]
    return all(map(is_missing, cells)) and any(cells)


def _is_gap_along_row(sample: Sample, numeric: list[int], k: int) -> bool:
    """In a signal that lies along a row, a cell that is no number is a gap.

    >>> _is_gap_along_row([["1.5", "2.5", "", "4.5"]], [0, 1, 3], 2)
    True
    """
    if len(sample) > 2 or len(numeric) <= 2:
        return False
    starts_with_gap = k == 0 and all(is_missing(cells[0]) for cells in sample)
    return starts_with_gap or numeric[0] < k < numeric[-1] or _is_marred(cell_at(sample[-1], k))


@dataclass(frozen=True)
class Shape:
    """What the body's rows look like: their width, and which cells are numbers or dates.

    >>> Shape.of([["2024-01-05", "north", "1.5"], ["2024-01-06", "south", "2.5"]])
    Shape(width=3, numeric=[2], moments=[0])
    """

    width: int
    numeric: list[int]
    moments: list[int]

    @classmethod
    def of(cls, sample: Sample) -> "Shape":
        width = Counter(map(len, reversed(sample))).most_common(1)[0][0]
        numeric = [k for k in range(width) if _mostly(is_number, sample, k)]
        for k in sorted(set(range(width)) - set(numeric)):
            if _is_gap_along_row(sample, numeric, k) or _is_column_of_gaps(sample, k):
                numeric = sorted([*numeric, k])
        others = sorted(set(range(width)) - set(numeric))
        return cls(width, numeric, [k for k in others if _mostly(MOMENT.search, sample, k)])

    def values(self, cells: list[str]) -> list[str]:
        return [cell_at(cells, k) for k in self.numeric]

    def is_dated(self, cells: list[str]) -> bool:
        return all(MOMENT.search(cell_at(cells, k)) for k in self.moments)

    def is_data(self, cells: list[str]) -> bool:
        """A full row of numbers, perhaps with gaps.

        >>> shape = Shape(2, [0, 1], [])
        >>> shape.is_data(["0", "NaN"]), shape.is_data(["Rate", "1000"])
        (True, False)
        """
        present = [cell for cell in self.values(cells) if not is_missing(cell)]
        whole = len(cells) >= self.width or is_number(cells[0])
        return bool(present) and all(map(is_number, present)) and whole and self.is_dated(cells)

    def is_damaged_data(self, cells: list[str], under_header: bool) -> bool:
        """Whether a row just above the data is a bad row of it, rather than a header or title.

        >>> shape = Shape(2, [0, 1], [])
        >>> shape.is_damaged_data(["0", "oops"], True), shape.is_damaged_data(["-", "-"], True)
        (True, False)
        """
        values = self.values(cells)
        if len(cells) <= max(self.numeric) or not self.is_dated(cells):
            return False
        numbers = sum(map(is_number, values))
        if self.moments or any(map(_is_marred, values)) or (under_header and numbers):
            return True
        if all(map(is_missing, values)):
            is_row_of_units = re.fullmatch("-+", "".join(values))
            return not is_row_of_units
        return is_number(values[0]) or 2 * numbers > len(values)

    def is_header(self, cells: list[str]) -> bool:
        """A name in every column, and no number."""
        return len(cells) == self.width and all(cells) and not any(map(is_number, cells))


def body_start(rows: list[Row], shape: Shape, notes: list[str]) -> int | None:
    """Where the data begins, counting damaged rows at its top, which must not vanish unseen.

    >>> rows = [(1, ["t", "v"]), (2, ["0", "oops"]), (3, ["1", "2.5"])]
    >>> body_start(rows, Shape(2, [0, 1], []), [])
    1
    """
    start = next((k for k, (_, cells) in enumerate(rows) if shape.is_data(cells)), None)
    if start is None:
        return None
    nearby = rows[max(start - 3, 0) : max(start - 1, 0)]
    under_header = any(shape.is_header(cells) for _, cells in nearby)
    while (
        start > 0
        and shape.is_damaged_data(rows[start - 1][1], under_header)
        and not _is_spacer_under_title(rows, start - 1)
    ):
        start -= 1
    if start > 0 and all(map(is_missing, shape.values(rows[start - 1][1]))):
        notes.append(f"The values start in row {rows[start][0]}; rows above it were left out.")
    return start


def undated_rows_above(rows: list[Row], start: int, shape: Shape) -> int:
    """How many rows between the header and `start` are data that lack only their date.

    >>> rows = [(1, ["day", "v"]), (2, ["", "1.5"]), (3, ["2024-01-06", "2.5"])]
    >>> undated_rows_above(rows, 2, Shape(2, [1], [0]))
    1
    """
    for count, (_, cells) in enumerate(reversed(rows[:start])):
        dates = [cell_at(cells, k).removeprefix("NaT") for k in shape.moments]
        if not any(map(is_missing, dates)) or not any(map(is_number, shape.values(cells))):
            # Under a header with no name for the dates, whole numbers are a second row of names.
            has_fraction = re.search(r"\d[.,]\d", " ".join(rows[start - count][1]))
            is_header = all(shape.values(cells)) and (all(dates) or has_fraction)
            return count if is_header else 0
    return 0


def _is_spacer_under_title(rows: list[Row], k: int) -> bool:
    """One empty cell below several words.

    >>> _is_spacer_under_title([(1, ["Monthly report"]), (2, [""])], 1)
    True
    """
    return k > 0 and rows[k][1] == [""] and " " in rows[k - 1][1][0]


def starts_with_pandas_header(body: list[Row]) -> bool:
    """pandas names columns 0, 1, 2… and leaves the cell above its index empty.

    >>> starts_with_pandas_header([(1, ["", "0"]), (2, ["0", "1.5"]), (3, ["1", "2.5"])])
    True
    """
    if len(body) < 3:
        return False
    first, second, third = (cells for _, cells in body[:3])
    if first[0] == "" and (second[0], third[0]) == ("0", "1"):
        return True
    return len(first) > 2 and first == list(map(str, range(len(first)))) and "." in second[0]


def without_repeated_headers(body: list[Row], headers: Sample, shape: Shape) -> list[Row]:
    """Files that were joined end to end repeat their header.

    >>> without_repeated_headers([(2, ["1"]), (3, ["v"]), (4, ["2"])], [["v"]], Shape(1, [0], []))
    [(2, ['1']), (4, ['2'])]
    """
    repeated = [
        cells
        for cells in headers[-2:]
        if not all(map(is_missing, cells)) and not shape.is_data(cells)
    ]
    return [row for row in body if row[1] not in repeated]


def is_footer(cells: list[str], shape: Shape) -> bool:
    """A total, or words with no data beside them.

    >>> shape = Shape(2, [1], [])
    >>> is_footer(["Total", "12.5"], shape), is_footer(["north", "12.5"], shape)
    (True, False)
    """
    text = " ".join(cells).strip()
    wordy = re.search(r"[^\W\d]{3}|[-=_*]{3}", text) and not is_missing(text)
    dated = len(cells) > 1 and all(cells) and MOMENT.match(text)
    has_data = dated or any(map(is_number, shape.values(cells)))
    return bool(_SUMMARY.match(text) or (wordy and not has_data))


def column_names(headers: Sample, width: int) -> list[str]:
    """From the last full row above the body that is not a row of units.

    >>> column_names([["#", "time", "volts"], ["(s)", "(V)"]], 2)
    ['time', 'volts']
    """
    named = [cells for cells in headers if not all(re.match(r"[\[(]|-*$", cell) for cell in cells)]
    if not named:
        return []
    names = list(named[-1])
    if is_comment(names) and len(names[0]) > 1:
        names[0] = names[0].lstrip("#%/ ")
    elif is_comment(names) and len(names) > width:
        names.pop(0)
    # R writes no name above its row names.
    return [*([""] * (width - len(names))), *names]
