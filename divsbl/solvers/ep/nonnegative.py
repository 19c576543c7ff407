"""DivSBL-EP's tilted distribution under x ≥ 0."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from divsbl.arrays import Floats
from divsbl.solvers.ep.switching import Chain, Smoothed, smooth
from divsbl.solvers.inference.nonnegative import truncated_moments

# So that a clearly negative coefficient leaves some level possible.
_LOG_LIMIT = 60.0


def smooth_nonnegative(chain: Chain, observed: Floats, noise: Floats) -> Smoothed:
    """Each level's Gaussian is cut off at zero, which multiplies its likelihood by 2·Φ(score).

    That is exact for a coefficient that is independent of its neighbour. Where a correlation has
    predicted the sign already, a positive observation is no news, so the factor is at most one.
    """
    levels = chain.levels[:, None]
    scores = np.sqrt(levels / (levels + noise) / noise)[:, :, None] * observed
    fresh = np.clip((np.log(2) + log_ndtr(scores)).sum(axis=2), -_LOG_LIMIT, _LOG_LIMIT)
    free = smooth(chain, observed, noise, np.array([fresh, np.minimum(fresh, 0)]))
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
