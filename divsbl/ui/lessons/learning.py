"""The rounds of Algorithm 1, one at a time."""

from dataclasses import dataclass

import numpy as np

from divsbl.pipelines.engine import Solver
from divsbl.plots.coefficients import strongest_blocks
from divsbl.plots.replay import replay
from divsbl.problems.problem import Problem
from divsbl.settings import Settings
from divsbl.solvers.result import Result
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.lesson import (
    Lesson,
    block_setting,
    errors_by_round,
    generated,
    keywords,
    sensing_setting,
    solved,
)

_MOST_ROUNDS = 80
_CLOSE = 0.2  # a noise estimate within this share of the truth counts as right


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    block_size: int = block_setting(9)
    snr: float = sensing_setting("snr", 25.0)
    sample_rate: float = sensing_setting("sample_rate", 0.5)
    seed: int = sensing_setting("seed", 0)


def _run(controls: Controls) -> tuple[Problem, Result]:
    problem = generated(vars(controls))
    solver = Solver.create("divsbl", {"block_size": controls.block_size, "max_iter": _MOST_ROUNDS})
    return problem, solved([(solver, problem)], history=True)[0]


def draw(controls: Controls) -> None:
    problem, result = _run(controls)
    errors, blocks = errors_by_round(result, problem), len(result.correlations or [])
    caption = (
        f"Grey is the truth. In {result.n_iter} rounds NMSE goes from {errors[0]:.2g} to "
        f"{errors[-1]:.2g}"
    )
    if controls.block_size == 1:
        caption += f", and {np.count_nonzero(result.gamma == 0)} entries are pruned to γ = 0."
    else:
        caption += (
            f", and {blocks - len(strongest_blocks(result))} of {blocks} blocks are pruned (✕). "
            "Bᵢ is shown for the blocks that end strongest."
        )
    chart(
        replay(result.history or [], problem.x, problem.noise_std, controls.block_size),
        caption,
        name="rounds",
    )


def answer(controls: Controls) -> str:
    problem, result = _run(controls)
    errors, true_noise = errors_by_round(result, problem), problem.noise_std or 0.0
    share = result.noise_std / true_noise
    measured = f"It ends at σ = {result.noise_std:.2g}, {share:.0%} of the true {true_noise:.2g}."
    if share < 1 - _CLOSE:
        text = f"**No.** {measured} The missing noise has been fitted as if it were signal."
    elif share > 1 + _CLOSE:
        text = f"**No.** {measured} Some of the signal has been taken for noise."
    else:
        text = f"**Yes, nearly.** {measured}"
    return (
        f"{text} NMSE is lowest in round {errors.argmin() + 1} ({errors.min():.2g}), and is "
        f"{errors[-1]:.2g} when the run stops in round {len(errors)}."
    )


def code(controls: Controls) -> str:
    return f"""
problem = divsbl.make_problem({keywords(controls, "sample_rate", "snr", "seed")})
options = dict(block_size={controls.block_size}, max_iter={_MOST_ROUNDS}, history=True)
result = divsbl.solve(problem.phi, problem.y, **options)
errors = [divsbl.nmse(step.mean, problem.x) for step in result.history]
print(f"In {{result.n_iter}} rounds NMSE goes from {{errors[0]:.2g}} to {{errors[-1]:.2g}}")
print(f"σ = {{result.noise_std:.2g}}")
"""


LESSON = Lesson(
    title="Watch it learn",
    idea="Each round estimates x under the current prior, then refits the prior to that estimate. "
    "Variances that explain nothing shrink, until their blocks are **pruned**. Play shows it "
    "from the start.",
    terms=("γ", "Pruned", "σ", "Cost", "NMSE"),
    formula=r"""
With $S^i = \Sigma^i + \mu^i \mu^{i\top}$, a round of Algorithm 1 is:

| Line | Step |
|---|---|
| 4–7 | Prune each block whose mean $\gamma$ is below the threshold |
| 8 | $\sqrt{\gamma_{ij}} = 2A_{ij} / (\sqrt{T_{ij}^2 + 4A_{ij}} - T_{ij})$ |
| 9–11 | $B_i = G_i^{-1} S^i G_i^{-1}$, constrained, then made Toeplitz |
| 12 | $\Sigma = (\Sigma_0^{-1} + \beta\Phi^\top \Phi)^{-1}$, $\mu = \beta\Sigma \Phi^\top y$ |
| 13 | $\sigma^2 = (\lVert y - \Phi\mu \rVert^2 + \operatorname{tr} \Sigma \Phi^\top \Phi) / M$ |

$A$ and $T$ come from $B_i^{-1}$ and $S^i$, and $\beta = 1/\sigma^2$.
The cost is $y^\top C^{-1} y + \log\det C$ with $C = \sigma^2 I + \Phi \Sigma_0 \Phi^\top$.
""",
    settings=Controls,
    draw=draw,
    exercise="At an SNR of 10 dB, does the estimate of the noise reach the truth (dashed)?",
    set_up={"snr": 10.0},
    answer=answer,
    code=code,
)
