"""Text files to rows of cells: find the encoding and the separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from divsbl.errors import InputError
from divsbl.media.numerals import is_number

Row = tuple[int, list[str]]  # the row's number in the file, and its cells

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ONE_COLUMN = "\x1f"  # a separator that never occurs
_SAMPLE_ROWS = 200


def decode_text(data: bytes) -> str | None:
    """The text with plain line ends, or None if the bytes are not text."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096].rstrip(b"\0")
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or _legacy_encoding(data), errors="replace")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > len(text[:4096]) // 100:
        return None
    return re.sub(r"\r+\n?|[\x85\u2028\u2029]", "\n", text)


def _legacy_encoding(data: bytes) -> str:
    """Scattered accents mean Western text; runs of them mean another script."""
    from charset_normalizer import from_bytes

    worded = b"\n".join(line for line in data[:65536].splitlines() if not line.isascii())
    guess = from_bytes(worded).best() if re.search(rb"[\x80-\xff]{3}", worded) else None
    return guess.encoding if guess and not guess.encoding.startswith("utf") else "cp1252"


def split_rows(text: str) -> tuple[list[Row], str, list[str]]:
    """The rows that are not blank, the separator, and notes on what had to be guessed."""
    notes: list[str] = []
    if declared := re.match(r'"?sep=(.)"?\s*?\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        # A list pasted from Python or MATLAB.
        text = re.sub(r"\A\s*\[([^\[\]]*)\];?\s*\Z", r"\1", text)
        separator = _find_separator(text, notes)
    try:
        return list(_rows(text, separator)), separator, notes
    except csv.Error as error:
        raise InputError(
            f"The table cannot be split into cells ({error}). Check its quotes."
        ) from None


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator in (" ", _ONE_COLUMN):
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


def _sample(text: str, separator: str) -> list[list[str]]:
    try:
        return [cells for _, cells in islice(_rows(text[:2_000_000], separator), _SAMPLE_ROWS)]
    except csv.Error:
        return []


def _find_separator(text: str, notes: list[str]) -> str:
    """The separator under which most rows hold numbers; the earlier one in a tie."""
    samples = {mark: _sample(text, mark) for mark in ("\t", ";", "|", _ONE_COLUMN, ",", " ")}
    scores = {mark: _score(rows, mark) for mark, rows in samples.items()}
    best = max(scores.values())
    close = [mark for mark, score in scores.items() if score >= 0.8 * best]
    if close[0] == _ONE_COLUMN and "," in close:
        return "," if _comma_separates(samples[","], notes) else _ONE_COLUMN
    if close[0] == _ONE_COLUMN and " " in close:
        # "1 234" is one number only where some rows have no space.
        widths = {len(cells) for cells in samples[" "] if all(map(is_number, cells))}
        return _ONE_COLUMN if 1 in widths else " "
    if close[:2] == [",", " "] and all(
        is_number(cell) and not cell.endswith(",") for cell in samples[" "][-1]
    ):
        return " " if "," in text and not re.search(r",[ \t]", text[-200:]) else ","
    return close[0]


def _score(rows: list[list[str]], separator: str) -> int:
    widths = Counter(len(cells) for cells in rows if any(map(is_number, cells[:50])))
    return sum(count for width, count in widths.items() if width > 1 or separator == _ONE_COLUMN)


def _comma_separates(rows: list[list[str]], notes: list[str]) -> bool:
    """Whether rows like 3,25 are two whole numbers rather than one with a decimal comma."""
    first = next(k for k, cells in enumerate(rows) if any(map(is_number, cells)))
    body = [cells for cells in rows[first:] if is_number(cells[0])]
    pairs = [cells for cells in body if len(cells) == 2 and cells[1]]
    if any(a == "-0" or re.fullmatch(r"0\d+", b) for a, b in pairs):
        return False
    named = first and len(rows[first - 1]) == 2 and rows[first - 1][1]
    if named and sum(len(cells) == 2 for cells in body) >= 0.8 * len(body):
        return True
    if len(pairs) < 0.8 * len(body):
        return False
    if not all(a.lstrip("+-").isdecimal() and b.isdecimal() for a, b in pairs):
        return any("." in b for _, b in pairs) and not first
    steps = np.diff([float(a) for a, _ in pairs])
    if len(steps) > 1 and steps[0] > 0 and (steps == steps[0]).all():
        return True
    if first or len(pairs) < len(body):
        return False
    # Decimals have a fixed length, or else no trailing zeros.
    whole = len({len(b) for _, b in pairs}) > 1 and any(b[1:].endswith("0") for _, b in pairs)
    reading = "two columns" if whole else "one number with a decimal comma"
    notes.append(
        f"Rows such as {','.join(pairs[-1])} were read as {reading}. "
        "A header row with a name for each column settles it."
    )
    return whole
