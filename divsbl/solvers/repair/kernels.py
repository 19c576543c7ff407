"""The compiled loops: cutting windows, and the posterior of each window's damaged samples."""

import math

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from divsbl.arrays import Bools, Floats, Ints
from divsbl.kernel import kernel, scalar

# Numba has no inverse from a Cholesky factor. Called by name, LAPACK's can be cached on disk.
for _name in ("dpotrf", "dpotri"):
    add_symbol(f"divsbl_{_name}", get_cython_function_address("scipy.linalg.cython_lapack", _name))
_factorise = types.ExternalFunction("divsbl_dpotrf", types.void(*[types.voidptr] * 5))
_invert = types.ExternalFunction("divsbl_dpotri", types.void(*[types.voidptr] * 5))

_DAMPING = 0.7
_MOST_DENSE = 4096  # damaged samples of one window, unless they are one unbroken gap
_LOWER = ord("L")  # in Fortran order, which is the upper triangle here


@scalar
def _mirrored(index: int, length: int) -> int:
    """Beyond its ends, the data goes on as its mirror image."""
    if 0 <= index < length:
        return index
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


@kernel
def unknown_entries(
    unknown: Bools, corners: Ints, height: int, width: int
) -> tuple[Ints, Ints, Ints]:
    """Where each window's entries start, and their flat positions in the window and in the data."""
    rows, columns = unknown.shape
    starts = np.zeros(len(corners) + 1, np.int64)
    within, places = np.empty(0, np.int64), np.empty(0, np.int64)
    for is_counted in range(2):
        count = 0
        for k in range(len(corners)):
            for i in range(height):
                row = _mirrored(corners[k, 0] + i, rows)
                for j in range(width):
                    column = _mirrored(corners[k, 1] + j, columns)
                    if unknown[row, column]:
                        if is_counted:
                            within[count], places[count] = i * width + j, row * columns + column
                        count += 1
            starts[k + 1] = count
        if not is_counted:
            within, places = np.empty(count, np.int64), np.empty(count, np.int64)
    return starts, within, places


@kernel
def cut(canvas: Floats, corners: Ints, taper: Floats, frames: Floats, centred: bool) -> None:
    """Tapered windows, as (windows, colours, height, width). `centred` takes their means off."""
    rows, columns, colours = canvas.shape
    height, width = taper.shape
    for k in range(len(corners)):
        for colour in range(colours):
            frame, total, weight = frames[k, colour], 0.0, 0.0
            for i in range(height):
                row = _mirrored(corners[k, 0] + i, rows)
                for j in range(width):
                    frame[i, j] = canvas[row, _mirrored(corners[k, 1] + j, columns), colour]
                for j in range(width):
                    total += frame[i, j] * taper[i, j]
                    weight += taper[i, j]
            level = total / weight if centred else 0.0
            for i in range(height):
                for j in range(width):
                    frame[i, j] = (frame[i, j] - level) * taper[i, j]


@scalar
def _truncated_site(mean: float, variance: float, bound: float) -> tuple[float, float]:
    """The Gaussian factor that gives N(mean, variance) the moments of its part above `bound`."""
    spread = math.sqrt(variance)
    z = min((bound - mean) / spread, 25.0)
    if z < -6:
        return 0.0, 0.0
    hazard = math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(z / math.sqrt(2))
    kept = max(1 - hazard * (hazard - z), 1e-3)
    precision = (1 / kept - 1) / variance
    above = bound + spread * (hazard - z)
    return precision, above * precision + (above - mean) / variance


@kernel
def _toeplitz_posterior(
    q: Floats, pull: Floats, step: Floats, variance: Floats, by_lag: Floats
) -> None:
    """One unbroken gap, in O(d²): Durbin's recursion, and then Trench's for the inverse's rows."""
    d = len(pull)
    ahead, behind, error = np.zeros(d + 1), np.zeros(d + 1), q[0]
    ahead[0] = behind[d - 1] = 1.0
    for order in range(1, d):
        forward, backward, total = ahead[: order + 1], behind[d - 1 - order : d], 0.0
        for j in range(order + 1):
            total += backward[j] * q[j]
        reflection = -total / error
        for j in range(order + 1):
            old = forward[j]
            forward[j] += reflection * backward[j]
            backward[j] += reflection * old
        error *= 1 - reflection * reflection
    row = np.zeros(d)  # of the inverse, from its diagonal on
    step[:] = 0
    for i in range(d):
        first, last = ahead[i] / error, behind[i - 1] / error if i else 0.0
        forward, backward = ahead[i:], behind[max(i - 1, 0) :]
        later_pull, later_step, own, total = pull[i:], step[i:], pull[i], 0.0
        for lag in range(d - i):
            row[lag] += first * forward[lag] - last * backward[lag]
        for lag in range(d - i):
            by_lag[lag] += row[lag]
            total += row[lag] * later_pull[lag]
        for lag in range(1, d - i):
            later_step[lag] += row[lag] * own
        step[i] += total
        variance[i] = row[0]
        by_lag[0] -= row[0] / 2


