"""DivSBL: Algorithm 1 of Zhang, Zhu and Xia (NeurIPS 2024).

EM on yᵀC⁻¹y + log det C, where C = σ²I + Φ·diag(G_i B_i G_i)·Φᵀ. Each line of the algorithm is a
function in `divsbl_steps`; they run in the order of the authors' program.
"""

import math
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.memory import require_memory
from divsbl.settings import setting
from divsbl.solvers.divsbl import steps
from divsbl.solvers.gaussian import em_noise, residual_noise
from divsbl.solvers.inference.block_learning import (
    SPECTRUM_THRESHOLD,
    BlockPrior,
    Ending,
    prune_option,
)
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Correlation, Dense, Markov, from_bands
from divsbl.solvers.inference.stall import sparse_restart
from divsbl.solvers.inference.start import Start, find_start, start_option
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, random_seed, round_limit, tolerance
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result

_FIRST_NOISE = 7e-3
_REFERENCE_NOISE, _REFERENCE_THRESHOLD, _REFERENCE_TOLERANCE = 1e-3, 1e-2, 1e-4
# The automatic threshold is a multiple of σ², because blocks near the noise fit only noise. Its
# caps, as shares of y's power and of a coefficient's mean energy, keep it from taking the signal.
_NOISE_MULTIPLE, _POWER_CAP, _ENERGY_CAP = 4, 0.04, 0.15
# The automatic tolerance is a share of σ/rms(y), held within these limits.
_NOISE_SHARE, _TIGHTEST, _LOOSEST = 0.3, 1e-3, 6e-3
# While a round cuts σ² to less than this share, the data are clean and the tolerance is tiny.
_NOISE_FALLING, _CLEAN_TOLERANCE = 0.85, 3e-5
# γ is deflating while it is this many times too large, and a round cuts it to below this share.
_FAR_TOO_LARGE, _DEFLATING = 20, 0.97
_MATRIX_COPIES = 6
# From the usual first γ, about one complex problem in thirty ends on a wrong support.
_COMPLEX_START = 0.1


@dataclass(frozen=True, kw_only=True)
class DivSBLOptions(Options):
    preset: str = setting(
        "default",
        "Preset",
        "'reference' scales, prunes and stops as the authors' program does.",
        choices=("default", "reference"),
    )
    correlation: str = setting(
        "diversified",
        "Correlation",
        "A B_i for each block, one B for all blocks, or no correlation.",
        choices=("diversified", "common", "identity"),
        candidates=("diversified", "common"),
    )
    toeplitz: bool = setting(
        True, "Toeplitz correction", "Replace each B_i by the AR(1) matrix with its lag-one ratio."
    )
    constraint: str = setting(
        "one-step",
        "Dual ascent",
        "Pulls log det B_i towards log det B. It only rescales B_i, so it changes nothing "
        "while the Toeplitz correction is on.",
        choices=("none", "one-step", "complete"),
    )
    prune_threshold: float | None = prune_option()
    noise_rule: str | None = setting(
        None,
        "Noise rule",
        "The paper's whole trace, or only its diagonal blocks as in the authors' program, "
        "which does better near 10 dB. Automatic follows the preset.",
        kind=str,
        choices=("whole-trace", "block-trace"),
    )
    initial_gamma: float = setting(
        1.0,
        "Initial γ",
        "Where all variances start.",
        low=1e-6,
        high=1e8,
        span=(0.1, 1e4),
        log=True,
    )
    random_start: bool = setting(
        False, "Random start", "Multiply each initial γ by a uniform draw from (0, 1)."
    )
    seed: int = random_seed("Fixes the random start.")
    adapt_start: bool = start_option()
    tol: float | None = tolerance(
        None,
        "Stop once μ changes by less than this share of its norm. Automatic is 1e-3 to 6e-3, by "
        "the noise, and less on clean data. The reference preset stops once no entry changes by "
        "this much, with 1e-4 as automatic.",
    )
    max_iter: int = round_limit(800)


def run(model: Model, options: DivSBLOptions, monitor: Monitor) -> Result:
    adapt = options.adapt_start and options.preset != "reference"
    if adapt and options.prune_threshold is None:
        return refined(_with_restart, model, options, monitor)
    return _learn(find_start(model, adapt), options, monitor).result(monitor)


def _with_restart(model: Model, options: DivSBLOptions, monitor: Monitor) -> Result:
    start = find_start(model, adapt=True)
    end = _learn(start, options, monitor)
    may_have_stalled = end.converged and not start.is_spectrum and not model.noise_var
    if may_have_stalled and monitor.may_repeat(options.max_iter):
        # With a variance for each coefficient, DivSBL would overfit from a compressible restart.
        second = sparse_restart(start, end)
        if second:
            end = _learn(second, options, monitor)
    return end.result(monitor)


