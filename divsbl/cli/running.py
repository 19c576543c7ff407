"""Run a method under a progress bar, and see that its result is not lost."""

import secrets
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import cast

from divsbl.cli.common import progress_bar
from divsbl.cli.console import note
from divsbl.errors import InputError
from divsbl.execution.forecast import Duration
from divsbl.execution.workers import core_count
from divsbl.media.export import WriteError, atomic_file
from divsbl.pipelines.engine import Reconstruction, Solver, recover, refusal
from divsbl.pipelines.outputs import write_reconstruction
from divsbl.pipelines.scene import Scene
from divsbl.solvers.method import SceneMethod
from divsbl.solvers.registry import find

FAST_METHOD = "joint"
_LONG_SECONDS = 60
_WARM_UP_SECONDS = 3  # kernels load and workers start, so the first pieces say little
_TRIAL_SECONDS = 2


def run_with_progress(
    scene: Scene, solver: Solver, workers: int | None, details: int
) -> Reconstruction:
    entry = find(solver.method)
    if entry.slow:
        note(f"{entry.label} is a sampler, and far slower than the others.")
    advice = _Advice(scene, solver, workers or core_count())
    with progress_bar(scene.count, "piece") as report:

        def progress(done: int, _: object) -> None:
            report(done)
            advice.consider(done)

        return recover(scene, solver, workers=workers, progress=progress, details=details)


class _Advice:
    """Says once, when a run's pace shows that it will be long, what the fast method would take."""

    def __init__(self, scene: Scene, solver: Solver, workers: int) -> None:
        self._scene, self._solver, self._workers = scene, solver, workers
        self._started = time.monotonic()
        self._warm: tuple[float, int] | None = None  # the time and the pieces done after warming up
        self._is_settled = solver.method == FAST_METHOD or bool(refusal(FAST_METHOD, scene))

    def consider(self, done: int) -> None:
        elapsed = time.monotonic() - self._started
        if self._is_settled or done == 0 or elapsed < _WARM_UP_SECONDS:
            return
        self._warm = self._warm or (elapsed, done)
        trial_seconds, trial_pieces = elapsed - self._warm[0], done - self._warm[1]
        if trial_seconds < _TRIAL_SECONDS or trial_pieces == 0:
            return
        total = elapsed + (self._scene.count - done) * trial_seconds / trial_pieces
        if total > _LONG_SECONDS:
            self._is_settled = True
            self._say(total, self._scene)

    def _say(self, total: float, scene: Scene) -> None:
        on_one_core = cast(SceneMethod, find(FAST_METHOD)).seconds(
            scene.cutting, scene.operator_type
        )
        if (fast := on_one_core / self._workers) < total:
            note(
                f"{find(self._solver.method).label} will take {Duration(total)}. "
                f"With --method {FAST_METHOD} it would take {Duration(fast)}."
            )


def write_or_rescue(output: Path, form: str, scene: Scene, run: Reconstruction) -> None:
    """If `output` cannot be written, keep the result as NPZ wherever there is room."""
    try:
        with atomic_file(output) as file:
            write_reconstruction(file, scene, run, form)
    except Exception as error:  # whatever the cause, the solve must not be lost
        is_explained = isinstance(error, WriteError | InputError)
        cause = str(error) if is_explained else f"Cannot write {output}: {error!r}."
        raise WriteError(f"{cause} {_rescue(output, scene, run)}") from error


def _rescue(output: Path, scene: Scene, run: Reconstruction) -> str:
    name = f"{output.stem[:40]}-rescued-{secrets.token_hex(3)}.npz"
    folders = [output.parent, Path(), Path("~")]
    with suppress(OSError):  # the temporary folder is found by writing to it
        folders.append(Path(tempfile.gettempdir()))
    for folder in folders:
        with suppress(OSError, InputError, RuntimeError):  # RuntimeError: there is no home
            path = (folder.expanduser() / name).resolve()
            with atomic_file(path) as file:
                write_reconstruction(file, scene, run, "npz")
            return f"The result was kept as the array 'estimate' in {path}"
    return "No other place had room for the result either. Free some space and run it again."
