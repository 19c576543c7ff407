"""Tell measurements from rows that only look like them: masked rows, and copies.

Any x fits a row of zeros, and an x that fits a row fits any multiple of it. Counted as
measurements, they pass for proof that there is no noise.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.solvers.products import times

# A row counts as zero if both Φ and y are below this share of their largest entry.
_ROUNDING = 1e-14
# A copy may have been stored in single precision.
_SINGLE_PRECISION = 3e-6
# With fewer distinct rows than this, and at least one for each unknown, the rows are the settings
# of a designed experiment. Equal readings and a reading of zero are then real.
_FEW_SETTINGS = 12


def originals(phi: Any, y: Floats) -> Ints:
    """For each row, the row that holds its measurement: itself, an earlier one, or −1 if masked.

    Φ is an array, a sparse matrix or an operator. Its products with a few random vectors stand
    for its rows.
    """
    y = y.reshape(len(y), -1)
    itself: Ints = np.arange(len(y))
    masked, products = _is_zero(y), times(phi, _probes(phi.shape[1]))
    same_phi, y = _first_multiple(products, y)
    if not masked.any() and (same_phi == itself).all():
        return itself
    masked &= _is_zero(products)
    distinct = len(np.unique(same_phi))
    if masked.all() or phi.shape[1] <= distinct < _FEW_SETTINGS:
        return itself
    # A row of Φ that comes with different readings was really measured again.
    is_repeat = (same_phi != itself) & ~masked
    remeasured = np.unique(same_phi[is_repeat & ~_are_close(y, y[same_phi]).all(axis=1)])
    is_copy = is_repeat & ~np.isin(same_phi, remeasured)
    # If most were, the readings are coarse, such as counts, and the others agree by chance.
    if len(remeasured) >= len(np.unique(same_phi[is_copy])):
        is_copy[:] = False
    return np.where(masked, -1, np.where(is_copy, same_phi, itself))


def measured_rows(phi: Any, y: Floats) -> Ints:
    """The rows that are neither masked nor copies."""
    return np.flatnonzero(originals(phi, y) == np.arange(len(y)))


def only_measurements(phi: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Φ and y in their `measured_rows`."""
    rows = measured_rows(phi, y)
    return (phi, y) if len(rows) == len(y) else (phi[rows], y[rows])


@lru_cache(maxsize=1)
def _probes(n: int) -> Floats:
    """Kept, since drawing them would noticeably slow a small problem."""
    return np.random.default_rng(0).standard_normal((n, 4))


def _is_zero(values: Floats) -> Bools:
    peaks = np.abs(values).max(axis=1)
    return np.asarray(peaks <= _ROUNDING * peaks.max())


def _first_multiple(products: Floats, y: Floats) -> tuple[Ints, Floats]:
    """For each row of Φ, the first row of which it is a multiple; and y in the rows' own units.

    A row's products with random vectors have ratios that its multiples share, and hardly any other.
    """
    unit = products[np.arange(len(y)), np.abs(products).argmax(axis=1)]
    unit[unit == 0] = 1
    ratios = products / unit[:, None]
    order = np.argsort(ratios.real.sum(axis=1), kind="stable")
    in_order, is_new = ratios[order], np.ones(len(y), bool)
    is_new[1:] = np.abs(in_order[1:] - in_order[:-1]).max(axis=1) > _SINGLE_PRECISION
    first = np.arange(len(y))
    if is_new.all():
        return first, y
    first[order] = np.minimum.reduceat(order, np.flatnonzero(is_new))[is_new.cumsum() - 1]
    with np.errstate(over="ignore"):
        return first, y / unit[:, None]


def _are_close(first: Floats, second: Floats) -> Bools:
    return np.isclose(first, second, rtol=_SINGLE_PRECISION, atol=0)
