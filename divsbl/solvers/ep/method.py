"""DivSBL-EP: this project's method, not the paper's.

The prior is the paper's x = Gz with z a unit AR(1) process, but variances and correlations are
hidden states (see `switching`) that expectation propagation averages over instead of fitting.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from divsbl.arrays import Floats
from divsbl.memory import require_memory
from divsbl.settings import setting
from divsbl.solvers.ep.nonnegative import smooth_nonnegative
from divsbl.solvers.ep.steps import Smoother, State, part_unit, rounds, to_x
from divsbl.solvers.ep.stretches import smooth_in_stretches
from divsbl.solvers.ep.switching import LEVELS, Chain, Smoothed, smooth, smoothing_bytes
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.start import Start, dominant_start
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.parts import energy
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result, Round

_CORRELATIONS = (0.0, 0.99, 0.7, -0.9)
_R_STAY = 0.95
# A level jumps further than to its neighbour this much less often.
_FAR_JUMP = 0.05
MOST_ROUNDS = 40
# The automatic tolerance is a share of σ/rms(y), held within these limits.
_NOISE_SHARE, _TIGHTEST, _LOOSEST = 0.15, 2e-3, 1e-2
# For collinear columns: the step, the rounds before the mean is taken, and the rounds in all.
_SHORT_STEP, _WARM_UP, _AVERAGED_ROUNDS = 0.3, 5, 20
# Their squared distance from the centred answer may be this multiple of its total variance.
_MOST_DRIFT = 2.0
# They are given up, before they overflow, once σ² is this multiple of y's power.
_RUNAWAY = 1e12
# Isolated spikes are tried with this few measurements, after a slow run or one with much noise.
_FEW_ROWS, _SLOW_RUN, _MUCH_NOISE = 60, 8, 0.05
_SPIKE_SHARE = 0.12
# After a slow run, neighbours' errors may have correlated by this much over √N by chance. Beyond
# it, a run without correlation is tried, and is kept if it gains this much in cost.
_CHANCE_COLOUR, _CLEAR_GAIN = 3.0, 15.0
NO_CORRELATION = "no correlation"
# Intervals take σ² at the value that it exceeds with this chance, but at most this multiple.
_NOISE_RISK, _MOST_WIDENING = 0.1, 4.0
# The usual levels cope with dominant coefficients that leave this share of the power. Below it,
# the levels and rules follow a multiple of what is left.
_LADDER_REACH, _HEADROOM = 0.002, 2.5


@dataclass(frozen=True, kw_only=True)
class EPOptions(Options):
    level_ratio: float = setting(
        6.0,
        "Level ratio",
        "Each variance level over the next. Higher reaches weaker detail.",
        low=2,
        high=30,
        log=True,
        candidates=(4, 6, 10),
    )
    persistence: float = setting(
        0.85,
        "Persistence",
        "The starting probability that a coefficient keeps its neighbour's level. Lower it "
        "when measurements are very few.",
        low=0.1,
        high=0.99,
        candidates=(0.7, 0.85, 0.95),
    )
    correlated: bool = setting(
        True, "Model correlation", "Off, neighbours share their variance but not their sign."
    )
    try_spikes: bool = setting(
        True,
        "Try isolated spikes",
        "With few measurements, also try a prior without runs, and keep the likelier answer.",
    )
    damping: float = setting(
        1.0, "Step", "How far each round moves. Lower it if rounds oscillate.", low=0.05, high=1
    )
    tol: float | None = tolerance(
        None,
        "Stop once a round changes the estimate by less than this share of its norm. "
        "Automatic is 2e-3 to 1e-2, by the noise.",
    )
    max_iter: int | None = round_limit(
        None, "The method stops here at the latest. Automatic allows each attempt 40 rounds."
    )


@dataclass(frozen=True, eq=False)
class _Estimate:
    """The answer of one attempt so far. `mean` holds stretched parts, as in `ep_steps`."""

    state: State
    mean: Floats
    variance: Floats
    converged: bool
    # What `Result.diagnostics` calls an attempt other than plain EP.
    attempt: str | None = None
    # The largest `State.colour` of its rounds.
    colour: float = 0.0

    def round(self) -> Round:
        state = self.state
        return Round(to_x(state.model, self.mean), state.gamma, None, state.noise_var)


def run(model: Model, options: EPOptions, monitor: Monitor) -> Result:
    return refined(_learn, model, options, monitor)


def _learn(model: Model, options: EPOptions, monitor: Monitor) -> Result:
    if model.parts > 1:
        require_memory(
            smoothing_bytes(model.n, model.parts),
            f"DivSBL-EP with {model.vectors:,} vectors",
            "Give fewer vectors at a time, or use another method.",
        )
    start = _start(model)
    chain = starting_chain(model.n, model.mean_energy, start.share, options)
    # Strongly collinear columns break EP's premise that cavities are independent, and it can run
    # away. Shorter steps often cure that. Sites centred on zero always do, at a cost in accuracy.
    first = (
        _follow(_plain(start, chain, options, options.damping), options, monitor)
        or _follow(_plain(start, chain, options, options.damping / 2), options, monitor)
        or _follow(_centred(start, chain, options, "centred sites"), options, monitor)
    )
    assert first is not None
    out_of_rounds = options.max_iter is not None and monitor.rounds >= options.max_iter
    if monitor.stopped or out_of_rounds:
        return _result(first, monitor)
    better = _as_spikes(first, chain, options, monitor.rounds) or _refined(first, chain, options)
    if better:
        monitor.report(better.round)
    elif plainer := _uncorrelated(first, chain, options, monitor.rounds):
        monitor.report(plainer.round)
        return replace(_result(plainer, monitor), diagnostics={NO_CORRELATION: 1.0})
    return _result(better or first, monitor)


def run_centred(model: Model, ladder: int, options: EPOptions, monitor: Monitor) -> Result:
    """Only the attempt that cannot run away, with the levels of a signal of length `ladder`."""
    chain = starting_chain(ladder, model.mean_energy, 1.0, options)
    attempt = _centred(Start(model), chain, options, "centred sites", smooth_in_stretches)
    estimate = _follow(attempt, options, monitor)
    assert estimate is not None
    return _result(estimate, monitor)


def _start(model: Model) -> Start:
    start = dominant_start(model)
    if start.share > _LADDER_REACH:
        return Start(model)
    return replace(start, share=_HEADROOM * start.share)


def _smoother(options: EPOptions) -> Smoother:
    return smooth_nonnegative if options.nonnegative else smooth


def _follow(attempt: Iterator[_Estimate], options: EPOptions, monitor: Monitor) -> _Estimate | None:
    """Report an attempt's rounds up to its last. None if the attempt gives up."""
    limit = options.max_iter or monitor.rounds + MOST_ROUNDS
    for estimate in attempt:
        if monitor.report(estimate.round) or estimate.converged or monitor.rounds >= limit:
            return estimate
    return None


