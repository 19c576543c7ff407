"""The joint method: this project's, not the paper's. It recovers all pieces together.

Each round corrects the estimate with the measurements, piece by piece, and then denoises the whole
of it (see `vamp`). As in DivSBL, each coefficient has a variance of its own. Here that variance
is shared with its neighbours, across the borders of the pieces.

This package's constants were chosen on the bundled sounds and on eight of scikit-image's pictures:
camera, astronaut, chelsea, coffee, coins, brick, motorcycle_left and rocket.
"""

import math
from dataclasses import dataclass

import numpy as np

from divsbl.heartbeat import checkpoint
from divsbl.problems.cutting import Cutting
from divsbl.problems.observation import Observation
from divsbl.problems.sensing.operator import SVD, Operator
from divsbl.settings import Settings, setting
from divsbl.solvers.inference.modes import Modes, unit_of, working_type
from divsbl.solvers.joint.filling import fill_picture
from divsbl.solvers.joint.first_guess import first_guess, smooth_svd
from divsbl.solvers.joint.mri import recover_frequencies
from divsbl.solvers.joint.noise import Noise
from divsbl.solvers.joint.picture_prior import picture_stages
from divsbl.solvers.joint.planes import blurred
from divsbl.solvers.joint.prior import local_variances
from divsbl.solvers.joint.sound_prior import sound_stages, window_sizes
from divsbl.solvers.joint.vamp import Vamp
from divsbl.solvers.method import Recovered, Report

# The second pass over similar patches is automatic for pictures of at most so many values.
_FEW_VALUES = 70_000
_PICTURE_MARGIN = 16
_SECONDS_A_VALUE = {"image": 0.5e-6, "audio": 2e-6, "signal": 5e-6}


@dataclass(frozen=True, kw_only=True)
class JointOptions(Settings):
    caution: float = setting(
        1.0,
        "Caution",
        "The denoiser assumes this many times the noise that it measured. Higher is smoother.",
        low=0.25,
        high=16,
        span=(0.5, 4),
        log=True,
        candidates=(0.8, 1, 1.4),
    )
    patches: str = setting(
        "auto",
        "Match similar patches",
        "For pictures: end with rounds that denoise similar patches together. They sharpen edges "
        "and patterns, and take several times as long. Automatic is on up to 256 × 256 in grey.",
        choices=("auto", "on", "off"),
    )
    max_iter: int = setting(
        30, "Most rounds", "The method stops here at the latest.", low=1, high=1000, span=(1, 30)
    )


def learn(observation: Observation, options: JointOptions) -> SVD | None:
    """What gives a picture its first guess."""
    observation.operator.svd(working_type(observation))  # once, for all strips
    return smooth_svd(observation) if observation.cutting.kind == "image" else None


def run(
    observation: Observation,
    smooth: SVD | None,
    options: JointOptions,
    report: Report,
    details: bool,
) -> Recovered:
    cutting, unit, dtype = observation.cutting, unit_of(observation), working_type(observation)
    operator = observation.operator
    if cutting.kind == "image" and smooth is None:
        loop = fill_picture if operator.is_piecewise else recover_frequencies
        similar = _matches_patches(cutting, options)
        return loop(observation, options.max_iter, options.caution, similar, report, details)
    modes, noise = Modes.of(observation, unit), Noise.of(observation, unit, dtype)
    if smooth is None:
        stages = sound_stages(cutting)
        vamp = Vamp(modes, noise, np.zeros((cutting.count, cutting.n), dtype), line_search=True)
    else:
        stages = picture_stages(cutting, _matches_patches(cutting, options))
        guess = first_guess(observation, smooth, noise, unit).samples
        # Unblurred it would fit the measurements exactly, and its residual would hide its error.
        vamp = Vamp(modes, noise, blurred(guess, cutting, 1), line_search=False)

    for stage in stages:
        for _ in range(min(stage.most_rounds, options.max_iter - vamp.rounds)):
            fall = vamp.advance(stage.denoise, options.caution)
            if report:
                report(cutting.join_all(vamp.denoised.samples * unit))
            checkpoint()
            if fall < stage.enough and vamp.rounds > 1:
                break

    samples, std, gamma = vamp.estimate(), None, None
    if details:
        variance = vamp.variance()
        std = np.sqrt(cutting.join_all(variance, variances=True)) * unit
        gamma = local_variances(samples, variance, cutting) * unit * unit
    noise_std = np.sqrt(vamp.noise_var[:, 0]) * unit
    estimate, converged = cutting.join_all(samples * unit), vamp.rounds < options.max_iter
    return Recovered(estimate, noise_std, vamp.rounds, converged, std, gamma)


def _matches_patches(cutting: Cutting, options: JointOptions) -> bool:
    if options.patches == "auto":
        return math.prod(cutting.shape) <= _FEW_VALUES
    return options.patches == "on"


def margin(cutting: Cutting) -> int:
    """About as far as a window of the prior reaches."""
    return _PICTURE_MARGIN if cutting.kind == "image" else max(window_sizes(cutting), default=0)


def refusal(kind: str, operator: type[Operator]) -> str:
    if not operator.loses_frequencies:
        return ""
    return (
        "Joint needs measurements that spread each error over all frequencies, like noise. "
        "Blur and Fourier sampling lose some frequencies whole. Use DivSBL-EP or the linear filter."
    )


def seconds(cutting: Cutting, operator: type[Operator]) -> float:
    each = _SECONDS_A_VALUE[cutting.kind]
    if cutting.kind == "image" and not operator.is_shared:
        each *= 2 if operator.is_piecewise else 6
    return each * cutting.count * cutting.n
