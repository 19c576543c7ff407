"""Check a map of the uncertainty against the real error."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.special import ndtri

from divsbl.arrays import Floats

_CHECKED_VALUES = 2**16
_NEIGHBOURHOOD = 5


@dataclass(frozen=True)
class MapQuality:
    """How well a map of standard deviations describes the real error.

    `coverage` is the share of the values inside their intervals. `size` is the map's root mean
    square over the error's, and should be 1. `agreement` is the rank correlation of the map with
    the local error: 1 if it is largest where the error is, and 0 if the two are unrelated.
    """

    coverage: float
    size: float
    agreement: float


def map_quality(std: Floats, estimate: Floats, truth: Floats, level: float = 0.95) -> MapQuality:
    """For a picture, from its middle rows if it is large."""
    rows = max(_NEIGHBOURHOOD, _CHECKED_VALUES // truth.shape[1])
    middle = np.s_[max(0, (len(truth) - rows) // 2) :]
    error = np.atleast_3d(estimate[middle][:rows] - truth[middle][:rows]).astype(float)
    spread = np.atleast_3d(std[middle][:rows]).astype(float)
    coverage = np.mean(np.abs(error) <= ndtri((1 + level) / 2) * spread)
    local_error = uniform_filter(np.mean(error**2, axis=2), _NEIGHBOURHOOD)
    variance = np.mean(spread**2, axis=2)
    size = np.sqrt(variance.mean() / max(float(np.mean(error**2)), np.finfo(float).tiny))
    return MapQuality(float(coverage), float(size), _rank_correlation(variance, local_error))


def _rank_correlation(first: Floats, second: Floats) -> float:
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return 0.0
    return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])


def _ranks(values: Floats) -> Floats:
    """Equal values share their mean rank. (Importing scipy.stats would delay the first page.)"""
    _, group, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[group])