def _plain(start: Start, chain: Chain, options: EPOptions, step: float) -> Iterator[_Estimate]:
    """EP itself, which gives up once its estimate has stopped explaining y."""
    previous: Floats = np.zeros((start.model.n, start.model.parts))
    colour = 0.0
    for state in rounds(start, chain, step, options.damping / 3, smoother=_smoother(options)):
        if state.has_diverged():
            return
        mean, colour = state.tilted.mean, max(colour, state.colour())
        converged = _settled(state, mean, previous, options)
        yield _Estimate(state, mean, state.tilted.variance, converged, colour=colour)
        previous = mean


def _averaged(start: Start, chain: Chain, options: EPOptions) -> Iterator[_Estimate]:
    """Short steps, and the mean of the Gaussian posteriors, which explain y even as they wander."""
    step = _SHORT_STEP * options.damping
    mean: Floats = np.zeros((start.model.n, start.model.parts))
    square: Floats = np.zeros(start.model.n)
    for done, state in enumerate(
        rounds(start, chain, step, step / 3, smoother=_smoother(options)), 1
    ):
        if not state.noise_var <= _RUNAWAY * start.model.power:
            return
        weight, now = 1 / max(done - _WARM_UP, 1), state.gaussian_mean
        mean = mean + weight * (now - mean)
        square = square + weight * (state.posterior.std**2 + np.mean(now * now, axis=1) - square)
        variance = np.maximum(square - np.mean(mean * mean, axis=1), 1e-30)
        yield _Estimate(state, mean, variance, done >= _AVERAGED_ROUNDS, "averaged rounds")


