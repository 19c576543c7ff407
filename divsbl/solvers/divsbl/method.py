"""DivSBL: Algorithm 1 of Zhang, Zhu and Xia (NeurIPS 2024).

EM on yᵀC⁻¹y + log det C, where C = σ²I + Φ·diag(G_i B_i G_i)·Φᵀ. Each line of the algorithm is a
function in `steps`, and `DivSBL.step` runs them in the order of the authors' program.

Once a default run converges, the prior that it reports is the one behind its estimate. Otherwise
that prior is one update further on, or after refinement approximate.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.kernel import kernel
from divsbl.memory import require_memory
from divsbl.solvers.divsbl import steps
from divsbl.solvers.divsbl.options import DivSBLOptions
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Correlation, Dense, Markov, from_bands
from divsbl.solvers.inference.e_step import EStep, Posterior, Prior
from divsbl.solvers.inference.em import EM, SPECTRUM_THRESHOLD
from divsbl.solvers.inference.passing import Messages
from divsbl.solvers.inference.stall import sparse_restart
from divsbl.solvers.inference.start import Start, find_start
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.pieces.solved import Solved, run_em
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result

__all__ = ["DivSBL", "DivSBLOptions", "run", "run_batch"]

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


def run(model: Model, options: DivSBLOptions, monitor: Monitor) -> Result:
    adapt = options.adapt_start and options.preset != "reference"
    if adapt and options.prune_threshold is None:
        return refined(_with_restart, model, options, monitor)
    return _learn(find_start(model, adapt), options, monitor).result(monitor.rounds)


def run_batch(messages: Messages, batch: Batch, options: DivSBLOptions, details: bool) -> Solved:
    state = DivSBL.start(batch, Blocks.covering(batch.n, options.block_size), options)
    return run_em(state, messages, options.max_iter)


def _with_restart(model: Model, options: DivSBLOptions, monitor: Monitor) -> Result:
    start = find_start(model, adapt=True)
    end = _learn(start, options, monitor)
    may_have_stalled = end.converged and not start.is_spectrum and not model.noise_var
    if may_have_stalled and monitor.may_repeat(options.max_iter):
        # With a variance for each coefficient, DivSBL would overfit from a compressible restart.
        second = sparse_restart(start, end)
        if second:
            end = _learn(second, options, monitor)
    return end.result(monitor.rounds)


def _learn(start: Start, options: DivSBLOptions, monitor: Monitor) -> "DivSBL":
    model = start.model
    blocks, rule = model.blocks(options.block_size), options.noise_rule
    block_trace = rule == "block-trace" or (options.preset == "reference" and not rule)
    weights = steps.trace_weights(model.columns, blocks)[None] if block_trace else None
    state = DivSBL.start(start.batch, blocks, options, weights)
    return state.solve(model, options.max_iter, monitor)


@dataclass(eq=False, kw_only=True)
class DivSBL(EM):
    options: DivSBLOptions
    blocks: Blocks = field()
    multipliers: Floats  # (P, blocks) the λ_i of line 10
    threshold: Floats  # (P,) for the next round's pruning
    threshold_rule: Floats  # (P, 2) its multiple of σ², and its cap
    trace_weights: Floats | None  # (P, N, L) for the block-trace rule; None for the whole trace

    @classmethod
    def start(
        cls, batch: Batch, blocks: Blocks, options: DivSBLOptions, weights: Floats | None = None
    ) -> "DivSBL":
        """Lines 1–2."""
        reference = options.preset == "reference"
        scale = np.sqrt(batch.first_gamma(_initial_gamma(batch, options)))
        correlation: Correlation = Markov.identity(scale.shape)
        if not options.toeplitz:
            require_memory(
                _MATRIX_COPIES * 8 * len(batch) * len(blocks) * blocks.size**2,
                f"A full matrix for each of {len(blocks):,} blocks of up to {blocks.size:,}",
                "Use shorter blocks, or turn the Toeplitz correction on.",
            )
            if options.correlation != "identity":
                correlation = Dense.identity(len(batch), blocks)
        block_trace = weights is not None
        width = max(2, blocks.size) if block_trace or not options.toeplitz else 2
        fixed = options.prune_threshold
        if fixed is None:
            fixed = _REFERENCE_THRESHOLD if reference else 0.0
        multiple = np.where(batch.is_spectrum, SPECTRUM_THRESHOLD, _NOISE_MULTIPLE)
        cap = np.minimum(_POWER_CAP * batch.power, _ENERGY_CAP * batch.mean_energy)
        return cls(
            batch=batch,
            prior=Prior(scale, np.ones(scale.shape, bool), correlation, width, block_trace),
            noise_var=batch.first_noise(_REFERENCE_NOISE if reference else _FIRST_NOISE),
            options=options,
            blocks=blocks,
            multipliers=np.zeros((len(batch), len(blocks))),
            threshold=np.full(len(batch), float(fixed)),
            threshold_rule=np.column_stack([multiple, cap]),
            trace_weights=weights,
        )

    def step(self, e_step: EStep, k: int) -> Bools:
        """Lines 4–13."""
        batch = self.batch
        none_pruned = self.prune(
            steps.surviving_blocks(self.prior.gamma, self.blocks, self.threshold)
        )
        posterior, previous = self.condition(e_step)
        moments = posterior.z_moments()
        correlation = self._learn_correlation(moments, k)
        scale = steps.update_variances(self.prior.scale, moments, correlation)
        if isinstance(correlation, Dense):
            scale, correlation = _with_unit_diagonal(scale, correlation)
        prior = self.prior.updated(scale, correlation)
        if self.trace_weights is None:
            noise_var = batch.noise(posterior.em_noise(self.noise_var, batch.m))
        else:
            noise_var = batch.noise(steps.block_trace_noise(posterior, self.trace_weights, batch.m))

        if self.options.preset == "reference":
            self.prior, self.noise_var = prior, noise_var
            return none_pruned & _meets_authors_rule(posterior.mean - previous, self.options.tol)
        converged = none_pruned & self._follow_noise(posterior, previous, noise_var)
        if np.count_nonzero(converged):
            converged &= ~_still_deflating(batch, self.prior, prior)
            converged &= ~batch.noise_is_unsettled(self.noise_var, noise_var)
        self.advance(prior, noise_var, converged)
        return converged

    def _follow_noise(self, posterior: Posterior, previous: Floats | float, new: Floats) -> Bools:
        """Set the automatic threshold, and say where μ has settled to the tolerance."""
        batch, tol = self.batch, np.empty(len(new))
        threshold = self.threshold if self.options.prune_threshold is None else np.empty(len(new))
        _automatic_rules(
            self.noise_var, new, posterior.misfit, batch.m - posterior.dof, batch.lowest_noise,
            batch.power, self.threshold_rule, threshold, tol,
        )  # fmt: skip
        return batch.has_settled(posterior, previous, self.options.tol, tol)

    def _learn_correlation(self, moments: Floats, k: int) -> Correlation:
        """Lines 9–11, for round `k`."""
        options, blocks, active = self.options, self.blocks, self.prior.active
        assert active is not None
        if options.correlation == "identity":
            return Markov.identity(active.shape)
        common = options.correlation == "common"
        if options.toeplitz:
            # Dual ascent divides B_i by a scalar, which r = m₁/m₀ cannot see: 9–10 are skipped.
            return steps.toeplitz_correction(moments, blocks, common_to=active if common else None)
        stacked = Dense.identity(len(active), blocks).stacked
        for piece in np.flatnonzero(active.any(axis=1)):
            alive = active[piece, blocks.starts]
            survivors = blocks.only(alive)
            estimates = from_bands(moments[piece, active[piece]], survivors)
            # Unregularised estimates head for rank one.
            estimates += 1e-8 * np.eye(blocks.size) * estimates.max(axis=(1, 2), keepdims=True)
            shared = steps.common_correlation(estimates, survivors)
            if not common and options.constraint != "none":
                step = k if options.constraint == "one-step" else None
                estimates, self.multipliers[piece, alive] = steps.diversify(
                    estimates, shared, self.multipliers[piece, alive], survivors, step
                )
            stacked[piece, alive] = shared if common else estimates
        return Dense(stacked, blocks)


def _with_unit_diagonal(scale: Floats, correlation: Dense) -> tuple[Floats, Dense]:
    """Move B's diagonal into G. GBG is unchanged, and the two cannot drift apart in scale."""
    stacked, blocks = correlation.stacked, correlation.blocks
    spread = np.sqrt(stacked.diagonal(axis1=2, axis2=3))
    unit = stacked / spread[..., None, :] / spread[..., None]
    return np.minimum(scale * spread[:, blocks.filled], 1e8), Dense(unit, blocks)


