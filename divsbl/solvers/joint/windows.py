"""Denoise pixels from 0 to 1 in square DCT windows, each coefficient by its own local variance.

A coefficient's energy is measured in units of the noise, and pooled with that of its eight
neighbours in the window. Where the pool is well above the noise the coefficient stays, and where it
is not it goes. The kernels take a whole row of windows at once, so their inner loops vectorise.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from divsbl.arrays import Floats
from divsbl.kernel import kernel
from divsbl.problems.transforms import basis_1d

# The share of a coefficient's own energy in its pool. The odds of staying are the pool over a
# threshold, to the power `STEEPNESS`.
OWN_SHARE, STEEPNESS = 0.17, 2.5
# The threshold at half the highest frequency. It rises with the frequency to the power `_RISE`, and
# is lower for the purely horizontal and vertical frequencies, which photographs are rich in.
_THRESHOLD, _RISE, _ON_AXIS = 2.9, 0.25, 0.92
# The largest variance that a photo is likely to give a coefficient at half the highest frequency,
# and the power by which it falls. In heavier noise than this, an outlier is noise as well.
_CEILING, _CEILING_FALL = 0.15, 2.6
# Beyond this many thresholds a coefficient stays whole, and higher powers would overflow.
_LARGEST_RATIO = 1e4

_f = np.float32
_at = np.uintp  # an index that cannot be negative needs no check, which would stop vectorising
# The steps of the kernel allocate nothing and only it calls them, so they compile faster.
_step: Callable[[Any], Callable[..., None]] = numba.njit(
    fastmath=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)


class Grid(NamedTuple):
    """Windows of `side` pixels, a multiple of 4, that tile the plane from (`top`, `left`)."""

    side: int
    top: int
    left: int


def denoise(plane: Floats, noise: Floats, grids: list[Grid]) -> tuple[Floats, Floats]:
    """The denoised plane, and how much of its own noise each pixel keeps (the divergence).

    `noise` is each pixel's noise variance. A window that keeps less noise counts for more.
    """
    border = max(grid.side for grid in grids)
    padded, padded_noise = (np.pad(values, border, "symmetric") for values in (plane, noise))
    total, kept, weight = np.zeros((3, *padded.shape), _f)
    for side, top, left in grids:
        room = _room(side, (padded.shape[1] - left) // side, padded.shape[1])
        _add_grid(padded, padded_noise, top, left, _tables(side), room, total, kept, weight)
    inside = np.s_[border:-border, border:-border]
    return total[inside] / weight[inside], kept[inside] / weight[inside]


def thresholds(side: int) -> Floats:
    """For each coefficient, the pool at which half of it stays."""
    on_axis = np.indices((side, side)).min(axis=0) == 0
    return np.asarray(_THRESHOLD * _frequencies(side) ** _RISE * np.where(on_axis, _ON_AXIS, 1))


def ceilings(side: int) -> Floats:
    """For each coefficient, the noise variance at which its energy counts half."""
    return np.asarray(_CEILING / _frequencies(side) ** _CEILING_FALL)


def _frequencies(side: int) -> Floats:
    down, across = np.indices((side, side))
    return np.asarray(np.maximum(np.hypot(down, across), 1) / (side / 2))


@cache
def _tables(side: int) -> tuple[Floats, ...]:
    """The DCT, its inverse faded towards the window's edges, and that fade.

    Then the weights, over the threshold, of a coefficient's own energy and of each neighbour's. The
    mean, at (0, 0), is nobody's neighbour. Last, the inverse of the ceilings.
    """
    forward = basis_1d("dct", side)
    taper = np.sqrt(np.sin(np.pi * (np.arange(side)[:, None] + 0.5) / side))
    present = np.ones((side, side))
    present[0, 0] = 0
    neighbours = sliding_window_view(np.pad(present, 1), (3, 3)).sum(axis=(2, 3)) - present
    own, others = OWN_SHARE / thresholds(side), (1 - OWN_SHARE) / neighbours / thresholds(side)
    tables = forward, taper * forward.T, taper, own, others, 1 / ceilings(side)
    return tuple(np.ascontiguousarray(table, _f) for table in tables)


def _room(side: int, windows: int, width: int) -> tuple[Floats, ...]:
    """The working arrays of `_add_grid`."""
    row_of_windows, bordered = (side, side * windows), (side + 2, (side + 2) * windows)
    shapes = (side, width), row_of_windows, row_of_windows, bordered, (3, windows), (2, width)
    return tuple(np.zeros(shape, _f) for shape in shapes)


@kernel
def _add_grid(
    plane: Floats,
    noise: Floats,
    top: int,
    left: int,
    tables: tuple[Floats, ...],
    room: tuple[Floats, ...],
    total: Floats,
    kept: Floats,
    weight: Floats,
) -> None:
    """Transform, shrink and transform back each window of a grid, and add it to the sums."""
    forward, backward, taper, own, others, rarity = tables
    rows, half, coefficients, energy, each, across = room
    side = len(forward)
    for row in range(top, len(plane) - side + 1, side):
        band = slice(row, row + side)
        _multiply(forward, plane[band], rows, _f(0))
        _gather(rows, noise[band], left, half, each)
        _multiply(forward, half, coefficients, _f(0))
        _shrink(coefficients, own, others, rarity, energy, each)
        _multiply(backward, coefficients, half, _f(0))
        _scatter(half, each, taper, left, rows, across, kept[band], weight[band])
        _multiply(backward, rows, total[band], _f(1))


@_step
def _multiply(matrix: Floats, source: Floats, target: Floats, keep: np.float32) -> None:
    """target = keep·target + matrix @ source. For so small a matrix this beats BLAS."""
    for row in range(len(matrix)):
        for k in range(0, len(matrix), 4):
            a, b, c, d = matrix[row, k], matrix[row, k + 1], matrix[row, k + 2], matrix[row, k + 3]
            old = _f(1) if k else keep
            for x in range(source.shape[1]):
                first = a * source[k, x] + b * source[k + 1, x] + old * target[row, x]
                target[row, x] = first + c * source[k + 2, x] + d * source[k + 3, x]


@_step
def _gather(rows: Floats, noise: Floats, left: int, half: Floats, each: Floats) -> None:
    """Put pixel (i, j) of window w at half[j, i·windows + w], and its mean noise at each[0, w]."""
    side, windows = len(rows), each.shape[1]
    for i in range(side):
        for j in range(side):
            for w in range(windows):
                half[j, _at(i * windows + w)] = rows[i, _at(left + w * side + j)]
    for w in range(windows):
        diagonals = _f(0)
        for j in range(side):
            at = _at(left + w * side + j)
            diagonals += noise[j, at] + noise[side - 1 - j, at]
        each[0, w] = diagonals / _f(2 * side)


@_step
def _shrink(
    coefficients: Floats, own: Floats, others: Floats, rarity: Floats, energy: Floats, each: Floats
) -> None:
    """Scale the coefficients. each[1] sums their squared gains, and each[2] their divergences.

    `energy` has a border of zeros, so that a neighbour needs no bounds check.
    """
    side, windows = len(coefficients), each.shape[1]
    for j in range(side):
        for i in range(side):
            rare = rarity[j, i]
            for w in range(windows):
                value, noise = coefficients[j, _at(i * windows + w)], each[0, w]
                unit = noise + rare * noise * noise
                energy[j + 1, _at((i + 1) * windows + w)] = value * value / unit
    for w in range(windows):
        energy[1, _at(windows + w)] = 0  # the mean stays as it is
        each[1, w] = each[2, w] = 1
    for j in range(side):
        for i in range(j == 0, side):
            own_weight, others_weight = own[j, i], others[j, i]
            for w in range(windows):
                before = _at(i * windows + w)
                here, after = before + _at(windows), before + _at(2 * windows)
                around = energy[j, before] + energy[j, here] + energy[j, after]
                around += energy[j + 1, before] + energy[j + 1, after]
                around += energy[j + 2, before] + energy[j + 2, here] + energy[j + 2, after]
                mine = own_weight * energy[j + 1, here]
                ratio = mine + others_weight * around
                ratio = ratio if ratio < _f(_LARGEST_RATIO) else _f(_LARGEST_RATIO)
                power = ratio * math.sqrt(ratio)  # STEEPNESS − 1
                lost = _f(1) / (_f(1) + power * ratio)
                gain = power * ratio * lost
                coefficients[j, before] *= gain
                each[1, w] += gain * gain
                mine = mine if mine < ratio else ratio
                each[2, w] += gain + _f(2 * STEEPNESS) * mine * power * lost * lost


@_step
def _scatter(
    half: Floats,
    each: Floats,
    taper: Floats,
    left: int,
    rows: Floats,
    across: Floats,
    kept: Floats,
    weight: Floats,
) -> None:
    """The reverse of `_gather`, with each window weighted by the inverse of the noise it keeps."""
    side, windows = len(half), each.shape[1]
    for w in range(windows):
        each[0, w] = _f(side) / (each[0, w] * each[1, w])
        for j in range(side):
            at = _at(left + w * side + j)
            across[0, at] = each[0, w] * taper[j, 0]
            across[1, at] = across[0, at] * each[2, w] / _f(side * side)
    for i in range(side):
        for j in range(side):
            for w in range(windows):
                rows[i, _at(left + w * side + j)] = each[0, w] * half[j, _at(i * windows + w)]
        fade = taper[i, 0]
        for x in range(weight.shape[1]):
            weight[i, x] += fade * across[0, x]
            kept[i, x] += fade * across[1, x]
