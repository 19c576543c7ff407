"""A Gaussian posterior under x ≥ 0, by expectation propagation (Minka 2001).

Each coefficient's constraint is stood in for by a Gaussian factor, its *site*. An AR(1) prior times
such sites is a Markov chain again, so the exact E-step can take it as its prior.
"""

import numpy as np
from scipy.special import erfcx

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.kernel import kernel
from divsbl.solvers.inference.correlation import Markov
from divsbl.solvers.inference.e_step import Prior
from divsbl.solvers.inference.exact import ExactEStep
from divsbl.solvers.model import Model

_SWEEPS, _DAMPING = 8, 0.7
# A Gaussian is taken to lie at most this many deviations below zero. Beyond, rounding takes over.
_DEEPEST = 100.0
_LEAST_VARIANCE = 1e-15


def truncated_moments(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a Gaussian's part above zero."""
    std = np.sqrt(variance)
    score = np.maximum(mean / std, -_DEEPEST)
    hazard = np.sqrt(2 / np.pi) / erfcx(-score / np.sqrt(2))
    return std * (score + hazard), variance * (1 - hazard * (score + hazard))


def bounded_posterior(
    model: Model, gamma: Floats, link: Floats, noise_var: float
) -> tuple[Floats, Floats]:
    """The mean and deviation of x ≥ 0, under the prior of `gamma` and `Markov.link`."""
    scale, vectors = np.sqrt(gamma), model.y.reshape(model.m, -1).T
    moments = [
        _propagate(ExactEStep(model.columns, y[None]), scale, link, model.noise(noise_var))
        for y in vectors
    ]
    mean, std = (scale[:, None] * np.stack(moments, axis=-1)).reshape(2, *model.zeros().shape)
    return mean, std


def _propagate(step: ExactEStep, scale: Floats, link: Floats, noise_var: float) -> Floats:
    """The mean and deviation of z = x/scale. `sites` has precisions, and those times the means."""
    sites, active = np.zeros((2, len(link))), scale[None] > 0
    centre, spread, new_link = np.empty((3, len(link)))
    link = link * active[0] * np.roll(active[0], 1)
    for _ in range(_SWEEPS):
        checkpoint()
        _times_sites(link, sites[0], sites[1], centre, spread, new_link)
        chain, prior_mean = Markov(new_link[None]), (scale * centre)[None]
        prior = Prior((scale * spread)[None], active, chain, mean=prior_mean)
        gaussian = step.condition(prior, np.array([noise_var]))[0]
        variance = np.maximum(spread**2 * gaussian.z_covariance[:, 0], _LEAST_VARIANCE)
        cavity_var = 1 / np.maximum(1 / variance - sites[0], 1.0)
        cavity_mean = cavity_var * ((centre + spread * gaussian.z_mean) / variance - sites[1])
        cavity_mean = np.maximum(cavity_mean, -_DEEPEST * np.sqrt(cavity_var))
        mean, variance = truncated_moments(cavity_mean, cavity_var)
        matched = np.array([np.ones_like(mean), mean]) / variance
        matched -= np.array([np.ones_like(mean), cavity_mean]) / cavity_var
        sites += _DAMPING * (matched * (matched[0] > 0) - sites)
    return np.array([mean, np.sqrt(variance)])


@kernel
def _times_sites(
    link: Floats, precision: Floats, shift: Floats, mean: Floats, std: Floats, new_link: Floats
) -> None:
    """A unit AR(1) chain times the sites, by a Kalman filter and smoother."""
    n = len(link)
    variance, predicted = np.empty(n), np.empty(n)
    for j in range(n):
        r = link[j]
        predicted[j] = 1 - r * r * (1 - variance[j - 1]) if r else 1.0
        kept = 1 / (1 + precision[j] * predicted[j])
        variance[j] = predicted[j] * kept
        mean[j] = ((r * mean[j - 1] if r else 0.0) + predicted[j] * shift[j]) * kept
    std[n - 1], new_link[0] = variance[n - 1] ** 0.5, 0.0
    for j in range(n - 2, -1, -1):
        r = link[j + 1]
        gain = r * variance[j] / predicted[j + 1]
        mean[j] += gain * (mean[j + 1] - r * mean[j])
        std[j] = (variance[j] * (1 - r * r) / predicted[j + 1] + (gain * std[j + 1]) ** 2) ** 0.5
        new_link[j + 1] = gain * std[j + 1] / std[j]