def _centred(
    start: Start,
    chain: Chain,
    options: EPOptions,
    attempt: str,
    smoother: Smoother | None = None,
) -> Iterator[_Estimate]:
    """Sites centred on zero. They cannot run away, or swing between supports as free sites do."""
    previous: Floats = np.zeros((start.model.n, start.model.parts))
    for state in rounds(
        start,
        chain,
        options.damping,
        options.damping / 3,
        centred=True,
        smoother=smoother or _smoother(options),
    ):
        mean = state.gaussian_mean
        converged = _settled(state, mean, previous, options)
        yield _Estimate(state, mean, state.posterior.std**2, converged, attempt)
        previous = mean


def _settled(state: State, mean: Floats, previous: Floats, options: EPOptions) -> bool:
    batch = state.start.batch
    tol = stopping_tolerance(batch, np.array([state.noise_var]), options)
    return bool(batch.moved_less(mean[None], previous[None], tol)[0])


def stopping_tolerance(batch: Batch, noise_var: Floats, options: EPOptions) -> Floats | float:
    if options.tol is not None:
        return options.tol
    return np.minimum(
        np.maximum(_NOISE_SHARE * np.sqrt(noise_var / batch.power), _TIGHTEST), _LOOSEST
    )


def _as_spikes(first: _Estimate, chain: Chain, options: EPOptions, taken: int) -> _Estimate | None:
    """The answer under a prior without runs, if y is likelier under it.

    With few measurements the chain cannot unlearn its liking for runs, and the first attempt
    struggles: it has `taken` many rounds, or leaves much of y as noise.
    """
    start, model = first.state.start, first.state.model
    struggled = taken > _SLOW_RUN or first.state.noise_var > _MUCH_NOISE * model.power
    if not (options.try_spikes and model.m <= _FEW_ROWS and struggled):
        return None
    prior = spike_chain(chain)
    spikes = _follow(_centred(start, prior, options, "isolated spikes"), options, Monitor(model))
    assert spikes is not None
    if first.attempt is None:
        likelier = spikes.state.cost(prior) < first.state.cost(chain)
    else:
        # Collinear columns spoil EP's estimate of the cost. Centred sites are a Gaussian prior,
        # whose cost is exact; the spikes pay for having chosen their places.
        posterior = spikes.state.posterior
        places = posterior.dof * math.log(model.n) / model.parts
        likelier = bool(posterior.cost + places < first.state.posterior.cost)
    return spikes if likelier else None


def _uncorrelated(
    first: _Estimate, chain: Chain, options: EPOptions, taken: int
) -> _Estimate | None:
    """The answer without correlation between neighbours, if y is clearly likelier under it.

    A Φ such as rows of the DCT leaves some slow waves unmeasured. The correlated chain can take
    their error for a smooth signal, which no measurement then contradicts.
    """
    start, model = first.state.start, first.state.model
    chance = _CHANCE_COLOUR / math.sqrt(model.n)
    if not (options.correlated and taken > _SLOW_RUN and first.colour > chance):
        return None
    prior = replace(chain, r=np.zeros_like(chain.r))
    other = _follow(_plain(start, prior, options, options.damping), options, Monitor(model))
    if other is None or not other.converged or other.state.colour() > 2 * chance:
        return None  # Φ itself colours the noise, as a blur does, and that spoils the costs
    return other if other.state.cost(prior) < first.state.cost(chain) - _CLEAR_GAIN else None


def _refined(first: _Estimate, chain: Chain, options: EPOptions) -> _Estimate | None:
    """Averaged rounds in place of centred sites, unless they drift further than those allow."""
    if first.attempt is None:
        return None
    start, model = first.state.start, first.state.model
    allowed = _MOST_DRIFT * model.parts * float(first.variance.sum())
    averaged = _follow(_averaged(start, chain, options), options, Monitor(model))
    return averaged if averaged and energy(averaged.mean - first.mean) <= allowed else None


