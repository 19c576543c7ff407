"""A variance for each entry makes the preset block size matter less."""

from dataclasses import dataclass

import numpy as np

from divsbl.experiments.studies import LONG_SIGNAL
from divsbl.pipelines.engine import Solver
from divsbl.plots.lessons import spreads
from divsbl.problems.problem import Problem
from divsbl.settings import Settings, setting
from divsbl.solvers.registry import label
from divsbl.solvers.result import Result
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.lesson import (
    Lesson,
    error_of,
    generated,
    keywords,
    sensing_setting,
    solved,
)

Case = tuple[str, int]  # a method and its preset block size

_WITH_BLOCKS = ("divsbl", "bsbl")
_SIGNAL = {**LONG_SIGNAL, "sample_rate": 0.45}


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    small: int = setting(20, "Small L", "The first row's preset block size.", low=2, high=30)
    medium: int = setting(50, "Medium L", "The second row's.", low=31, high=80)
    large: int = setting(125, "Large L", "The third row's.", low=81, high=250)
    snr: float = sensing_setting("snr", 25.0)
    seed: int = sensing_setting("seed", 0)


def _run(controls: Controls, cases: list[Case]) -> tuple[Problem, dict[Case, Result]]:
    problem = generated({**_SIGNAL, **vars(controls)})
    solvers = [Solver.create(method, {"block_size": size}) for method, size in cases]
    return problem, dict(zip(cases, solved([(solver, problem) for solver in solvers]), strict=True))


def draw(controls: Controls) -> None:
    sizes = (controls.small, controls.medium, controls.large)
    cases = [(method, size) for size in sizes for method in _WITH_BLOCKS]
    problem, results = _run(controls, [*cases, ("pcsbl", 1), ("sbl", 1)])
    errors = {case: error_of(result, problem) for case, result in results.items()}
    rows = []
    for (method, size), result in results.items():
        note = f"NMSE {errors[method, size]:.2g}"
        if method in _WITH_BLOCKS:
            note = f"L = {size} · {note}"
        rows.append((method, note, np.asarray(result.gamma), size))
    growth = {m: errors[m, sizes[-1]] / errors[m, sizes[0]] for m in _WITH_BLOCKS}
    best = min(errors, key=errors.__getitem__)[0]
    chart(
        spreads(np.asarray(problem.x), rows),
        f"Grey marks the true non-zeros. From L = {sizes[0]} to {sizes[-1]}, DivSBL's NMSE is "
        f"multiplied by {growth['divsbl']:.1f} and BSBL's by {growth['bsbl']:.1f}. PC-SBL, which "
        f"links neighbours, and SBL need no L. {label(best)} is best here.",
        name="block sizes",
    )


def answer(controls: Controls) -> str:
    problem, results = _run(controls, [(method, controls.large) for method in _WITH_BLOCKS])
    empty = np.asarray(problem.x) == 0
    wasted, errors = {}, {}
    for (method, _), result in results.items():
        gamma = np.asarray(result.gamma)
        wasted[method] = gamma[empty].sum() / (gamma.sum() or 1.0)
        errors[method] = error_of(result, problem)
    return (
        f"BSBL puts **{wasted['bsbl']:.0%}** of its variance where the signal is zero, because a "
        f"whole block shares one γ. DivSBL puts **{wasted['divsbl']:.0%}** there. Their NMSE is "
        f"{errors['bsbl']:.2g} and {errors['divsbl']:.2g}. Try a few seeds before you trust one."
    )


def code(controls: Controls) -> str:
    return f"""
shape = dict({keywords(_SIGNAL)})
problem = divsbl.make_problem(**shape, {keywords(controls, "snr", "seed")})
for size in ({controls.small}, {controls.medium}, {controls.large}):
    for method in {_WITH_BLOCKS}:
        result = divsbl.solve(problem.phi, problem.y, method, block_size=size)
        print(method, f"L = {{size}} · NMSE {{divsbl.nmse(result.mean, problem.x):.2g}}")
"""


LESSON = Lesson(
    title="The wrong block size",
    idea="Nobody knows the true blocks. BSBL must give a whole preset block one variance; DivSBL "
    "can switch off the entries **inside** a block that are not needed.",
    terms=("L", "γ", "SBL", "NMSE"),
    formula=r"""
| Method | Prior variance of $x_{ij}$ |
|---|---|
| DivSBL | $\gamma_{ij}$, with correlation $B_i$ inside the block |
| BSBL | $\gamma_i$ for the whole block, with one $B$ |
| PC-SBL | $1 / (\alpha_j + \eta\,\alpha_{j-1} + \eta\,\alpha_{j+1})$ |
| SBL | $\gamma_j$, independent |
""",
    settings=Controls,
    draw=draw,
    exercise="Raise the large L to 250, half of the signal. How much of each method's variance "
    "lands where the signal is zero?",
    set_up={"large": 250},
    answer=answer,
    code=code,
)
