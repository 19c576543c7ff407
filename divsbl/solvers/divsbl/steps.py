"""The lines of Algorithm 1, one function each. μ and Σ (line 12) are `EStep.condition`.

`moments` is always G_i⁻¹(Σⁱ + μⁱμⁱᵀ)G_i⁻¹, the unconstrained estimate of B_i, as bands. Arrays hold
a batch of pieces along their first axis, except in lines 9 and 10, which take one piece's blocks.
"""

import math

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.kernel import kernel
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Correlation, Markov, lag_one_ratio
from divsbl.solvers.inference.e_step import Posterior, add_gram_bands
from divsbl.solvers.inference.exact import imaginary_bands
from divsbl.solvers.parts import as_parts

_DUAL_TOLERANCE = 1e-6
_DUAL_STEPS = 20_000
_LARGEST_R = 0.99


def surviving_blocks(gamma: Floats, blocks: Blocks, threshold: Floats) -> Bools:
    """Lines 4–7: a block goes for good once its mean γ is below the threshold.

    Returns the mask of the coefficients that stay.
    """
    active = np.empty(gamma.shape, dtype=bool)
    _reach_threshold(gamma, blocks.lengths, threshold, active)
    return active


def update_variances(scale: Floats, moments: Floats, correlation: Correlation) -> Floats:
    """Line 8: the new √γ, each entry using those already updated."""
    updated = np.empty(scale.shape)
    for_all_pieces = (scale.size, -1)  # B⁻¹ is zero between pieces, as it is between blocks
    inverse = correlation.inverse_bands().reshape(for_all_pieces)
    _variance_sweep(inverse, moments.reshape(for_all_pieces), scale.ravel(), updated.ravel())
    return updated


def common_correlation(estimates: Floats, blocks: Blocks) -> Floats:
    """Line 9: B, the mean of the stacked estimates, repeated for each block.

    Only the longest blocks enter the mean. Shorter ones get B's leading part.
    """
    whole = blocks.lengths == blocks.lengths.max()
    inside = np.maximum(*np.indices(estimates.shape[1:])) < blocks.lengths[:, None, None]
    return np.where(inside, estimates[whole].mean(axis=0), np.eye(blocks.size))


def diversify(
    estimates: Floats, common: Floats, multipliers: Floats, blocks: Blocks, step: int | None
) -> tuple[Floats, Floats]:
    """Line 10: B_i and λ_i by dual ascent on log det B_i = log det B.

    With `step` k, this is one step of size 1/k. With None it is Algorithm 2, run to the end.
    """
    gaps = np.linalg.slogdet(estimates)[1] - np.linalg.slogdet(common)[1]
    first, last = (1, _DUAL_STEPS) if step is None else (step, step)
    updated = multipliers.copy()
    _dual_ascent(gaps, blocks.lengths.astype(float), updated, first, last)
    divisors = 1 + 2 * (updated if step is None else multipliers)
    inside = np.maximum(*np.indices(estimates.shape[1:])) < blocks.lengths[:, None, None]
    return np.where(inside, estimates / divisors[:, None, None], estimates), updated


def toeplitz_correction(
    moments: Floats, blocks: Blocks, *, common_to: Bools | None, fallback: float = 0.98
) -> Markov:
    """Line 11: B_i = Toeplitz(1, r, r², …) with r = m₁/m₀, or ±`fallback` once |r| ≥ 0.99.

    If `common_to` marks the active coefficients, all their blocks get one r.
    """
    r = lag_one_ratio(moments, blocks, common_to)
    _fall_back(r.ravel(), fallback)
    return Markov.of_blocks(r, blocks)