def _initial_gamma(batch: Batch, options: DivSBLOptions) -> float | Floats:
    level = options.initial_gamma
    if batch.is_complex and options.preset != "reference":
        level *= _COMPLEX_START
    if options.random_start:
        return level * (1 - np.random.default_rng(options.seed).random(batch.n))
    return level


def _still_deflating(batch: Batch, old: Prior, new: Prior) -> Bools:
    """From a very large start, γ shrinks as a whole for some rounds, and μ hardly moves."""
    before, after = (np.vecdot(prior.gamma, ~batch.dominant) for prior in (old, new))
    far_too_large = after > _FAR_TOO_LARGE * batch.n * batch.mean_energy
    return np.asarray(~batch.is_spectrum & far_too_large & (after < _DEFLATING * before))


def _meets_authors_rule(step: Floats, tol: float | None) -> Bools:
    largest = np.abs(step).reshape(len(step), -1).max(axis=1)
    return np.asarray(largest < (_REFERENCE_TOLERANCE if tol is None else tol))


@kernel
def _automatic_rules(
    old: Floats,
    new: Floats,
    misfit: Floats,
    spare: Floats,
    lowest: Floats,
    power: Floats,
    rule: Floats,
    threshold: Floats,
    tol: Floats,
) -> None:
    """Fill in each piece's `threshold` and `tol`, from its `old` and `new` σ².

    On so few numbers, the same thing in NumPy would noticeably slow a small problem.
    """
    for p in range(len(new)):
        # EM's σ² falls slowly from its start; the residual shows sooner if there is less noise.
        noise_var = max(min(new[p], 2 * misfit[p] / max(spare[p], 1e-12)), lowest[p])
        threshold[p] = min(rule[p, 0] * noise_var, rule[p, 1])
        # Changes far below the noise are overfitting, so noisy problems stop sooner.
        tol[p] = min(max(_NOISE_SHARE * math.sqrt(noise_var / power[p]), _TIGHTEST), _LOOSEST)
        if new[p] < _NOISE_FALLING * old[p]:
            tol[p] = _CLEAN_TOLERANCE
