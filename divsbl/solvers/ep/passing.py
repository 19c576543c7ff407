"""DivSBL-EP by message passing: all of a piece's cavities share one variance."""

import numpy as np

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.solvers.ep import method as ep
from divsbl.solvers.ep.steps import FIRST_NOISE, LOWEST_NOISE, learn_chain, update_noise
from divsbl.solvers.ep.switching import LEVELS, Chain, Smoothed, smooth
from divsbl.solvers.ep.warm_start import warm_start
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.passing import Messages
from divsbl.solvers.model import Y_RMS
from divsbl.solvers.pieces.solved import Solved, settle

_DAMPING = 0.85


def run_batch(messages: Messages, batch: Batch, options: ep.EPOptions, details: bool) -> Solved:
    count, n = len(batch), batch.n
    solved = Solved.blank(count, n)
    if details:
        solved.local_correlation = np.zeros((count, n))
        solved.mixture = np.zeros((count, 3, n, LEVELS), np.float32)
    if count == 0:
        return solved
    settle(messages, batch)
    messages.damping = _DAMPING * options.damping
    if messages.guess_var is None:
        messages.guess_var = batch.mean_energy
    # The levels follow a piece's mean energy, so in that unit all pieces start from one chain.
    first = ep.starting_chain(n, 1.0, 1.0, options)
    chains, pieces = [first] * count, np.arange(count)
    noise_var, last_round = (
        batch.first_noise(FIRST_NOISE * Y_RMS**2),
        options.max_iter or ep.MOST_ROUNDS,
    )
    previous: Floats = np.zeros((count, n))
    if not batch.is_spectrum.any():
        chains, noise_var, previous = warm_start(messages, batch, first, noise_var)
    for k in range(1, last_round + 1):
        checkpoint()
        sent, unit = messages.send(noise_var), np.sqrt(batch.mean_energy)
        observed, cavity_var = sent.observed / unit[:, None], sent.noise_var / unit**2
        tilted = [
            smooth(chains[piece], row[:, None], np.full(n, variance))
            for piece, row, variance in zip(pieces, observed, cavity_var, strict=True)
        ]
        mean = np.array([each.mean[:, 0] for each in tilted]) * unit[:, None]
        variance = np.array([each.variance for each in tilted]) * unit[:, None] ** 2
        messages.receive(sent, mean, variance.mean(axis=1))
        spare = batch.m - sent.dof
        learned = update_noise(sent.misfit, spare, 1)
        noise_var = batch.noise(np.maximum(learned, LOWEST_NOISE * batch.power))
        settled = batch.moved_less(mean, previous, ep.stopping_tolerance(batch, noise_var, options))
        if options.tol is None:
            step = np.vecdot(mean - previous, mean - previous)
            settled |= batch.is_idle(step, variance.sum(axis=1))
        done = settled | (k == last_round) | ~np.isfinite(mean.sum(axis=1) + noise_var)
        for place, piece in enumerate(pieces.tolist()):
            if not done[place]:
                chains[piece] = learn_chain(first, tilted[place])
            elif details:
                is_told = batch.lowest_noise[place] == batch.highest_noise[place]
                widening = 1.0 if is_told else ep.widening_for(spare[place])
                _enter(
                    solved, piece, tilted[place], first, cavity_var[place], widening, unit[place]
                )
        ended = pieces[done]
        solved.mean[ended], solved.std[ended] = mean[done], np.sqrt(variance[done])
        solved.noise_std[ended], solved.n_iter[ended] = np.sqrt(noise_var[done]), k
        solved.converged[ended] = settled[done]
        if done.all():
            break
        pieces, previous, noise_var = pieces[~done], mean[~done], noise_var[~done]
        messages, batch = messages.take(~done), batch.take(~done)
    return solved


def _enter(
    solved: Solved,
    piece: int,
    tilted: Smoothed,
    chain: Chain,
    cavity_var: float,
    widening: float,
    unit: float,
) -> None:
    assert solved.mixture is not None and solved.local_correlation is not None
    solved.gamma[piece] = tilted.weights @ chain.levels * unit**2
    solved.local_correlation[piece] = tilted.r_evidence @ chain.r
    mixture = ep.level_mixture(tilted, chain.levels, np.array([cavity_var]), widening)[:, :, 0]
    mixture[1:] *= unit
    solved.mixture[piece] = mixture
