"""How close an estimate is. Long inputs are visited in slices, so no copy of them is made."""

import math
from typing import Protocol

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.kernel import kernel

_SLICE = 2**18
_SSIM_WINDOW = 7
# The paper's C₁ and C₂, which steady the ratios where a window is dark or flat.
_SSIM_DARK, _SSIM_FLAT = 0.01**2, 0.03**2
_LEAST_SQUARED_ERROR = 1e-16  # the rounding of single precision
_TRANSFORM_ROUNDING = 1e-13


def _products(estimate: Floats, truth: Floats) -> tuple[float, float, float, float]:
    """‖x̂ − x‖², ‖x̂‖², ‖x‖² and x̂·x."""
    totals, precise = np.zeros(4), np.result_type(estimate, truth, np.float64)
    rows = max(1, _SLICE * len(truth) // truth.size)
    for start in range(0, len(truth), rows):
        a, b = (side[start : start + rows].astype(precise).ravel() for side in (estimate, truth))
        error = a - b
        totals += np.real([np.vdot(error, error), np.vdot(a, a), np.vdot(b, b), np.vdot(a, b)])
    squared_error, own, true, shared = totals.tolist()
    return squared_error, own, true, shared


def nmse(estimate: Floats, truth: Floats) -> float:
    """‖x̂ − x‖²/‖x‖². For silence it is 0 if the estimate is silent too, else 1."""
    error, _, true, _ = _products(estimate, truth)
    return error / true if true else float(error > 0)


def correlation(estimate: Floats, truth: Floats) -> float:
    """The cosine of the angle between the two."""
    error, own, true, shared = _products(estimate, truth)
    return shared / (own**0.5 * true**0.5) if own and true else float(error == 0)


def psnr(estimate: Floats, truth: Floats) -> float:
    """In dB for values in [0, 1]; capped at 160, which is the rounding of single precision."""
    return -10 * math.log10(max(_products(estimate, truth)[0] / truth.size, _LEAST_SQUARED_ERROR))


def ssim(estimate: Floats, truth: Floats) -> float:
    """Mean structural similarity (Wang et al. 2004) over 7 × 7 windows and channels."""
    window = min(_SSIM_WINDOW, *truth.shape[:2])
    if window % 2 == 0:
        window -= 1
    channels, total = truth[0, 0].size, 0.0
    rows = max(1, _SLICE // truth[0].size)
    for top in range(0, len(truth) - window + 1, rows):
        a, b = (side[top : top + rows + window - 1] for side in (estimate, truth))
        a, b = (np.ascontiguousarray(side, float).reshape(len(side), -1) for side in (a, b))
        total += _summed_ssim(a, b, window, channels)
    return float(total / ((len(truth) - window + 1) * (truth.shape[1] - window + 1) * channels))


@kernel
def _summed_ssim(a: Floats, b: Floats, window: int, channels: int) -> float:
    """Over all windows that lie inside. In a row of `a` and `b`, the channels alternate."""
    width, area, total = a.shape[1], window * window, 0.0
    places, unbiased = width - (window - 1) * channels, area / max(area - 1, 1)
    # Of a, b, a² + b² and ab: the sums down each column of the window, and over all of it.
    down, sums = np.zeros((4, width)), np.zeros((4, places))
    for row in range(len(a)):
        leaving, old = 1.0 if row >= window else 0.0, max(row - window, 0)
        for j in range(width):
            p, q, r, s = a[row, j], b[row, j], leaving * a[old, j], leaving * b[old, j]
            down[0, j] += p - r
            down[1, j] += q - s
            down[2, j] += p * p + q * q - r * r - s * s
            down[3, j] += p * q - r * s
        if row < window - 1:
            continue
        for k in range(4):
            for shift in range(window):
                shifted, summed = down[k, shift * channels :], sums[k]
                for j in range(places):
                    summed[j] = shifted[j] + (summed[j] if shift else 0.0)
        for j in range(places):
            mean_a, mean_b = sums[0, j] / area, sums[1, j] / area
            means, mean_squares = mean_a * mean_b, mean_a * mean_a + mean_b * mean_b
            brightness = (2 * means + _SSIM_DARK) / (mean_squares + _SSIM_DARK)
            spread = unbiased * (sums[2, j] / area - mean_squares) + _SSIM_FLAT
            total += brightness * (2 * unbiased * (sums[3, j] / area - means) + _SSIM_FLAT) / spread
    return total


def non_zeros(truth: Floats) -> Bools:
    """Where the truth is not zero, apart from the rounding of a transform."""
    return np.abs(truth) > _TRANSFORM_ROUNDING * float(np.abs(truth).max())


class HasIntervals(Protocol):
    def interval(self, level: float) -> tuple[Floats, Floats]: ...


def interval_quality(result: HasIntervals, truth: Floats, level: float) -> tuple[float, float]:
    """The share of the true non-zeros inside their intervals, and those intervals' mean width."""
    lower, upper = result.interval(level)
    counted = non_zeros(truth) if truth.any() else np.ones(truth.shape, dtype=bool)
    lower, upper, truth = lower[counted], upper[counted], truth[counted]
    if np.iscomplexobj(truth):  # the real and imaginary parts each have an interval
        lower, upper, truth = (np.append(z.real, z.imag) for z in (lower, upper, truth))
    held = (lower <= truth) & (truth <= upper)
    return float(held.mean()), float((upper - lower).mean())
