"""Tell measurements from rows that only look like them: masked rows, and copies.

Any x fits a row of zeros, and an x that fits a row fits any multiple of it. Counted as
measurements, they pass for proof that there is no noise.
"""

from collections.abc import Callable

import numpy as np

from divsbl.arrays import Bools, Floats, Ints

# A row counts as zero if both Φ and y are below this share of their largest entry.
_ROUNDING = 1e-14
# A copy may have been stored in single precision.
_SINGLE_PRECISION = 3e-6
# With fewer distinct rows than this, and at least one for each unknown, the rows are the settings
# of a designed experiment. Equal readings and a reading of zero are then real.
_FEW_SETTINGS = 12


def originals(phi: Floats, y: Floats) -> Ints:
    """For each row, the row that holds its measurement: itself, an earlier one, or −1 if masked."""
    y = y.reshape(len(y), -1)
    itself: Ints = np.arange(len(y))
    masked = _is_zero(y)
    same_phi, y = _first_multiple(phi, y)
    if not masked.any() and (same_phi == itself).all():
        return itself
    masked &= _is_zero(phi)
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


def only_measurements(phi: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Φ and y without their masked rows and copies."""
    counted = originals(phi, y) == np.arange(len(y))
    return (phi, y) if counted.all() else (phi[counted], y[counted])


def masked_rows(product: Callable[[Floats], Floats], n: int, y: Floats) -> Bools:
    """The masked rows of a Φ that is known by its `product` with a vector. Never all of them."""
    masked = _is_zero(y.reshape(len(y), -1))
    if masked.any():
        masked &= _is_zero(product(np.random.default_rng(0).standard_normal(n))[:, None])
    return masked & ~masked.all()


def _is_zero(values: Floats) -> Bools:
    peaks = np.abs(values).max(axis=1)
    return np.asarray(peaks <= _ROUNDING * peaks.max())


def _first_multiple(phi: Floats, y: Floats) -> tuple[Ints, Floats]:
    """For each row of Φ, the first row of which it is a multiple; and y in the rows' own units.

    A row's products with random vectors have ratios that its multiples share, and hardly any other.
    """
    probes = np.random.default_rng(0).standard_normal((phi.shape[1], 4))
    products = phi @ probes
    unit = products[np.arange(len(phi)), np.abs(products).argmax(axis=1)]
    unit[unit == 0] = 1
    ratios = products / unit[:, None]
    order = np.argsort(ratios.real.sum(axis=1), kind="stable")
    is_new = np.r_[True, np.abs(np.diff(ratios[order], axis=0)).max(axis=1) > _SINGLE_PRECISION]
    first = np.empty(len(phi), int)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(is_new))[is_new.cumsum() - 1]
    with np.errstate(over="ignore"):
        return first, y / unit[:, None]


def _are_close(first: Floats, second: Floats) -> Bools:
    return np.isclose(first, second, rtol=_SINGLE_PRECISION, atol=0)
