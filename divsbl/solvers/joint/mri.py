"""The joint method for some of a picture's frequencies.

The error of a guess is aliasing, which is far from white. So, as with missing pixels, the loop
denoises at a falling level with momentum, and puts the measured frequencies back each round. It
starts from total variation's picture. The two err differently, so the answer keeps a share of that
picture, and their difference shows where it is unsure.
"""

import numpy as np

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.problems.observation import Observation
from divsbl.solvers.baselines import tv
from divsbl.solvers.baselines.least_norm import least_norm_samples
from divsbl.solvers.inference.modes import Modes
from divsbl.solvers.joint.known_pixels import EIGHT_BITS
from divsbl.solvers.joint.picture_prior import closing_prior
from divsbl.solvers.joint.planes import blurred
from divsbl.solvers.joint.prior import local_variances
from divsbl.solvers.method import Recovered, Report

# The denoiser's noise level in the first round, and its least in the last, for pixels from 0 to 1.
_FIRST_LEVEL, _LAST_LEVEL = 0.06, 0.007
_ROUNDS, _MOMENTUM = 12, 0.7
_TV_SHARE = 0.25
# In the end the measurements are weighed against an error of this share of the last level.
_LAST_ERROR = 0.5
# Set so that 95% intervals hold about 95% of the pixels.
_ERROR_SCALE = 2.2


def recover_frequencies(
    observation: Observation,
    most_rounds: int,
    caution: float,
    similar: bool,
    report: Report,
    details: bool,
) -> Recovered:
    """`caution` is as in `JointOptions`. With `similar`, the last rounds match patches."""
    cutting, modes = observation.cutting, Modes.of(observation, 1)
    noise_var, options = least_norm_samples(observation)[1], tv.TVOptions()
    by_tv = tv.run(observation, tv.learn(observation, options), options, None, False)
    start: Floats = cutting.cut_all(by_tv.estimate).astype(np.float32)
    rounds, exact = min(_ROUNDS, most_rounds), np.zeros_like(noise_var)
    last_level = np.maximum(np.sqrt(noise_var[:, 0]), _LAST_LEVEL)
    samples = previous = start
    for turn, level in enumerate(np.geomspace(_FIRST_LEVEL, last_level, rounds)):
        ahead = samples + _MOMENTUM * (samples - previous)
        ahead += modes.correction(modes.residual(ahead), exact)
        assumed = np.tile(caution * level**2, cutting.columns)[:, None].astype(np.float32)
        previous = samples
        samples = closing_prior(cutting, rounds - turn, similar)(ahead, assumed, turn).samples
        # The first channel is the brightness, and no picture is darker than black.
        samples[:: cutting.channels] = np.maximum(samples[:: cutting.channels], 0)
        if report:
            report(cutting.join_all(samples))
        checkpoint()
    ratio = noise_var / (_LAST_ERROR * last_level[:, None]) ** 2
    samples += modes.correction(modes.residual(samples), ratio)
    difference = start - samples
    samples += _TV_SHARE * difference

    noise_var, std, gamma = np.tile(noise_var, (cutting.columns, 1)), None, None
    if details:
        spread = (blurred(difference**2, cutting, 2) + blurred(difference**2, cutting, 8)) / 2
        variance = _ERROR_SCALE * spread + EIGHT_BITS
        std = np.sqrt(cutting.join_all(variance, variances=True))
        gamma = local_variances(samples, variance, cutting)
    noise_std = np.sqrt(noise_var[:, 0])
    return Recovered(cutting.join_all(samples), noise_std, rounds, rounds == _ROUNDS, std, gamma)
