"""What a reader of variables yields, and how much it may yield."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from divsbl.errors import InputError
from divsbl.memory import require_memory

MAX_VALUES = 250_000_000
MAX_PARTS = 200_000  # cells, fields and datasets
_SMALLER = "Save only the part that you need."


@dataclass(frozen=True)
class Unusable:
    """Stands for a variable that cannot be read. `reason` follows its name in a sentence."""

    reason: str


@dataclass(frozen=True, eq=False)
class Axis:
    """An array that the file declares to be the coordinate of others."""

    values: Any


MATLAB_OBJECT = Unusable(
    "is a MATLAB object, such as a table, string or datetime. Save its numbers as a plain array."
)

# Names with their arrays, sparse matrices, `Axis` or `Unusable`.
Named = Iterator[tuple[str, Any]]


def check_count(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"The file holds {count:,} values; the limit is {MAX_VALUES:,}. {_SMALLER}"
        )
    require_memory(16 * count, f"An array of {count:,} values", _SMALLER)


@dataclass
class Budget:
    """Counts over a whole file, since many small arrays fill memory as well as a large one."""

    values: int = 0
    parts: int = 0

    def spend(self, values: int = 0, parts: int = 0) -> None:
        self.values += values
        self.parts += parts
        check_count(self.values)
        if self.parts > MAX_PARTS:
            raise InputError(
                f"The file has more than the limit of {MAX_PARTS:,} cells and fields. "
                "Save the numbers as one array."
            )


def dense(matrix: Any) -> Any:
    """A sparse matrix in full, or `Unusable` if that is too large."""
    try:
        check_count(math.prod(map(int, matrix.shape)))
    except InputError as error:
        shape = " × ".join(f"{side:,}" for side in matrix.shape)
        return Unusable(
            f"is a sparse matrix of {shape}, too large to be read in full. {error} "
            "Or give it as Φ, which stays sparse: in load_matrix, with keep_sparse=True."
        )
    return checked(matrix).toarray()


def checked(matrix: Any) -> Any:
    """SciPy's products and `toarray` trust a sparse matrix's indices."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix
