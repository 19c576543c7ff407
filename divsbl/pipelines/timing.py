"""How long a method will take on a scene, found by trying a little of the work."""

import math
import statistics
import time
from dataclasses import replace
from itertools import pairwise

from divsbl.arrays import Floats, ceil_div
from divsbl.execution.forecast import Duration
from divsbl.execution.worker import load_kernels
from divsbl.execution.workers import core_count, ordered_map
from divsbl.heartbeat import heartbeat
from divsbl.pipelines.engine import Solver
from divsbl.pipelines.scene import Scene
from divsbl.pipelines.strips import strips
from divsbl.problems.problem import Problem
from divsbl.solvers.uncertainty import sample_variance

_SAMPLED_PIECES, _MEASURED_PLACES = 16, 64
# No further piece is tried after this much CPU time, unless fewer than the least were tried.
_TRIAL_SECONDS = 0.3
_LEAST_PIECES = 4
# A piece that takes longer than this is broken off, and judged by its rounds.
_PIECE_SECONDS = 0.6
_LEAST_ROUNDS = 3
_ROUND_OVERHEAD_SECONDS, _SLOW_FLOPS = 3e-4, 2e9
_AUTOMATIC_ROUNDS = 200  # for a method that sets its own limit
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def spread_over(count: int, wanted: int) -> list[int]:
    """Up to `wanted` of `count` places, so ordered that the first few already cover them all.

    >>> spread_over(1000, 4)
    [500, 118, 736, 354]
    """
    places = (int((0.5 + k * _GOLDEN_RATIO) % 1 * count) for k in range(wanted))
    return list(dict.fromkeys(places))


def _most_rounds(solver: Solver) -> int:
    return int(getattr(solver.options, "max_iter", None) or _AUTOMATIC_ROUNDS)


def worst_seconds(scene: Scene, solver: Solver) -> float:
    """A generous bound that costs nothing to find: every round, at a slow machine's pace."""
    each_round = _ROUND_OVERHEAD_SECONDS + scene.m**2 * scene.n / _SLOW_FLOPS
    return float(scene.count * _most_rounds(solver) * each_round)


def piecewise_duration(scene: Scene, solver: Solver) -> Duration:
    """For a method that solves one piece at a time: from pieces all over the scene."""
    indices = [scene.indices[k] for k in spread_over(scene.count, _SAMPLED_PIECES)]
    scene.problem(indices[0])  # the first also builds what they share
    started = time.thread_time()
    problems = [replace(scene.problem(index), x=None) for index in indices]
    measuring = (time.thread_time() - started) / len(problems)
    (piece,) = ordered_map(_mean_piece, (solver, scene.basis_matrix), [problems], 1)
    turns = math.ceil(scene.count / core_count())
    # Putting a piece in its place costs about as much as measuring it.
    return replace(piece, seconds=turns * (piece.seconds + 2 * measuring))


def _mean_piece(shared: tuple[Solver, Floats | None], problems: list[Problem]) -> Duration:
    solver, basis = shared
    load_kernels(solver.entry)
    spent: list[Duration] = []
    for problem in problems:
        spent.append(_one_piece(solver, problem, basis))
        total = sum(spent, Duration(0))
        enough = total.seconds > _TRIAL_SECONDS and len(spent) >= _LEAST_PIECES
        if enough or spent[-1].seconds > _PIECE_SECONDS:
            break
    return replace(total, seconds=total.seconds / len(spent))


class _TooSlow(BaseException):
    pass


def _one_piece(solver: Solver, problem: Problem, basis: Floats | None) -> Duration:
    started, round_ends = time.thread_time(), []

    def count_round() -> None:
        round_ends.append(time.thread_time())
        if round_ends[-1] - started > _PIECE_SECONDS and len(round_ends) >= _LEAST_ROUNDS:
            raise _TooSlow

    try:
        with heartbeat(count_round):
            result = solver.solve(problem)
    except _TooSlow:
        each_round = statistics.median(end - start for start, end in pairwise(round_ends))
        return Duration(each_round * _most_rounds(solver), at_most=True)
    if "std" in solver.entry.gives:
        sample_variance(problem.phi, result, basis)
    return Duration(time.thread_time() - started)


def measuring_seconds(scene: Scene) -> float:
    """For one piece of a strip, which a method's own time leaves out."""
    if not scene.operator_type.is_piecewise:  # then the scene is measured once for all methods
        return 0.0
    scene.observe(range(1), range(1))  # the first also builds what they share
    cutting = scene.cutting
    rows = range(min(ceil_div(_MEASURED_PLACES, cutting.columns), cutting.rows))
    started = time.thread_time()
    pieces = len(scene.observe(rows).y)
    return (time.thread_time() - started) / pieces


def scaled_duration(scene: Scene, solver: Solver, sample: Scene, sample_seconds: float) -> Duration:
    """For a method that takes all pieces at once: from its time on a smaller scene.

    `sample_seconds` is summed over cores.
    """
    growth = _values_with_margins(scene, solver) / _values_with_margins(sample, solver)
    threads = min(core_count(), len(strips(scene)))
    return Duration(sample_seconds * growth / threads)


def _values_with_margins(scene: Scene, solver: Solver) -> int:
    if (form := solver.form_for(scene)) is None:
        return scene.count * scene.n
    cutting = scene.cutting
    widened = (strip.widened(form.margin(cutting), cutting) for strip in strips(scene))
    return sum(len(rows) * len(columns) for rows, columns in widened) * cutting.n * cutting.channels
