"""Run a scene method in overlapping strips, so that its memory does not grow with the data.

Workers are threads, which share the canvas. On a crowded server they hand their strips to
the worker processes, which leaves the interpreter lock to the pages.
"""

import threading
from collections.abc import Callable, Container, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.errors import InputError
from divsbl.execution.clock import work_clock
from divsbl.execution.workers import core_count, crowded, ordered_map, thread_map
from divsbl.heartbeat import checkpoint, heartbeat
from divsbl.pipelines.scene import Scene
from divsbl.pipelines.strips import Strip, observe_sample, strips
from divsbl.problems.cutting import overlap
from divsbl.problems.observation import Observation
from divsbl.solvers.method import Recovered, Report, SceneMethod
from divsbl.solvers.result import Result

# A scene with more strips is shown strip by strip, not round by round.
_MOST_STRIPS_OF_A_SMALL_SCENE = 4


@dataclass
class Assembly:
    """A scene as its pieces come back. `rounds` and `converged` are summed over the pieces."""

    canvas: Floats
    std: Floats | None = None
    pieces: dict[int, Result] = field(default_factory=dict)
    done: int = 0
    rounds: float = 0.0
    converged: float = 0.0
    seconds: float = 0.0
    gamma: Floats | None = None

    def keep_gamma(self, scene: Scene, rows: Sequence[int] | Ints, gamma: Floats) -> None:
        if self.gamma is None:
            self.gamma = np.zeros((scene.count, scene.n), self.canvas.real.dtype)
        self.gamma[rows] = gamma


def recover_in_strips(
    scene: Scene,
    method: SceneMethod,
    options: Any,
    known_noise: bool,
    *,
    workers: int | None,
    progress: Callable[[int, Floats], None],
    kept: Container[int],
    with_std: bool,
    only_piece: int | None = None,
) -> Assembly:
    """Keep the `Result` of the pieces in `kept`. With `only_piece`, run its strip alone.

    A window runs the strips that it touches, so it gives what its scene gives there.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}.")
    assembly, parts = Assembly(scene.blank()), strips(scene)
    if with_std and "std" in method.gives:
        assembly.std = scene.blank()
    is_small = len(parts) <= _MOST_STRIPS_OF_A_SMALL_SCENE
    needed = Strip.holding(scene.indices if only_piece is None else [only_piece], scene.cutting)
    parts = [part for part in parts if all(part.within(needed))]

    with heartbeat(lambda: progress(0, assembly.canvas)):
        sample = observe_sample(scene, method.sample_size, known_noise)
        started = work_clock()
        learned = method.learn(sample, options)
    assembly.seconds = work_clock() - started
    solver = _StripSolver(method.run, learned, options, with_std)
    work = _Work(scene, solver, method.margin(scene.cutting), known_noise, kept, is_small, assembly)
    threads = min(workers or core_count(), len(parts))
    if threads == 1:
        with heartbeat(lambda: progress(assembly.done, assembly.canvas)):
            for part in parts:
                work.recover(part)
                checkpoint()
    else:
        _in_threads(work, parts, threads, progress)
    assembly.pieces = dict(sorted(assembly.pieces.items()))
    return assembly


@dataclass(frozen=True, eq=False)
class _StripSolver:
    """A method with all that it needs apart from a strip's measurements."""

    run: Callable[[Observation, Any, Any, Report, bool], Recovered]
    learned: Any
    options: Any
    details: bool

    def solve(self, measured: Observation, report: Report = None) -> tuple[Recovered, float]:
        """The strip, and the seconds that it took."""
        started = work_clock()
        found = self.run(measured, self.learned, self.options, report, self.details)
        return found, work_clock() - started


@dataclass(frozen=True, eq=False)
class _Work:
    scene: Scene
    solver: _StripSolver
    margin: int
    known_noise: bool
    kept: Container[int]
    is_small: bool
    assembly: Assembly
    lock: threading.Lock = field(default_factory=threading.Lock)

    def recover(self, own: Strip) -> None:
        measured = self.scene.observe(*self._widened(own), self.known_noise)
        if crowded.is_set():
            (solved,) = ordered_map(_StripSolver.solve, self.solver, [measured], 1)
            self.enter(own, *solved)
            return
        report = partial(self._paste, own, self.assembly.canvas) if self.is_small else None
        self.enter(own, *self.solver.solve(measured, report))

    def enter(self, own: Strip, found: Recovered, seconds: float) -> None:
        assembly = self.assembly
        self._paste(own, assembly.canvas, found.estimate)
        if assembly.std is not None and found.std is not None:
            self._paste(own, assembly.std, found.std)
        cutting = self.scene.cutting
        window = Strip.holding(self.scene.indices, cutting)
        numbers = cutting.pieces_at(*own.within(window))
        count, places = (
            len(numbers),
            np.searchsorted(cutting.pieces_at(*self._widened(own)), numbers),
        )
        pieces = self._results(own, numbers, places, found) if self.solver.details else {}
        with self.lock:
            assembly.pieces |= pieces
            if self.solver.details and found.gamma is not None:
                rows = np.searchsorted(cutting.pieces_at(*window), numbers)
                assembly.keep_gamma(self.scene, rows, found.gamma[places])
            assembly.done += count
            assembly.rounds += count * found.n_iter
            assembly.converged += count * found.converged
            assembly.seconds += seconds

    def _widened(self, own: Strip) -> Strip:
        return own.widened(self.margin, self.scene.cutting)

    def _paste(self, own: Strip, canvas: Floats, values: Floats) -> None:
        """Put a strip's values in their place, without its margins."""
        target, wide = (self.scene.cutting.region(*part) for part in (own, self._widened(own)))
        inner = tuple(
            slice(span.start - outer.start, span.stop - outer.start)
            for span, outer in zip(target, wide, strict=True)
        )
        corner = tuple(a.start - b.start for a, b in zip(target, self.scene.region, strict=True))
        on_canvas, block = overlap(canvas, corner, values[inner])
        on_canvas[...] = block

    def _results(
        self, own: Strip, numbers: Ints, places: Ints, found: Recovered
    ) -> dict[int, Result]:
        """Of the pieces with these `numbers`, which have these `places` in what was `found`."""
        pairs = zip(numbers.tolist(), places.tolist(), strict=True)
        wanted = {number: place for number, place in pairs if number in self.kept}
        if found.result or not wanted:
            return {n: found.result(place) for n, place in wanted.items() if found.result}
        cutting = self.scene.cutting
        samples = cutting.strip(*self._widened(own)).cut_all(found.estimate)[list(wanted.values())]
        return {
            number: Result(
                mean.copy(),
                float(found.noise_std[place]),
                int(found.n_iter),
                bool(found.converged),
                gamma=None if found.gamma is None else found.gamma[place].copy(),
            )
            for (number, place), mean in zip(
                wanted.items(), cutting.to_coefficients(samples), strict=True
            )
        }


def _in_threads(
    work: _Work, parts: list[Strip], threads: int, progress: Callable[[int, Floats], None]
) -> None:
    """This thread only waits and reports. If it is interrupted, the others stop within a round."""

    def report() -> None:
        progress(work.assembly.done, work.assembly.canvas)

    with closing(thread_map(work.recover, parts, threads)) as finished, heartbeat(report):
        for _ in finished:
            report()
