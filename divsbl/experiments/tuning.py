"""Score settings: against the truth, or against measurements that were held out."""

import itertools
import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, replace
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
_JUDGE = "divsbl-ep"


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


@dataclass(frozen=True)
class Suggestion:
    point: Mapping[str, Any]
    held_out_error: float
    distance: float  # NMSE against DivSBL-EP's estimate


def suggest(
    base: Solver,
    problems: Sequence[Problem],
    seed: int,
    gather: Callable[[Generator[float], int], list[float]] = lambda errors, _: list(errors),
) -> list[Suggestion]:
    """The quarter of the candidates with the least held-out error, the suggested one first.

    A few dozen measurements cannot rank close candidates, so the shortlist is ordered by agreement
    with DivSBL-EP, the most accurate estimate to be had without the truth. `gather` exhausts a
    generator of so many scores, and may show progress.
    """
    points = candidates(base.method)
    errors = np.array(gather(scores(base, points, held_out_trials(problems, seed)), len(points)))
    shortlist = np.argsort(errors, kind="stable")[: max(1, len(points) // 4)]
    judge = Solver.create(_JUDGE, {}, base.known_noise)
    stand_ins = [Trial(replace(problem, x=judge.solve(problem).mean)) for problem in problems]
    distances = gather(scores(base, [points[k] for k in shortlist], stand_ins), len(shortlist))
    found = [
        Suggestion(points[k], float(errors[k]), distance)
        for k, distance in zip(shortlist, distances, strict=True)
        if math.isfinite(errors[k] + distance)
    ]
    if not found:
        raise InputError("Every candidate failed on this problem. Try another method.")
    return found if base.method == _JUDGE else sorted(found, key=lambda entry: entry.distance)


def _errors(_: None, job: tuple[Solver, Trial]) -> tuple[float, float]:
    try:
        return job[1].errors(job[0])
    except (ArithmeticError, ValueError):
        return math.nan, 1.0
