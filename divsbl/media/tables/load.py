"""Read signals and matrices from text, workbooks and files of arrays, by their content."""

import warnings
from numbers import Real
from typing import Any

from divsbl.media.source import Source
from divsbl.media.tables.cells.grid import Numbers
from divsbl.media.tables.formats import read_table
from divsbl.media.tables.reading import Reading
from divsbl.media.tables.table import Table
from divsbl.settings import specs, unknown_name

__all__ = ["Table", "load_matrix", "load_signal", "read_table"]


def load_signal(
    source: Source, column: str | int | None = None, *, allow_gaps: bool = False, **reading: Any
) -> Numbers:
    r"""Read a signal from a table or a file of arrays.

    Parameters
    ----------
    source : path, bytes or binary file
        CSV, TSV, text, xlsx, xls, ods, NPY, NPZ, MAT, HDF5 or Matrix Market, perhaps in a ZIP or
        gzip file. The content decides, not the name.
    column : str or int, optional
        A column or variable, by name or by position among the numeric ones. By default, the
        first that is not time or an index, with a warning if there was a choice.
    allow_gaps : bool, default False
        Return NaN for a gap, rather than refuse the file. A gap is an empty or unreadable cell, a
        mark such as -9999, or a row that is absent from an even time axis.
    **reading
        For text and workbooks, where the reader guesses wrongly: `separator` (one character, or
        "tab", "space" or "none"), `decimal` ("." or ","), `header_row` (counted from 1, or 0 for
        none) and `skip_rows` (default 0). For any file, `missing_value`: the number that marks a
        gap, or "none" to take every number and row as it stands.

    Returns
    -------
    ndarray of shape (N,)
        float64, or complex128 if the file holds complex values.

    Raises
    ------
    InputError
        If the file holds no such signal. What was guessed or left out comes as a warning.

    Examples
    --------
    >>> import divsbl
    >>> divsbl.load_signal(b"time;volts\n0;1,5\n1;-2,25\n2;0,5\n").tolist()
    [1.5, -2.25, 0.5]
    >>> divsbl.load_signal(b"3,25\n1,50\n", separator=",", column=1).tolist()
    [25.0, 50.0]
    """
    table = read_table(source, _reading(reading, "column", "allow_gaps"))
    signal = table.signal(column, allow_gaps)
    for note in signal_notes(table, column, allow_gaps):
        warnings.warn(note, stacklevel=2)
    return signal


def signal_notes(table: Table, column: str | int | None, allow_gaps: bool = False) -> list[str]:
    """What was guessed or left out on the way to a signal."""
    return [*table.notes, *table.choice_notes(column), *table.series(column).notes(allow_gaps)]


def load_matrix(source: Source, *, keep_sparse: bool = False, **reading: Any) -> Numbers:
    r"""Read the matrix Φ: the variable or field called phi or A, or else the largest.

    Parameters
    ----------
    source : path, bytes or binary file
        In any format that `load_signal` reads.
    keep_sparse : bool, default False
        Return a large sparse matrix as SciPy's sparse array, rather than in full.
    **reading
        `separator`, `decimal`, `header_row`, `skip_rows` and `missing_value`, as for `load_signal`.

    Returns
    -------
    ndarray or sparse array of shape (M, N)
        float64, or complex128 if the file holds complex values. A sparse one has the file's type.

    Raises
    ------
    InputError
        If the matrix has a gap, cannot be read whole or does not fit in memory.

    Examples
    --------
    >>> import divsbl
    >>> divsbl.load_matrix(b"1,0,2\n0,1,-1\n").tolist()
    [[1.0, 0.0, 2.0], [0.0, 1.0, -1.0]]
    """
    table = read_table(source, _reading(reading, "keep_sparse"), keep_sparse)
    matrix = table.matrix()
    for note in (*table.notes, *table.matrix_notes()):
        warnings.warn(note, stacklevel=2)
    return matrix


def _reading(keywords: dict[str, Any], *others: str) -> Reading:
    if unknown := sorted(keywords.keys() - specs(Reading).keys()):
        raise unknown_name("keyword", unknown[0], [*others, *specs(Reading)])
    if isinstance(mark := keywords.get("missing_value"), Real):
        keywords["missing_value"] = str(mark)
    return Reading(**keywords)
