"""Complex values and several vectors, seen as real numbers.

A coefficient's *parts* are its real and imaginary parts in every vector. The priors give all of
them the same variance and the same real correlation, so the kernels need real arithmetic only.
"""

import numpy as np

from divsbl.arrays import Floats


def as_parts(values: Floats) -> Floats:
    """(n,) or (n, K) values, real or complex, as a real (n, parts) array.

    This is a view of `values` if they are contiguous.
    """
    if values.ndim == 1:
        values = values[:, None]
    values = np.ascontiguousarray(values)
    return values.view(np.float64) if values.dtype.kind == "c" else values


def energy(values: Floats) -> float:
    """The sum of all squared magnitudes."""
    if values.dtype.kind == "f":
        flat = values.ravel("K")
        return float(flat.dot(flat))
    return float(np.vdot(values, values).real)


def row_energies(values: Floats) -> Floats:
    """The sum of the squared magnitudes in each row."""
    parts = as_parts(values)
    return np.asarray(np.vecdot(parts, parts))


def column_norms(values: Floats) -> Floats:
    """The length of each column, without overflow or underflow in the squares."""
    peaks = np.abs(values).max(axis=0, initial=np.finfo(float).tiny)
    norms: Floats = peaks * np.linalg.norm(values / peaks, axis=0)
    return norms


def root_mean_square(values: Floats) -> float:
    return float(column_norms(values.ravel()) / np.sqrt(max(values.size, 1)))
