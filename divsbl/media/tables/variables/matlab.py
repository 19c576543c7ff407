"""MAT files of versions 4 to 7 to named arrays, with structs and cell arrays taken apart."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

from divsbl.media.tables.variables.limits import MATLAB_OBJECT, Budget, Named

_HEADER_BYTES = 128
_CHUNK = 2**16
# Codes from MathWorks' "MAT-File Format": kinds of element, and classes of array.
_MATRIX, _COMPRESSED = 14, 15
_DATA_KINDS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _OPAQUE = 1, 2, 3, 5, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800


def load_variables(file: IO[bytes]) -> dict[str, Any]:
    """The variables as SciPy gives them, once it is clear that they fit in memory."""
    from scipy.io import loadmat

    head = file.read(_HEADER_BYTES)
    if head[-2:] in (b"IM", b"MI") and all(head[:4]):  # version 4 is never compressed
        _count_values(file, "<" if head[-2:] == b"IM" else ">", Budget())
    file.seek(0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Duplicate variable name")  # objects have no name
        variables = loadmat(file, spmatrix=False)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def read_mat(file: IO[bytes]) -> Named:
    for name, value in load_variables(file).items():
        yield from _taken_apart(name, value)


def _taken_apart(name: str, value: Any) -> Named:
    """Under the names that MATLAB would use: `run.x`, `runs(2).x` and `trials{3}`."""
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if isinstance(value, MatlabOpaque | MatlabObject):
        yield name, MATLAB_OBJECT
    elif value is None or isinstance(value, MatlabFunction):
        return
    elif value.dtype.names:
        for field in value.dtype.names:
            items = value[field].ravel(order="F")
            if len(items) == 1:
                yield from _taken_apart(f"{name}.{field}", items[0])
            else:
                parts = (_taken_apart(f"{name}({k}).{field}", v) for k, v in enumerate(items, 1))
                yield from joined(f"{name}.{field}", value.shape, parts)
    elif value.dtype.hasobject:
        items = value.ravel(order="F")
        parts = (_taken_apart(f"{name}{{{k}}}", item) for k, item in enumerate(items, 1))
        yield from joined(name, value.shape, parts)
    else:
        yield name, value


def joined(name: str, shape: tuple[int, ...], cells: Iterable[Named]) -> Named:
    """The cells' arrays, or one array of `shape` if each cell holds a single number."""
    parts = [part for cell in cells for part in cell]
    numbers = [
        value.item()
        for _, value in parts
        if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "biufc"
    ]
    if 1 < len(numbers) == len(parts) == math.prod(shape):
        yield name, np.reshape(numbers, shape, order="F")
    else:
        yield from parts


class _Inflated:
    """Reads a compressed element bit by bit."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._left, self._zlib = file, size, zlib.decompressobj()

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count and not self._zlib.eof:
            packed = self._zlib.unconsumed_tail
            if not packed:
                packed = self._file.read(min(self._left, _CHUNK // 16))
                self._left -= len(packed)
            more = self._zlib.decompress(packed, count - len(data))
            if not packed and not more:
                break
            data += more
        return data


def _count_values(stream: IO[bytes] | _Inflated, order: str, budget: Budget) -> None:
    """Charge the budget for every array, however deeply nested, without keeping any.

    An array is a tag followed by its flags, its dimensions and further elements, among them the
    arrays inside it. So one flat pass meets them all. It also refuses elements of the wrong kind,
    on which SciPy would crash the process.
    """
    stated = 0  # values that the dimensions announced and no data has yet accounted for
    due = 0  # elements of plain data that the current array must still have
    while len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(order + "II", tag)
        if kind == _MATRIX and not due:
            stated, due = _count_array(stream, order, budget) if size else (0, 0)
        elif kind == _COMPRESSED and not due and not isinstance(stream, _Inflated):
            end = stream.tell() + size
            _count_values(_Inflated(stream, size), order, budget)
            stream.seek(end)
        elif kind & 0xFFFF in _DATA_KINDS:
            due = max(due - 1, 0)
            if kind < 2**16:  # larger codes are small elements, whose data lies in the tag
                budget.spend(values=max(size // 8 - stated, 0))
                stated = max(stated - size // 8, 0)
                _skip(stream, size + -size % 8)
        elif due or any(tag):  # zeros are padding
            raise ValueError(f"an element of kind {kind}")


def _count_array(stream: IO[bytes] | _Inflated, order: str, budget: Budget) -> tuple[int, int]:
    """Charge for what one array's dimensions announce.

    Returns that count of values, and how many elements of plain data have to follow.
    """
    flags = struct.unpack(order + "4I", stream.read(16))[2]
    array_class = flags & 0xFF
    if array_class == _OPAQUE:
        return 0, 0
    kind, size = struct.unpack(order + "II", stream.read(8))
    if kind >= 2**16:  # a single dimension, which lies in the tag
        count = size
    else:
        sides = stream.read(min(size + -size % 8, _CHUNK))[:size]
        count = abs(math.prod(struct.unpack(f"{order}{len(sides) // 4}i", sides)))
    if array_class in (_CELL, _STRUCT, _OBJECT):
        budget.spend(parts=count)
        return 0, 0
    name_and_values = 3 if flags & _COMPLEX_FLAG else 2
    if array_class == _SPARSE:
        return 0, name_and_values + 2  # with its rows and columns
    budget.spend(count)
    return count, name_and_values if array_class in _NUMERIC else 0


def _skip(stream: IO[bytes] | _Inflated, count: int) -> None:
    while count > 0 and (data := stream.read(min(count, _CHUNK))):
        count -= len(data)
