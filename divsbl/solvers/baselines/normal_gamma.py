"""The hierarchical normal-gamma model, by the iterative alternating scheme (Calvetti et al. 2019).

It minimises the convex ‖y − Φx‖²/2σ² + Σ(x_j²/2θ_j + θ_j/θ* − η·log θ_j) in x and θ by turns.
Intervals are conditional on the final variances θ.
"""

from dataclasses import dataclass, replace

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.settings import setting
from divsbl.solvers.inference.e_step import EStep, Prior
from divsbl.solvers.inference.em import EM
from divsbl.solvers.inference.start import Start
from divsbl.solvers.model import Model, Monitor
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
    batch = Start(model).batch
    state = NormalGamma(
        batch=batch,
        prior=Prior(np.sqrt(batch.first_gamma(model.mean_energy))),
        noise_var=batch.first_noise(_FIRST_NOISE),
        options=options,
    )
    return state.solve(model, options.max_iter, monitor).result(monitor.rounds)


@dataclass(eq=False, kw_only=True)
class NormalGamma(EM):
    options: NormalGammaOptions

    def step(self, e_step: EStep, k: int) -> Bools:
        batch, options, last_noise = self.batch, self.options, self.noise_var
        posterior, previous = self.condition(e_step)
        scale = batch.mean_energy[:, None] * (options.scale / (options.focus + 1.5))
        self.prior = Prior(np.sqrt(update_variances(posterior.mean, scale, options.focus)))
        self.noise_var = batch.noise(posterior.em_noise(last_noise, batch.m))
        converged = batch.moved_less(posterior.mean, previous, options.tol)
        if np.count_nonzero(converged):
            converged &= ~batch.noise_is_unsettled(last_noise, self.noise_var)
        return converged

    def round(self, piece: int = 0) -> Round:
        return replace(super().round(piece), cost=None)  # it minimises something else


def update_variances(x: Floats, scale: float | Floats, focus: float) -> Floats:
    return scale * (focus / 2 + np.sqrt(focus**2 / 4 + x * x / (2 * scale)))
