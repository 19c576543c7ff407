"""SBL (Tipping 2001): one variance a coefficient, and no structure.

EM on yᵀC⁻¹y + log det C, where C = σ²I + Φ·diag(γ)·Φᵀ.
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Bools
from divsbl.settings import setting
from divsbl.solvers.gaussian import Posterior
from divsbl.solvers.inference.block_learning import BlockPrior, Ending
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.start import find_start, start_option
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result

_FIRST_NOISE = 3e-3
_TOLERANCE = 1e-3
# Early on every coefficient looks dispensable, because the others can stand in for it. So the
# relevance test waits until the estimate has settled to this tolerance.
_TESTING_TOLERANCE = 1e-2
# A variance counts as zero below both of these shares, of σ² and of a coefficient's mean energy.
_NOISE_SHARE, _ENERGY_SHARE = 0.1, 0.01


@dataclass(frozen=True, kw_only=True)
class SBLOptions(Options):
    relevance: float = setting(
        2.0,
        "Relevance test",
        "A coefficient stays if its squared evidence is this many times its noise. "
        "With 1 the result maximises the evidence; higher is sparser.",
        low=0,
        high=100,
        span=(0.5, 10),
        log=True,
        candidates=(1, 2, 4, 8),
    )
    adapt_start: bool = start_option()
    tol: float | None = tolerance(
        None,
        "Stop once a round changes the estimate by less than this share of its norm. Automatic "
        "is 1e-3, and stops sooner on a falling spectrum.",
    )
    max_iter: int = round_limit(800)


def run(model: Model, options: SBLOptions, monitor: Monitor) -> Result:
    if not options.adapt_start:
        return _learn(model, options, monitor)
    return refined(_learn, model, options, monitor)


def _learn(model: Model, options: SBLOptions, monitor: Monitor) -> Result:
    start = find_start(model, options.adapt_start)
    prior = BlockPrior.start(model, Blocks.covering(model.n, 1), start.gamma(2 * model.mean_energy))
    noise_var = start.noise(_FIRST_NOISE)
    mean = model.zeros()
    alive: Bools = np.ones(model.n, dtype=bool)
    # q²/s of an idle coefficient scatters around 1, and less so the more parts it is a mean of.
    level = 1 + (options.relevance - 1) / model.parts**0.5
    converged = testing = False
    while not converged and monitor.rounds < options.max_iter:
        if not alive.all():
            prior = prior.keep(alive)
        belief = prior.condition(model.y, noise_var, 1)
        prior = prior.updated(prior.scale * np.sqrt(belief.z_moments()[:, 0]), prior.correlation)
        last_noise, noise_var = noise_var, model.noise(_update_noise(belief, noise_var, model))
        previous, mean = mean, prior.blocks.scatter(belief.mean)
        alive = prior.gamma > min(_NOISE_SHARE * noise_var, _ENERGY_SHARE * start.mean_energy)
        testing = testing or start.moved_less(mean, previous, _TESTING_TOLERANCE)
        if testing:
            alive &= _relevant(belief, level)
        # A spectrum has no zeros, so there the run does not wait for pruning to end.
        if start.is_spectrum or alive.all():
            converged = start.has_settled(mean, previous, belief, options.tol, _TOLERANCE)
            converged = converged and not model.noise_is_unsettled(last_noise, noise_var)
        if monitor.report(prior.round, belief, noise_var):
            break
    return Ending(prior, belief, noise_var, converged).result(monitor, correlations=False)


def _relevant(belief: Posterior, level: float) -> Bools:
    """Tipping and Faul's test of q²/s, failing at most the weakest tenth at a time."""
    ratio = belief.z_mean_squares() / np.maximum(
        belief.explained * belief.z_covariance[:, 0], 1e-28
    )
    keep = np.ones(len(ratio), dtype=bool)
    weakest = np.argsort(ratio)[: max(1, len(ratio) // 10)]
    keep[weakest] = ratio[weakest] >= level
    return keep


def _update_noise(belief: Posterior, noise_var: float, model: Model) -> float:
    """EM, with half-determined coefficients counted extra: their γ is fitted to the same y."""
    half_determined = float(belief.explained @ belief.z_covariance[:, 0])
    dof = belief.dof + 2 * half_determined / model.parts
    return (belief.misfit + noise_var * min(dof, model.m)) / model.m
