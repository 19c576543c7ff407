"""A B for each block helps to tell full blocks from empty ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.pipelines.engine import Solver
from divsbl.plots.lessons import learning_curves
from divsbl.problems.problem import Problem
from divsbl.settings import Settings, setting
from divsbl.solvers.result import Result
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.lesson import (
    Lesson,
    errors_by_round,
    generated,
    keywords,
    sensing_setting,
    solved,
)

_MODES = {
    "diversified": "A B for each block",
    "common": "One common B",
    "identity": "No correlation",
}
_N, _SIZE, _BLOCKS, _TRIALS, _ROUNDS = 160, 10, 4, 6, 40
_SIGNAL = {"length": _N, "blocks": _BLOCKS, "block_length": _SIZE, "sample_rate": 0.4, "snr": 20}
_EARLY = 10  # the round in which the answer compares the correlations


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    first_r: float = setting(
        0.95, "True r, half of the blocks", "Their correlation.", low=-0.99, high=0.99
    )
    second_r: float = setting(-0.95, "True r, the other half", "Theirs.", low=-0.99, high=0.99)
    toeplitz: bool = setting(
        True,
        "Toeplitz correction",
        "Describe each B by one number, r. Off, all of its entries are learned.",
    )
    constraint: str = setting(
        "one-step",
        "Dual ascent",
        "The paper's way to keep each B close to the common one in overall size.",
        choices=("none", "one-step", "complete"),
    )
    empty_blocks: bool = setting(
        True, "Keep the empty blocks", "Off, the method is given only the blocks that hold signal."
    )
    seed: int = sensing_setting("seed", 0)


@dataclass(frozen=True)
class Course:
    """Means over the trials, one value a round."""

    error: Floats
    strength: Floats  # |r| of the blocks that hold signal
    empty_left: Floats  # empty blocks that are not yet pruned


def _problem(controls: Controls, trial: int) -> Problem:
    """One seed puts two signals' blocks in the same places. Half are taken from each."""
    first, second = (
        generated(_SIGNAL | {"correlation": r, "seed": controls.seed}, "homoscedastic", trial)
        for r in (controls.first_r, controls.second_r)
    )
    one, other = np.asarray(first.x), np.asarray(second.x)
    x = np.where(np.cumsum(one != 0) <= _BLOCKS * _SIZE // 2, one, other)
    phi, y = first.phi, first.y + first.phi @ (x - one)
    return Problem(phi, y, x) if controls.empty_blocks else Problem(phi[:, x != 0], y, x[x != 0])


def _measures(result: Result, problem: Problem) -> Floats:
    """(3, rounds): the fields of a `Course`, for one trial."""
    full = np.asarray(problem.x).reshape(-1, _SIZE).any(axis=1)
    history = result.history or []
    strength = [np.abs(np.asarray(step.r)[full]).mean() for step in history]
    alive = np.array([np.asarray(step.gamma).reshape(-1, _SIZE).any(axis=1) for step in history])
    rows = [errors_by_round(result, problem), strength, alive[:, ~full].sum(axis=1)]
    return np.pad(np.array(rows), ((0, 0), (0, _ROUNDS - len(history))), "edge")


def _options(controls: Controls) -> dict[str, Any]:
    options: dict[str, Any] = {"block_size": _SIZE, "max_iter": _ROUNDS, "tol": 0}
    if not controls.toeplitz:
        options |= {"toeplitz": False, "constraint": controls.constraint}
    return options


def _course(controls: Controls, correlation: str) -> Course:
    options = _options(controls) | {"correlation": correlation}
    problems = [_problem(controls, trial) for trial in range(_TRIALS)]
    results = solved([(Solver.create("divsbl", options), p) for p in problems], history=True)
    return Course(*np.mean(list(map(_measures, results, problems)), axis=0))


def draw(controls: Controls) -> None:
    courses = {name: _course(controls, mode) for mode, name in _MODES.items()}
    own, common, none = (course.error[-1] for course in courses.values())
    caption = (
        f"Means over {_TRIALS} signals. NMSE ends at {own:.2g} with a B for each block, "
        f"{common:.2g} with one common B, and {none:.2g} with no correlation."
    )
    figure = learning_curves(
        {name: (c.error, c.strength, c.empty_left) for name, c in courses.items()}
    )
    chart(figure, caption, name="correlation models")


def answer(controls: Controls) -> str:
    own, common = (_course(controls, mode) for mode in ("diversified", "common"))
    without = replace(controls, empty_blocks=False)
    own_alone, common_alone = (_course(without, mode) for mode in ("diversified", "common"))
    scores = f"Its NMSE is {common.error[-1]:.2g}, against {own.error[-1]:.2g}."
    if common.error[-1] <= own.error[-1]:
        return f"**On these signals it does.** {scores} Try another seed."
    return (
        f"**No.** {scores} The empty blocks share the common r and hold it down: in round {_EARLY} "
        f"it is {common.strength[_EARLY - 1]:.2f}, against {own.strength[_EARLY - 1]:.2f}. It ends "
        f"with {common.empty_left[-1]:.1f} empty blocks unpruned, against "
        f"{own.empty_left[-1]:.1f}. Take the empty blocks away, and NMSE is "
        f"{common_alone.error[-1]:.2g} against {own_alone.error[-1]:.2g}."
    )


def code(controls: Controls) -> str:
    kept = "slice(None)" if controls.empty_blocks else "x != 0"
    return f"""
shape = dict({keywords(_SIGNAL)})
options = dict({keywords(_options(controls))})
for mode in {tuple(_MODES)}:
    errors = []
    for seed in range({controls.seed}, {controls.seed + _TRIALS}):
        one, other = (divsbl.make_problem("homoscedastic", correlation=r, seed=seed, **shape)
                      for r in ({controls.first_r}, {controls.second_r}))
        x = np.where(np.cumsum(one.x != 0) <= {_BLOCKS * _SIZE // 2}, one.x, other.x)
        y, kept = one.y + one.phi @ (x - one.x), {kept}
        result = divsbl.solve(one.phi[:, kept], y, correlation=mode, **options)
        errors.append(divsbl.nmse(result.mean, x[kept]))
    print(mode, f"{{np.mean(errors):.2g}}")
"""


LESSON = Lesson(
    title="Why diversify",
    idea="One common B is an average over all blocks, **the empty ones included**. With a B of its "
    "own, a block with signal learns its correlation early, and the empty ones can be pruned.",
    terms=("B", "r", "Pruned", "NMSE"),
    formula=r"""
$$
U_i = G_i^{-1} S^i G_i^{-1}, \qquad B = \tfrac1g \sum_i U_i
$$

$$
B_i = \frac{U_i}{1 + 2\lambda_i}, \qquad
\lambda_i \leftarrow \lambda_i + \tfrac1k (\log\det B_i - \log\det B)
$$

The last two steps are the **dual ascent**. All that it does is divide each $B_i$ by a number.

The **Toeplitz correction** then sets $B_i = \mathrm{Toeplitz}(1, r, r^2, \dots)$, where $r$ is the
mean of the entries beside the diagonal over the mean of those on it. Dividing $B_i$ by a number
leaves that ratio as it is, so dual ascent matters only with the correction off.
""",
    settings=Controls,
    draw=draw,
    exercise="Give every true block r = 0.95, so that one common B is the true model. Does it win?",
    set_up={"first_r": 0.95, "second_r": 0.95, "toeplitz": True, "empty_blocks": True},
    answer=answer,
    code=code,
    shown_when={"constraint": lambda controls: not controls.toeplitz},
)
