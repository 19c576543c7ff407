"""PC-SBL (Fang, Shen, Li and Wang 2015): each precision is coupled to its neighbours'.

x_j has precision α_j + η(α_{j−1} + α_{j+1}), and α_j ~ Gamma(a, b) is learned by EM.
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.settings import setting
from divsbl.solvers.gaussian import em_noise, posterior
from divsbl.solvers.inference.start import find_start, start_option
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result, Round

_RATE = 1e-10  # the paper's b
_FIRST_NOISE = 3e-3
_TOLERANCE, _TOLERANCE_WITH_KNOWN_NOISE = 3e-3, 1e-3


@dataclass(frozen=True, kw_only=True)
class PCSBLOptions(Options):
    coupling: float = setting(
        1.0,
        "Coupling η",
        "How much a coefficient's neighbours count; 0 is plain SBL.",
        low=0,
        high=1,
        candidates=(0.1, 0.5, 1),
    )
    shape: float = setting(
        0.5,
        "Shape a",
        "Of the Gamma prior on precisions. Higher is sparser.",
        low=0.1,
        high=2,
        candidates=(0.4, 0.5, 0.7),
    )
    adapt_start: bool = start_option()
    tol: float | None = tolerance(
        None,
        "Stop once a round changes the estimate by less than this share of its norm. Automatic "
        "is 1e-3 with the noise known, and 3e-3 otherwise, before the noise is overfitted.",
    )
    max_iter: int = round_limit(400)


def run(model: Model, options: PCSBLOptions, monitor: Monitor) -> Result:
    if not options.adapt_start:
        return _learn(model, options, monitor)
    return refined(_learn, model, options, monitor)


def _learn(model: Model, options: PCSBLOptions, monitor: Monitor) -> Result:
    tol = _TOLERANCE if model.noise_var is None else _TOLERANCE_WITH_KNOWN_NOISE
    start = find_start(model, options.adapt_start)
    gamma, noise_var = start.gamma(1.0), start.noise(_FIRST_NOISE)
    mean = model.zeros()
    converged = False
    while not converged and monitor.rounds < options.max_iter:
        belief = posterior(model.columns, model.y, np.sqrt(gamma), noise_var)
        energy = _couple(gamma * belief.z_moments()[:, 0], options.coupling)
        gamma = 1 / _couple(options.shape / (energy / 2 + _RATE * start.share), options.coupling)
        last_noise, noise_var = noise_var, model.noise(em_noise(belief, noise_var, model.m))
        previous, mean = mean, belief.mean
        converged = start.has_settled(mean, previous, belief, options.tol, tol)
        converged = converged and not model.noise_is_unsettled(last_noise, noise_var)
        if monitor.report(Round, mean, gamma, None, noise_var, belief.cost):
            break
    return Result(
        mean=mean,
        std=model.for_each_vector(belief.std),
        gamma=model.for_each_vector(gamma),
        noise_std=noise_var**0.5,
        n_iter=monitor.rounds,
        converged=converged,
    )


def _couple(values: Floats, coupling: float) -> Floats:
    coupled = values.copy()
    coupled[1:] += coupling * values[:-1]
    coupled[:-1] += coupling * values[1:]
    return coupled