def starting_chain(n: int, mean_energy: float, share: float, options: EPOptions) -> Chain:
    """A geometric ladder of levels, the last all but zero, that favours small steps."""
    # The top level must be able to hold a lone spike with all of the energy.
    top = max(50, n / 10) * mean_energy
    rank = np.arange(LEVELS)
    levels = top / options.level_ratio**rank
    levels[-1] = min(levels[-1] / 100, 2e-6 * mean_energy)
    # The top level keeps any dominant coefficients, and the others move down to what is left.
    levels[1:] *= share
    distance = np.abs(rank[:, None] - rank)
    leaving = np.where(distance == 1, 1.0, _FAR_JUMP)
    np.fill_diagonal(leaving, 0)
    leaving *= (1 - options.persistence) / leaving.sum(axis=1, keepdims=True)
    pairs = (leaving + leaving.T) / 2 + options.persistence * np.eye(LEVELS)
    r = np.array(_CORRELATIONS) if options.correlated else np.zeros(len(_CORRELATIONS))
    if options.nonnegative:  # neighbours cannot have opposite signs
        r = np.abs(r)
    return Chain(levels, pairs / pairs.sum(), r, np.full(len(r), 1 / len(r)), _R_STAY)


def spike_chain(chain: Chain) -> Chain:
    """The same levels without memory: most coefficients are zero, and the rest near the top."""
    weights = np.full(LEVELS, _SPIKE_SHARE / 50)
    weights[:2], weights[-1] = _SPIKE_SHARE / 2, 1 - _SPIKE_SHARE
    weights /= weights.sum()
    return replace(chain, pairs=np.outer(weights, weights), r=np.zeros_like(chain.r))


def _result(estimate: _Estimate, monitor: Monitor) -> Result:
    state, model = estimate.state, estimate.state.model
    return Result(
        mean=to_x(model, estimate.mean),
        std=model.for_each_vector(np.sqrt(estimate.variance)),
        gamma=model.for_each_vector(state.gamma),
        local_correlation=model.for_each_vector(state.tilted.r_evidence @ state.chain.r),
        noise_std=state.noise_var**0.5,
        n_iter=monitor.rounds,
        converged=estimate.converged,
        diagnostics={estimate.attempt: 1.0} if estimate.attempt else {},
        _mixture=None if estimate.attempt else _mixture(state),
    )


def noise_widening(state: State) -> float:
    """An upper confidence limit of σ² over its estimate, which rests on M − dof measurements."""
    model = state.model
    if model.noise_var is not None:
        return 1.0
    return widening_for((model.m - float(state.posterior.dof)) * model.parts)


def widening_for(spare: float) -> float:
    """The same for a σ² that was estimated from so many real numbers."""
    spare = max(spare, 1.0)
    return min(spare / float(chdtri(spare, 1 - _NOISE_RISK)), _MOST_WIDENING)


def _mixture(state: State) -> Floats:
    """The weights, means and standard deviations of each coefficient's Gaussians, one a level."""
    model, tilted, levels = state.model, state.tilted, state.chain.levels
    mixture = level_mixture(tilted, levels, state.cavity_var, noise_widening(state))
    mixture[1:] *= part_unit(model)
    if model.is_complex:
        mixture = mixture[:, :, ::2] + 1j * mixture[:, :, 1::2]
    return mixture.reshape(3, model.n, *model.y.shape[1:], LEVELS)


def level_mixture(tilted: Smoothed, levels: Floats, cavity_var: Floats, widening: float) -> Floats:
    """(3, N, parts, levels), with the noise variance taken `widening` times larger."""
    weights = np.maximum(tilted.weights, 1e-300)
    means = tilted.first / weights[:, None]
    variances = tilted.second / weights - np.einsum("jpk,jpk->jk", means, means) / means.shape[1]
    # More noise widens a level in so far as the data, and not the prior, set its width.
    by_data = levels / (levels + cavity_var[:, None])
    variances *= 1 + (widening - 1) * by_data
    mixture = np.empty((3, *means.shape))
    mixture[0] = weights[:, None]
    mixture[1] = means
    mixture[2] = np.sqrt(np.maximum(variances, 1e-30))[:, None]
    return mixture
