"""Run one method, of either kind, over a scene."""

import copy
from collections.abc import Callable, Mapping, Set
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.errors import InputError
from divsbl.execution.clock import work_clock
from divsbl.execution.workers import ordered_map
from divsbl.heartbeat import heartbeat
from divsbl.kernel import one_blas_thread
from divsbl.memory import require_memory
from divsbl.pipelines.assembly import Assembly, recover_in_strips
from divsbl.pipelines.choice import passes_messages
from divsbl.pipelines.gaps import GapScene
from divsbl.pipelines.repair import repair
from divsbl.pipelines.scene import Scene
from divsbl.problems.observation import MIXED_PIECES
from divsbl.problems.problem import Problem
from divsbl.settings import Settings, specs
from divsbl.solvers.api import solve
from divsbl.solvers.baselines.oracle import oracle_fit
from divsbl.solvers.method import Method, SceneMethod
from divsbl.solvers.model import Callback
from divsbl.solvers.options import DATA_OPTIONS, Options
from divsbl.solvers.registry import ORACLE, AnyMethod, find
from divsbl.solvers.result import Result
from divsbl.solvers.uncertainty import sample_variance

# Called with the pieces done and the canvas so far. Raising from it cancels the run.
Progress = Callable[[int, Floats], None]

# The estimate, and working room of half its size.
_CANVAS_COPIES = 1.5


@dataclass(frozen=True)
class Solver:
    """A method with all its options, and whether it is told each piece's true noise."""

    entry: Method
    options: Settings
    known_noise: bool = False

    @property
    def method(self) -> str:
        return self.entry.name

    @classmethod
    def create(
        cls, method: AnyMethod, options: Mapping[str, Any], known_noise: bool = False
    ) -> "Solver":
        entry = find(method)
        if entry.takes_scene:
            return cls(entry, entry.options.create(_own_options(entry, options)), known_noise)
        checked = entry.options.create(options)
        if not entry.uses_blocks:  # so that the same run has the same key at any block size
            checked = replace(checked, block_size=specs(entry.options)["block_size"].default)
        return cls(entry, checked, known_noise)

    def form_for(self, scene: Scene) -> SceneMethod | None:
        """What recovers many of the scene's pieces at once. None if they are solved one by one."""
        if isinstance(self.entry, SceneMethod):
            return self.entry
        if self.inference_on(scene) == "passing":
            return self.entry.passing
        return None if scene.has_problems else self.entry.scene_form

    def inference_on(self, scene: Scene) -> str | None:
        """Either "exact" or "passing", or None for a method that has no such choice."""
        if self.entry.passing is None:
            return None
        is_passing = passes_messages(self.entry, cast(Options, self.options), scene)
        return "passing" if is_passing else "exact"

    def solve(
        self, problem: Problem, callback: Callback | None = None, history: bool = False
    ) -> Result:
        """For the methods that solve one problem."""
        options = self.options.changed()
        if self.known_noise and problem.noise_std is not None:
            options["noise_std"] = problem.noise_std
        if problem.groups is not None and self.entry.uses_blocks:
            options["groups"] = problem.groups
        return solve(
            problem.phi, problem.y, self.entry, callback=callback, history=history, **options
        )


