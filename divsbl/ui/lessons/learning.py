from dataclasses import dataclass

import numpy as np

from divsbl.pipelines.engine import Solver
from divsbl.plots.coefficients import strongest_blocks
from divsbl.plots.replay import replay
from divsbl.problems.metrics import nmse
from divsbl.settings import Settings
from divsbl.ui import shell
from divsbl.ui.lessons.lesson import Lesson, block_setting, generated, sensing_setting, solved

_MOST_ROUNDS = 80


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    block_size: int = block_setting(9)
    snr: float = sensing_setting("snr", 25.0)
    sample_rate: float = sensing_setting("sample_rate", 0.5)
    seed: int = sensing_setting("seed", 0)


def draw(controls: Controls) -> None:
    problem = generated(vars(controls))
    solver = Solver.create("divsbl", {"block_size": controls.block_size, "max_iter": _MOST_ROUNDS})
    (result,) = solved([(solver, problem)], history=True)
    truth, history = np.asarray(problem.x), result.history or []
    blocks = len(result.correlations or [])
    shell.chart(
        replay(history, truth, problem.noise_std or 0, controls.block_size),
        f"In {result.n_iter} rounds NMSE went from {nmse(history[0].mean, truth):.2g} to "
        f"{nmse(result.mean, truth):.2g}, and {blocks - len(strongest_blocks(result))} of "
        f"{blocks} blocks were pruned. Titles name the lines of Algorithm 1. The dashed line is "
        "the true σ; Bᵢ is shown for the blocks that end strongest.",
    )


LESSON = Lesson(
    "Watch it learn",
    "Each round estimates x under the current prior, then refits the prior to that estimate. "
    "Variances that explain nothing shrink, until their blocks are **pruned**.",
    "Play, then step through the rounds in which blocks are pruned. At 10 dB, does the noise "
    "estimate reach the truth?",
    r"""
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
    Controls,
    draw,
)