def trace_weights(columns: Floats, blocks: Blocks) -> Floats:
    """The bands of the Φ_iᵀΦ_i, with off-diagonals doubled, for `block_trace_noise`."""
    weights: Floats = np.zeros((len(columns), blocks.size))
    add_gram_bands(as_parts(columns), 1.0, weights)
    if np.iscomplexobj(columns):
        weights = weights + 1j * imaginary_bands(columns, blocks.size)
    weights[:, 1:] *= 2
    left_in_block = np.repeat(blocks.starts + blocks.lengths, blocks.lengths) - np.arange(
        len(columns)
    )
    weights[np.arange(blocks.size) >= left_in_block[:, None]] = 0
    return weights


def block_trace_noise(posterior: Posterior, weights: Floats, m: int) -> Floats:
    """Line 13 as the authors' program has it: only the diagonal blocks of Σ enter the trace.

    As the paper has it, line 13 is `Posterior.em_noise`.
    """
    total = posterior.misfit.copy()
    _add_trace(posterior.z_covariance, np.ascontiguousarray(weights.real), posterior.scale, total)
    if posterior.z_imaginary is not None:
        _add_trace(
            posterior.z_imaginary, np.ascontiguousarray(weights.imag), posterior.scale, total
        )
    return total / m


@kernel
def _reach_threshold(gamma: Floats, lengths: Ints, threshold: Floats, active: Bools) -> None:
    for piece in range(len(gamma)):
        stop = 0
        for length in lengths:
            start, stop, total = stop, stop + length, 0.0
            for j in range(start, stop):
                total += gamma[piece, j]
            for j in range(start, stop):
                active[piece, j] = total / length >= threshold[piece]


@kernel
def _variance_sweep(inverse: Floats, moments: Floats, scale: Floats, updated: Floats) -> None:
    n, width = len(scale), min(inverse.shape[1], moments.shape[1])
    # Until the end, `updated` holds the old √γ over the new, which is what later entries need.
    for j in range(n):
        if scale[j] == 0:
            updated[j] = 1.0
            continue
        a = inverse[j, 0] * moments[j, 0]
        t = 0.0
        for lag in range(1, width):
            if j + lag < n and inverse[j, lag] != 0:
                t += inverse[j, lag] * moments[j, lag]
            if j >= lag and inverse[j - lag, lag] != 0:
                t += inverse[j - lag, lag] * moments[j - lag, lag] * updated[j - lag]
        # The inverse of the paper's 2A/(√(T² + 4A) − T), in whichever form does not cancel.
        root = math.sqrt(t * t + 4 * a)
        updated[j] = min((root - t) * (0.5 / a) if t < 0 else 2 / (root + t), 1e8)
    for j in range(n):
        updated[j] = scale[j] / updated[j]


@kernel
def _fall_back(r: Floats, fallback: float) -> None:
    """On so few numbers, the same thing in NumPy would noticeably slow a small problem."""
    for block in range(len(r)):
        if not abs(r[block]) < _LARGEST_R:
            r[block] = math.copysign(fallback, r[block])


@kernel
def _dual_ascent(gaps: Floats, lengths: Floats, multipliers: Floats, first: int, last: int) -> None:
    for i in range(len(gaps)):
        divisor = 1 + 2 * multipliers[i]
        for k in range(first, last + 1):
            violation = gaps[i] - lengths[i] * math.log(divisor)
            if abs(violation) <= _DUAL_TOLERANCE:
                break
            # At most halving or doubling 1 + 2λ keeps it positive through the long early steps.
            divisor = min(max(divisor + 2 * violation / k, divisor / 2, 1e-6), 2 * divisor, 1e6)
        multipliers[i] = (divisor - 1) / 2


@kernel
def _add_trace(covariance: Floats, weights: Floats, scale: Floats, totals: Floats) -> None:
    pieces, n = scale.shape
    for p in range(pieces):
        trace = 0.0
        for j in range(n):
            for lag in range(min(weights.shape[2], n - j)):
                trace += (
                    weights[p, j, lag] * covariance[p, j, lag] * scale[p, j] * scale[p, j + lag]
                )
        totals[p] += trace
