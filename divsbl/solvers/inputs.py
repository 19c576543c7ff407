"""Check what a caller gives `solve`: Φ, y and the groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from divsbl.arrays import Floats, Ints, real_array
from divsbl.errors import InputError
from divsbl.heartbeat import checkpoint
from divsbl.memory import require_memory
from divsbl.solvers.products import (
    OPERATOR_ERRORS,
    adjoint_fault,
    bad_matvec,
    is_operator,
    is_sparse,
)
from divsbl.solvers.result import Result

# A solve holds the dense matrix and about four arrays of its size.
_COPIES = 5
# Exact rounds are slow beyond so many operations, M·N·min(M, N), or so many entries.
_MOST_OPERATIONS, _MOST_ENTRIES = 2**31, 2**23
# Beyond this size, an operator is made dense row by row if it has an adjoint and fewer rows.
_MANY_COLUMNS, _MANY_ENTRIES = 2**15, 2**25
# Column by column costs N² at least, which is minutes beyond this N.
_MOST_PROBED_COLUMNS = 2**18
_SHORTER_PIECES = "Split the problem into shorter pieces."


def is_large(shape: tuple[int, ...]) -> bool:
    """Whether exact rounds on a Φ of this shape would be slow."""
    m, n = map(int, shape)
    return m * n * min(m, n) > _MOST_OPERATIONS or m * n > _MOST_ENTRIES


def in_rows(phi: Any) -> Any:
    """Φ as a matrix whose rows can be picked. It is dense, unless it is large and sparse."""
    return phi.tocsr() if is_sparse(phi) and is_large(phi.shape) else made_dense(phi, "phi")


def given_problem(phi: Any, y: ArrayLike) -> tuple[Any, Floats]:
    """Φ as (M, N) and y as (M,) or (M, K), each finite. A sparse matrix or operator stays one."""
    if is_sparse(phi):
        if len(stored := phi.tocoo().data):
            _require_finite_entries(stored)
    elif not is_operator(phi):
        phi = number_array(phi, "phi")
    matrix, measured = phi, number_array(y, "y")
    if len(matrix.shape) != 2 or 0 in matrix.shape:
        raise InputError(f"phi must be an M × N matrix, but its shape is {matrix.shape}.")
    if measured.ndim not in (1, 2):
        raise InputError(
            f"y must be a vector, or a matrix with a column for each measurement vector, but its "
            f"shape is {measured.shape}."
        )
    m, n = matrix.shape
    is_column = measured.shape[1:] == (1,)
    is_row = measured.ndim == 2 and len(measured) == 1 and m > 1
    if is_column or is_row:
        measured = measured.ravel()
    if len(measured) == m:
        return matrix, measured
    if measured.shape[1:] == (m,):
        remedy = "Transpose y, so that each measurement vector is a column."
    elif len(measured) == n:
        remedy = "Transpose phi."
    else:
        remedy = "Give y one entry for each row of phi."
    entries = "values" if measured.ndim == 1 else "rows"
    raise InputError(f"phi has {m} rows but y has {len(measured)} {entries}. {remedy}")


def _require_finite_entries(stored: Floats) -> None:
    if count := np.count_nonzero(~np.isfinite(stored)):
        raise InputError(
            f"phi is a sparse matrix with NaN or infinity in {count:,} of its entries. "
            "Replace them with numbers."
        )


def require_match(phi: Any, y: Floats, result: Result) -> None:
    """Raise InputError unless `result` can have come from this problem."""
    if not isinstance(result, Result):
        raise InputError(f"result must be what solve returned, not {type(result).__name__}.")
    shape = (phi.shape[1], *y.shape[1:])
    if result.mean.shape != shape or (result.outliers >= len(y)).any():
        raise InputError(
            f"This result, of shape {result.mean.shape}, did not come from a phi of shape "
            f"{phi.shape} and a y of shape {y.shape}. Give the phi and y that were solved."
        )


def in_double_precision(values: Floats) -> Floats:
    return np.asarray(values, dtype=complex if np.iscomplexobj(values) else float)


def number_array(values: Any, name: str) -> Floats:
    """`values` as a dense array of finite real or complex numbers."""
    if is_operator(values) or is_sparse(values):
        return made_dense(values, name)
    if not _is_complex(values):
        return real_array(values, name)
    array = np.asanyarray(values)
    for part in (array.real, array.imag):
        real_array(part, name)
    return np.asarray(array)


def made_dense(values: Any, name: str, remedy: str = _SHORTER_PIECES) -> Floats:
    """A sparse matrix or an operator in full. `remedy` is for one that does not fit in memory."""
    if is_operator(values):
        return number_array(_operator_matrix(values, name, remedy), name)
    if is_sparse(values):
        _require_room(values, name, "sparse matrix", remedy)
        return number_array(values.toarray(), name)
    return np.asarray(values)


def _is_complex(values: Any) -> bool:
    try:
        return bool(np.iscomplexobj(values))
    except (TypeError, ValueError):  # ragged rows, which `real_array` explains
        return False


def _require_room(values: Any, name: str, kind: str, remedy: str) -> None:
    shape = [int(length) for length in values.shape]
    entry_bytes = 16 if np.iscomplexobj(values) else 8
    require_memory(
        _COPIES * entry_bytes * np.prod(shape, dtype=float),
        f"{name} is a {' × '.join(f'{length:,}' for length in shape)} {kind}. Making it dense",
        remedy,
    )


def _operator_matrix(operator: Any, name: str, remedy: str) -> Floats:
    """The matrix of a SciPy or PyLops operator: its answer to each unit vector in turn."""
    m, n = map(int, operator.shape)
    is_long = n > _MANY_COLUMNS or m * n > _MANY_ENTRIES
    fault = adjoint_fault(operator) if is_long else ""
    if fault and n > _MOST_PROBED_COLUMNS:
        raise InputError(
            f"{name} is a {m:,} × {n:,} operator, too large to be made dense column by column. "
            + fault
        )
    _require_room(operator, name, "operator", fault or remedy)
    try:
        if is_long and m < n and not fault:
            return _answers(operator.rmatvec, m, n).conj()
        return _answers(operator.matvec, n, m).T
    except OPERATOR_ERRORS as error:
        raise bad_matvec(name, m, n, error) from error


def _answers(product: Any, count: int, length: int) -> Floats:
    """One flat vector at a time is the only call that every operator gets right."""
    rows = []
    for j in range(count):
        checkpoint()
        rows.append(np.array(product(np.eye(1, count, j)[0])).reshape(length))
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class Groups:
    """`numbers` gives each coefficient's group, counted from 0 in order of first appearance."""

    numbers: Ints

    @classmethod
    def from_labels(cls, labels: ArrayLike, n: int) -> "Groups":
        array = np.asarray(labels, dtype=object)
        if array.shape in ((n, 1), (1, n)):
            array = array.ravel()
        if array.ndim == 0:
            raise InputError(
                f"groups must hold one label for each of the {n} coefficients, not {labels!r}. "
                "For equal blocks of neighbours, use block_size."
            )
        if array.shape != (n,):
            raise InputError(
                f"groups must hold one label for each of the {n} coefficients (the columns of "
                f"phi), but its shape is {array.shape}."
            )
        seen: dict[object, int] = {}
        for place, label in enumerate(array, 1):
            if not _is_label(label):
                raise InputError(
                    f"Entry {place} of groups is {label!r}. Give each coefficient a number or a "
                    "name; one that belongs to no group needs a label of its own."
                )
            seen.setdefault(label, len(seen))
        return cls(np.array([seen[label] for label in array]))

    @property
    def order(self) -> Ints:
        """The coefficients group by group. Within a group they keep the caller's order."""
        return np.argsort(self.numbers, kind="stable")

    @property
    def lengths(self) -> Ints:
        return np.bincount(self.numbers)


def _is_label(value: object) -> bool:
    if isinstance(value, float | np.floating):
        return not np.isnan(value)
    return isinstance(value, str | bytes | int | np.integer | np.bool_)
