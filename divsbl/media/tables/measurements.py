"""Find Φ, y and the true x in a user's one, two or three files."""

from dataclasses import dataclass

import numpy as np

from divsbl.errors import InputError
from divsbl.media.tables.cells.grid import Grid, Numbers
from divsbl.media.tables.marks import doubt_notes
from divsbl.media.tables.table import Table


@dataclass(frozen=True, eq=False)
class Vectors:
    """One vector, or several as columns, and the names of the table's columns that they came from.

    With `is_turned`, each of those names stands for a row of `values` instead.
    """

    values: Numbers
    names: list[str]
    is_turned: bool = False


@dataclass(frozen=True, eq=False)
class Found:
    """Φ is (M, N), y is (M,) or (M, K), and the truth is (N,) or (N, K).

    `phi_columns` are those that were kept of the file's matrix, if y was among them.
    """

    phi: Numbers
    vectors: dict[str, Vectors]
    notes: list[str]
    phi_columns: list[int] | None = None

    @property
    def y(self) -> Numbers:
        return self.vectors["y"].values

    @property
    def truth(self) -> Numbers | None:
        return self.vectors["truth"].values if "truth" in self.vectors else None


def pick_measurements(
    phi: Table, y: Table | None, truth: Table | None, column: str | None = None
) -> Found:
    """Φ's file may hold y and x as variables. `column` picks y from several."""
    matrix, notes = phi.matrix(), phi.matrix_notes()
    y_name = column or (y or phi).variable("y")
    if y is None and y_name is None:
        raise InputError("y is missing. Give it as a file, or as a variable y beside Φ.")
    vectors, kept = {"y": _vectors(y or phi, y_name, matrix.shape[0], "y", notes)}, None
    if (y or phi).missing_value is None:
        notes += [note for note in doubt_notes(vectors["y"].values) if note not in notes]
    if y is None and phi.rules != 1 and phi.sparse_name() is None:
        kept = _columns_beside_y(phi, vectors["y"].names)
    if y and y_name and len(y.grids) == 1 and len(y.measured) > len(vectors["y"].names):
        notes.append(f"Of the columns in y's file, only {y_name!r} was taken.")
    if kept is not None:
        matrix = matrix[:, kept]
        notes.append(f"Column {y_name!r} was taken as y, and the other columns as Φ.")
    if truth or (kept is None and _has_own_truth(phi, matrix.shape[1], vectors["y"], y is None)):
        source = truth or phi
        name = source.variable("truth", "x")
        vectors["truth"] = _vectors(source, name, matrix.shape[1], "truth", notes)
        if y and not truth:
            notes.append(f"The variable {name!r} in Φ's file was taken as the true x.")
    return Found(matrix, vectors, notes, kept)


def _has_own_truth(phi: Table, n: int, y: Vectors, y_is_its_own: bool) -> bool:
    """Beside a y from another file, a variable x of Φ's file counts only if its shape fits."""
    name = phi.variable("x", "truth")
    if name is None or y_is_its_own:
        return name is not None
    wanted = sorted((n, y.values.size // len(y.values)))
    own = (grid for grid in phi.grids if grid.name == name)
    return not phi.rules and any(sorted(grid.values.shape) == wanted for grid in own)


def _columns_beside_y(table: Table, names: list[str]) -> list[int] | None:
    """Where y is one of the matrix's own columns, as in a table of features, the others."""
    grid = table.matrix_grid()
    own = [table.columns[name] for name in names]
    if not own or any(column.grid is not grid or column.lying for column in own):
        return None
    if len(own) == grid.values.shape[1]:
        raise InputError("The file holds y and no Φ. Give the matrix as a file or a variable phi.")
    taken = {column.position for column in own}
    in_matrix = np.delete(np.arange(grid.values.shape[1]), table.row_labels(grid))
    return [k for k, position in enumerate(in_matrix) if position not in taken]


def _vectors(table: Table, name: str | None, length: int, role: str, notes: list[str]) -> Vectors:
    """All the vectors that the name, or else the file, stands for."""
    is_variable = any(grid.name == name for grid in table.grids)
    if table.rules == 1 or (name is not None and not is_variable):
        only = table.column_name(name)
        return Vectors(table.vector(only), [only])
    grid = _grid_of_vectors(table, name, length, role)
    names = [key for key, column in table.columns.items() if column.grid is grid]
    names = [key for key in names if table.columns[key].rows is None]
    # With more vectors than values in each, the table took the grid the other way round.
    is_turned = len(names) == length != len(table.columns[names[0]].values)
    if name is None and not is_turned:
        signals = [key for key in names if key in table.measured] or names
        signals = [key for key in signals if not table.columns[key].is_boolean] or signals
        if left_out := [key for key in names if key not in signals]:
            notes.append(f"Left out of {role} as time, index or flag: {', '.join(left_out[:5])}.")
        names = signals
    if len(names) == 1:
        return Vectors(table.vector(names[0]), names)
    stack = np.vstack if is_turned else np.column_stack
    values = stack([table.vector(key) for key in names])
    if role == "y":
        notes.append(f"y has {values.shape[1]} vectors, which are recovered together.")
    return Vectors(values, names, is_turned)


def _grid_of_vectors(table: Table, name: str | None, length: int, role: str) -> Grid:
    if name is not None:
        return next(grid for grid in table.grids if grid.name == name)
    likeliest = table.columns[table.column_name(None)].grid
    with_signals = dict.fromkeys(table.columns[key].grid for key in table.measured)
    fitting = [grid for grid in with_signals if length in grid.values.shape]
    vectors = [grid for grid in fitting if min(grid.values.shape) == 1]
    fitting = vectors or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{role} could be any of {', '.join(repr(grid.name) for grid in fitting[:8])}. "
            f"Call one of them {role}, or save them as the columns of one matrix."
        )
    return fitting[0] if fitting else likeliest
