"""MAT files of version 7.3, and other HDF5 files, to named arrays."""

import math
from typing import IO, Any

import numpy as np

from divsbl.media.tables.variables import netcdf
from divsbl.media.tables.variables.limits import MATLAB_OBJECT, Axis, Budget, Named, Unusable
from divsbl.media.tables.variables.matlab import joined

_DEEPEST = 32  # groups and cells may refer to themselves
_ELSEWHERE = Unusable("keeps its data in another file. Save it in this one.")
# The common ones among the filters that are registered with the HDF Group.
_FILTERS = {4: "SZIP", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "bitshuffle"}
_FILTERS |= {32013: "ZFP", 32015: "Zstandard", 32026: "Blosc2"}


def read_hdf5(file: IO[bytes], as_stored: bool = False) -> Named:
    """With `as_stored`, netCDF's attributes are ignored."""
    import h5py

    is_matlab = file.read(6) == b"MATLAB"
    with h5py.File(file, "r") as root:
        yield from _Reader(root, is_matlab, as_stored or is_matlab).group("", root, 0)


class _Reader:
    def __init__(self, root: Any, is_matlab: bool, as_stored: bool) -> None:
        self._as_stored = as_stored
        self._root, self._is_matlab, self._budget = root, is_matlab, Budget()

    def group(self, prefix: str, group: Any, depth: int) -> Named:
        import h5py

        for key in group:
            is_here = isinstance(group.get(key, getlink=True), h5py.HardLink)
            if is_here and not key.startswith("#"):  # MATLAB keeps cells' contents in #refs#
                yield from self._node(prefix + key, group[key], depth + 1)

    def _node(self, name: str, node: Any, depth: int) -> Named:
        import h5py

        self._budget.spend(parts=1)
        if depth > _DEEPEST:
            raise RecursionError(name)
        matlab_class = node.attrs.get("MATLAB_class")
        if matlab_class in (b"char", "char", b"function_handle") or node.attrs.get("MATLAB_empty"):
            return
        if "MATLAB_object_decode" in node.attrs and matlab_class not in (b"logical", "logical"):
            yield name, MATLAB_OBJECT
        elif "MATLAB_sparse" in node.attrs:
            yield name, self._sparse(node)
        elif isinstance(node, h5py.Group):
            yield from self.group(f"{name}.", node, depth)
        elif not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        elif node.external or node.is_virtual:
            yield name, _ELSEWHERE
        elif h5py.check_dtype(ref=node.dtype):
            self._budget.spend(parts=node.size)
            cells = (
                self._node(f"{name}{{{k}}}", self._root[link], depth + 1)
                for k, link in enumerate(np.ravel(node[()]), 1)
            )
            yield from joined(name, node.shape[::-1], cells)
        elif not node.dtype.hasobject:
            yield from self._dataset(name, node)

    def _dataset(self, name: str, node: Any) -> Named:
        try:
            values = self._values(node)
        except OSError:
            if (lacking := _missing_filter(node)) is None:
                raise
            reason = f"needs the HDF5 filter {lacking}, which is not installed. Save it with gzip."
            yield name, Unusable(reason)
            return
        if self._as_stored:
            # MATLAB stores by columns, so HDF5 sees its arrays transposed.
            yield name, values.T if self._is_matlab else values
        elif not netcdf.is_bare_dimension(node.attrs):
            values = netcdf.unpacked(values, node.attrs)
            yield name, Axis(values) if node.is_scale else values

    def _values(self, dataset: Any) -> Any:
        count = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
        self._budget.spend(count * max(1, dataset.dtype.itemsize // 8))
        values = np.asarray(dataset[()])
        if values.dtype.names == ("real", "imag"):
            return values["real"] + 1j * values["imag"]
        return values

    def _sparse(self, group: Any) -> Any:
        from scipy.sparse import csc_array

        parts = {name: np.ravel(values) for name, values in self.group("", group, _DEEPEST - 1)}
        shape = int(group.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1
        if "data" not in parts:  # all zero
            return csc_array(shape)
        indices = parts["ir"].astype(np.int64), parts["jc"].astype(np.int64)
        return csc_array((parts["data"], *indices), shape=shape)


def _missing_filter(dataset: Any) -> str | None:
    import h5py

    layout = dataset.id.get_create_plist()
    for code, _, _, label in map(layout.get_filter, range(layout.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            return f"{_FILTERS.get(code) or label.decode(errors='replace')[:30]} ({code})".lstrip()
    return None