def _own_options(method: Method, options: Mapping[str, Any]) -> dict[str, Any]:
    """`options` without those that callers give to every method alike."""
    own = specs(method.options)
    for name in DATA_OPTIONS:
        if options.get(name) and name not in own:
            raise InputError(
                f"{method.label} has no option {name}, which is for methods that solve one "
                "problem. Turn it off, or choose another method."
            )
    shared = {"block_size", "inference", *DATA_OPTIONS} - own.keys()
    return {name: value for name, value in options.items() if name not in shared}


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A whole signal, sound or picture as one method recovered it.

    Attributes
    ----------
    method : str
        The method's name. With `fill_gaps` it is "repair", whichever method was named.
    estimate : ndarray
        In the shape of the data that was measured: (N,), (samples, channels), (H, W) or (H, W, 3).
    metrics : dict of float
        `nmse` and `correlation` if the truth is known, and `psnr` and `ssim` for pictures.
        `sample_rate` is all measurements over all values, `rounds` the mean for a piece,
        `converged` the share of pieces that did, and `seconds` the solver's time summed over cores.
    std : ndarray or None
        The posterior standard deviation of each value, in the shape of `estimate`. It is None
        without `details=True`, and for methods that give a point estimate.
    pieces : dict of Result
        The `Result` of each tile, frame or segment, by its number: channel first, then column, then
        row. Its arrays are coefficients in the piece's basis. It is empty without `details=True`.
    sampled : ndarray of bool, or None
        For `sensing="mri"`, the frequencies that were measured, in the picture's height and width.
        The zero frequency is at [H // 2, W // 2].
    inference : str or None
        The E-step that ran, as in `Result`. After "passing", a piece that diverged was solved again
        exactly, and its own `Result` says so.
    gamma : ndarray of shape (pieces, n), or None
        With `details=True`, the learned variances of all pieces, in the order of their numbers.
    notes : tuple of str
        With `fill_gaps`, what filled each sort of gap and how well, as `repair` reports it.

    Examples
    --------
    >>> import divsbl
    >>> run = divsbl.reconstruct(divsbl.load_sample("camera"), size=32, details=True)
    >>> run.estimate.shape, run.std.shape, len(run.pieces), run.pieces[0].gamma.shape
    ((32, 32), (32, 32), 4, (256,))
    """

    method: str
    estimate: Floats
    metrics: dict[str, float]
    std: Floats | None = field(default=None, repr=False)
    pieces: dict[int, Result] = field(default_factory=dict, repr=False)
    sampled: Bools | None = field(default=None, repr=False)
    inference: str | None = None
    gamma: Floats | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)

    @property
    def nmse(self) -> float:
        """‖x̂ − x‖²/‖x‖²: 0 is perfect, and 1 is no better than answering zero."""
        if "nmse" not in self.metrics:
            raise InputError("The truth is unknown, so there is no NMSE. Use `std` instead.")
        return self.metrics["nmse"]


def refusal(method: AnyMethod, scene: Scene) -> str:
    """Why a method cannot recover this scene. Empty if it can."""
    entry = find(method)
    if not isinstance(entry, SceneMethod):
        return "" if scene.has_problems or entry.scene_form else MIXED_PIECES
    if not scene.suits_scene_methods:
        return (
            f"{entry.label} needs a real sound, picture or signal that is measured here. "
            "For these data choose a method that solves one problem, such as DivSBL."
        )
    return entry.refusal(scene.kind, scene.operator_type)


def recover(
    scene: Scene,
    solver: Solver,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
    details: int = 0,
    also: Set[int] = frozenset(),
) -> Reconstruction:
    """Measure, solve and reassemble.

    With `details`, the uncertainty is mapped, and the first so many pieces' results are kept.
    A method that takes all pieces at once `also` keeps those of these pieces.
    """
    if isinstance(scene, GapScene):
        filled = fill_gaps(scene, workers, progress, bool(details))
        return replace(filled, method=solver.method, notes=())  # as a recipe keeps and saves it
    if reason := refusal(solver.entry, scene):
        raise InputError(reason)
    if getattr(solver.options, "nonnegative", False) and scene.basis_matrix is not None:
        raise InputError(
            "nonnegative=True bounds the unknowns, and here those are coefficients in a basis, "
            "not the samples. Leave it out, or recover a signal with basis='none'."
        )
    if scene.truth is not None:
        copies = _CANVAS_COPIES + 1 if details else _CANVAS_COPIES
        require_memory(
            copies * scene.truth.nbytes, "The reconstruction", "Use an excerpt or a smaller size."
        )
    report = progress or _ignore_progress
    with one_blas_thread():
        if solver.form_for(scene):
            found = _together(scene, solver, workers, report, {*scene.indices[:details], *also})
        else:
            found = _piece_by_piece(scene, solver, workers, report, details)
        metrics = scene.finish(found.canvas)
    metrics |= {
        "sample_rate": scene.sample_rate,
        "rounds": found.rounds / scene.count,
        "converged": found.converged / scene.count,
        "seconds": found.seconds,
    }
    if scene.count == 1 and found.pieces:
        metrics |= scene.fit(found.pieces[scene.indices[0]])
    pieces = found.pieces if details else {}
    inference = solver.inference_on(scene)
    if any(piece.inference == "passing" for piece in found.pieces.values()):
        inference = "passing"  # `solve` chose it for the scene's one problem
    return Reconstruction(
        solver.method,
        found.canvas,
        metrics,
        found.std,
        pieces,
        scene.sampled,
        inference,
        found.gamma,
    )


def fill_gaps(
    scene: GapScene, workers: int | None, progress: Progress | None = None, details: bool = True
) -> Reconstruction:
    """Gaps are filled by `repair`, whichever method was named."""
    started, canvas = work_clock(), scene.blank()
    fixed = repair(
        scene.recorded,
        workers=workers,
        progress=lambda share: progress and progress(int(share * scene.count), canvas),
    )
    metrics = {"gaps": float(scene.gaps.sum()), "sample_rate": scene.sample_rate}
    metrics |= {"rounds": 0.0, "converged": 1.0, "seconds": work_clock() - started}
    std = fixed.std if details else None
    return Reconstruction("repair", fixed.estimate, metrics, std, notes=tuple(fixed.notes))


def filled_by(run: Reconstruction) -> str:
    """What filled a run's gaps: "repair", or in an older saved run, the method that it names."""
    return run.method if run.pieces or run.metrics.get("rounds") else "repair"


def solve_piece(scene: Scene, solver: Solver, index: int) -> Result:
    """One piece's result, the same as in a whole run."""
    if not solver.form_for(scene):
        return solver.solve(scene.problem(index))
    with one_blas_thread():
        found = _together(scene, solver, 1, _ignore_progress, {index}, index)
    return found.pieces[index]


def cropped(run: Reconstruction, window: Scene) -> Reconstruction:
    """A run on a whole scene, cut to a window of that scene and scored there."""
    if window.count == window.cutting.count or run.estimate.shape == window.shape:
        return run
    estimate = run.estimate[window.region].copy()
    metrics = run.metrics | window.finish(estimate)
    metrics["seconds"] *= window.count / window.cutting.count
    std = None if run.std is None else run.std[window.region].copy()
    # Copies, since a view would keep all of the scene in memory.
    pieces = {
        index: copy.deepcopy(run.pieces[index]) for index in window.indices if index in run.pieces
    }
    gamma = None if run.gamma is None else run.gamma[window.indices]
    return replace(run, estimate=estimate, metrics=metrics, std=std, pieces=pieces, gamma=gamma)


def oracle(scene: Scene) -> Reconstruction | None:
    """Least squares on the true support, for a single problem whose truth is exactly sparse."""
    if scene.count > 1:
        return None
    index = scene.indices[0]
    if (result := oracle_fit(scene.problem(index))) is None:
        return None
    canvas = scene.blank()
    scene.place(canvas, index, result.mean)
    return Reconstruction(ORACLE, canvas, scene.finish(canvas), None, {index: result})


def _ignore_progress(done: int, canvas: Floats) -> None:
    """For runs that nobody watches."""


def _together(
    scene: Scene,
    solver: Solver,
    workers: int | None,
    progress: Progress,
    kept: Set[int],
    only_piece: int | None = None,
) -> Assembly:
    found = recover_in_strips(
        scene,
        cast(SceneMethod, solver.form_for(scene)),
        solver.options,
        solver.known_noise,
        workers=workers,
        progress=progress,
        kept=kept,
        with_std=bool(kept),
        only_piece=only_piece,
    )
    named: dict[str, Any] = {"method": solver.method, "options": solver.options.changed()}
    found.pieces = {index: replace(result, **named) for index, result in found.pieces.items()}
    return found


@dataclass(frozen=True, eq=False)
class _PieceWork:
    """What all pieces share, and is therefore sent to a worker once for a batch of them."""

    solver: Solver
    first: Problem
    basis: Floats | None
    with_variance: bool


# A piece's own Φ (None if it has the first piece's), its y, and its true noise level.
_Measured = tuple[Floats | None, Floats, float | None]


def _piece_by_piece(
    scene: Scene, solver: Solver, workers: int | None, progress: Progress, details: int
) -> Assembly:
    found = Assembly(scene.blank())
    with_variance, variance = details > 0, None
    first = replace(scene.problem(scene.indices[0]), x=None)  # no truth goes to a solver
    work = _PieceWork(solver, first, scene.basis_matrix if with_variance else None, with_variance)

    def measured(index: int) -> _Measured:
        problem = scene.problem(index)
        return None if problem.phi is first.phi else problem.phi, problem.y, problem.noise_std

    outcomes = ordered_map(_solve_one, work, map(measured, scene.indices), scene.count, workers)
    with closing(outcomes), heartbeat(lambda: progress(found.done, found.canvas)):
        for index, (result, spread, seconds) in zip(scene.indices, outcomes, strict=True):
            scene.place(found.canvas, index, result.mean)
            if spread is not None:
                variance = np.zeros_like(found.canvas.real) if variance is None else variance
                scene.place_variance(variance, index, spread)
            if details and result.gamma is not None and result.gamma.ndim == 1:
                found.keep_gamma(scene, [found.done], result.gamma)
            if found.done < details or scene.count == 1:
                found.pieces[index] = result
            found.done += 1
            found.rounds += result.n_iter
            found.converged += result.converged
            found.seconds += seconds
            progress(found.done, found.canvas)
    if variance is not None:
        found.std = np.sqrt(variance, out=variance)
    return found


def _solve_one(work: _PieceWork, piece: _Measured) -> tuple[Result, Floats | None, float]:
    """The result, the variance of each sample if it is wanted, and the solver's time."""
    own_phi, y, noise_std = piece
    phi = work.first.phi if own_phi is None else own_phi
    started = work_clock()
    result = work.solver.solve(replace(work.first, phi=phi, y=y, noise_std=noise_std))
    seconds = work_clock() - started
    variance = sample_variance(phi, result, work.basis) if work.with_variance else None
    return result, variance, seconds


def solve_pair(history: bool, pair: tuple[Solver, Problem]) -> Result:
    """A task for `ordered_map`."""
    return pair[0].solve(pair[1], history=history)
