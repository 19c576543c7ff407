"""Score settings: against the truth, or against measurements that were held out."""

import itertools
import math
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from divsbl.arrays import Floats, ceil_div
from divsbl.errors import InputError
from divsbl.execution.workers import ordered_map
from divsbl.pipelines.engine import Solver, cropped, recover
from divsbl.pipelines.scene import Scene
from divsbl.problems.problem import Problem
from divsbl.problems.streams import Stream, random_stream
from divsbl.settings import specs
from divsbl.solvers.choice import may_pass, suits_passing
from divsbl.solvers.options import DATA_OPTIONS, Options
from divsbl.solvers.registry import find

PIECES, FOLDS = 4, 16
_JUDGE = "divsbl-ep"
_SHORTLIST_ONE_IN = 4

# A squared error, and the energy to which it is relative.
Outcome = tuple[float, float]


def _energy(values: Floats) -> float:
    return float(np.vdot(values, values).real)


@dataclass(frozen=True, eq=False)
class Trial:
    """A problem to solve. Its truth judges the answer, unless measurements were `held_out`.

    The error in predicting those is relative to their distance from `level`. If `is_large`, Φ
    suits message passing with those rows, though it may be too small without them.
    """

    problem: Problem
    held_out: Problem | None = None
    level: Floats | float = 0.0
    is_large: bool = False

    def errors(self, solver: Solver) -> Outcome:
        options = cast(Options, solver.options)
        if self.is_large and may_pass(solver.entry, options):
            solver = replace(solver, options=replace(options, inference="passing"))
        result = solver.solve(replace(self.problem, x=None))
        if self.held_out is None:
            truth = np.asarray(self.problem.x)
            return _energy(result.mean - truth), _energy(truth)
        hidden = self.held_out.y
        return _energy(result.predict(self.held_out.phi) - hidden), _energy(hidden - self.level)


@dataclass(frozen=True, eq=False)
class SceneTrial:
    """A scene for a method that takes all pieces at once. It is scored inside `window`."""

    scene: Scene
    window: Scene

    def errors(self, solver: Solver) -> Outcome:
        return cropped(recover(self.scene, solver, workers=1), self.window).nmse, 1.0


def sample_problems(scene: Scene, seed: int = 0) -> list[Problem]:
    """A few of the scene's pieces, strongest first: the louder half of a random handful."""
    order = random_stream(seed, Stream.FOLDS).permutation(scene.count)
    problems = [scene.problem(scene.indices[place]) for place in order[: 2 * PIECES]]
    return sorted(problems, key=lambda problem: -_energy(problem.y))[:PIECES]


def held_out_trials(problems: Sequence[Problem], seed: int, centred: bool = False) -> list[Trial]:
    """Cross-validation on the measurements. With several problems, each gives some of its folds.

    If `centred`, as suits a fit with an offset, a score of 1 is that of predicting the mean.
    """
    trials = []
    for number, problem in enumerate(problems):
        if len(problem.y) < 2:
            raise InputError("Holding measurements out needs at least two. Take more of them.")
        order = random_stream(seed, Stream.FOLDS, number).permutation(len(problem.y))
        folds = np.array_split(order, min(FOLDS, len(order)))
        level = problem.y.mean(axis=0) if centred else 0.0
        for fold in folds[: ceil_div(FOLDS, len(problems))]:
            rest = np.delete(np.arange(len(order)), fold)
            training = replace(problem, phi=problem.phi[rest], y=problem.y[rest], x=None)
            hidden = Problem(problem.phi[fold], problem.y[fold])
            trials.append(Trial(training, hidden, level, suits_passing(problem.phi)))
    return trials


def outcomes(pairs: Iterable[tuple[Solver, Trial | SceneTrial]], count: int) -> Generator[Outcome]:
    """Run `count` trials on all cores. The error of one that fails is NaN."""
    return ordered_map(_outcome, None, pairs, count)


def _outcome(_: None, pair: tuple[Solver, Trial | SceneTrial]) -> Outcome:
    solver, trial = pair
    try:
        return trial.errors(solver)
    except (ArithmeticError, ValueError):
        return math.nan, 1.0


def grid_points(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of the axes' values. The last axis changes fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def scores(
    base: Solver, points: Sequence[Mapping[str, Any]], trials: Sequence[Trial]
) -> Generator[float]:
    """For each point, the relative error of `base` with those options changed; NaN if it fails."""
    options = base.options.changed()
    solvers = [
        Solver.create(base.entry, options | dict(point), base.known_noise) for point in points
    ]
    with closing(outcomes(itertools.product(solvers, trials), len(points) * len(trials))) as found:
        for _ in points:
            error, energy = np.sum(list(itertools.islice(found, len(trials))), axis=0)
            yield float(error / (energy or 1.0))


def candidates(method: str) -> list[dict[str, Any]]:
    """Every combination of the values that the method's options offer for suggestion."""
    entry = find(method)
    offered = {
        name: spec.candidates
        for name, spec in specs(entry.options).items()
        if spec.candidates and (name != "block_size" or entry.uses_blocks)
    }
    return grid_points(offered)


@dataclass(frozen=True)
class Suggestion:
    point: Mapping[str, Any]
    held_out_error: float
    distance: float  # NMSE against DivSBL-EP's estimate


def suggest(base: Solver, problems: Sequence[Problem], seed: int) -> list[Suggestion]:
    """The quarter of the candidates with the least held-out error, the suggested one first.

    A few dozen measurements cannot rank close candidates, so the shortlist is ordered by agreement
    with DivSBL-EP, the most accurate estimate to be had without the truth.
    """
    return ranked_suggestions(base.method, list(suggestion_scores(base, problems, seed)))


def suggestion_steps(method: str) -> int:
    """How many scores `suggestion_scores` yields."""
    count = len(candidates(method))
    return count + len(_shortlist(np.zeros(count)))


def suggestion_scores(base: Solver, problems: Sequence[Problem], seed: int) -> Generator[float]:
    """Each candidate's held-out error, then each shortlisted one's distance from DivSBL-EP."""
    points, errors = candidates(base.method), []
    data_options = {name: getattr(base.options, name) for name in DATA_OPTIONS}
    trials = held_out_trials(problems, seed, centred=data_options["intercept"])
    with closing(scores(base, points, trials)) as found:
        for error in found:
            errors.append(error)
            yield error
    judge = Solver.create(_JUDGE, data_options, base.known_noise)
    stand_ins = [Trial(replace(problem, x=judge.solve(problem).mean)) for problem in problems]
    yield from scores(base, [points[k] for k in _shortlist(np.array(errors))], stand_ins)


def ranked_suggestions(method: str, found: Sequence[float]) -> list[Suggestion]:
    """Read what `suggestion_scores` yielded."""
    points = candidates(method)
    errors, distances = found[: len(points)], found[len(points) :]
    shortlist = [
        Suggestion(points[k], errors[k], distance)
        for k, distance in zip(_shortlist(np.array(errors)), distances, strict=True)
        if math.isfinite(errors[k] + distance)
    ]
    if not shortlist:
        raise InputError("Every candidate failed on this problem. Try another method.")
    if method == _JUDGE:  # it cannot judge itself
        return shortlist
    return sorted(shortlist, key=lambda entry: entry.distance)


def _shortlist(errors: Floats) -> list[int]:
    best_first = np.argsort(errors, kind="stable")
    return [int(k) for k in best_first[: max(1, len(errors) // _SHORTLIST_ONE_IN)]]
