"""The hierarchical normal-gamma model, by the iterative alternating scheme (Calvetti et al. 2019).

It minimises the convex ‖y − Φx‖²/2σ² + Σ(x_j²/2θ_j + θ_j/θ* − η·log θ_j) in x and θ by turns.
Intervals are conditional on the final variances θ.
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.settings import setting
from divsbl.solvers.gaussian import em_noise, posterior
from divsbl.solvers.model import Model, Monitor, settled
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result, Round

_FIRST_NOISE = 3e-3


@dataclass(frozen=True, kw_only=True)
class NormalGammaOptions(Options):
    focus: float = setting(
        1e-3,
        "Shape η",
        "The Gamma shape less 3/2. Towards zero the penalty becomes the ℓ₁ norm.",
        low=1e-8,
        high=10,
        span=(1e-5, 1),
        log=True,
        candidates=(0.001, 0.01, 0.1),
    )
    scale: float = setting(
        1.0,
        "Scale θ*",
        "As a multiple of the scale at which the prior expects the energy seen in y.",
        low=1e-6,
        high=1e6,
        span=(1e-3, 10),
        log=True,
        candidates=(0.5, 1, 3),
    )
    tol: float = tolerance(1e-3)
    max_iter: int = round_limit(400)


def run(model: Model, options: NormalGammaOptions, monitor: Monitor) -> Result:
    return refined(_learn, model, options, monitor)


def _learn(model: Model, options: NormalGammaOptions, monitor: Monitor) -> Result:
    scale = options.scale * model.mean_energy / (options.focus + 1.5)
    theta: Floats = np.full(model.n, model.mean_energy)
    noise_var = model.noise(_FIRST_NOISE)
    mean: Floats = np.zeros(model.n)
    converged = False
    while not converged and monitor.rounds < options.max_iter:
        belief = posterior(model.columns, model.y, np.sqrt(theta), noise_var)
        previous, mean = mean, belief.mean
        theta = update_variances(mean, scale, options.focus)
        last_noise, noise_var = noise_var, model.noise(em_noise(belief, noise_var, model.m))
        converged = settled(mean, previous, options.tol)
        converged = converged and not model.noise_is_unsettled(last_noise, noise_var)
        if monitor.report(Round, mean, theta, None, noise_var):
            break
    return Result(
        mean=mean,
        std=belief.std,
        gamma=theta,
        noise_std=noise_var**0.5,
        n_iter=monitor.rounds,
        converged=converged,
    )


def update_variances(x: Floats, scale: float, focus: float) -> Floats:
    return scale * (focus / 2 + np.sqrt(focus**2 / 4 + x * x / (2 * scale)))
