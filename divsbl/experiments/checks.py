"""What a page works out beside its results. Each task runs in a worker and gives a list."""

import math
from collections.abc import Sequence

from divsbl.errors import InputError
from divsbl.pipelines.engine import Solver, recover
from divsbl.pipelines.scene import Scene
from divsbl.problems.problem import Problem
from divsbl.solvers.diagnosis.diagnose import Doubt, doubts
from divsbl.solvers.diagnosis.held_out import held_out_error
from divsbl.solvers.result import Result


def scene_errors(_: None, work: tuple[Scene, Sequence[Solver]]) -> list[float]:
    """Each solver's NMSE on the scene, or NaN if it cannot recover it."""
    scene, solvers = work
    errors = []
    for solver in solvers:
        try:
            errors.append(recover(scene, solver, workers=1).nmse)
        except (ArithmeticError, ValueError):
            errors.append(math.nan)
    return errors


def problem_doubts(_: None, work: tuple[Problem, Sequence[Result]]) -> list[list[Doubt]]:
    """The doubts about each result. They share work, which is why they are found together."""
    problem, results = work
    try:
        return [doubts(problem.phi, problem.y, result) for result in results]
    except InputError as error:
        return [[Doubt("unchecked", f"This could not be checked. {error}")] for _ in results]


def held_out_score(_: None, work: tuple[Problem, Result]) -> list[float]:
    """The result's held-out error, or NaN if its method fails on fewer measurements."""
    problem, result = work
    try:
        return [held_out_error(problem.phi, problem.y, result)]
    except (ArithmeticError, ValueError):
        return [math.nan]
