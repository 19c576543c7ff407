"""The joint method for a picture with missing pixels.

The error of a guess lies at the missing pixels beside edges, and is far from white. So this loop
does not estimate it. It denoises at a falling level, and puts the known pixels back each round.
"""

import numpy as np

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.problems.cutting import Cutting
from divsbl.problems.observation import Observation
from divsbl.solvers.joint.known_pixels import EIGHT_BITS, KnownPixels
from divsbl.solvers.joint.picture_prior import closing_prior
from divsbl.solvers.joint.planes import blurred
from divsbl.solvers.joint.prior import local_variances
from divsbl.solvers.method import Recovered, Report

# The denoiser's noise level in the first and the last round, in a rough tile of pixels from 0 to 1.
_FIRST_LEVEL, _LAST_LEVEL = 0.09, 0.008
# Elsewhere the levels follow the size of a tile's fine detail, over `_ROUGH`, to this power.
_ROUGH, _SMOOTHEST, _ROUGHNESS_POWER = 0.035, 0.001, 0.8
_ROUNDS = 16
# Each round starts this share of the last move ahead, which fills wide gaps in fewer rounds.
_MOMENTUM = 0.5
# Intervals allow for noise of this share of var(y), which is too faint to be estimated.
_FAINT = 0.01
# Set so that 95% intervals hold about 95% of the missing pixels.
_ERROR_SCALE = 0.6
# The denoiser is told this share of the noise, since the pixels that were filled in carry none.
_NOISE_SHARE = 0.7


def fill_picture(
    observation: Observation,
    most_rounds: int,
    caution: float,
    similar: bool,
    report: Report,
    details: bool,
) -> Recovered:
    """`caution` is as in `JointOptions`. With `similar`, the last rounds match patches."""
    cutting, pixels = observation.cutting, KnownPixels(observation)
    seen, known = pixels.seen, pixels.known
    noise_var, plain = pixels.noise_var(), pixels.local_means()
    rounds = min(_ROUNDS, most_rounds)
    scale = _roughness(plain, cutting)
    samples = previous = pixels.sharpened(plain)
    for turn, level in enumerate(np.geomspace(_FIRST_LEVEL, _LAST_LEVEL, rounds)):
        ahead = samples + _MOMENTUM * (samples - previous)
        doubt = caution * (float(level) * scale) ** 2
        prior = closing_prior(cutting, rounds - turn, similar)
        previous = samples
        filled = ahead + known * (seen - ahead)
        samples, kept = prior(filled, doubt + _NOISE_SHARE * noise_var, turn)
        if report:
            report(cutting.join_all(samples))
        checkpoint()
    # A known pixel is taken as it is, unless it is noisy.
    trust = known * doubt / (doubt + noise_var)
    samples += trust * (seen - samples)

    std = gamma = None
    if details:
        variance = _missing_variance(samples - plain, observation) * (1 - known) + EIGHT_BITS
        variance += np.maximum(kept, trust) * noise_var
        if observation.noise_std is None:
            variance += _FAINT * observation.y.var(axis=1, keepdims=True)
        std = np.sqrt(cutting.join_all(variance, variances=True))
        gamma = local_variances(samples, variance, cutting)
    noise_std = np.sqrt(noise_var[:, 0])
    return Recovered(cutting.join_all(samples), noise_std, rounds, rounds == _ROUNDS, std, gamma)


def _roughness(plain: Floats, cutting: Cutting) -> Floats:
    """(pieces, 1): about one for a tile full of sharp edges, and less for a smoother one."""
    detail = np.sqrt(np.mean((plain - blurred(plain, cutting, 1)) ** 2, axis=1, keepdims=True))
    return np.asarray(((detail + _SMOOTHEST) / _ROUGH) ** _ROUGHNESS_POWER)


def _missing_variance(detail: Floats, observation: Observation) -> Floats:
    """The error is large where the estimate is far from a plain local mean, and pixels are few."""
    cutting, spread = observation.cutting, observation.y.var(axis=1, keepdims=True)
    local = blurred(detail**2, cutting, 1.5) + _FAINT * spread.astype(np.float32)
    return local * (_ERROR_SCALE * cutting.n / observation.operator.m)
