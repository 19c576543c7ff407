"""Text to rows of cells: find the separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from divsbl.errors import InputError
from divsbl.media.tables.cells.numerals import is_number, parse_column
from divsbl.media.tables.reading import ONE_COLUMN

Row = tuple[int, list[str]]  # the row's number in the file, and its cells
Sample = list[list[str]]
IsValue = Callable[[str], bool]

FIRST_CELLS = 50  # enough of a row to tell whether it holds numbers
_CANDIDATES = ("\t", ";", "|", ONE_COLUMN, ",", " ")  # the earlier one wins a tie
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 2_000_000
_MOST = 0.8


def declared_separator(text: str) -> tuple[str | None, str]:
    r"""The separator that Excel's first line names, and the text with that line left blank.

    >>> declared_separator("sep=|\n1|2")
    ('|', '\n1|2')
    """
    if declared := re.match(r'"?sep=(.)"?\s*?\n', text, re.IGNORECASE):
        return declared[1], text[declared.end() - 1 :]
    return None, text


def without_outer_brackets(text: str) -> str:
    """A list pasted from Python or MATLAB.

    >>> without_outer_brackets("[1, 2, 3];")
    '1, 2, 3'
    """
    return re.sub(r"\A\s*\[([^\[\]]*)\];?\s*\Z", r"\1", text)


def split_rows(text: str, separator: str) -> list[Row]:
    r"""The rows that are not blank.

    >>> split_rows("a; b\n\n1; 2", ";")
    [(1, ['a', 'b']), (3, ['1', '2'])]
    """
    try:
        return list(_rows(text, separator))
    except csv.Error as error:
        raise InputError(
            f"The table cannot be split into cells ({error}). Check its quotes and separator."
        ) from None


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator in (" ", ONE_COLUMN):
        pattern = r'"[^"]*"|[^ \t]+' if separator == " " else r".+"
        for number, line in enumerate(io.StringIO(text), 1):
            if line.strip(" \t\n\xa0,;"):
                cells = re.findall(pattern, line.strip().rstrip(";,"))
                yield number, [cell.strip('"').strip() for cell in cells]
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield reader.line_num, cells


def find_separator(text: str, notes: list[str], is_value: IsValue = is_number) -> str:
    r"""The separator under which most rows hold numbers.

    >>> find_separator("0;1,5\n1;2,5", [])
    ';'
    """
    samples = {mark: _sample(text, mark) for mark in _CANDIDATES}
    scores = {mark: _numeric_rows(rows, mark, is_value) for mark, rows in samples.items()}
    close = [mark for mark, score in scores.items() if score >= _MOST * max(scores.values())]
    if close[0] == ONE_COLUMN and "," in close:
        return "," if _comma_separates(samples[","], notes, is_value) else ONE_COLUMN
    if close[0] == ONE_COLUMN and " " in close:
        return ONE_COLUMN if _space_groups_digits(samples[" "]) else " "
    if close[:2] == [",", " "] and _has_spaces_between_decimal_commas(text, samples[" "][-1]):
        return " "
    return close[0]


def _sample(text: str, separator: str) -> Sample:
    try:
        rows = _rows(text[:_SAMPLE_CHARACTERS], separator)
        return [cells for _, cells in islice(rows, _SAMPLE_ROWS)]
    except csv.Error:
        return []


def _numeric_rows(rows: Sample, separator: str, is_value: IsValue) -> int:
    """How many rows hold a number and were really split by the separator."""
    widths = Counter(len(cells) for cells in rows if any(map(is_value, cells[:FIRST_CELLS])))
    return sum(count for width, count in widths.items() if width > 1 or separator == ONE_COLUMN)


def _space_groups_digits(rows: Sample) -> bool:
    """A row such as 1 234 is one number only where some other row has no space.

    >>> _space_groups_digits([["1", "234"], ["7"]])
    True
    """
    return any(len(cells) == 1 and is_number(cells[0]) for cells in rows)


def _has_spaces_between_decimal_commas(text: str, last_row: list[str]) -> bool:
    """Whole numbers stand between the spaces, and no space follows a comma.

    >>> _has_spaces_between_decimal_commas("0,1 2,5", ["0,1", "2,5"])
    True
    """
    all_numbers = all(is_number(cell) and not cell.endswith(",") for cell in last_row)
    return all_numbers and "," in text and not re.search(r",[ \t]", text[-200:])


def _comma_separates(rows: Sample, notes: list[str], is_value: IsValue) -> bool:
    """Whether rows like 3,25 are two whole numbers rather than one with a decimal comma."""
    first = next((k for k, cells in enumerate(rows) if any(map(is_value, cells))), None)
    if first is None:
        return False
    above, body = rows[:first], [cells for cells in rows[first:] if is_value(cells[0])]
    pairs = [cells for cells in body if len(cells) == 2 and cells[1]]
    if any(map(_is_surely_decimal, pairs)):
        return False
    if above and _names_two_columns(above[-1], body):
        return True
    if not pairs or len(pairs) < _MOST * len(body):
        return False
    if not all(a.lstrip("+-").isdecimal() and b.isdecimal() for a, b in pairs):
        return any("." in b for _, b in pairs) and not above
    if counts_up([before for before, _ in pairs]):
        return True
    if above or len(pairs) < len(body):
        return False
    two_columns = _ends_unlike_decimals(pairs)
    reading = "two columns" if two_columns else "one number with a decimal comma"
    notes.append(
        f"Rows such as {','.join(pairs[-1])} were read as {reading}. "
        "Set the separator if that is wrong."
    )
    return two_columns


def _is_surely_decimal(pair: list[str]) -> bool:
    """Nobody writes a whole number as -0 or 05.

    >>> _is_surely_decimal(["3", "05"]), _is_surely_decimal(["3", "50"])
    (True, False)
    """
    return pair[0] == "-0" or bool(re.fullmatch(r"0\d+", pair[1]))


def _names_two_columns(header: list[str], body: Sample) -> bool:
    """The header has two names, and most rows two cells.

    >>> _names_two_columns(["a", "b"], [["3", "25"]])
    True
    """
    two_cells = sum(len(cells) == 2 for cells in body)
    return len(header) == 2 and bool(header[1]) and two_cells >= _MOST * len(body)


def counts_up(cells: list[str]) -> bool:
    """The numbers rise in equal steps, as an index does.

    >>> counts_up(["0", "1", "2"])
    True
    """
    steps = np.diff(parse_column(cells, "."))
    return bool(len(steps) > 1 and steps[0] > 0 and (steps == steps[0]).all())


def _ends_unlike_decimals(pairs: Sample) -> bool:
    """Decimals have a fixed length, or else no trailing zeros.

    >>> _ends_unlike_decimals([["4", "5"], ["1", "10"]])
    True
    """
    lengths = {len(after) for _, after in pairs}
    return len(lengths) > 1 and any(after[1:].endswith("0") for _, after in pairs)


def likely_decimal_mark(text: str, separator: str) -> str:
    """The mark to assume where no cell proves one.

    >>> likely_decimal_mark("0;1,234", ";")
    ','
    """
    return "," if separator != "," and re.search(r"\d,\d", text[-4096:]) else "."
