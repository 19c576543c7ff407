"""A start for DivSBL-EP's messages, from the same levels without any correlation.

That prior is a hidden Markov model, whose rounds cost a small part of the switching filter's. They
do most of the way, and leave the filter a round or two.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.kernel import kernel
from divsbl.solvers.ep.steps import LOWEST_NOISE, PSEUDO_COUNTS, update_noise
from divsbl.solvers.ep.switching import LEVELS, Chain
from divsbl.solvers.ep.switching_kernels import MOST_PARTS, clipped_exp
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.passing import Extrinsic, Messages

_ROUNDS = 8


class Warm(NamedTuple):
    """One round, which saw `sent` under `pairs`. The `next_pairs` and `noise_var` have learned."""

    sent: Extrinsic
    pairs: Floats
    next_pairs: Floats
    noise_var: Floats
    mean: Floats
    gamma: Floats


def warm_start(
    messages: Messages, batch: Batch, first: Chain, noise_var: Floats
) -> tuple[list[Chain], Floats, Floats]:
    """Move the `messages` on. Returns each piece's chain, its noise variance and its mean."""
    end = next(islice(warm_rounds(messages, batch, first, noise_var), _ROUNDS - 1, None))
    return [replace(first, pairs=each) for each in end.next_pairs], end.noise_var, end.mean


def warm_rounds(
    messages: Messages, batch: Batch, first: Chain, noise_var: Floats, *, em_noise: bool = False
) -> Iterator[Warm]:
    """For as long as the caller asks. The levels of `first` are multiples of the mean energy.

    σ² follows MacKay's rule, or with `em_noise` that of EM, which is slower and does not overshoot.
    """
    pairs: Floats = np.tile(first.pairs, (len(batch), 1, 1))
    levels, pseudo = np.outer(batch.mean_energy, first.levels), PSEUDO_COUNTS * LEVELS * first.pairs
    several = None if batch.parts == 1 else min(batch.parts, MOST_PARTS)
    while True:
        checkpoint()
        sent, counts = messages.send(noise_var), np.zeros_like(pairs)
        sizes: Any = sent.observed.reshape(len(batch), batch.n, -1)
        sizes = sizes[:, :, 0] if several is None else np.sqrt(np.mean(np.abs(sizes) ** 2, axis=2))
        (gain, gamma), variance = np.empty((2, *sizes.shape)), np.empty(len(batch))
        forward_backward(
            sizes, sent.noise_var, levels, pairs, several, gain, gamma, variance, counts
        )
        mean = sent.observed * (gain if sent.observed.ndim == 2 else gain[:, :, None])
        messages.receive(sent, mean, variance)
        counts = (counts + counts.mT) / 2 + pseudo
        before, pairs = pairs, counts / counts.sum(axis=(1, 2), keepdims=True)
        if em_noise:
            learned: Floats = (sent.misfit + noise_var * sent.dof) / batch.m
        else:
            learned = update_noise(sent.misfit, batch.m - sent.dof, batch.parts)
        noise_var = batch.noise(np.maximum(learned, LOWEST_NOISE * batch.power))
        yield Warm(sent, before, pairs, noise_var, mean, gamma)


@kernel
def forward_backward(
    observed: Floats,
    noise_var: Floats,
    levels: Floats,
    pairs: Floats,
    several: int | None,
    shrinkage: Floats,
    gamma: Floats,
    variance: Floats,
    counts: Floats,
) -> None:
    """Fill in each piece's `shrinkage`, `gamma` and mean `variance`, and add to its `counts`.

    The posterior mean is `shrinkage` times the observation. With `several` parts, `observed` is
    their root mean square.
    """
    parts = 1 if several is None else several
    pieces, n = observed.shape
    likelihood, forward = np.empty((n, LEVELS)), np.empty((n, LEVELS))
    transitions, stationary = np.empty((LEVELS, LEVELS)), np.empty(LEVELS)
    precision, peak, gain = np.empty(LEVELS), np.empty(LEVELS), np.empty(LEVELS)
    backward, ahead = np.empty(LEVELS), np.empty(LEVELS)
    for p in range(pieces):
        for a in range(LEVELS):
            stationary[a], precision[a] = 0.0, 1 / (levels[p, a] + noise_var[p])
            peak[a] = parts / 2 * math.log(precision[a])
            gain[a] = levels[p, a] * precision[a]
            for b in range(LEVELS):
                stationary[a] += pairs[p, a, b]
            for b in range(LEVELS):
                transitions[a, b] = pairs[p, a, b] / stationary[a]
        for j in range(n):
            # Relative to the top level's exponent, so that one likelihood at least is in range.
            half_square = parts / 2 * observed[p, j] * observed[p, j]
            best = peak[0] - half_square * precision[0]
            if several is not None:  # then that may be out of range beside the best level's
                for a in range(LEVELS):
                    best = max(best, peak[a] - half_square * precision[a])
            for a in range(LEVELS):
                likelihood[j, a] = clipped_exp(peak[a] - half_square * precision[a] - best)
        for j in range(n):
            total = 0.0
            for b in range(LEVELS):
                inflow = 0.0
                for a in range(LEVELS):
                    inflow += (forward[j - 1, a] if j else stationary[a]) * transitions[a, b]
                forward[j, b] = inflow * likelihood[j, b]
                total += forward[j, b]
            for b in range(LEVELS):
                forward[j, b] *= 1 / total
                likelihood[j, b] *= 1 / total
        variance[p] = 0.0
        for a in range(LEVELS):
            backward[a] = 1.0
        for j in range(n - 1, -1, -1):
            kept = kept_square = level = 0.0
            for a in range(LEVELS):
                share = forward[j, a] * backward[a] * gain[a]
                kept, kept_square = kept + share, kept_square + share * gain[a]
                level += forward[j, a] * backward[a] * levels[p, a]
                ahead[a] = likelihood[j, a] * backward[a]
            shrinkage[p, j], gamma[p, j] = kept, level
            spread = max(kept_square - kept * kept, 0.0) * observed[p, j] * observed[p, j]
            variance[p] += (kept * noise_var[p] + spread) / n
            for a in range(LEVELS if j else 0):
                total = 0.0
                for b in range(LEVELS):
                    flow = transitions[a, b] * ahead[b]
                    counts[p, a, b] += forward[j - 1, a] * flow
                    total += flow
                backward[a] = total
