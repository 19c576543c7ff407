"""The horseshoe (Carvalho, Polson and Scott 2009), by Gibbs sampling.

x_j ~ N(0, τ²λ_j²) with half-Cauchy λ_j and τ, which inverse-gamma auxiliaries make conjugate.
x is drawn in O(M²N) as in Bhattacharya, Chakraborty and Mallick (2016).
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.memory import require_memory
from divsbl.settings import setting
from divsbl.solvers.gaussian import ridge_solve
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, random_seed, round_limit
from divsbl.solvers.result import QUANTILE_LEVELS, Result, Round

_MIXED = 1.1  # the split R-hat below which the chain counts as mixed
_FIRST_NOISE_SHARE = 0.02


@dataclass(frozen=True, kw_only=True)
class HorseshoeOptions(Options):
    global_scale: float | None = setting(
        None,
        "Global scale τ",
        "As a multiple of the root mean square that y implies for x. Automatic samples it.",
        kind=float,
        low=1e-6,
        high=1e3,
        span=(1e-3, 3),
        log=True,
        candidates=(None, 0.03, 0.3),
    )
    burn_in: float = setting(
        0.25, "Burn-in", "The share of the draws that is discarded.", low=0, high=0.9
    )
    seed: int = random_seed("Fixes the sampler's draws.")
    max_iter: int = round_limit(2000, "Gibbs sweeps, burn-in included.")


def run(model: Model, options: HorseshoeOptions, monitor: Monitor) -> Result:
    require_memory(16 * options.max_iter * model.n, "Keeping the draws", "Lower max_iter.")
    rng = np.random.default_rng(options.seed)
    n, m, unit = model.n, model.m, model.mean_energy
    local, shared = np.ones(n), unit * (options.global_scale or 1.0) ** 2
    noise_var = model.noise(_FIRST_NOISE_SHARE * model.power)
    draws, noise_draws = np.empty((options.max_iter, n)), np.empty(options.max_iter)
    for sweep in range(options.max_iter):
        x = draw_coefficients(model, np.sqrt(shared * local), noise_var, rng)
        auxiliary = (1 + 1 / local) / rng.standard_exponential(n)
        local = (1 / auxiliary + x * x / (2 * shared)) / rng.standard_exponential(n)
        local = local.clip(1e-30, 1e30)
        if options.global_scale is None:
            rate = rng.standard_exponential() / (1 / unit + 1 / shared)
            shared = max((rate + np.sum(x * x / local) / 2) / rng.gamma((n + 1) / 2), 1e-30)
        if model.noise_var is None:
            residual = model.y - x @ model.columns
            # A flat prior on σ, which unlike 1/σ keeps the posterior proper when M < N.
            noise_var = model.noise(float(residual @ residual) / rng.chisquare(max(m - 1, 3)))
        draws[sweep], noise_draws[sweep] = x, noise_var
        if monitor.report(Round, x, None, None, noise_var):
            break
    kept = slice(int(options.burn_in * monitor.rounds), monitor.rounds)
    r_hat = split_r_hat(draws[kept])
    return Result(
        mean=draws[kept].mean(axis=0),
        std=draws[kept].std(axis=0),
        noise_std=float(np.sqrt(noise_draws[kept].mean())),
        n_iter=monitor.rounds,
        converged=r_hat < _MIXED,
        diagnostics={"split R-hat": r_hat},
        _quantiles=np.quantile(draws[kept], QUANTILE_LEVELS, axis=0),
    )


def draw_coefficients(
    model: Model, scale: Floats, noise_var: float, rng: np.random.Generator
) -> Floats:
    """A posterior draw: one from the prior, corrected by the fit to its own noisy residual."""
    rows = model.columns * scale[:, None]
    z = rng.standard_normal(model.n)
    missing = model.y - z @ rows - noise_var**0.5 * rng.standard_normal(model.m)
    return scale * (z + ridge_solve(rows, missing, noise_var))


def split_r_hat(draws: Floats) -> float:
    """The worst coefficient's R-hat between the chain's two halves; near 1 if they agree."""
    half = len(draws) // 2
    if half < 2:
        return float("inf")
    halves = draws[: 2 * half].reshape(2, half, -1)
    within = np.maximum(halves.var(axis=1, ddof=1).mean(axis=0), 1e-300)
    between = halves.mean(axis=1).var(axis=0, ddof=1)
    return float(np.sqrt((half - 1) / half + between / within).max())
