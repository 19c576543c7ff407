"""A grid as the matrix Φ: without the columns that only number its rows, and without gaps."""

from collections.abc import Callable

import numpy as np

from divsbl.errors import InputError
from divsbl.media.tables.cells.grid import Grid, Numbers
from divsbl.media.tables.clocks import is_row_label
from divsbl.media.tables.columns import Column


def index_columns(grid: Grid) -> list[int]:
    """The columns that only number the rows. Never all of them."""
    names = grid.column_names
    labels = {k for k, title in enumerate(names) if is_row_label(Column(grid, k, False, title))}
    rises = len(grid.values) > 3 and (np.diff(grid.values[:, 0].real) > 0).all()
    if names[:2] == ["", "0"] or (_lacks_first_name(grid) and rises):  # pandas', of any numbers
        labels.add(0)
    return sorted(labels) if len(labels) < grid.values.shape[1] else []


def checked_matrix(
    grid: Grid, index: list[int], marks: Callable[[Numbers], list[float]]
) -> Numbers:
    """The values without their `index` columns. `marks` finds the numbers that stand for a gap."""
    if grid.unread:
        raise InputError(
            f"The matrix cannot be read whole: {grid.unread[0]}. "
            "Make every cell a plain number, or delete that column."
        )
    kept = np.delete(np.arange(grid.values.shape[1]), index)
    matrix = grid.values[:, kept] if index else grid.values
    if len(gaps := np.argwhere(~np.isfinite(matrix))):
        row, column = gaps[0, 0], kept[gaps[0, 1]]
        raise InputError(
            f"The matrix has a gap in column {column + 1}: {grid.describe(row, column)}. "
            "Fill it in."
        )
    for part in matrix.T if grid.column_names else [matrix]:
        if found := marks(part):
            row, column = np.argwhere(grid.values == found[0])[0]
            raise InputError(
                f"The matrix has a gap in column {column + 1}: row {grid.row_number(row)} holds "
                f"{found[0]:g}, a mark for a missing value. Fill it in, or set the missing value "
                "to none."
            )
    return matrix


def column_notes(grid: Grid, index: list[int]) -> list[str]:
    """Which columns were left out, and which was kept in doubt."""
    titles = [repr(grid.column_names[k]) if grid.column_names[k] else k + 1 for k in index]
    notes = [f"Column {name} numbers the rows, and was left out of the matrix." for name in titles]
    if _lacks_first_name(grid) and 0 not in index:
        notes.append("Column 1 has no name, and was kept. Delete it if it is an index.")
    if grid.texts:
        names = ", ".join(repr(t.name) if t.name else str(t.place + 1) for t in grid.texts)
        notes.append(f"Columns that hold no numbers were left out of the matrix: {names}.")
    elif grid.has_other_columns:
        notes.append("Empty columns were left out of the matrix.")
    return notes


def _lacks_first_name(grid: Grid) -> bool:
    names = grid.column_names
    return len(names) > 1 and not names[0] and all(names[1:])
