"""How long a data page's methods will take, and which of them may start without a click."""

from collections.abc import Mapping, Sequence
from typing import cast

from divsbl.pipelines.engine import recover
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.scene import SimulatedScene
from divsbl.pipelines.timing import Duration, piecewise_duration, scaled_duration, worst_seconds
from divsbl.solvers.registry import find
from divsbl.ui.state.cache import SHARED
from divsbl.ui.state.workbench import Step, Workbench
from divsbl.ui.work import jobs

# For `worst_seconds`, which is many times what a solve really takes.
_SMALL_SECONDS = 15.0
# The settings that say how much of a file is used.
_EXTENT = ("whole", "full", "size", "zoom", "duration", "count")
# A method's first run on a kind of data also compiles or loads its kernels, so it is run again.
_TIMED_BEFORE: set[tuple[str, str]] = set()


def duration_of(bench: Workbench, step: Step) -> Duration:
    """Found once, by trying a little of the work."""
    return SHARED.remember(step.duration_key, lambda: _tried(bench, step))


def total_duration(bench: Workbench, steps: Sequence[Step]) -> Duration:
    return sum((duration_of(bench, step) for step in steps), Duration(0))


def _tried(bench: Workbench, step: Step) -> Duration:
    try:
        if find(step.method).takes_scene:
            return _from_the_usual_excerpt(bench, step)
        return piecewise_duration(step.scene, step.solver)
    except (ArithmeticError, ValueError):
        return Duration(0)  # the run itself will fail at once, and say why


def _from_the_usual_excerpt(bench: Workbench, step: Step) -> Duration:
    if not step.is_whole_file:
        return Duration(0)  # an excerpt takes a whole-scene method seconds at most
    # The visitor's own excerpt may be tiny, and then its fixed costs would swamp the estimate.
    kept = {name: value for name, value in bench.recipe.values.items() if name not in _EXTENT}
    excerpt = Recipe.create(bench.kind, kept | {"methods": step.method}, bench.recipe.uploads)
    (small,) = bench.steps(excerpt)
    run = bench.desk.runs.get(small.key) or SHARED.get(small.key)
    if run is None:
        run = recover(small.scene, small.solver)
    if (step.method, bench.kind) not in _TIMED_BEFORE:
        run = recover(small.scene, small.solver, details=1)
        _TIMED_BEFORE.add((step.method, bench.kind))
    scene, sample = cast(SimulatedScene, step.scene), cast(SimulatedScene, small.scene)
    return scaled_duration(scene, step.method, sample, run.metrics["seconds"])


def over_budget(seconds: Mapping[str, float]) -> set[str]:
    """The methods that wait for a click: those left when the quickest have used half a minute.

    >>> sorted(over_budget({"pcsbl": 900, "sbl": 2, "bsbl": 20, "divsbl": 15}))
    ['bsbl', 'pcsbl']
    """
    waiting, total = set(), 0.0
    for method in sorted(seconds, key=seconds.__getitem__):
        total += seconds[method]
        if total > jobs.LONG_SECONDS:
            waiting.add(method)
    return waiting


def is_small(step: Step) -> bool:
    """Whether it is one problem that is solved in a moment, such as the Signal page starts on."""
    if find(step.method).takes_scene or step.scene.count > 1:
        return False
    return worst_seconds(step.scene, step.solver) < _SMALL_SECONDS


def could_be_long(steps: Sequence[Step]) -> bool:
    """If not, a slow start means a busy server or a first launch, and a trial would add to it."""
    piecewise = [step for step in steps if not find(step.method).takes_scene]
    return sum(worst_seconds(step.scene, step.solver) for step in piecewise) > jobs.LONG_SECONDS


def needing_a_click(steps: Sequence[Step]) -> set[str]:
    """Work on a whole file, and other work that has already proved long."""
    known = {step.method: SHARED.get(step.duration_key) for step in steps}
    seconds = {method: duration.seconds for method, duration in known.items() if duration}
    return over_budget(seconds) | {step.method for step in steps if step.is_whole_file}
