"""The paper's bound for exact recovery, beside live trials."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.pipelines.engine import Solver
from divsbl.plots.lessons import recovery_bound
from divsbl.problems.problem import Problem
from divsbl.settings import Settings, setting
from divsbl.solvers.result import Result
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.lesson import (
    NOISELESS_THRESHOLD,
    Lesson,
    error_of,
    generated,
    keywords,
    sensing_setting,
    solved,
)

_N, _EXACT = 160, 1e-6
_OPTIONS = {"tol": 1e-7, "max_iter": 300, "prune_threshold": NOISELESS_THRESHOLD}
_NEGLIGIBLE = 1e-6  # a γ below this share of the largest counts as zero


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    measurements: int = setting(80, "Measurements M", f"Of N = {_N} unknowns.", low=32, high=120)
    block_size: int = setting(8, "Block size L", "True and preset alike.", low=4, high=16)
    seed: int = sensing_setting("seed", 0)


def _bound(controls: Controls) -> float:
    return (controls.measurements + 1) / (2 * controls.block_size)


def _counts(controls: Controls) -> range:
    """The numbers of true blocks that are tried: up to twice the bound."""
    return range(1, min(_N // controls.block_size, math.ceil(2 * _bound(controls))) + 1)


def _shape(controls: Controls) -> dict[str, Any]:
    return {
        "length": _N,
        "block_length": controls.block_size,
        "correlation": 0.5,
        "sample_rate": controls.measurements / _N,
        "snr": math.inf,
        "seed": controls.seed,
    }


def _trials(controls: Controls) -> dict[int, tuple[Result, Problem]]:
    """One noiseless trial for each number of true blocks."""
    counts, shape = _counts(controls), _shape(controls)
    problems = [generated(shape | {"blocks": count}, "homoscedastic") for count in counts]
    options = _OPTIONS | {"block_size": controls.block_size}
    solver = Solver.create("divsbl", options, known_noise=True)
    results = solved([(solver, problem) for problem in problems])
    return dict(zip(counts, zip(results, problems, strict=True), strict=True))


def _tally(errors: Mapping[int, float], bound: float) -> str:
    inside = [error < _EXACT for count, error in errors.items() if count < bound]
    outside = [error < _EXACT for count, error in errors.items() if count >= bound]
    if all(inside):
        conclusion = "**The promise is kept**"
    else:
        conclusion = "**DivSBL can miss the best fit** that the promise is about"
    return (
        f"{conclusion}: recovery is exact in {sum(inside)} of {len(inside)} trials inside the "
        f"bound, and in {sum(outside)} of {len(outside)} beyond it."
    )


def draw(controls: Controls) -> None:
    errors = {count: error_of(*trial) for count, trial in _trials(controls).items()}
    bound = _bound(controls)
    chart(
        recovery_bound(errors, bound, _EXACT),
        f"{_tally(errors, bound)} DivSBL is told that there is no noise, and prunes below "
        f"γ = {NOISELESS_THRESHOLD:g}.",
        name="recovery bound",
    )


def answer(controls: Controls) -> str:
    trials, bound, m = _trials(controls), _bound(controls), controls.measurements
    exact = [count for count, trial in trials.items() if error_of(*trial) < _EXACT]
    if not exact:
        return (
            f"The bound is {bound:.1f} blocks, but no trial is exact: DivSBL missed the best fit."
        )
    most = max(exact)
    gamma = np.asarray(trials[most][0].gamma)
    active = np.count_nonzero(gamma > _NEGLIGIBLE * gamma.max())
    if most >= bound:
        meaning = "**The bound is a guarantee, not a limit.**"
    else:
        meaning = "**Here nothing succeeds beyond the bound,** though the theorem allows it."
    text = f"The bound is {bound:.1f} blocks, and the most recovered exactly is {most}. {meaning}"
    if active > math.sqrt(m):
        text += (
            f" That run keeps {active} non-zero γ, so it does not bear out the paper's Theorem 2, "
            f"which allows √M = {math.sqrt(m):.1f}."
        )
    return text


def code(controls: Controls) -> str:
    return f"""
shape = dict({keywords(_shape(controls))})
options = dict(block_size={controls.block_size}, noise_std=0, {keywords(_OPTIONS)})
exact = []
for blocks in {_counts(controls)}:
    problem = divsbl.make_problem("homoscedastic", blocks=blocks, **shape)
    result = divsbl.solve(problem.phi, problem.y, **options)
    if divsbl.nmse(result.mean, problem.x) < {_EXACT}:
        exact.append(blocks)
print("The most recovered exactly is", max(exact, default=0))
"""


LESSON = Lesson(
    title="What the theory promises",
    idea="The paper's Theorem 1: without noise, and with few enough true blocks, the best fit of "
    "the prior gives the signal back **exactly**. Each dot is a live trial.",
    terms=("M", "L", "NMSE", "γ"),
    formula=r"""
**Theorem 1.** As $\beta \to \infty$ and for $K_0 < (M + 1)/2L$, the global minimum of the cost in
$\gamma$ gives $\hat x = x_\text{true}$, whatever the $B_i$.

**Theorem 2,** as stated in the paper. Every local minimum in $\gamma$ has
$\lVert \hat\gamma \rVert_0 \le \sqrt M$, whatever the $B_i$ and $\beta$. Exact recovery needs a
non-zero $\gamma$ for each true non-zero, so runs that recover more than $\sqrt M$ of them do not
bear this bound out.
""",
    settings=Controls,
    draw=draw,
    exercise="Lower M to 60, and the bound moves left. Does recovery stop where the bound does?",
    set_up={"measurements": 60},
    answer=answer,
    code=code,
)
