"""Numbers that stand for a missing value, such as −9999."""

from typing import Any

import numpy as np

_NINES = [
    float(f"{'9' * digits}.{decimals}")
    for digits in range(2, 11)
    for decimals in ("0", "9", "99", "999", "9999")
]
_CODES = [999.25, 6999, 7777, 7999, 8888, 88888, 9998, 32767, 32768, 65535, 2**31 - 1, 2**31]
_CODES += [2**32 - 1, 888, 99990, 9.99e8]
_MARKS = np.concatenate([_NINES + _CODES, np.array(_NINES + _CODES, np.float32)])
_HUGE = 1e18  # 1e20, 9.9e37 and the largest float are marks too, among values of ordinary size
# How far a mark must lie from all other values, in units of their range. A spike is likelier to
# point up than down.
_FAR_BELOW, _FAR_ABOVE, _NEAR = 1.0, 3.0, 0.5
_FEWEST_VALUES = 8


def missing_marks(values: Any, doubtful: bool = False) -> list[float]:
    """The customary marks that lie far outside all other values, or if `doubtful` just outside.

    >>> missing_marks(np.array([20.5, -9999, 21.0, 19.5]))
    [-9999.0]
    >>> missing_marks(np.array([1003, 999, 1011, 1007]))
    []
    """
    if np.iscomplexobj(values) and values.imag.any():
        return []
    known = values.real[np.isfinite(values)]
    sizes = np.abs(known)
    if sizes.max(initial=0) < _MARKS.min():
        return []
    is_mark = np.isin(sizes, _MARKS) | (sizes >= _HUGE)
    others = known[~is_mark]
    if not is_mark.any() or len(others) < 2 or np.abs(others).max() > _HUGE / 1e6:
        return []
    low, high = others.min(), others.max()
    marks, counts = np.unique(known[is_mark], return_counts=True)
    below, above = (_NEAR, _NEAR) if doubtful else (_FAR_BELOW, _FAR_ABOVE)
    # Among values that are never negative, a negative mark need not be far.
    is_below = (marks < 0) & (marks < low - (0 if low >= 0 else below * (high - low)))
    is_above = (marks > 0) & (marks > high + above * max(high - low, high))
    is_above &= (marks > 100) | ((counts > 1) & (marks > 99))  # 99 is too common a value
    if len(others) < _FEWEST_VALUES or low == high:  # their range says little
        is_above, is_below = marks >= _HUGE, is_below & (marks <= -999)
    return [float(mark) for mark in marks[is_below | is_above]]
