"""Packed and missing values, as the CF conventions declare them in netCDF-4 and HDF5 files."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_ATTRIBUTES = (
    "scale_factor", "add_offset", "_FillValue", "missing_value", "valid_range", "valid_min",
    "valid_max",
)  # fmt: skip
# What netCDF puts where nothing was written.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}


def is_bare_dimension(attributes: Mapping[str, Any]) -> bool:
    """netCDF-4 keeps a dimension without coordinates as a dataset of no meaning."""
    return "not a netCDF variable" in str(attributes.get("NAME"))


def unpacked(stored: Any, attributes: Mapping[str, Any]) -> Any:
    """The values in their own units, with NaN where they are missing.

    >>> unpacked(np.array([4, -1]), {"scale_factor": 0.5, "_FillValue": -1}).tolist()
    [2.0, nan]
    """
    given = {name: _numbers(attributes[name]) for name in _ATTRIBUTES if name in attributes}
    given = {name: value for name, value in given.items() if len(value)}
    if not given or stored.dtype.kind not in "iuf":
        return stored
    if stored.dtype.str[1:] in _DEFAULT_FILLS and "_Unsigned" not in attributes:
        given.setdefault("_FillValue", np.array([_DEFAULT_FILLS[stored.dtype.str[1:]]]))
    if stored.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower():
        signed, unsigned = stored.dtype, stored.dtype.str.replace("i", "u")
        stored = stored.view(unsigned)
        for name in given.keys() - {"scale_factor", "add_offset"}:
            given[name] = given[name].astype(signed).view(unsigned)
    values = stored.astype(float) * given.get("scale_factor", [1])[0]
    values = values + given.get("add_offset", [0])[0]
    missing = np.zeros(stored.shape, bool)
    for name in ("_FillValue", "missing_value"):
        for mark in given.get(name, ()):
            missing |= stored == (stored.dtype.type(mark) if stored.dtype.kind == "f" else mark)
    for name, end, is_outside in (("valid_min", 0, np.less), ("valid_max", -1, np.greater)):
        if (limits := given.get(name, given.get("valid_range"))) is not None:
            # Limits are in the stored units, unless their type says that they are not.
            is_unpacked = limits.dtype.kind == "f" and stored.dtype.kind != "f"
            missing |= is_outside(values if is_unpacked else stored, limits[end])
    return np.where(missing, np.nan, values)


def _numbers(attribute: Any) -> Any:
    """Some programs write a number as text."""
    values = np.ravel(attribute)
    try:
        return values if values.dtype.kind in "iuf" else values.astype(float)
    except (TypeError, ValueError):
        return values[:0]