def _learn(start: Start, options: DivSBLOptions, monitor: Monitor) -> Ending:
    """Algorithm 1."""
    model, reference = start.model, options.preset == "reference"
    block_trace = options.noise_rule == "block-trace" or (reference and not options.noise_rule)
    blocks = model.blocks(options.block_size)
    prior = BlockPrior.start(model, blocks, start.gamma(_initial_gamma(model, options)))
    weights = steps.trace_weights(model.columns, blocks) if block_trace else None
    width = max(2, blocks.size) if block_trace or not options.toeplitz else 2
    if not options.toeplitz:
        require_memory(
            _MATRIX_COPIES * 8 * len(blocks.ids) * blocks.size**2,
            f"A full matrix for each of {len(blocks.ids):,} blocks of up to {blocks.size:,}",
            "Use shorter blocks, or turn the Toeplitz correction on.",
        )
    multipliers: Floats = np.zeros(len(blocks.ids))
    noise_var = start.noise(_REFERENCE_NOISE if reference else _FIRST_NOISE)
    mean = model.zeros()
    converged = False
    seen_noise = 0.0

    while not converged and monitor.rounds < options.max_iter:
        alive = steps.surviving_blocks(
            prior.gamma, prior.blocks, _threshold(start, options, seen_noise)
        )
        if pruned := not alive.all():
            prior, multipliers = prior.keep(alive), multipliers[alive]
        belief = prior.condition(model.y, noise_var, width)
        moments = belief.z_moments()
        correlation, multipliers = _learn_correlation(
            moments, prior.blocks, multipliers, monitor.rounds + 1, options
        )
        new_prior = prior.updated(
            steps.update_variances(prior.scale, moments, correlation), correlation
        )
        if weights is None:
            new_noise = model.noise(em_noise(belief, noise_var, model.m))
        else:
            kept = weights[prior.blocks.members]
            new_noise = model.noise(steps.block_trace_noise(belief, kept, model.m))
        # EM's σ² falls slowly from its start; the residual shows sooner if there is less noise.
        seen_noise = model.noise(min(new_noise, 2 * residual_noise(belief, model.m)))

        previous, mean = mean, prior.blocks.scatter(belief.mean)
        if reference:
            converged = not pruned and _meets_authors_rule(mean, previous, options.tol)
        elif not pruned:
            tol = _automatic_tolerance(seen_noise / start.power, new_noise / noise_var)
            converged = start.has_settled(
                mean, previous, belief, options.tol, tol
            ) and not _still_deflating(start, prior, new_prior)
            converged = converged and not model.noise_is_unsettled(noise_var, new_noise)
        # A run that has converged keeps the prior that gave its estimate; the authors' does not.
        if reference or not converged:
            prior, noise_var = new_prior, new_noise
        if monitor.report(prior.round, belief, noise_var):
            break
    return Ending(prior, belief, noise_var, converged)


def _learn_correlation(
    moments: Floats, blocks: Blocks, multipliers: Floats, k: int, options: DivSBLOptions
) -> tuple[Correlation, Floats]:
    """Lines 9–11, for round `k`."""
    if options.correlation == "identity" or len(moments) == 0:
        return Markov.identity(len(moments)), multipliers
    if options.toeplitz:
        # Dual ascent divides B_i by a scalar, which r = m₁/m₀ cannot see: lines 9–10 are skipped.
        common = options.correlation == "common"
        return steps.toeplitz_correction(moments, blocks, common=common), multipliers
    estimates = from_bands(moments, blocks)
    # Unregularised estimates head for rank one.
    estimates += 1e-8 * np.eye(blocks.size) * estimates.max(axis=(1, 2), keepdims=True)
    shared = steps.common_correlation(estimates, blocks)
    if options.correlation == "common":
        estimates = shared
    elif options.constraint != "none":
        step = k if options.constraint == "one-step" else None
        estimates, multipliers = steps.diversify(estimates, shared, multipliers, blocks, step)
    return Dense(estimates, blocks), multipliers


def _initial_gamma(model: Model, options: DivSBLOptions) -> Floats:
    n, level = model.n, options.initial_gamma
    if model.is_complex and options.preset != "reference":
        level *= _COMPLEX_START
    if options.random_start:
        return level * (1 - np.random.default_rng(options.seed).random(n))
    return np.full(n, level)


def _threshold(start: Start, options: DivSBLOptions, seen_noise: float) -> float:
    if options.prune_threshold is not None:
        return options.prune_threshold
    if options.preset == "reference":
        return _REFERENCE_THRESHOLD
    multiple = SPECTRUM_THRESHOLD if start.is_spectrum else _NOISE_MULTIPLE
    return min(multiple * seen_noise, _POWER_CAP * start.power, _ENERGY_CAP * start.mean_energy)


def _still_deflating(start: Start, old: BlockPrior, new: BlockPrior) -> bool:
    """From a very large start, γ shrinks as a whole for some rounds, and μ hardly moves."""
    before, after = (float(start.minor(p.blocks.scatter(p.gamma)).sum()) for p in (old, new))
    far_too_large = after > _FAR_TOO_LARGE * start.model.n * start.mean_energy
    return not start.is_spectrum and far_too_large and after < _DEFLATING * before


def _automatic_tolerance(noise_share: float, noise_change: float) -> float:
    """Changes far below the noise are overfitting, so noisy problems stop sooner."""
    if noise_change < _NOISE_FALLING:
        return _CLEAN_TOLERANCE
    return min(max(_NOISE_SHARE * math.sqrt(noise_share), _TIGHTEST), _LOOSEST)


def _meets_authors_rule(mean: Floats, previous: Floats, tol: float | None) -> bool:
    return bool(np.abs(mean - previous).max() < (_REFERENCE_TOLERANCE if tol is None else tol))
