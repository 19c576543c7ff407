"""Rules that clear away what instruments and spreadsheets put around their data."""

import re
from itertools import pairwise

from divsbl.media.tables.cells.body import MOMENT, cell_at, is_comment
from divsbl.media.tables.cells.delimited import FIRST_CELLS, Row, Sample
from divsbl.media.tables.cells.grid import SAMPLE_ROWS, is_filled
from divsbl.media.tables.cells.numerals import is_missing, is_number, parse_number

_FAR_ROWS = 50  # so many blank rows part a stray cell from the data
_MOST_STRAYS = 5
_MOST_SETTINGS = 60


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells[:FIRST_CELLS]))


def _is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell) or MOMENT.search(cell))


def labview_separator(text: str) -> str | None:
    r"""An LVM file's first line ends in its separator.

    >>> labview_separator("LabVIEW Measurement,\nWriter_Version,2")
    ','
    """
    found = re.match(r"LabVIEW Measurement([\t,;])?", text)
    return (found[1] or "\t") if found else None


def without_labview_headers(rows: list[Row]) -> list[Row]:
    """Keep the data of every segment, and the first row of channel names.

    >>> without_labview_headers([(1, ["Samples", "2"]), (2, ["X_Value", "V"]), (3, ["", "1"])])
    [(2, ['X_Value', 'V']), (3, ['', '1'])]
    """
    names = [row for row in rows if row[1][0] == "X_Value"][:1]
    first = names[0][0] if names else 0
    data = [
        (number, cells)
        for number, cells in rows
        if number > first and (is_missing(cells[0]) or is_number(cells[0]))
    ]
    return names + data


def without_settings_above(rows: list[Row]) -> list[Row]:
    """Named settings above a header are no data, even where they line up with its columns.

    >>> without_settings_above([(1, ["Gain", "2"]), (2, ["t", "v"]), (3, ["", "1.5"])])
    [(2, ['t', 'v']), (3, ['', '1.5'])]
    """
    sample = [cells for _, cells in rows[:SAMPLE_ROWS]]
    start = next(
        (k for k, cells in enumerate(sample) if _has_number(cells) and not _is_word(cells[0])), 0
    )
    if start < 2:
        return rows
    names = list(filter(None, sample[start - 1]))
    is_header = len(names) > 1 and all(map(_is_word, names))
    labelled_rows = sum(_is_word(cells[0]) for cells in sample[start:])
    if not is_header or 2 * labelled_rows >= len(sample) - start:
        return rows
    kept = [row for row in rows[:start] if is_comment(row[1]) or not _has_number(row[1])]
    return kept + rows[start:]


def without_stray_rows(rows: list[Row], notes: list[str]) -> list[Row]:
    """A few cells far below the data are a slip of the hand.

    >>> without_stray_rows([(1, ["1"]), (2, ["2"]), (9000, ["7"])], [])
    [(1, ['1']), (2, ['2'])]
    """
    end, cells_below = len(rows), 0
    for k in range(len(rows) - 1, 0, -1):
        cells_below += sum(map(bool, rows[k][1]))
        if cells_below > _MOST_STRAYS or cells_below >= k:
            break
        if rows[k][0] - rows[k - 1][0] > _FAR_ROWS:
            end = k
    for number, cells in rows[end:]:
        text = " ".join(filter(None, cells))[:40]
        notes.append(f"Row {number} ({text!r}) lies far below the data, and was left out.")
    return rows[:end]


def without_side_columns(rows: list[Row], notes: list[str]) -> list[Row]:
    """Remove settings and stray cells that stand beside the data.

    >>> rows = [(1, ["Gain", "2", "0.1"]), (2, ["", "", "0.2"]), (3, ["", "", "0.3"])]
    >>> without_side_columns(rows, [])
    [(1, ['0.1']), (2, ['0.2']), (3, ['0.3'])]
    """
    sample = [cells for _, cells in rows[:SAMPLE_ROWS]]
    if not sample:
        return rows
    width = max(len(cells) for _, cells in rows)
    last = next((cells for cells in reversed(sample) if _has_number(cells)), [])
    data_column = next((k for k, cell in enumerate(last) if is_number(cell)), 0)
    with_data = [cells for cells in sample if is_number(cell_at(cells, data_column))]
    aside = set()
    for k in range(width):
        if not is_filled(last, k) and _starts_settings(with_data, k):
            aside |= {k, k + 1}
            notes.append(f"Columns {k + 1} and {k + 2} hold settings, and were left out.")
    strays = _stray_columns(rows, sample, width) - aside
    if strays:
        notes.append("Stray cells to the right of the data were left out.")
        aside |= set(range(min(strays) - 1, width))
    if not aside:
        return rows
    kept = [k for k in range(width) if k not in aside]
    # Ragged rows keep their length, so that a row with too many cells is still noticed.
    narrowed = [(number, [cells[k] for k in kept if k < len(cells)]) for number, cells in rows]
    return [(number, cells) for number, cells in narrowed if any(cells)]


