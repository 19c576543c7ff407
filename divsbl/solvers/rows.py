"""Tell measurements from rows that only look like them: masked rows, and copies.

Any x fits a row of zeros, and an x that fits a row fits its copy. Counted as measurements, they
pass for proof that there is no noise.
"""

import numpy as np

from divsbl.arrays import Bools, Floats, Ints

# A row counts as zero if both Φ and y are below this share of their largest entry.
_ROUNDING = 1e-14
# With fewer distinct rows than this, and at least one for each unknown, the rows are the settings
# of a designed experiment. Equal readings and a reading of zero are then real.
_FEW_SETTINGS = 12


def originals(phi: Floats, y: Floats) -> Ints:
    """For each row, the row that holds its measurement: itself, an earlier one, or −1 if masked."""
    y = y.reshape(len(y), -1)
    itself: Ints = np.arange(len(y))
    masked = _is_zero(y)
    if not masked.any() and len(np.unique(y[:, 0])) == len(y):
        return itself
    masked &= _is_zero(phi)
    same_phi = _first_equal(phi)
    distinct = len(np.unique(same_phi))
    if masked.all() or phi.shape[1] <= distinct < _FEW_SETTINGS:
        return itself
    # A row of Φ that comes with different readings was really measured again.
    is_repeat = (same_phi != itself) & ~masked
    remeasured = np.unique(same_phi[is_repeat & (y != y[same_phi]).any(axis=1)])
    is_copy = is_repeat & ~np.isin(same_phi, remeasured)
    # If most were, the readings are coarse, such as counts, and the others agree by chance.
    if len(remeasured) >= len(np.unique(same_phi[is_copy])):
        is_copy[:] = False
    return np.where(masked, -1, np.where(is_copy, same_phi, itself))


def only_measurements(phi: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Φ and y without their masked rows and copies."""
    counted = originals(phi, y) == np.arange(len(y))
    return (phi, y) if counted.all() else (phi[counted], y[counted])


def _is_zero(values: Floats) -> Bools:
    peaks = np.abs(values).max(axis=1)
    return np.asarray(peaks <= _ROUNDING * peaks.max())


def _first_equal(values: Floats) -> Ints:
    seen: dict[bytes, int] = {}
    # Adding zero turns −0.0, which a mask leaves, into 0.0.
    return np.array([seen.setdefault((row + 0.0).tobytes(), i) for i, row in enumerate(values)])
