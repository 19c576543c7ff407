"""What a data page's job does on its own thread: recover the scene with each method in turn."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.execution.worker import load_kernels
from divsbl.pipelines.engine import recover
from divsbl.solvers.registry import find, label
from divsbl.ui.state.cache import SHARED
from divsbl.ui.state.workbench import Step
from divsbl.ui.work import front_lane
from divsbl.ui.work.durations import is_small
from divsbl.ui.work.jobs import Job

# Every piece's γ, B_i and intervals are kept up to this many coefficients.
_DETAILED_COEFFICIENTS = 200_000
_DETAILED_COEFFICIENTS_WHOLE = 1_500_000
_LOG = logging.getLogger(__name__)


def recover_each(job: Job, steps: Sequence[Step], weights: Sequence[float]) -> None:
    """`weights` are the steps' shares of the time. A failure leaves the other steps standing."""
    total, before = sum(weights) or 1.0, 0.0
    for step, weight in zip(steps, weights, strict=True):

        def report(
            done: int,
            canvas: Floats,
            step: Step = step,
            start: float = before,
            span: float = weight,
        ) -> None:
            job.partial = step.key, canvas if done or find(step.method).takes_scene else None
            job.report((start + span * done / step.scene.count) / total, _activity(step, done))

        job.report(before / total, _activity(step, 0))
        try:
            if not find(step.method).takes_scene:
                load_kernels(step.method)
            with front_lane.entered() if is_small(step) else nullcontext():
                run = recover(step.scene, step.solver, progress=report, details=_details(step))
        except Exception as error:
            if not isinstance(error, InputError):
                _LOG.exception("%s failed", step.method)
            job.found[step.key] = str(error) or type(error).__name__
        else:
            job.found[step.key] = run
            SHARED.put(step.key, run)
        before += weight


def _details(step: Step) -> int:
    """How many pieces' results to keep."""
    scene = step.scene
    if not find(step.method).takes_scene:
        return max(1, _DETAILED_COEFFICIENTS // scene.n)
    return scene.count if scene.count * scene.n <= _DETAILED_COEFFICIENTS_WHOLE else 1


def _activity(step: Step, done: int) -> str:
    text = f"Running {label(step.method)}"
    if find(step.method).slow:
        text += " (a sampler, so this is slow)"
    if step.scene.count > 1:
        text += f": {done:,} of {step.scene.count:,}"
    return text
