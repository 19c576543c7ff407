"""Run a Bayesian method on all the pieces of a strip, and solve again those that diverge."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.problems.cutting import Cutting
from divsbl.problems.observation import Observation
from divsbl.solvers.inference.passing import Messages
from divsbl.solvers.method import Recovered, Report, SceneMethod
from divsbl.solvers.model import Y_RMS, Model, Monitor, normalise
from divsbl.solvers.pieces.solved import BatchSolver, Solved
from divsbl.solvers.pieces.start import Envelope, first_batch, learn_envelope
from divsbl.solvers.pieces.units import ROUNDING, Pieces, Rotation
from divsbl.solvers.result import Result

# The places that the envelope is learned from, and the coefficients that fit the cache together.
_SAMPLE_PLACES, _BATCH_VALUES = 128, 2**17
# A piece has diverged if it leaves more of y than this multiple of its noise and this share of y.
_NOISE_MULTIPLE, _POWER_SHARE = 3, 0.15

ExactSolver = Callable[[Model, Any, Monitor], Result]


def by_passing(solve: BatchSolver, exactly: ExactSolver) -> SceneMethod:
    """The scene form of a method that has these two ways to run."""
    return SceneMethod(
        "",
        "",
        object,
        partial(run, solve, exactly),
        gives=("std", "gamma"),
        learn=learn,
        sample_size=_SAMPLE_PLACES,
        margin=frame_overlap,
    )


def frame_overlap(cutting: Cutting) -> int:
    """Each piece is solved alone, but a frame of sound fades into the next."""
    return 1 if cutting.kind == "audio" else 0


@dataclass(frozen=True, eq=False)
class Shared:
    """What all strips have in common. `constant` has the coefficients of a piece of ones."""

    rotation: Rotation | None
    fits_level: bool
    constant: Floats
    envelope: Envelope | None = None

    def pieces(self, observation: Observation, options: Any) -> Pieces:
        noise_std = observation.noise_std
        if noise_std is None and options.noise_std is not None:
            noise_std = np.full(len(observation.y), options.noise_std)
        return Pieces.of(observation, self.rotation, self.fits_level, noise_std)


def learn(observation: Observation, options: Any) -> Shared:
    """A tile's brightness dwarfs its detail, and mirrors measure a level far more strongly than
    all else. Message passing copes with neither, so there the level is fitted apart."""
    assert observation.piecewise is not None
    observation = observation.piecewise
    operator, cutting = observation.operator, observation.cutting
    is_spectrum = cutting.kind == "image" and getattr(options, "adapt_start", True)
    fits_level = (cutting.kind == "image" or operator.has_mean_mode) and operator.m > 1
    rotation = Rotation.of(observation, fits_level) if operator.is_shared else None
    shared = Shared(rotation, fits_level, cutting.to_coefficients(np.ones(cutting.n)))
    if not is_spectrum:
        return shared
    is_level = np.isclose(shared.constant**2, cutting.n) & fits_level & operator.is_shared
    pieces = shared.pieces(observation, options)
    return replace(shared, envelope=learn_envelope(pieces, cutting.channels, 1.0 - is_level))


def run(
    solve: BatchSolver,
    exactly: ExactSolver,
    observation: Observation,
    shared: Shared,
    options: Any,
    report: Report,
    details: bool,
) -> Recovered:
    assert observation.piecewise is not None
    observation, cutting = observation.piecewise, observation.cutting
    pieces = shared.pieces(observation, options)
    # A piece that diverges may overflow on its way. It is caught below.
    with np.errstate(all="ignore"):
        solved = _in_batches(solve, pieces, shared, cutting.n, options, details)
        diverged = _has_diverged(solved, pieces)
        _to_callers_units(solved, pieces, shared, details)
    for piece in np.flatnonzero(diverged).tolist():
        solved.enter(piece, _solved_exactly(exactly, observation, piece, options))

    precision = float if cutting.kind == "signal" else np.float32
    basis = None if cutting.basis is None else cutting.basis.astype(precision)
    samples = solved.mean.astype(precision)
    estimate = cutting.join_all(samples if basis is None else samples @ basis)
    effort = solved.noise_std, float(solved.n_iter.mean()), float(solved.converged.mean())
    if not details:
        return Recovered(estimate, *effort)
    variance = _sample_variance(solved, observation, basis)
    std = np.sqrt(cutting.join_all(variance, variances=True))
    return Recovered(estimate, *effort, std, solved.gamma, solved.result)


def _in_batches(
    solve: BatchSolver, pieces: Pieces, shared: Shared, n: int, options: Any, details: bool
) -> Solved:
    batch, heard = first_batch(pieces, n, shared.envelope), np.flatnonzero(pieces.share > ROUNDING)
    solved = None
    for chosen in np.array_split(heard, 1 + len(heard) * n // _BATCH_VALUES):
        messages = Messages(pieces.lmmse.take(chosen), np.zeros((len(chosen), n), np.float32))
        part = solve(messages, batch.take(chosen), options, details)
        solved = solved or part.blank_like(len(batch))
        solved.put(chosen, part)
    assert solved is not None
    return solved


def _has_diverged(solved: Solved, pieces: Pieces) -> Bools:
    residual = pieces.lmmse.residual(solved.mean)
    left, power = np.vecdot(residual, residual) / pieces.m, pieces.share * Y_RMS**2
    allowed = np.minimum(_NOISE_MULTIPLE * solved.noise_std**2, power) + _POWER_SHARE * power
    is_finite = np.isfinite(solved.noise_std + solved.std.sum(axis=1) + solved.gamma.sum(axis=1))
    return np.asarray(~(is_finite & (left <= allowed)) & (pieces.share > ROUNDING))


def _to_callers_units(solved: Solved, pieces: Pieces, shared: Shared, details: bool) -> None:
    """In place. The level is put back, with its variance."""
    x_unit, level, constant = pieces.x_unit[:, None], pieces.level, shared.constant
    solved.mean *= x_unit
    solved.noise_std *= pieces.y_unit
    if shared.rotation is not None:
        level = level - solved.mean @ shared.rotation.pull
    held = np.flatnonzero(np.abs(constant) > 1e-9) if shared.fits_level else np.arange(0)
    solved.mean[:, held] += np.outer(level, constant[held])
    if not details:
        return
    solved.std *= x_unit
    solved.gamma *= x_unit**2
    solved.gamma[:, held] += np.outer(level, constant[held]) ** 2
    if solved.mixture is not None:
        solved.mixture[:, 1:] *= x_unit[:, :, None, None]
    if shared.rotation is not None and shared.fits_level:
        variance = solved.std**2 @ shared.rotation.pull**2
        variance += solved.noise_std**2 / shared.rotation.level_energy
        is_level = len(held) == 1  # then the coefficient's own variance is in the sum already
        own = 0 if is_level else solved.std[:, held] ** 2
        solved.std[:, held] = np.sqrt(own + np.outer(variance, constant[held] ** 2))
    if solved.mixture is not None:  # with the level in it, a coefficient is taken as Gaussian
        solved.mixture[:, 1, held] = solved.mean[:, held, None]
        solved.mixture[:, 2, held] = solved.std[:, held, None]


def _solved_exactly(
    exactly: ExactSolver, observation: Observation, piece: int, options: Any
) -> Result:
    problem = observation.problem(piece)
    noise_std = options.noise_std if problem.noise_std is None else problem.noise_std
    model = normalise(problem.phi, problem.y, noise_std)
    result = exactly(model, options, Monitor(model))._rescaled(model.x_unit, model.y_unit)
    return replace(result, inference="exact")


def _sample_variance(solved: Solved, observation: Observation, basis: Floats | None) -> Floats:
    """The coefficients' errors are taken as independent. A sample that was kept is known better."""
    variance: Floats = solved.std**2
    if basis is None:
        return variance
    variance = variance.astype(basis.dtype) @ basis**2
    if not (operator := observation.operator).keeps_samples:
        return variance
    at_kept = np.minimum(operator.apply(variance), solved.noise_std[:, None] ** 2)
    missing = variance * (1 - operator.adjoint(np.ones_like(at_kept)))
    rest, found = variance.sum(axis=1) - at_kept.sum(axis=1), missing.sum(axis=1)
    return np.asarray(
        operator.adjoint(at_kept) + missing * (rest / np.where(found > 0, found, 1))[:, None]
    )
