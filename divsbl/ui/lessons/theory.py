import math
from dataclasses import dataclass

import numpy as np

from divsbl.pipelines.engine import Solver
from divsbl.plots.lessons import recovery_bound
from divsbl.problems.metrics import nmse
from divsbl.settings import Settings, setting
from divsbl.ui import shell
from divsbl.ui.lessons.lesson import Lesson, generated, sensing_setting, solved

_N, _EXACT, _THRESHOLD = 160, 1e-6, 3e-3


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    measurements: int = setting(80, "Measurements M", f"Of N = {_N} unknowns.", low=32, high=120)
    block_size: int = setting(8, "Block size L", "True and preset alike.", low=4, high=16)
    seed: int = sensing_setting("seed", 0)


def draw(controls: Controls) -> None:
    m, size = controls.measurements, controls.block_size
    bound = (m + 1) / (2 * size)
    counts = range(1, min(_N // size, math.ceil(2 * bound)) + 1)
    shape = {
        "length": _N,
        "block_length": size,
        "correlation": 0.5,
        "sample_rate": m / _N,
        "snr": math.inf,
        "seed": controls.seed,
    }
    problems = [generated(shape | {"blocks": count}, "homoscedastic") for count in counts]
    solver = Solver.create(
        "divsbl",
        {"block_size": size, "tol": 1e-7, "max_iter": 300, "prune_threshold": _THRESHOLD},
        known_noise=True,
    )
    results = solved([(solver, problem) for problem in problems])
    errors = {
        k: nmse(r.mean, np.asarray(p.x)) for k, r, p in zip(counts, results, problems, strict=True)
    }

    def tally(inside: bool) -> str:
        side = [error < _EXACT for count, error in errors.items() if (count < bound) == inside]
        return f"{sum(side)} of {len(side)}"

    last = math.ceil(bound) - 1
    gamma = np.asarray(results[last - 1].gamma)
    shell.chart(
        recovery_bound(errors, bound),
        f"**Theorem 1.** Recovery was exact (NMSE below {_EXACT:g}) in {tally(True)} trials "
        f"inside the bound and {tally(False)} outside. The theorem is about the global minimum, "
        "which EM may miss, and it does not rule out success outside. DivSBL is told σ = 0, and "
        f"prunes at {_THRESHOLD:g}.\n\n**Theorem 2,** as the paper states it, allows a local "
        f"minimum at most √M = {m**0.5:.1f} non-zero γ. The run with K₀ = {last} has "
        f"{last * size} true non-zeros and ended with "
        f"{np.count_nonzero(gamma > 1e-6 * gamma.max())} γ above a millionth of the largest.",
    )


LESSON = Lesson(
    "What the theory promises",
    "Without noise, and with few enough true blocks, the best fit of the prior gives the signal "
    "back **exactly**. Each dot is a live trial.",
    "Lower M and watch the bound move left. How far past it does recovery still work?",
    r"""
**Theorem 1.** As $\beta \to \infty$ and for $K_0 < (M + 1)/2L$, the global minimum of the cost in
$\gamma$ gives $\hat x = x_\text{true}$, whatever the $B_i$.

**Theorem 2,** as stated in the paper. Every local minimum in $\gamma$ has
$\lVert \hat\gamma \rVert_0 \le \sqrt M$, whatever the $B_i$ and $\beta$. Exact recovery needs a
non-zero $\gamma$ for each true non-zero, so runs that recover more than $\sqrt M$ of them do not
bear this bound out.
""",
    Controls,
    draw,
)
