"""SBL (Tipping 2001): one variance a coefficient, and no structure.

EM on yᵀC⁻¹y + log det C, where C = σ²I + Φ·diag(γ)·Φᵀ.
"""

from dataclasses import dataclass, replace

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.settings import setting
from divsbl.solvers.block_learning import BlockPrior
from divsbl.solvers.gaussian import Posterior
from divsbl.solvers.model import Model, Monitor, settled
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.result import Result


@dataclass(frozen=True, kw_only=True)
class SBLOptions(Options):
    relevance: float = setting(
        2.0,
        "Relevance test",
        "A coefficient stays if its squared evidence is this many times its noise. "
        "1 is the exact optimum of the evidence; higher is sparser.",
        low=0,
        high=100,
        span=(0.5, 10),
        log=True,
        candidates=(1, 2, 4, 8),
    )
    tol: float = tolerance(1e-3)
    max_iter: int = round_limit(800)


def run(model: Model, options: SBLOptions, monitor: Monitor) -> Result:
    prior = BlockPrior.start(model, 1, np.full(model.n, 2 * model.mean_energy))
    noise_var = model.noise(3e-3)
    mean: Floats = np.zeros(model.n)
    alive: Bools = np.ones(model.n, dtype=bool)
    converged = testing = False
    while not converged and monitor.rounds < options.max_iter:
        if not alive.all():
            prior = prior.keep(alive)
        belief = prior.condition(model.y, noise_var, 1)
        prior = prior.updated(prior.scale * np.sqrt(belief.z_moments()[:, 0]), prior.correlation)
        noise_var = model.noise(_update_noise(belief, noise_var, model.m))
        previous, mean = mean, prior.blocks.scatter(belief.mean)
        alive = prior.gamma > min(0.1 * noise_var, 0.01 * model.mean_energy)
        # Early on every coefficient looks dispensable, because the others can stand in for it.
        testing = testing or settled(mean, previous, 1e-2)
        if testing:
            alive &= _relevant(belief, options.relevance)
        converged = bool(alive.all()) and settled(mean, previous, options.tol)
        if monitor.report(prior.round, belief, noise_var):
            break
    return replace(prior.result(belief, noise_var, monitor.rounds, converged), correlations=None)


def _relevant(belief: Posterior, level: float) -> Bools:
    """Tipping and Faul's test of q²/s, failing at most the weakest tenth at a time."""
    ratio = belief.z_mean**2 / np.maximum(belief.explained * belief.z_covariance[:, 0], 1e-28)
    keep = np.ones(len(ratio), dtype=bool)
    weakest = np.argsort(ratio)[: max(1, len(ratio) // 10)]
    keep[weakest] = ratio[weakest] >= level
    return keep


def _update_noise(belief: Posterior, noise_var: float, m: int) -> float:
    """EM, with half-determined coefficients counted extra: their γ is fitted to the same y."""
    dof = belief.dof + 2 * float(belief.explained @ belief.z_covariance[:, 0])
    return (belief.misfit + noise_var * min(dof, m)) / m