def _starts_settings(sample: Sample, k: int) -> bool:
    """Column `k` holds a few names, with their values to the right.

    >>> _starts_settings([["Gain", "2", "0.1"], ["", "", "0.2"]], 0)
    True
    """
    named = [cells for cells in sample if is_filled(cells, k)]
    if not 0 < len(named) <= _MOST_SETTINGS or not all(_is_word(cells[k]) for cells in named):
        return False
    valued = [cells for cells in sample if is_filled(cells, k + 1)]
    if not all(is_filled(cells, k) for cells in valued):
        return False
    return any(is_number(cells[k + 1]) for cells in valued)


def _stray_columns(rows: list[Row], sample: Sample, width: int) -> set[int]:
    """The last columns, if an empty one parts them from the data and they hold next to nothing."""
    used = [k for k in range(width) if any(cell_at(cells, k) for cells in sample)]
    ends = [left for left, right in pairwise([*used, width + 1]) if right - left > 1]
    for end in ends:
        if end + 2 >= width:
            break
        beyond = [
            k for _, cells in rows for k, cell in enumerate(cells[end + 1 :], end + 1) if cell
        ]
        within = sum(is_number(cell_at(cells, end)) for cells in sample)
        if beyond and end + 1 not in beyond and len(beyond) <= min(_MOST_STRAYS, within // 3):
            return {end + 2, *beyond}
    return set()


def numbered_header(rows: list[Row], notes: list[str]) -> int | None:
    """The number of a first row that only counts the columns, as pandas writes it.

    >>> numbered_header([(1, ["0", "1", "2"]), (2, ["1", "-1", "1"]), (3, ["-1", "1", "1"])], [])
    1
    """
    top = [
        row for row in rows[:SAMPLE_ROWS] if not is_comment(row[1]) and _is_mostly_numbers(row[1])
    ]
    if len(top) < 3:
        return None
    number, (first, second, third) = top[0][0], (_trimmed(cells) for _, cells in top[:3])
    above = [cells for earlier, cells in rows[:SAMPLE_ROWS] if earlier < number]
    if above and sum(map(bool, above[-1])) >= len(first) and not is_comment(above[-1]):
        return None  # the columns have names already
    if len(first) > 2 and first[0] == "" and _counts_from(0, first[1:]):
        return number
    if len(first) < 3 or len(first) != len(second):
        return None
    if _counts_from(1, first) and len(first) > 4 and not _is_ramp(second):
        notes.append(
            f"Row {number} counts 1, 2, 3… and was read as data. "
            "Set the header row if it names the columns."
        )
    has_index_column = len(first) < 5 and (second[0], third[0]) == ("1", "2")
    if not _counts_from(0, first) or _is_ramp(second) or has_index_column:
        return None
    notes.append(
        f"Row {number} counts 0, 1, 2… and was read as the header. "
        "Set the header row to 0 if it is data."
    )
    return number


def _counts_from(start: int, cells: list[str]) -> bool:
    return all(parse_number(cell, ".") == k for k, cell in enumerate(cells, start))


def _is_mostly_numbers(cells: list[str]) -> bool:
    filled = list(filter(None, cells[:FIRST_CELLS]))
    return 2 * sum(map(is_number, filled)) > len(filled)


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cell that a separator at the end of a line leaves."""
    return cells if cells[-1] else cells[:-1]


def _is_ramp(cells: list[str]) -> bool:
    """Rising whole numbers in equal steps, as in the second row of a table of products."""
    if not all(cell.isdecimal() for cell in cells):
        return False
    steps = {int(right) - int(left) for left, right in pairwise(cells)}
    return len(steps) == 1 and min(steps) > 0
