"""Read a group label for each coefficient, as numbers or as words."""

import re
from contextlib import suppress

import numpy as np

from divsbl.arrays import Ints
from divsbl.errors import InputError
from divsbl.media.identify import file_format
from divsbl.media.source import Source, opened, size_of
from divsbl.media.tables.cells.encoding import decode_text
from divsbl.media.tables.cells.grid import Grid
from divsbl.media.tables.cells.numerals import is_number
from divsbl.media.tables.formats import check_text_size, read_table
from divsbl.media.tables.ranking import is_category
from divsbl.media.tables.reading import AUTOMATIC, Reading
from divsbl.media.tables.series import Series
from divsbl.media.tables.table import Table

_WORDS = "words"


def read_labels(source: Source, reading: Reading = AUTOMATIC) -> Table:
    """A table whose signal is the labels. Words are numbered in the order in which they appear."""
    with opened(source) as file:
        if file_format(file) == "text":
            check_text_size(size_of(file))
            words = _words(decode_text(file.read()) or "", reading)
            if not all(map(is_number, words[1:])) and not re.search(r"[\[\]]", "".join(words)):
                codes = {word: k for k, word in enumerate(dict.fromkeys(words))}
                return Table([Grid(_WORDS, np.array([[float(codes[word])] for word in words]))])
        return read_table(file, reading)


def _words(text: str, reading: Reading) -> list[str]:
    """All the cells of a single row, or else the last cell of each row."""
    lines = text.split("\n")[max(reading.skip_rows, reading.header_row or 0) :]
    between = re.escape(reading.separator_character or ",;\t")
    rows = [
        [cell.strip(' "') for cell in re.split(f"[{between}]", line) if cell.strip(' "')]
        for line in lines
        if not line.startswith(("#", "%"))
    ]
    rows = list(filter(None, rows))
    if len(rows) == 1:
        return rows[0] if len(rows[0]) > 1 else rows[0][0].split()
    return [cells[-1] for cells in rows]


def _may_be_labels(table: Table, name: str) -> bool:
    return is_category(table.columns[name]) and not table.columns[name].is_constant()


def pick_groups(table: Table, n: int) -> Ints:
    r"""A whole number for each of `n` coefficients, equal within a group.

    >>> pick_groups(read_labels(b"group\nage\nblood\nblood"), 3).tolist()
    [0, 1, 1]
    """
    name = table.variable("groups", "group", "labels")
    with suppress(InputError):
        # As signals, columns of a few whole numbers come last.
        likeliest = [
            key for key in table.measured if not table.rules and _may_be_labels(table, key)
        ]
        name = table.column_name(name or next(iter(likeliest + table.measured), None))
    # Labels often rise as an index does, and are then no "signal".
    name = name or list(table.columns)[-1]
    labels = Series(name, table.columns[name], marks=[], axis=None).checked()
    if table.grids[0].name == _WORDS and len(labels) == n + 1:
        labels = labels[1:]  # the first word was the column's name
    if len(labels) != n:
        raise InputError(
            f"phi has {n} columns but there are {len(labels)} group labels. "
            "Give one label for each column."
        )
    return np.unique(labels, return_inverse=True)[1]
