"""The methods of the Signal, Audio and Image pages, as tasks."""

import math
import time
from collections.abc import Sequence
from functools import partial

from divsbl.arrays import Floats
from divsbl.execution.forecast import Duration
from divsbl.execution.worker import load_kernels
from divsbl.pipelines.engine import Reconstruction, recover, refusal
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.timing import (
    measuring_seconds,
    piecewise_duration,
    scaled_duration,
    worst_seconds,
)
from divsbl.solvers.registry import label
from divsbl.ui.state.workbench import Step, Workbench
from divsbl.ui.work import jobs
from divsbl.ui.work.jobs import Report, Size, Task

# For `worst_seconds`, which is many times what a solve really takes.
_SMALL_SECONDS = 15.0
# Every piece's B_i and intervals are kept up to this many coefficients. Its γ always is.
_DETAILED_COEFFICIENTS = 200_000
# The settings that say how much of a file is used.
_EXTENT = ("whole", "full", "size", "zoom", "duration", "count")
# On fewer values, a method's fixed costs would swamp the estimate for the whole file.
_LEAST_TIMED_VALUES = 40_000
# A method's first run on a kind of data also compiles or loads its kernels, so it is run again.
_TIMED_BEFORE: set[tuple[str, str]] = set()


def tasks_for(bench: Workbench, steps: Sequence[Step], inspected: int = 0) -> list[Task]:
    """For the steps that can run: first those that take all pieces at once, and samplers last.

    The piece `inspected` is kept, even of a run that keeps few.
    """
    able = [step for step in steps if not refusal(step.solver.entry, step.scene)]
    able.sort(key=lambda step: (_is_piecewise(step), step.solver.entry.slow))
    worst = sum(worst_seconds(step.scene, step.solver) for step in filter(_is_piecewise, able))
    return [
        Task(
            step.key,
            _title(step),
            partial(_recover, step, inspected),
            _size(step, could_be_long=worst > jobs.LONG_SECONDS),
            partial(_duration, bench, bench.recipe, step),
        )
        for step in able
    ]


def _is_piecewise(step: Step) -> bool:
    return step.solver.form_for(step.scene) is None


def _title(step: Step) -> str:
    slow = " (a sampler, so this is slow)" if step.solver.entry.slow else ""
    return f"Running {label(step.method)}{slow}"


def _size(step: Step, could_be_long: bool) -> Size:
    if step.is_whole_file:
        return Size.LONG
    if step.scene.count == 1 and worst_seconds(step.scene, step.solver) < _SMALL_SECONDS:
        return Size.SMALL
    return Size.UNKNOWN if could_be_long and _is_piecewise(step) else Size.SHORT


def _recover(step: Step, inspected: int, report: Report) -> Reconstruction:
    scene, details = step.scene, max(1, _DETAILED_COEFFICIENTS // step.scene.n)
    if _is_piecewise(step):
        load_kernels(step.solver.entry)
    elif details < scene.count:  # most clicks would solve a strip again in any case
        details = 1

    def progress(done: int, _: Floats) -> None:
        report(done, scene.count)

    return recover(scene, step.solver, progress=progress, details=details, also={inspected})


def _duration(bench: Workbench, recipe: Recipe, step: Step) -> Duration:
    if _is_piecewise(step):
        return piecewise_duration(step.scene, step.solver)
    if not step.is_whole_file:
        return Duration(0)  # an excerpt takes such a method seconds at most
    usual = _step_to_time(bench, recipe, step.method)
    # The pace changes little from one setting to the next, so near ones share a measurement.
    sensing = recipe.values["sensing"], round(recipe.values["sample_rate"], 1), usual.scene.n
    key = "pace", recipe.source_key, step.solver, sensing, usual.scene.shape
    solving, scoring = bench.results.remember(key, partial(_seconds, bench, usual, step))
    growth = math.prod(step.scene.shape) / math.prod(usual.scene.shape)
    return scaled_duration(step.scene, step.solver, usual.scene, solving) + Duration(
        growth * scoring
    )


def _step_to_time(bench: Workbench, recipe: Recipe, method: str) -> Step:
    """The run on screen, which costs nothing more, or else one on an excerpt of the usual size."""
    if not recipe.takes_all:
        for step in bench.steps(recipe):
            is_large = math.prod(step.scene.shape) >= _LEAST_TIMED_VALUES
            if step.method == method and is_large and bench.results.get(step.key) is not None:
                return step
    kept = {name: value for name, value in recipe.values.items() if name not in _EXTENT}
    return bench.steps(Recipe.create(bench.kind, kept | {"methods": method}, recipe.uploads))[0]


def _seconds(bench: Workbench, step: Step, whole: Step) -> tuple[float, float]:
    """Of measuring and solving `step`, summed over cores, and of scoring it, which one core does.

    A small scene keeps its measurements, so their pace is taken from the `whole` one.
    """
    run = bench.results.get(step.key) or recover(step.scene, step.solver, details=1)
    if (step.method, bench.kind) not in _TIMED_BEFORE:
        run = recover(step.scene, step.solver, details=1)
        _TIMED_BEFORE.add((step.method, bench.kind))
    measuring = step.scene.count * measuring_seconds(whole.scene)
    started = time.thread_time()
    step.scene.finish(run.estimate.copy())
    return measuring + run.metrics["seconds"], time.thread_time() - started
