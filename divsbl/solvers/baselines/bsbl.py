"""BSBL-EM (Zhang and Rao 2013): one γ a block and one AR(1) matrix B for all blocks.

It minimises yᵀC⁻¹y + log det C, where C = σ²I + Φ·diag(γ_i B)·Φᵀ.
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.settings import setting
from divsbl.solvers.divsbl.steps import surviving_blocks, toeplitz_correction
from divsbl.solvers.gaussian import Posterior, em_noise
from divsbl.solvers.inference.block_learning import (
    SPECTRUM_THRESHOLD,
    BlockPrior,
    Ending,
    prune_option,
)
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Markov
from divsbl.solvers.inference.stall import compressible_restart, sparse_restart
from divsbl.solvers.inference.start import Start, find_start, start_option
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result

_FIRST_NOISE = 3e-3
_TOLERANCE = 1e-4
# The automatic threshold is a multiple of σ², capped at a share of a coefficient's mean energy.
_NOISE_MULTIPLE, _ENERGY_CAP = 5, 0.15


@dataclass(frozen=True, kw_only=True)
class BSBLOptions(Options):
    correlated: bool = setting(True, "Learn correlation", "Off, B stays the identity.")
    prune_threshold: float | None = prune_option()
    adapt_start: bool = start_option()
    tol: float | None = tolerance(
        None,
        "Stop once a round changes the estimate by less than this share of its norm. Automatic "
        "is 1e-4, and stops sooner on a falling spectrum.",
    )
    max_iter: int = round_limit(800)


def run(model: Model, options: BSBLOptions, monitor: Monitor) -> Result:
    if options.adapt_start and options.prune_threshold is None:
        return refined(_with_restart, model, options, monitor)
    return _learn(find_start(model, options.adapt_start), options, monitor).result(monitor)


def _with_restart(model: Model, options: BSBLOptions, monitor: Monitor) -> Result:
    start = find_start(model, adapt=True)
    end = _learn(start, options, monitor)
    may_have_stalled = end.converged and not start.is_spectrum and model.noise_var is None
    if may_have_stalled and monitor.may_repeat(options.max_iter):
        second = sparse_restart(start, end) or compressible_restart(start, end)
        if second:
            end = _learn(second, options, monitor)
    return end.result(monitor)


def _learn(start: Start, options: BSBLOptions, monitor: Monitor) -> Ending:
    model = start.model
    blocks = model.blocks(options.block_size)
    prior = BlockPrior.start(model, blocks, blocks.spread(blocks.mean(start.gamma(1.0))))
    noise_var = start.noise(_FIRST_NOISE)
    mean = model.zeros()
    converged = False
    while not converged and monitor.rounds < options.max_iter:
        alive = surviving_blocks(prior.gamma, prior.blocks, _threshold(start, options, noise_var))
        if pruned := not alive.all():
            prior = prior.keep(alive)
        belief = prior.condition(model.y, noise_var, 2)
        previous, mean = mean, prior.blocks.scatter(belief.mean)
        converged = not pruned and start.has_settled(
            mean, previous, belief, options.tol, _TOLERANCE
        )
        new_noise = model.noise(em_noise(belief, noise_var, model.m))
        converged = converged and not model.noise_is_unsettled(noise_var, new_noise)
        # A run that has converged keeps the prior that gave its estimate.
        if not converged:
            prior, noise_var = _updated(prior, belief, options.correlated), new_noise
        if monitor.report(prior.round, belief, noise_var):
            break
    return Ending(prior, belief, noise_var, converged)


def _threshold(start: Start, options: BSBLOptions, noise_var: float) -> float:
    if options.prune_threshold is not None:
        return options.prune_threshold
    multiple = SPECTRUM_THRESHOLD if start.is_spectrum else _NOISE_MULTIPLE
    return min(multiple * noise_var, _ENERGY_CAP * start.mean_energy)


def _updated(prior: BlockPrior, belief: Posterior, correlated: bool) -> BlockPrior:
    if len(prior.scale) == 0:
        return prior
    moments = belief.z_moments()
    if correlated:
        correlation = toeplitz_correction(moments, prior.blocks, common=True, fallback=0.99)
    else:
        correlation = Markov.identity(len(moments))
    growth = variance_growth(moments, correlation, prior.blocks)
    return prior.updated(prior.scale * np.sqrt(growth), correlation)


def variance_growth(moments: Floats, correlation: Markov, blocks: Blocks) -> Floats:
    """The new γ_i = tr(B⁻¹(Σⁱ + μⁱμⁱᵀ))/L over the old, for each coefficient."""
    traces = (correlation.inverse_bands() * moments) @ (1.0, 2.0)
    return blocks.spread(np.maximum(blocks.mean(traces), 1e-16))
