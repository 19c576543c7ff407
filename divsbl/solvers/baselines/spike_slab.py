"""The spike-and-slab lasso (Ročková and George 2018).

x_j has the prior θ·Laplace(λ₁) + (1 − θ)·Laplace(λ₀), with θ ~ Beta(1, N). Its posterior mode is
followed by coordinate ascent along a ladder of ever sharper spikes λ₀.
"""

import math
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.kernel import kernel
from divsbl.settings import setting
from divsbl.solvers.baselines import sbl
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit, tolerance
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result, Round

_SWEEPS = 1000
# As shares of y's power: the lowest σ², and the σ² from which a lower one is approached.
_LOWEST_NOISE, _EASY_NOISE = 1e-6, 0.1
_NOISE_STEP = 4.0


@dataclass(frozen=True, kw_only=True)
class SpikeSlabOptions(Options):
    slab: float = setting(
        0.5,
        "Slab penalty λ₁",
        "In units of one over the root mean square that y implies for x.",
        low=1e-3,
        high=100,
        span=(0.05, 5),
        log=True,
        candidates=(0.25, 0.5, 1),
    )
    spike: float = setting(
        2.5,
        "Last spike λ₀",
        "In units of 1/σ: a zero coefficient enters if its evidence is this many σ.",
        low=0.1,
        high=100,
        span=(0.5, 10),
        log=True,
        candidates=(1.5, 2.5, 4),
    )
    rungs: int = setting(
        12, "Rungs", "How many spikes the ladder has.", low=2, high=200, span=(2, 40)
    )
    tol: float = tolerance(1e-4, "A rung ends once a sweep changes x by this share of its norm.")
    max_iter: int = round_limit(300, "Rungs, with those that lead up to the first.")


def run(model: Model, options: SpikeSlabOptions, monitor: Monitor) -> Result:
    return refined(_learn, model, options, monitor)


def _learn(model: Model, options: SpikeSlabOptions, monitor: Monitor) -> Result:
    noise_var = _pilot_noise(model) if model.noise_var is None else model.noise_var
    noise_var = max(noise_var, min(_LOWEST_NOISE * model.power, model.least_squares_noise))
    slab = options.slab / model.mean_energy**0.5
    # The first rung is a lasso. With little noise it is slow from zero, so it is approached.
    steps = max(0, math.ceil(math.log(_EASY_NOISE * model.power / noise_var, _NOISE_STEP)))
    ladder = [(noise_var * _NOISE_STEP**step, slab) for step in range(steps, 0, -1)]
    sharpest = max(slab, options.spike / noise_var**0.5)
    ladder += [(noise_var, spike) for spike in np.geomspace(slab, sharpest, options.rungs)]

    lengths = np.einsum("ij,ij->i", model.columns, model.columns)
    x, residual = np.zeros(model.n), model.y.copy()
    last_round = monitor.rounds + len(ladder)
    for variance, spike in ladder[: options.max_iter - monitor.rounds]:
        theta, settled = _coordinate_ascent(
            model.columns, lengths, x, residual, variance, slab, spike, options.tol
        )
        if monitor.report(Round, x):
            break
    return Result(
        mean=x,
        noise_std=noise_var**0.5,
        n_iter=monitor.rounds,
        converged=settled and monitor.rounds == last_round,
        diagnostics={"theta": theta},
    )


def _pilot_noise(model: Model) -> float:
    """SBL's estimate. The mode's own residual is no guide: with M < N it can fit y exactly."""
    return sbl.SBL.run(model, sbl.SBLOptions(), monitor=Monitor(model)).noise_std ** 2


@kernel
def _coordinate_ascent(
    columns: Floats,
    lengths: Floats,
    x: Floats,
    residual: Floats,
    noise_var: float,
    slab: float,
    spike: float,
    tol: float,
) -> tuple[float, bool]:
    """Soft-threshold each x_j by its adaptive penalty until nothing moves; return θ."""
    n, m = columns.shape
    theta = 0.5
    for _ in range(_SWEEPS):
        odds = (1 - theta) / theta * spike / slab
        change = size = non_zeros = 0.0
        for j in range(n):
            column, old = columns[j], x[j]
            evidence = lengths[j] * old
            for k in range(m):
                evidence += column[k] * residual[k]
            inclusion = 1 / (1 + odds * math.exp((slab - spike) * abs(old)))
            penalty = noise_var * (slab * inclusion + spike * (1 - inclusion))
            new = math.copysign(max(abs(evidence) - penalty, 0.0), evidence)
            new /= max(lengths[j], 1e-300)
            if new != old:
                for k in range(m):
                    residual[k] -= (new - old) * column[k]
                x[j] = new
            change += (new - old) ** 2
            size += new * new
            non_zeros += new != 0
        previous, theta = theta, (1 + non_zeros) / (1 + 2 * n)
        if change <= tol * tol * size and theta == previous:
            return theta, True
    return theta, False
