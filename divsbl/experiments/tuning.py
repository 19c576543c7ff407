"""Score settings: against the truth, or against measurements that were held out."""

import itertools
import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.errors import InputError
from divsbl.pipelines.engine import Solver
from divsbl.pipelines.scene import Scene
from divsbl.pipelines.workers import ordered_map
from divsbl.problems.problem import Problem
from divsbl.problems.sensing import Stream, random_stream
from divsbl.settings import specs
from divsbl.solvers.registry import find

_PIECES, _FOLDS = 4, 16


@dataclass(frozen=True, eq=False)
class Trial:
    """A problem to solve, and the one whose truth or measurements judge the answer."""

    problem: Problem
    held_out: Problem | None = None

    def errors(self, solver: Solver) -> tuple[float, float]:
        """The squared error, and the energy to which it is relative."""
        estimate = solver.solve(self.problem).mean
        wanted = self.held_out.y if self.held_out else np.asarray(self.problem.x)
        got = self.held_out.phi @ estimate if self.held_out else estimate
        return float(np.sum((got - wanted) ** 2)), float(np.sum(wanted**2))


def sample_problems(scene: Scene) -> list[Problem]:
    """A few pieces from across the scene, passing over the quieter half of those looked at."""
    looked_at = np.unique(np.linspace(0, scene.count - 1, 2 * _PIECES).astype(int))
    problems = [scene.problem(int(index)) for index in looked_at]
    return sorted(problems, key=lambda problem: -float(problem.y @ problem.y))[:_PIECES]


def held_out_trials(problems: Sequence[Problem], seed: int) -> list[Trial]:
    """Cross-validation on the measurements. With several problems, each gives some of its folds."""
    trials = []
    for number, problem in enumerate(problems):
        if len(problem.y) < 2:
            raise InputError("Holding measurements out needs at least two. Raise the sample rate.")
        order = random_stream(seed, Stream.FOLDS, number).permutation(len(problem.y))
        folds = np.array_split(order, min(_FOLDS, len(order)))
        for fold in folds[: math.ceil(_FOLDS / len(problems))]:
            rest = np.delete(np.arange(len(order)), fold)
            training = Problem(problem.phi[rest], problem.y[rest], None, problem.noise_std)
            trials.append(Trial(training, Problem(problem.phi[fold], problem.y[fold])))
    return trials


def scoring_trials(scene: Scene, seed: int) -> list[Trial]:
    """Trials that score NMSE if the truth is known, and else the held-out error."""
    problems = sample_problems(scene)
    return held_out_trials(problems, seed) if scene.truth is None else list(map(Trial, problems))


def candidates(method: str) -> list[dict[str, Any]]:
    """Every combination of the values that the method's options offer for suggestion."""
    entry = find(method)
    offered = {
        name: spec.candidates
        for name, spec in specs(entry.options).items()
        if spec.candidates and (name != "block_size" or entry.uses_blocks)
    }
    return grid_points(offered)


def grid_points(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def scores(
    base: Solver, points: Sequence[Mapping[str, Any]], trials: Sequence[Trial]
) -> Generator[float]:
    """For each point, the relative error of `base` with those options changed; NaN if it fails."""
    options = base.options.changed()
    solvers = (
        Solver.create(base.method, options | dict(point), base.known_noise) for point in points
    )
    outcomes = ordered_map(
        _errors, None, itertools.product(solvers, trials), len(points) * len(trials)
    )
    try:
        for _ in points:
            error, energy = np.sum(list(itertools.islice(outcomes, len(trials))), axis=0)
            yield float(error / (energy or 1.0))
    finally:
        outcomes.close()


def _errors(_: None, job: tuple[Solver, Trial]) -> tuple[float, float]:
    try:
        return job[1].errors(job[0])
    except (ArithmeticError, ValueError):
        return math.nan, 1.0
