"""Pose one trial's problem, run one method on it, and score the estimate."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.experiments.families import FAMILIES
from divsbl.experiments.studies import PEERS
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver, oracle, recover
from divsbl.problems import metrics
from divsbl.problems.problem import Problem
from divsbl.problems.synthetic import SignalShape, generate_signal
from divsbl.solvers.diagnosis.diagnose import doubts
from divsbl.solvers.method import Method
from divsbl.solvers.result import Result

INTERVAL_LEVEL = 0.95

Row = dict[str, Any]

_used: set[object] = set()


@dataclass(frozen=True, eq=False)
class Task:
    """One method on one trial. It carries all it needs, so any machine can run it.

    `row` is the part of its row that is known beforehand. `settings` pose the problem, on `data`
    if there is any, and `options` go to the `method`, which is None for the oracle.
    """

    row: Row
    method: Method | None
    settings: Mapping[str, Any]
    options: Mapping[str, Any]
    data: Floats | None
    curves: bool


def scores(task: Task) -> Row:
    """The columns that running the task fills."""
    settings, data = task.settings, task.data
    if "family" in settings:
        return _family_scores(task, FAMILIES[settings["family"]].problem(settings["seed"]))
    if data is None:
        shape = SignalShape.pick(settings).changed()
        data = generate_signal(settings["kind"], seed=settings["seed"], **shape)
    scene = make_scene(data, settings)
    if task.method is None:
        if (line := oracle(scene)) is None:
            raise InputError("There are more non-zeros than measurements.")
        return dict(line.metrics)
    if scene.count > 1:
        if _is_first_use(task):
            recover(scene.window({"window": 1}), _solver(task), workers=1)
        return dict(recover(scene, _solver(task), workers=1).metrics)
    return _solved(task, scene.problem(0), data)[1]


def _is_first_use(task: Task) -> bool:
    """A method's first run in a process loads or compiles code, so it is left out of the times."""
    key = task.row["method"], task.method and task.method.code, repr(task.options.keys())
    is_first = key not in _used
    _used.add(key)
    return is_first


def _solver(task: Task) -> Solver:
    assert task.method is not None
    options = {"block_size": task.settings["block_size"], "inference": "exact", **task.options}
    return Solver.create(task.method, options, task.row["known_noise"])


def _family_scores(task: Task, problem: Problem) -> Row:
    assert problem.x is not None
    result, row = _solved(task, problem, problem.x)
    if task.row["method"] in PEERS:
        return row
    causes = [doubt.cause for doubt in doubts(problem.phi, problem.y, result)]
    return row | {"doubts": " ".join(causes)}


def _errors(estimate: Floats, truth: Floats) -> Row:
    if not np.isfinite(estimate).all():
        raise FloatingPointError("The estimate is not finite.")
    return {
        "nmse": metrics.nmse(estimate, truth),
        "correlation": metrics.correlation(estimate, truth),
    }


def _solved(task: Task, problem: Problem, truth: Floats) -> tuple[Result, Row]:
    solver = _solver(task)
    if _is_first_use(task):
        solver.solve(problem, history=task.curves)
    started = time.perf_counter()
    result = solver.solve(problem, history=task.curves)
    row: Row = {
        "seconds": time.perf_counter() - started,
        "rounds": result.n_iter,
        "converged": float(result.converged),
        **_errors(result.mean, truth),
    }
    if result.std is not None:
        row["coverage"], width = metrics.interval_quality(result, truth, INTERVAL_LEVEL)
        row["width"] = width / float(np.sqrt(np.mean(truth[metrics.non_zeros(truth)] ** 2)))
    if result.history:
        errors = [metrics.nmse(state.mean, truth) for state in result.history]
        row["nmse_by_round"] = " ".join(f"{error:.4g}" for error in errors)
        row["seconds_by_round"] = " ".join(f"{state.seconds:.3g}" for state in result.history)
    return result, row
