"""NumPy and MATLAB files to named arrays. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from divsbl.errors import InputError
from divsbl.memory import require_memory

MAX_VALUES = 250_000_000
_SMALLER = "Save only the part that you need."

Named = Iterator[tuple[str, Any]]


def check_count(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"The file holds {count:,} values; the limit is {MAX_VALUES:,}. {_SMALLER}"
        )
    require_memory(16 * count, f"An array of {count:,} values", _SMALLER)


def read_npy(file: IO[bytes]) -> Any:
    """The array, or None if it holds Python objects."""
    first = npy.read_magic(file)[0] == 1
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return None
    check_count(math.prod(shape) * max(1, dtype.itemsize // 8))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def read_npz(archive: zipfile.ZipFile) -> Named:
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as member:
                yield name.removesuffix(".npy"), read_npy(member)


def read_mat(file: IO[bytes]) -> Named:
    from scipy.io import loadmat, whosmat

    if file.read(10) == b"MATLAB 7.3":
        raise InputError(
            "MAT files of version 7.3 (HDF5) are not read. In MATLAB, use save(name, '-v7')."
        )
    file.seek(0)
    check_count(sum(math.prod(shape) for _, shape, _ in whosmat(file)))
    file.seek(0)
    for name, value in loadmat(file).items():
        if not name.startswith("__"):
            yield from _flattened(name, value)


def _flattened(name: str, value: Any) -> Named:
    """Struct fields as `name.field`, and sparse matrices in full."""
    if hasattr(value, "toarray"):
        check_count(math.prod(value.shape))
        yield name, value.toarray()
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for part in value.dtype.names:
            yield from _flattened(f"{name}.{part}", value[part].item())
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield name, value
