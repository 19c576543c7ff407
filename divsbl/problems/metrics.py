"""How close an estimate is. Long inputs are visited in slices, so no copy of them is made."""

import itertools
import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from divsbl.arrays import Bools, Floats

_SLICE = 2**18
_SSIM_WINDOW = 7
_SSIM_BLOCK = 40, 200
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
    total, count = 0.0, 0
    for scores in _ssim_blocks(estimate, truth, window):
        total += float(scores.sum())
        count += scores.size
    return total / count


def _ssim_blocks(estimate: Floats, truth: Floats, window: int) -> Iterator[Floats]:
    """The score of each window, in blocks that fit the cache."""
    unbiased = window**2 / max(window**2 - 1, 1)
    down, across = _SSIM_BLOCK
    tops = range(0, len(truth) - window + 1, down)
    lefts = range(0, truth.shape[1] - window + 1, across)
    for top, left in itertools.product(tops, lefts):
        block = np.s_[top : top + down + window - 1, left : left + across + window - 1]
        a, b = estimate[block].astype(float), truth[block].astype(float)
        mean_a, mean_b, squares, product = (
            _window_means(values, window) for values in (a, b, a * a + b * b, a * b)
        )
        means, mean_squares = mean_a * mean_b, mean_a**2 + mean_b**2
        brightness = (2 * means + _SSIM_DARK) / (mean_squares + _SSIM_DARK)
        spread = unbiased * (squares - mean_squares) + _SSIM_FLAT
        yield brightness * (2 * unbiased * (product - means) + _SSIM_FLAT) / spread


def _window_means(values: Floats, window: int) -> Floats:
    """Over each square that lies inside. Adding shifted copies vectorises; a running sum cannot."""
    for _ in ("down", "across"):
        total = values[: len(values) - window + 1].copy(order="K")
        for shift in range(1, window):
            total += values[shift : shift + len(total)]
        values = total.swapaxes(0, 1)
    values *= 1 / window**2
    return values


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
