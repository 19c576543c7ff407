"""BSBL-EM (Zhang and Rao 2013): one γ a block and one AR(1) matrix B for all blocks.

It minimises yᵀC⁻¹y + log det C, where C = σ²I + Φ·diag(γ_i B)·Φᵀ.
"""

from dataclasses import dataclass, field

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.settings import setting
from divsbl.solvers.divsbl.steps import surviving_blocks, toeplitz_correction
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Markov
from divsbl.solvers.inference.e_step import EStep, Prior
from divsbl.solvers.inference.em import EM, SPECTRUM_THRESHOLD, prune_option
from divsbl.solvers.inference.passing import Messages
from divsbl.solvers.inference.stall import compressible_restart, sparse_restart
from divsbl.solvers.inference.start import Start, find_start, start_option
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.pieces.solved import Solved, run_em
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result

_FIRST_NOISE = 3e-3
_TOLERANCE = 1e-4
# The automatic threshold is a multiple of σ², capped at a share of a coefficient's mean energy.
_NOISE_MULTIPLE, _ENERGY_CAP = 5, 0.15
# In a trace, the diagonal counts once and the band beside it twice.
_BAND_WEIGHTS = np.array([1.0, 2.0])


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
    return _learn(find_start(model, options.adapt_start), options, monitor).result(monitor.rounds)


def run_batch(messages: Messages, batch: Batch, options: BSBLOptions, details: bool) -> Solved:
    state = BSBL.start(batch, Blocks.covering(batch.n, options.block_size), options)
    return run_em(state, messages, options.max_iter)


def _with_restart(model: Model, options: BSBLOptions, monitor: Monitor) -> Result:
    start = find_start(model, adapt=True)
    end = _learn(start, options, monitor)
    may_have_stalled = end.converged and not start.is_spectrum and model.noise_var is None
    if may_have_stalled and monitor.may_repeat(options.max_iter):
        second = sparse_restart(start, end) or compressible_restart(start, end)
        if second:
            end = _learn(second, options, monitor)
    return end.result(monitor.rounds)


def _learn(start: Start, options: BSBLOptions, monitor: Monitor) -> "BSBL":
    state = BSBL.start(start.batch, start.model.blocks(options.block_size), options)
    return state.solve(start.model, options.max_iter, monitor)


@dataclass(eq=False, kw_only=True)
class BSBL(EM):
    options: BSBLOptions
    blocks: Blocks = field()
    # The automatic threshold's multiple of σ², and its cap.
    multiple: Floats
    cap: Floats

    @classmethod
    def start(cls, batch: Batch, blocks: Blocks, options: BSBLOptions) -> "BSBL":
        scale = np.sqrt(blocks.spread(blocks.mean(batch.first_gamma(1.0))))
        return cls(
            batch=batch,
            prior=Prior(scale, np.ones(scale.shape, bool), Markov.identity(scale.shape), width=2),
            noise_var=batch.first_noise(_FIRST_NOISE),
            options=options,
            blocks=blocks,
            multiple=np.where(batch.is_spectrum, SPECTRUM_THRESHOLD, _NOISE_MULTIPLE),
            cap=_ENERGY_CAP * batch.mean_energy,
        )

    def step(self, e_step: EStep, k: int) -> Bools:
        batch = self.batch
        none_pruned = self.prune(surviving_blocks(self.prior.gamma, self.blocks, self._threshold()))
        posterior, previous = self.condition(e_step)
        noise_var = batch.noise(posterior.em_noise(self.noise_var, batch.m))
        converged = none_pruned & batch.has_settled(
            posterior, previous, self.options.tol, _TOLERANCE
        )
        if np.count_nonzero(converged):
            converged &= ~batch.noise_is_unsettled(self.noise_var, noise_var)
        self.advance(self._updated(posterior.z_moments()), noise_var, converged)
        return converged

    def _threshold(self) -> Floats:
        if self.options.prune_threshold is not None:
            return np.full(len(self.batch), float(self.options.prune_threshold))
        return np.minimum(self.multiple * self.noise_var, self.cap)

    def _updated(self, moments: Floats) -> Prior:
        prior, blocks = self.prior, self.blocks
        if self.options.correlated:
            correlation = toeplitz_correction(
                moments, blocks, common_to=prior.active, fallback=0.99
            )
        else:
            correlation = Markov.identity(prior.scale.shape)
        growth = blocks.spread(np.sqrt(variance_growth(moments, correlation, blocks)))
        return prior.updated(prior.scale * growth, correlation)


def variance_growth(moments: Floats, correlation: Markov, blocks: Blocks) -> Floats:
    """The new γ_i = tr(B⁻¹(Σⁱ + μⁱμⁱᵀ))/L over the old, for each block."""
    traces = (correlation.inverse_bands() * moments) @ _BAND_WEIGHTS
    return np.maximum(blocks.mean(traces), 1e-16)
