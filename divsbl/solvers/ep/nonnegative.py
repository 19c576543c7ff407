"""DivSBL-EP's tilted distribution under x ≥ 0."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from divsbl.arrays import Floats
from divsbl.solvers.ep.switching import Chain, Smoothed, smooth
from divsbl.solvers.inference.nonnegative import truncated_moments

# So that a clearly negative coefficient leaves some level possible.
_LEAST_LOG = -60.0


def smooth_nonnegative(chain: Chain, observed: Floats, noise: Floats) -> Smoothed:
    """A negative observation counts against a level, and each level's Gaussian is cut off at zero.

    A positive one does not count for it: the chain's correlations already reward a run of one sign.
    """
    levels = chain.levels[:, None]
    scores = np.sqrt(levels / (levels + noise) / noise)[:, :, None] * np.minimum(observed, 0)
    free = smooth(chain, observed, noise, np.maximum(log_ndtr(scores).sum(axis=2), _LEAST_LOG))
    weights = np.maximum(free.weights, 1e-300)
    means: Floats = free.first / weights[:, None]
    variances: Floats = np.maximum(free.second / weights - np.mean(means**2, axis=1), 1e-30)[
        :, None
    ]
    means, variances = truncated_moments(means, variances)
    first, second = weights[:, None] * means, weights * np.mean(variances + means**2, axis=1)
    mean = first.sum(axis=2)
    variance = np.maximum(second.sum(axis=1) - np.mean(mean**2, axis=1), 1e-30)
    return replace(free, weights=weights, first=first, second=second, mean=mean, variance=variance)
