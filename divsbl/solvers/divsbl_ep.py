"""DivSBL-EP: this project's method, not the paper's.

The prior is the paper's x = Gz with z a unit AR(1) process, but variances and correlations are
hidden states (see `switching`) that expectation propagation averages over instead of fitting.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from divsbl.arrays import Floats
from divsbl.settings import setting
from divsbl.solvers.gaussian import Posterior, posterior
from divsbl.solvers.model import Model, Monitor, settled
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.result import Result, Round
from divsbl.solvers.switching import LEVELS, Chain, Smoothed, smooth

_CORRELATIONS = (0.0, 0.99, 0.7, -0.9)
_R_STAY = 0.95
_PSEUDO_COUNTS = 2.5
# A Gaussian site can only narrow its cavity, so the tilted variance is capped at this share.
_WIDEST = 0.9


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
    damping: float = setting(
        1.0, "Step", "How far each round moves. Lower it if rounds oscillate.", low=0.05, high=1
    )
    tol: float | None = tolerance(
        None,
        "Stop once a round changes the estimate by less than this share of its norm. "
        "Automatic is 2e-3 to 1e-2, by the noise.",
    )
    max_iter: int = round_limit(40)


def run(model: Model, options: EPOptions, monitor: Monitor) -> Result:
    # Strongly collinear columns break EP's premise that cavities are independent, and it can run
    # away. Shorter steps often cure that. Sites centred on zero always do, at a cost in accuracy.
    return (
        _propagate(model, options, monitor, options.damping)
        or _propagate(model, options, monitor, options.damping / 2)
        or cast(Result, _propagate(model, options, monitor, options.damping, centred=True))
    )


def _propagate(
    model: Model, options: EPOptions, monitor: Monitor, step: float, centred: bool = False
) -> Result | None:
    """Run to the end, or return None once the estimate has stopped explaining y."""
    chain = start = starting_chain(model, options)
    site_mean: Floats = np.zeros(model.n)
    site_std: Floats = np.full(model.n, model.mean_energy**0.5)
    noise_var = model.noise(0.03 * model.power)
    mean: Floats = np.zeros(model.n)
    movement = np.inf
    while True:
        belief = posterior(model.columns, model.y - site_mean @ model.columns, site_std, noise_var)
        seen, noise = cavities(belief, site_mean)
        tilted = smooth(chain, seen, noise)
        previous, mean = mean, tilted.first.sum(axis=1)
        variance = np.maximum(tilted.second.sum(axis=1) - mean * mean, 1e-30)
        chain = learn_chain(start, tilted)
        if centred:
            new_mean, new_std = site_mean, np.sqrt(mean * mean + variance)
            mean, variance = belief.mean, belief.std**2
        elif _has_run_away(model, mean, belief):
            return None
        else:
            new_mean, new_std = match_sites(mean, variance, seen, noise)
        last_movement, movement = movement, float(np.linalg.norm(mean - previous))
        if movement > last_movement:  # an oscillation
            step = max(0.7 * step, options.damping / 3)
        site_mean = site_mean + step * (new_mean - site_mean)
        site_std = site_std + step * (new_std - site_std)
        noise_var = model.noise(max(update_noise(belief, model.m), 1e-6 * model.power))
        automatic = min(max(0.15 * (noise_var / model.power) ** 0.5, 2e-3), 1e-2)
        converged = settled(mean, previous, automatic if options.tol is None else options.tol)
        gamma = tilted.weights @ chain.levels
        stopped = monitor.report(Round, mean, gamma, None, noise_var)
        if converged or stopped or monitor.rounds >= options.max_iter:
            break
    return Result(
        mean=mean,
        std=np.sqrt(variance),
        gamma=gamma,
        local_correlation=tilted.r_evidence @ chain.r,
        noise_std=noise_var**0.5,
        n_iter=monitor.rounds,
        converged=converged,
        diagnostics={"centred sites": 1.0} if centred else {},
        _mixture=None if centred else _mixture(tilted),
    )


def _has_run_away(model: Model, mean: Floats, belief: Posterior) -> bool:
    """Whether `mean` fits y worse than zero does, and far worse than the Gaussian belief."""
    residual = model.y - mean @ model.columns
    return not residual @ residual <= max(model.m * model.power, 4 * belief.misfit)


def starting_chain(model: Model, options: EPOptions) -> Chain:
    """A geometric ladder of levels, the last all but zero, that favours small steps."""
    # The top level must be able to hold a lone spike with all of the energy.
    top = max(50, model.n / 10) * model.mean_energy
    rank = np.arange(LEVELS)
    levels = top / options.level_ratio**rank
    levels[-1] = min(levels[-1] / 100, 2e-6 * model.mean_energy)
    distance = np.abs(rank[:, None] - rank)
    leaving = np.where(distance == 1, 1.0, 0.05) * (distance > 0)
    leaving *= (1 - options.persistence) / leaving.sum(axis=1, keepdims=True)
    pairs = (leaving + leaving.T) / 2 + options.persistence * np.eye(LEVELS)
    r = np.array(_CORRELATIONS) * options.correlated
    return Chain(levels, pairs / pairs.sum(), r, np.full(len(r), 1 / len(r)), _R_STAY)


def cavities(belief: Posterior, site_mean: Floats) -> tuple[Floats, Floats]:
    """What y and the other coefficients say of each x_j: a value, and its noise variance."""
    explained = np.maximum(belief.explained, 1e-14)
    remaining = np.maximum(belief.z_covariance[:, 0], 1e-14)
    return site_mean + belief.mean / explained, belief.scale**2 * remaining / explained


def learn_chain(start: Chain, tilted: Smoothed) -> Chain:
    """Expected counts, plus the starting chain as pseudo-counts."""
    counts = (tilted.pair_counts + tilted.pair_counts.T) / 2
    counts += _PSEUDO_COUNTS * LEVELS * start.pairs
    r_counts = tilted.r_evidence.sum(axis=0) + 1
    return replace(start, pairs=counts / counts.sum(), r_weights=r_counts / r_counts.sum())


def match_sites(
    mean: Floats, variance: Floats, seen: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The Gaussian sites (mean, std) that turn each cavity into the tilted moments.

    variance/noise sums to the degrees of freedom of the fit. What the cap takes from one
    coefficient goes to the others, or the noise would come out low and the intervals narrow.
    """
    share = variance / noise
    capped = np.minimum(share, _WIDEST)
    room = (_WIDEST - capped) * capped
    if (total_room := room.sum()) > 0:
        capped += room * min(1.0, (share - capped).sum() / total_room)
    odds = capped / (1 - capped)
    return mean + (mean - seen) * odds, np.sqrt(odds * noise)


def update_noise(belief: Posterior, m: int) -> float:
    """The mode of log σ under a flat prior on σ: MacKay's rule with one degree of freedom less."""
    spare = max(m - belief.dof, 1e-12)
    return belief.misfit / max(spare - 1, spare / 2)


def _mixture(tilted: Smoothed) -> Floats:
    weights = np.maximum(tilted.weights, 1e-300)
    means = tilted.first / weights
    stds = np.sqrt(np.maximum(tilted.second / weights - means * means, 1e-30))
    return np.stack([weights, means, stds])
