"""Numbers that stand for a missing value, such as −9999."""

from typing import Any

import numpy as np

# 99, 99.9, 9999, 9.99e8 and so on, but not 990.
_NINES = [
    float(f"{'9' * digits}e{shift}")
    for digits in range(2, 15)
    for shift in range(max(2 - digits, -4), 1 if digits == 2 else 9)
]
_CODES = [999.25, 888, 6999, 7999, 9997, 9998, *range(1111, 9999, 1111), 77777, 88888, 9e9, 9.9e9]
_LIMITS = [32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1]  # at which a signal may also clip
_MARKS = np.outer([1, -1], _NINES + _CODES + _LIMITS).ravel()
_MARKS = np.append(_MARKS, [-9.99, -9.999, -9.9999])  # without the sign, these are prices
_MARKS = np.concatenate([_MARKS, _MARKS.astype(np.float32)])
_HUGE = 1e18  # 1e20, 9.9e37 and the largest float are marks too, among values of ordinary size
_RARE = 999  # from this size up, a real value hardly ever hits a mark by chance
_MANY_STEPS = 300  # of the values' resolution: the lowest value so far out is no mark by chance
# How far a mark must lie from all other values, in units of their range. A spike is likelier to
# point up than down.
_FAR_BELOW, _FAR_ABOVE, _NEAR, _APART = 1.0, 3.0, 0.5, 0.05
_FEWEST_VALUES, _NEIGHBOURS = 8, 10


def missing_marks(values: Any, doubtful: bool = False) -> list[float]:
    """The customary marks that stand out from all other values, or if `doubtful` that may do so.

    >>> missing_marks(np.array([20.5, -9999, 21.0, 19.5]))
    [-9999.0]
    >>> missing_marks(np.array([1003, 999, 1011, 1007]))
    []
    """
    if np.iscomplexobj(values) and values.imag.any():
        return []
    known = values.real[np.isfinite(values)]
    sizes = np.abs(known)
    if sizes.max(initial=0) < np.abs(_MARKS).min():
        return []
    is_mark = np.isin(known, _MARKS) | (sizes >= _HUGE)
    others = known[~is_mark]
    if not is_mark.any() or len(others) < 2 or np.abs(others).max() > _HUGE / 1e6:
        return []
    low, high = others.min(), others.max()
    marks, counts = np.unique(known[is_mark], return_counts=True)
    if len(others) < _FEWEST_VALUES or low == high:  # their range says little
        return list(map(float, marks[(marks >= _HUGE) | ((marks <= -_RARE) & (marks < 2 * low))]))
    outside = np.where(marks < 0, low - marks, marks - high) / (high - low)
    is_rare = (np.abs(marks) >= _RARE) | (marks % 1 != 0) & (marks < 0)
    if doubtful:
        repeats = (counts > 1) & ((outside > 0) | (counts > 2 * _usual_counts(others, marks)))
        found = (outside > _NEAR) | (is_rare & ((outside > _APART) | repeats))
    else:
        may_clip = np.isin(-marks, _LIMITS) | np.isin(-marks, known)
        is_no_chance = (counts > 1) | (low - marks > _MANY_STEPS * np.diff(np.unique(others)).min())
        # Among values that are never negative, a negative mark need not be far.
        below = 0 if low >= 0 else np.where(is_rare & is_no_chance & ~may_clip, _APART, _FAR_BELOW)
        above = _FAR_ABOVE * max(1, high / (high - low))
        found = outside > np.where(marks < 0, below, above)
        found &= (marks < 0) | (marks > 100) | ((counts > 1) & (marks > 99))  # 99 is too common
    return list(map(float, marks[found]))


def doubt_notes(values: Any) -> list[str]:
    """For values in which no number was taken as a mark."""
    return [
        f"{mark:.10g} was read as a value. If it marks a gap, set it as the missing value."
        for mark in missing_marks(values, doubtful=True)[:1]
    ]


def _usual_counts(values: Any, marks: Any) -> Any:
    """For each mark, how often the commonest of the values next to it occurs."""
    levels, counts = np.unique(values, return_counts=True)
    near = np.searchsorted(levels, marks)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    return counts[near.clip(0, len(levels) - 1)].max(axis=1)
