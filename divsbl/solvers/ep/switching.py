"""The hidden chain of DivSBL-EP, and its posterior given a noisy observation of each coefficient.

Coefficient j is x_j = √γ_k·z_j in a hidden state (level k, correlation r). Level and r are
independent reversible Markov chains. z_j = r·z_{j−1} + √(1 − r²)·ε_j while r is unchanged and the
level moves by at most one; otherwise z_j starts afresh from N(0, 1). The parts of a coefficient
(see `parts`) share the hidden state, and each has a z of its own.
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.solvers.ep import switching_kernels as kernels
from divsbl.solvers.ep.switching_kernels import CORRELATIONS, LEVELS, MOST_PARTS, STATES

__all__ = ["CORRELATIONS", "LEVELS", "Chain", "Smoothed", "smooth", "smoothing_bytes"]

# A product with ones is the fastest sum over a short last axis.
_ONES = np.ones(LEVELS)


@dataclass(frozen=True, eq=False)
class Chain:
    """The prior. `pairs` is the symmetric joint distribution of two neighbours' levels."""

    levels: Floats
    pairs: Floats
    r: Floats
    r_weights: Floats
    r_stay: float


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The posterior: for each coefficient, a mixture with one Gaussian a level."""

    weights: Floats  # (N, levels)
    first: Floats  # (N, parts, levels) weight × mean of x
    second: Floats  # (N, levels) weight × mean square of x, averaged over the parts
    mean: Floats  # (N, parts)
    variance: Floats  # (N,) averaged over the parts
    r_evidence: Floats  # (N, correlations) probabilities, discounted where x drowns in noise
    pair_counts: Floats  # (levels, levels)
    _steps: (
        Floats  # (N, levels) each observation's probability given earlier ones, over exp(`_best`)
    )
    _best: Floats  # (N,)

    def cost(self) -> float:
        """−2 log p(observed) for each part, up to a constant."""
        log_evidence = np.log(self._steps.sum(axis=1)).sum() + self._best.sum()
        return -2 * float(log_evidence) / min(self.mean.shape[1], MOST_PARTS)


def smoothing_bytes(n: int, parts: int) -> int:
    """The memory that `smooth` needs."""
    return 8 * n * (2 * (kernels.KEPT_ROWS + parts) * STATES + 8 * parts * LEVELS)


def smooth(
    chain: Chain, observed: Floats, noise: Floats, log_factors: Floats | None = None
) -> Smoothed:
    """Condition the chain on `observed` (N, parts) = x + noise of variance `noise` (N,).

    `log_factors` (2, levels, N) are added to the log likelihoods of each coefficient's levels: the
    first where z starts afresh or has no correlation, and the second where it is carried on.
    """
    n, parts = observed.shape
    several = None if parts == 1 else parts
    stationary = chain.pairs.sum(axis=1)
    transitions = chain.pairs / stationary[:, None]
    redrawn = (1 - chain.r_stay) * chain.r_weights
    table = _state_table(chain, stationary, transitions, redrawn)
    if log_factors is not None:
        table.reshape(kernels.TABLE_ROWS, CORRELATIONS, LEVELS)[kernels.ABOVE :, chain.r == 0] = 0
    power = _mean_square(observed)
    by_level, best = _fresh_likelihoods(
        chain.levels, power, noise, min(parts, MOST_PARTS), log_factors
    )

    kept, means = np.empty((2, n, kernels.KEPT_ROWS * STATES)), np.empty((2, n, parts * STATES))
    filtered = np.empty((2, n, LEVELS))
    for side in (0, 1):
        kernels.filter_chain(
            observed, power, noise, by_level, table, transitions.ravel(), redrawn, chain.r_stay,
            several, side, kept[side], means[side], filtered[side],
        )  # fmt: skip
    sums, r_evidence = np.empty((n, 2 + parts, LEVELS)), np.empty((n, CORRELATIONS))
    kernels.combine(observed, power, noise, by_level, table, several, kept, means, sums, r_evidence)

    weights, second, first = sums[:, 0], sums[:, 1], sums[:, 2:]
    totals = sums.reshape(-1, LEVELS).dot(_ONES).reshape(n, -1)
    mean = totals[:, 2:].copy()
    variance = np.maximum(totals[:, 1] - _mean_square(mean), 1e-30)
    before = filtered[0, :-1]
    pair_counts = transitions * before.T.dot(weights[1:] / before.dot(transitions))
    return Smoothed(
        weights, first, second, mean, variance, r_evidence, pair_counts, filtered[0], best
    )


def _fresh_likelihoods(
    levels: Floats, power: Floats, noise: Floats, counted: int, log_factors: Floats | None
) -> tuple[Floats, Floats]:
    """Each level's likelihood and the log of its peak, and the log of the best level's likelihood.

    The first two are relative to the last, which keeps them in range.
    """
    spread = levels[:, None] + noise
    by_level = np.empty((2, *spread.shape))
    np.log(spread, out=by_level[1])
    np.add(by_level[1], power / spread, out=by_level[0])
    by_level *= -counted / 2
    if log_factors is not None:
        by_level += log_factors
    best = by_level[0].max(axis=0)
    by_level -= best
    np.exp(np.maximum(by_level[0], kernels.LOWEST_EXPONENT), out=by_level[0])
    return by_level.reshape(2 * LEVELS, -1).T.copy(), best


def _mean_square(parts: Floats) -> Floats:
    if parts.shape[1] == 1:
        return np.square(parts[:, 0])
    return np.asarray(np.vecdot(parts, parts) / parts.shape[1])


def _state_table(chain: Chain, stationary: Floats, transitions: Floats, redrawn: Floats) -> Floats:
    neighbours = np.zeros((3, LEVELS))
    neighbours[0, 1:] = transitions.diagonal(1)
    neighbours[1] = transitions.diagonal()
    neighbours[2, :-1] = transitions.diagonal(-1)
    states = np.empty((kernels.TABLE_ROWS, CORRELATIONS, LEVELS))
    states[kernels.SCALE] = np.sqrt(chain.levels)
    states[kernels.R] = chain.r[:, None]
    states[kernels.PRIOR] = chain.r_weights[:, None] * stationary
    states[kernels.ABOVE :] = (chain.r_stay + redrawn)[:, None] * neighbours[:, None]
    return states.ravel()
