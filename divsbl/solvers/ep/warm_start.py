"""A start for DivSBL-EP's messages, from the same levels without any correlation.

That prior is a hidden Markov model, whose rounds cost a small part of the switching filter's. They
do most of the way, and leave the filter a round or two.
"""

import math
from dataclasses import replace

import numpy as np

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.kernel import kernel
from divsbl.solvers.ep.steps import LOWEST_NOISE, PSEUDO_COUNTS, update_noise
from divsbl.solvers.ep.switching import LEVELS, Chain
from divsbl.solvers.ep.switching_kernels import clipped_exp
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.passing import Messages

_ROUNDS = 8


def warm_start(
    messages: Messages, batch: Batch, first: Chain, noise_var: Floats
) -> tuple[list[Chain], Floats, Floats]:
    """Move the `messages` on. Returns each piece's chain, its noise variance and its mean.

    The levels of `first` are multiples of a piece's mean energy. Pieces are real vectors.
    """
    pairs = np.tile(first.pairs, (len(batch), 1, 1))
    levels, pseudo = np.outer(batch.mean_energy, first.levels), PSEUDO_COUNTS * LEVELS * first.pairs
    mean, variance = np.empty((len(batch), batch.n)), np.empty(len(batch))
    for _ in range(_ROUNDS):
        checkpoint()
        sent, counts = messages.send(noise_var), np.zeros_like(pairs)
        forward_backward(sent.observed, sent.noise_var, levels, pairs, mean, variance, counts)
        messages.receive(sent, mean, variance)
        counts = (counts + counts.mT) / 2 + pseudo
        pairs = counts / counts.sum(axis=(1, 2), keepdims=True)
        learned = update_noise(sent.misfit, batch.m - sent.dof, 1)
        noise_var = batch.noise(np.maximum(learned, LOWEST_NOISE * batch.power))
    return [replace(first, pairs=each) for each in pairs], noise_var, mean


@kernel
def forward_backward(
    observed: Floats,
    noise_var: Floats,
    levels: Floats,
    pairs: Floats,
    mean: Floats,
    variance: Floats,
    counts: Floats,
) -> None:
    """Fill in each piece's posterior `mean` and mean `variance`, and add its pairs to `counts`."""
    pieces, n = observed.shape
    likelihood, forward = np.empty((n, LEVELS)), np.empty((n, LEVELS))
    transitions, stationary = np.empty((LEVELS, LEVELS)), np.empty(LEVELS)
    precision, peak, gain = np.empty(LEVELS), np.empty(LEVELS), np.empty(LEVELS)
    backward, ahead = np.empty(LEVELS), np.empty(LEVELS)
    for p in range(pieces):
        for a in range(LEVELS):
            stationary[a], precision[a] = 0.0, 1 / (levels[p, a] + noise_var[p])
            peak[a], gain[a] = math.sqrt(precision[a]), levels[p, a] * precision[a]
            for b in range(LEVELS):
                stationary[a] += pairs[p, a, b]
            for b in range(LEVELS):
                transitions[a, b] = pairs[p, a, b] / stationary[a]
        for j in range(n):
            # Relative to the top level's exponent, so that one likelihood at least is in range.
            half_square = 0.5 * observed[p, j] * observed[p, j]
            for a in range(LEVELS):
                exponent = half_square * (precision[0] - precision[a])
                likelihood[j, a] = peak[a] * clipped_exp(exponent)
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
            kept = kept_square = 0.0
            for a in range(LEVELS):
                share = forward[j, a] * backward[a] * gain[a]
                kept, kept_square = kept + share, kept_square + share * gain[a]
                ahead[a] = likelihood[j, a] * backward[a]
            mean[p, j] = kept * observed[p, j]
            spread = max(kept_square - kept * kept, 0.0) * observed[p, j] * observed[p, j]
            variance[p] += (kept * noise_var[p] + spread) / n
            for a in range(LEVELS if j else 0):
                total = 0.0
                for b in range(LEVELS):
                    flow = transitions[a, b] * ahead[b]
                    counts[p, a, b] += forward[j - 1, a] * flow
                    total += flow
                backward[a] = total
