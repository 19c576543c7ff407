"""One text file, or one sheet of a workbook, to a grid: every rule, in its order."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import dropwhile, pairwise

import numpy as np

from divsbl.errors import InputError
from divsbl.media.tables.cells import booleans, clutter, delimited, labelled, totals
from divsbl.media.tables.cells.body import MOMENT, cell_at
from divsbl.media.tables.cells.delimited import FIRST_CELLS, Row
from divsbl.media.tables.cells.grid import (
    SAMPLE_ROWS,
    Body,
    Grid,
    Numbers,
    find_body,
    is_filled,
    read_grid,
)
from divsbl.media.tables.cells.numerals import decimal_mark, is_number, parse_column, parse_number
from divsbl.media.tables.reading import ONE_COLUMN, Reading

_BRACKETED_ROW = re.compile(r'"?\[+ *([-+.\d][^\[\]\n]*[ ,;][^\[\]\n]*[\d.ij]) *\]+"?')


def grid_from_text(text: str, reading: Reading, notes: list[str]) -> Grid | None:
    r"""The numbers in delimited text, or None if it has none.

    >>> grid_from_text("t;v\n0;1,5 mV\n1;2,5 mV", Reading(), []).values.tolist()
    [[0.0, 1.5], [1.0, 2.5]]
    """
    declared, text = delimited.declared_separator(text)
    labview = clutter.labview_separator(text)
    text = labelled.close_up_complex(without_skipped_lines(text, reading))
    if "[" in text:
        text = _BRACKETED_ROW.sub(r"\1", delimited.without_outer_brackets(text))
    separator = (
        reading.separator_character or declared or labview or _guess_separator(text, reading, notes)
    )
    rows = delimited.split_rows(text, separator)
    if labview and reading.header_row is None:
        rows = clutter.without_labview_headers(rows)
    return grid_from_rows("", rows, reading, notes, delimited.likely_decimal_mark(text, separator))


def without_skipped_lines(text: str, reading: Reading) -> str:
    """Skipped lines are left blank, so that the others keep their numbers."""
    count = max(reading.skip_rows, reading.header_row or 0)
    lines = text.split("\n", count)
    return "\n".join("" if reading.skips(k) else line for k, line in enumerate(lines, 1))


def _guess_separator(text: str, reading: Reading, notes: list[str]) -> str:
    mark = reading.decimal_character
    has_numbers = reading.as_format_2 or re.search(r"\d\.\d|\d,\d.*\n.*\d,\d", text[:100_000])

    def is_value(cell: str) -> bool:
        if not has_numbers and booleans.is_boolean(cell):
            return True
        number = labelled.bare_number(cell)
        if number is None:
            return False
        return mark is None or not math.isnan(parse_number(number, mark))

    if mark != ",":
        found = delimited.find_separator(text, notes, is_value)
        is_refuted = found == ONE_COLUMN and not reading.as_format_2 and _has_comma_columns(text)
        return "," if is_refuted else found
    # A decimal comma can only be the separator too if the numbers are in quotes.
    if re.search(r'\d",|,"-?\d', text):
        return ","
    separator = delimited.find_separator(text.replace(",", "."), notes)
    return ONE_COLUMN if separator == "," else separator


def _has_comma_columns(text: str) -> bool:
    r"""Whether the rows' commas are a header's, or stand before an empty column or a minus sign.

    >>> _has_comma_columns("t,v\n0,05\n1,7\n2,3"), _has_comma_columns("v,mV\n0,05\n4,7\n2,3")
    (True, False)
    """
    lines = [line for line in map(str.strip, text[:20_000].split("\n")[:SAMPLE_ROWS]) if line]
    start = next((k for k, line in enumerate(lines) if is_number(line.split(",")[0])), None)
    if start is None:
        return False
    commas, count = Counter(line.count(",") for line in lines[start:]).most_common(1)[0]
    header = lines[start - 1] if start else ""
    is_named = header.count(",") == commas and ", " not in header
    if commas == 1:  # a single name may have a comma in it, so the rows must be numbered too
        is_named &= delimited.counts_up([line.partition(",")[0] for line in lines[start:]])
    ends_empty = commas > 1 and lines[start].endswith(",")
    has_sign = any(re.search(r"\d,-\d", line) for line in lines[start:])
    is_regular = commas > 0 and count >= 0.8 * (len(lines) - start)
    return is_regular and (is_named or ends_empty or has_sign)


def grid_from_rows(
    name: str, rows: list[Row], reading: Reading, notes: list[str], likely_mark: str = "."
) -> Grid | None:
    """The numbers in rows of cells, or None if they have none. The cells are changed."""
    header_row = reading.header_row
    if header_row and all(number != header_row for number, _ in rows):
        raise InputError(f"Row {header_row} is empty, so it is not the header. Count from 1.")
    if not reading.as_format_2 and all(len(cells) > 2 and not cells[-1] for _, cells in rows):
        rows = [(number, cells[:-1]) for number, cells in rows]  # a separator ends every line
    rows = clutter.without_side_columns(clutter.without_stray_rows(rows, notes), notes)
    data = [row for row in rows if row[0] != header_row]
    imaginary = labelled.take_imaginary_parts(data)
    labelled.join_mixed_units(data)
    labels = labelled.take_labels(data, notes)
    flags = set() if reading.as_format_2 else booleans.take_booleans(data)
    if header_row is None:
        rows = clutter.without_settings_above(rows)
        header_row = clutter.numbered_header(rows, notes)
    if header_row is None and not reading.as_format_2 and len(rows) > 1 and _heads_an_index(rows):
        header_row = rows[0][0]
    body = find_body(rows, notes, header_row, reading.as_format_2)
    if body is None:
        _refuse_unreadable_values(rows)
        return None
    if not body.names and any(labels.values()):
        body = replace(body, names=[labels.get(k, "") for k in range(body.shape.width)])
    body = replace(body, names=_names_from_the_left(body.names, rows))
    grid = read_grid(name, body, likely_mark, notes, reading.decimal_character)
    if not reading.as_format_2 and not imaginary:
        samples = totals.without_totals(body, grid.values, notes)
        if samples is not body:
            body = samples
            grid = read_grid(name, body, likely_mark, [], reading.decimal_character)
    grid = replace(grid, booleans=[k for k, at in enumerate(body.shape.numeric) if at in flags])
    values = grid.values
    if imaginary:
        values = _with_imaginary_parts(values, body, imaginary, reading.decimal_character)
    dates = [text.place for text in grid.texts if text.is_moment and not reading.as_format_2]
    return replace(
        grid, values=values, unread=_unread_columns(body, dates), blank_rows=_blank_rows(body)
    )


def _heads_an_index(rows: list[Row]) -> bool:
    """As pandas writes a Series, or a table whose index has several levels."""
    (_, cells), (_, below) = rows[:2]
    names = list(dropwhile(lambda name: not name, cells))
    are_words = all(name and not is_number(name) and is_filled([name], 0) for name in names)
    has_levels = 2 <= len(cells) - len(names) <= len(names) and any(map(is_number, below))
    return cells == ["", "0"] or (has_levels and are_words)


def _names_from_the_left(names: list[str], rows: list[Row]) -> list[str]:
    """A short header lacks its first name, as R writes it, unless it starts with the time.

    >>> _names_from_the_left(["", "time", "v"], [(1, ["time", "v"])])
    ['time', 'v', '']
    """
    given = list(dropwhile(lambda name: not name, names))
    is_short = len(given) < len(names) and any(cells == given for _, cells in rows[:SAMPLE_ROWS])
    if is_short and given[0].lower().startswith("time") and len(names) > 2:
        first_cells = [cells[0] for _, cells in rows[:SAMPLE_ROWS]]
        if first_cells[-1].isdecimal() and int(first_cells[-1]) < len(first_cells):
            return names  # R's row numbers
        return given + names[: len(names) - len(given)]
    return names


def _with_imaginary_parts(
    real: Numbers, body: Body, imaginary: labelled.Imaginary, mark: str | None
) -> Numbers:
    cells = [imaginary.get((number, k), "0") for number, _ in body.rows for k in body.shape.numeric]
    parts = parse_column(cells, mark or decimal_mark(cells) or body.proven_mark or ".")
    is_complex = any(
        (number, k) in imaginary for number, _ in body.rows for k in body.shape.numeric
    )
    return real + 1j * parts.reshape(real.shape) if is_complex else real


def _looks_like_value(cell: str) -> bool:
    """It starts as a number does, and is no date.

    >>> _looks_like_value("5 mV"), _looks_like_value("<0.1"), _looks_like_value("2024-01-05")
    (True, True, False)
    """
    return bool(re.match(r"[^\w\s]{0,3} ?\d", cell)) and not MOMENT.search(cell)


def _unread_columns(body: Body, dates: list[int]) -> list[str]:
    """Columns that are not numbers, and yet are not plain words or dates either."""
    unread = []
    for k in sorted(
        set(range(body.shape.width)) - {*body.shape.numeric, *body.shape.moments, *dates}
    ):
        cells = [row[k] for _, row in body.rows[:FIRST_CELLS] if is_filled(row, k)]
        if cells and 3 * sum(map(_looks_like_value, cells)) >= len(cells):
            name = repr(cell_at(body.names, k)) if cell_at(body.names, k) else str(k + 1)
            unread.append(f"column {name} holds text such as {_examples(cells)}")
    return unread


def _examples(cells: list[str]) -> str:
    """Up to two cells that are no numbers and differ in more than their digits."""
    kinds = {re.sub(r"[-+.,\d]", "", cell): cell for cell in cells if not is_number(cell)}
    return " and ".join(repr(cell[:40]) for cell in list(kinds.values())[:2])


def _refuse_unreadable_values(rows: list[Row]) -> None:
    cells = [cell for _, row in rows[:FIRST_CELLS] for cell in row[:FIRST_CELLS]]
    values = [cell for cell in cells if _looks_like_value(cell) and not is_number(cell)]
    if len(values) > 2 and 3 * len(values) >= len(cells):
        raise InputError(
            f"The file holds no column of numbers, but text such as {_examples(values)}. "
            "Set the separator, or give the values as plain numbers in one unit."
        )


def _blank_rows(body: Body) -> list[int]:
    """A spreadsheet saves a single column's empty cells as blank lines.

    Blank lines after most rows are only double spacing.
    """
    if body.shape.width > 1:
        return []
    blanks = [below - above - 1 for (above, _), (below, _) in pairwise(body.rows)]
    if 2 * np.count_nonzero(blanks) > len(blanks):
        return []
    return [k for k, count in enumerate(blanks, 1) for _ in range(count)]
