from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.pipelines.engine import Solver
from divsbl.plots.lessons import learning_curves
from divsbl.problems.metrics import nmse
from divsbl.problems.problem import Problem
from divsbl.problems.sensing import Sensing, Stream, random_stream
from divsbl.problems.synthetic import ar1_draw
from divsbl.settings import Settings, setting
from divsbl.solvers.result import Result
from divsbl.ui import shell
from divsbl.ui.lessons.lesson import Lesson, sensing_setting, solved

_MODES = {"diversified": "Diversified Bᵢ", "common": "One common B", "identity": "No correlation"}
_N, _SIZE, _BLOCKS, _TRIALS, _ROUNDS = 160, 10, 4, 6, 40


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    first_r: float = setting(
        0.95, "True r, half of the blocks", "Their correlation.", low=-0.99, high=0.99
    )
    second_r: float = setting(-0.95, "True r, the other half", "Theirs.", low=-0.99, high=0.99)
    toeplitz: bool = setting(True, "Toeplitz correction", "Replace each Bᵢ by an AR(1) matrix.")
    constraint: str = setting(
        "one-step",
        "Dual ascent",
        "The constraint on log det Bᵢ.",
        choices=("none", "one-step", "complete"),
    )
    seed: int = sensing_setting("seed", 0)


def _problem(controls: Controls, trial: int) -> Problem:
    sensing = Sensing(sample_rate=0.4, snr=20, seed=(controls.seed + trial) % 2**32)
    rng, x = random_stream(sensing.seed, Stream.SIGNAL), np.zeros((_N // _SIZE, _SIZE))
    for number, block in enumerate(rng.choice(len(x), _BLOCKS, replace=False)):
        x[block] = ar1_draw(_SIZE, (controls.first_r, controls.second_r)[number % 2], rng)
    phi = sensing.matrix(_N)
    return Problem(phi, sensing.measure(phi, x.ravel())[0], x.ravel())


def _curve(result: Result, problem: Problem) -> Floats:
    errors = [nmse(step.mean, np.asarray(problem.x)) for step in result.history or []]
    return np.pad(errors, (0, _ROUNDS - len(errors)), "edge")


def draw(controls: Controls) -> None:
    problems = [_problem(controls, trial) for trial in range(_TRIALS)]
    shared = {"block_size": _SIZE, "max_iter": _ROUNDS, "tol": 0, "toeplitz": controls.toeplitz}
    variants = [{"correlation": mode, "constraint": controls.constraint} for mode in _MODES]
    variants.append({"correlation": "diversified", "constraint": "none"})
    results = solved(
        [(Solver.create("divsbl", shared | variant), p) for variant in variants for p in problems],
        history=True,
    )
    curves = np.reshape(
        [_curve(r, p) for r, p in zip(results, problems * len(variants), strict=True)],
        (len(variants), _TRIALS, -1),
    ).mean(axis=1)
    named = dict(zip(_MODES.values(), curves, strict=False))
    final = ", ".join(f"{name} {curve[-1]:.3g}" for name, curve in named.items())
    effect = max(
        np.abs(a.mean - b.mean).max()
        for a, b in zip(results[:_TRIALS], results[-_TRIALS:], strict=True)
    )
    why = (
        ": it only rescales Bᵢ, and the correction's ratio m₁/m₀ cannot see that"
        * controls.toeplitz
    )
    caption = f"Mean of {_TRIALS} signals. After {_ROUNDS} rounds: {final}."
    if controls.constraint != "none":
        caption += f" Dual ascent changed the estimates by at most {effect:.2g}{why}."
    shell.chart(learning_curves(named), caption)


LESSON = Lesson(
    "Why diversify",
    "One common B must average over blocks that differ. A **B for each block** can follow them, "
    "at the risk of overfitting, which the constraint and the Toeplitz correction hold back.",
    "Make the two true r equal: does diversifying still pay? Then change the dual ascent, with the "
    "Toeplitz correction on and off.",
    r"""
$$U_i = G_i^{-1} S^i G_i^{-1}, \qquad B = \tfrac1g \sum_i U_i, \qquad
B_i = \frac{U_i}{1 + 2\lambda_i}, \qquad
\lambda_i \leftarrow \lambda_i + \tfrac1k (\log\det B_i - \log\det B)$$

The correction then sets $B_i = \mathrm{Toeplitz}(1, r, r^2, \dots)$ with $r = m_1/m_0$, the mean
first off-diagonal over the mean diagonal. The divisor $1 + 2\lambda_i$ cancels in that ratio, so
dual ascent matters only with the correction off.
""",
    Controls,
    draw,
)
