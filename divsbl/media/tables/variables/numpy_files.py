"""NumPy and SciPy files to named arrays. Nothing is ever unpickled."""

import io
import math
import re
import zipfile
from typing import IO, Any

from numpy.lib import format as npy

from divsbl.errors import InputError
from divsbl.media.tables.variables.limits import Budget, Named, Unusable, check_count

PICKLED = Unusable("holds pickled Python objects, which are never loaded. Save a numeric array.")


def read_npy(file: IO[bytes], budget: Budget | None = None) -> Any:
    """The array, or `PICKLED` if it holds Python objects."""
    is_first_version = npy.read_magic(file)[0] == 1
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return PICKLED
    (budget or Budget()).spend(math.prod(shape) * max(1, dtype.itemsize // 8))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def npz_members(archive: zipfile.ZipFile) -> Named:
    budget = Budget()
    for name in dict.fromkeys(archive.namelist()):
        if name.endswith(".npy") and not name.startswith("__MACOSX/"):
            with archive.open(name) as member:
                yield name.removesuffix(".npy"), read_npy(member, budget)


def read_npz(file: IO[bytes]) -> Named:
    """The arrays. Those that together make a sparse matrix come as that matrix."""
    from scipy import sparse

    with zipfile.ZipFile(file) as archive:
        arrays = dict(npz_members(archive))
    if {"format", "shape", "data"} <= arrays.keys() and arrays["format"].dtype.kind in "SU":
        file.seek(0)
        yield "matrix", sparse.load_npz(file)
        return
    if {"data", "indices", "indptr", "shape"} <= arrays.keys():
        parts = tuple(arrays.pop(name) for name in ("data", "indices", "indptr"))
        shape = tuple(arrays.pop("shape"))
        by_rows = len(parts[2]) == shape[0] + 1
        yield "matrix", (sparse.csr_array if by_rows else sparse.csc_array)(parts, shape=shape)
    elif {"data", "row", "col", "shape"} <= arrays.keys():
        places = arrays.pop("row"), arrays.pop("col")
        shape = tuple(arrays.pop("shape"))
        yield "matrix", sparse.coo_array((arrays.pop("data"), places), shape=shape)
    yield from arrays.items()


def read_matrix_market(text: str) -> Named:
    from scipy.io import mmread

    text = text.replace("\xa0", " ")
    # SciPy crashes on a zero byte, and takes 1,5 for 1.
    if stray := re.search(r"(?im)^(?![ \t]*%).*?[^-+.\deinfa\s]|\0", text):
        row = text.count("\n", 0, stray.end() - 1) + 1
        raise InputError(
            f"Row {row} of the Matrix Market file holds {stray[0][-1]!r}. Give plain numbers."
        )
    if sizes := re.search(r"^\s*(\d+)[ \t]+(\d+)(?:[ \t]+(\d+))?", text, re.MULTILINE):
        rows, columns, entries = sizes.groups()
        is_mirrored = re.search(r"(?i)symmetric|hermitian", text.lstrip().partition("\n")[0])
        if int(rows) * int(columns) == 0 or (is_mirrored and rows != columns):
            raise ValueError("impossible sizes, on which SciPy crashes")
        check_count(int(entries) if entries else int(rows) * int(columns))
    # SciPy knows the banner only with both percent signs, and needs the last line ended.
    tidy = "%%MatrixMarket" + text.lstrip("% \t\n")[len("MatrixMarket") :] + "\n"
    yield "matrix", mmread(io.BytesIO(tidy.encode()), spmatrix=False)