@kernel
def condition(
    precision: Floats,
    pull: Floats,
    starts: Ints,
    within: Ints,
    taper: Floats,
    now: Floats,
    sides: Floats,
    bounds: Floats,
    sites: Floats,
    means: Floats,
    variances: Floats,
    by_lag: Floats,
) -> None:
    """The E-step of each window, whose sides are powers of two.

    `precision` is the first row of Q, and `pull` is −Qx for each colour of the tapered window x as
    it is filled `now`. A clipped sample has a side of ±1, and lies beyond its bound. Expectation
    propagation keeps that, with a Gaussian factor in `sites`. `by_lag` gets half of the posterior
    covariance, summed by lag. A window that cannot be solved gets NaN as its variances.
    """
    height, width = taper.shape
    lower = np.full(1, _LOWER, np.uint8)
    size, status = np.zeros(1, np.int32), np.zeros(1, np.int32)
    for k in range(len(precision)):
        first, d = starts[k], starts[k + 1] - starts[k]
        if d == 0:
            continue
        at, q, sums = within[first : first + d], precision[k], by_lag[k]
        rows, columns = at // width * width, at % width
        weight, step, variance, force = np.empty(d), np.zeros(d), np.zeros(d), np.empty(d)
        is_clipped = False
        for i in range(d):
            weight[i] = taper[at[i] // width, columns[i]]
            is_clipped |= sides[first + i] != 0
        if height == 1 and at[d - 1] - at[0] == d - 1 and not is_clipped:
            for i in range(d):
                force[i] = pull[k, 0, at[i]]
            _toeplitz_posterior(q, force, step, variance, sums)
            for i in range(d):
                means[first + i, 0] = now[first + i, 0] + step[i] / weight[i]
                variances[first + i] = variance[i] / weight[i] ** 2
            continue
        if d > _MOST_DENSE:
            variances[first : first + d] = np.nan
            continue
        matrix, lags = np.empty((d, d)), np.empty((d, d), np.uint32)
        size[0] = d
        for i in range(d):
            line, lag, later_rows, later_columns = matrix[i, i:], lags[i, i:], rows[i:], columns[i:]
            for j in range(d - i):
                lag[j] = later_rows[j] - rows[i] + ((later_columns[j] - columns[i]) & (width - 1))
            for j in range(d - i):
                line[j] = q[lag[j]]
            line[0] += sites[first + i, 0] / weight[i] ** 2
        _factorise(lower.ctypes, size.ctypes, matrix.ctypes, size.ctypes, status.ctypes)
        if status[0]:
            variances[first : first + d] = np.nan
            continue
        _invert(lower.ctypes, size.ctypes, matrix.ctypes, size.ctypes, status.ctypes)
        for colour in range(pull.shape[1]):
            for i in range(d):
                site = sites[first + i, 1] - sites[first + i, 0] * now[first + i, colour]
                force[i], step[i] = pull[k, colour, at[i]] + site / weight[i], 0.0
            for i in range(d):
                line, later_force, later_step = matrix[i, i + 1 :], force[i + 1 :], step[i + 1 :]
                own = force[i]
                total = step[i] + matrix[i, i] * own
                for j in range(len(line)):
                    total += line[j] * later_force[j]
                    later_step[j] += line[j] * own
                means[first + i, colour] = now[first + i, colour] + total / weight[i]
        for i in range(d):
            line, lag, entry = matrix[i, i:], lags[i, i:], first + i
            for j in range(d - i):
                sums[lag[j]] += line[j]
            sums[0] -= line[0] / 2
            variances[entry] = line[0] / weight[i] ** 2
            cavity, side = 1 / variances[entry] - sites[entry, 0], sides[entry]
            if side and cavity > 0:
                centre = (means[entry, 0] / variances[entry] - sites[entry, 1]) / cavity
                tight, shift = _truncated_site(side * centre, 1 / cavity, side * bounds[entry])
                sites[entry, 0] += _DAMPING * (tight - sites[entry, 0])
                sites[entry, 1] += _DAMPING * (side * shift - sites[entry, 1])


@kernel
def depths(places: Ints, rows: int, columns: int) -> Ints:
    """How many steps along rows and columns each damaged pixel is from an intact one."""
    depth, found = np.zeros(rows * columns, np.uint16), np.empty(len(places), np.int64)
    for place in places:
        above = depth[place - columns] if place >= columns else 60000
        left = depth[place - 1] if place % columns else 60000
        depth[place] = min(above, left, 60000) + 1
    for k in range(len(places) - 1, -1, -1):
        place = places[k]
        below = depth[place + columns] if place + columns < len(depth) else 60000
        right = depth[place + 1] if (place + 1) % columns else 60000
        depth[place] = found[k] = min(depth[place], below + 1, right + 1)
    return found
