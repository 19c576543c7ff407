"""The chain's posterior on a long signal, in overlapping stretches.

`smooth` keeps 4 kB for each coefficient, and what it returns needs a tenth of that.
"""

import numpy as np

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.solvers.ep.switching import Chain, Smoothed, smooth

# The chain has all but forgotten its state after the overlap.
STRETCH, _OVERLAP = 1024, 48


def smooth_in_stretches(chain: Chain, observed: Floats, noise: Floats) -> Smoothed:
    n = len(observed)
    if n <= 2 * STRETCH:
        return smooth(chain, observed, noise)
    joined: dict[str, Floats] = {}
    pair_counts = np.zeros_like(chain.pairs)
    for first in range(0, n, STRETCH):
        checkpoint()
        last = min(first + STRETCH, n)
        start, stop = max(first - _OVERLAP, 0), min(last + _OVERLAP, n)
        part = vars(smooth(chain, observed[start:stop], noise[start:stop]))
        pair_counts += part.pop("pair_counts") * ((last - first) / (stop - start))
        for name, values in part.items():
            if first == 0:
                joined[name] = np.empty((n, *values.shape[1:]))
            joined[name][first:last] = values[first - start : last - start]
    return Smoothed(pair_counts=pair_counts, **joined)
