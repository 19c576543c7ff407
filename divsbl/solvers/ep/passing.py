"""DivSBL-EP by message passing: all of a piece's cavities share one variance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.heartbeat import checkpoint
from divsbl.solvers.ep import method as ep
from divsbl.solvers.ep.steps import FIRST_NOISE, LOWEST_NOISE, learn_chain, update_noise
from divsbl.solvers.ep.stretches import smooth_in_stretches
from divsbl.solvers.ep.switching import LEVELS, Chain, Smoothed
from divsbl.solvers.ep.warm_start import warm_start
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.passing import Messages
from divsbl.solvers.model import Y_RMS
from divsbl.solvers.parts import as_parts, row_energies
from divsbl.solvers.pieces.solved import Solved, settle
from divsbl.solvers.result import Result, Round

_DAMPING = 0.85
# The levels are those of a signal no longer than this, or the lowest ones would be too high.
LONGEST_LADDER = 2000


@dataclass(frozen=True, eq=False)
class Passed:
    """One round. Arrays have a row for each of the `pieces` that were still in the batch.

    `tilted`, `chain` and `cavity_var` are in each piece's `unit`, the root of its mean energy.
    """

    pieces: Ints
    batch: Batch
    number: int
    chain: Chain
    tilted: list[Smoothed]
    unit: Floats
    cavity_var: Floats
    mean: Floats
    variance: Floats
    noise_var: Floats
    spare: Floats
    converged: Bools
    done: Bools

    def gamma(self, place: int) -> Floats:
        return np.asarray(self.tilted[place].weights @ self.chain.levels * self.unit[place] ** 2)

    def local_correlation(self, place: int) -> Floats:
        return self.tilted[place].r_evidence @ self.chain.r

    def mixture(self, place: int) -> Floats:
        """As `Result` holds it."""
        batch = self.batch
        is_told = batch.lowest_noise[place] == batch.highest_noise[place]
        widening = 1.0 if is_told else ep.widening_for(self.spare[place] * batch.parts)
        mixture = ep.level_mixture(
            self.tilted[place], self.chain.levels, self.cavity_var[[place]], widening
        )
        mixture[1:] *= self.unit[place] * _part_unit(batch)
        if batch.is_complex:
            mixture = mixture[:, :, ::2] + 1j * mixture[:, :, 1::2]
        return mixture.reshape(3, *self.mean.shape[1:], LEVELS)

    def round(self) -> Round:
        return Round(self.mean[0], self.gamma(0), None, float(self.noise_var[0]))

    def result(self, n_iter: int) -> Result:
        """That of the first piece."""
        shape = self.mean.shape[1:]
        std, gamma, local_correlation = (
            shared.repeat(self.batch.vectors).reshape(shape)
            for shared in (np.sqrt(self.variance[0]), self.gamma(0), self.local_correlation(0))
        )
        return Result(
            self.mean[0], float(self.noise_var[0]) ** 0.5, n_iter, bool(self.converged[0]), std,
            gamma, local_correlation=local_correlation, _mixture=self.mixture(0),
        )  # fmt: skip


def _part_unit(batch: Batch) -> float:
    """See `steps.part_unit`."""
    return 0.5**0.5 if batch.is_complex else 1.0


def first_chain(n: int, options: ep.EPOptions) -> Chain:
    """The levels follow a piece's mean energy, so in that unit all pieces start from one chain."""
    return ep.starting_chain(min(n, LONGEST_LADDER), 1.0, 1.0, options)


def rounds(
    messages: Messages,
    batch: Batch,
    options: ep.EPOptions,
    last_round: int,
    start: tuple[list[Chain], Floats, Floats],
) -> Iterator[Passed]:
    """From a `start` as `warm_start` gives it. A piece leaves once it is done."""
    n, first, pieces = batch.n, first_chain(batch.n, options), np.arange(len(batch))
    chains, noise_var, previous = start
    for k in range(1, last_round + 1):
        checkpoint()
        sent, unit = messages.sent or messages.send(noise_var), np.sqrt(batch.mean_energy)
        messages.sent = None
        stretch, cavity_var = unit * _part_unit(batch), sent.noise_var / unit**2
        tilted = [
            smooth_in_stretches(chains[piece], as_parts(row) / size, np.full(n, variance))
            for piece, row, size, variance in zip(
                pieces.tolist(), sent.observed, stretch, cavity_var, strict=True
            )
        ]
        mean = np.array([each.mean for each in tilted]) * stretch[:, None, None]
        mean = (mean.view(complex) if batch.is_complex else mean).reshape(sent.observed.shape)
        variance = np.array([each.variance for each in tilted]) * unit[:, None] ** 2
        messages.receive(sent, mean, variance.mean(axis=1))
        spare = batch.m - sent.dof
        learned = update_noise(sent.misfit, spare, batch.parts)
        noise_var = batch.noise(np.maximum(learned, LOWEST_NOISE * batch.power))
        settled = batch.moved_less(mean, previous, ep.stopping_tolerance(batch, noise_var, options))
        step = row_energies((mean - previous).reshape(len(mean), -1)) / batch.vectors
        if options.tol is None:
            settled |= batch.is_idle(step, variance.sum(axis=1))
        done = settled | (k == last_round) | ~np.isfinite(step + noise_var)
        yield Passed(
            pieces, batch, k, first, tilted, unit, cavity_var, mean, variance, noise_var, spare,
            settled, done,
        )  # fmt: skip
        if done.all():
            return
        for place in np.flatnonzero(~done):
            chains[pieces[place]] = learn_chain(first, tilted[place])
        pieces, previous, noise_var = pieces[~done], mean[~done], noise_var[~done]
        if done.any():
            messages, batch = messages.take(~done), batch.take(~done)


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
    first, noise_var = first_chain(n, options), batch.first_noise(FIRST_NOISE * Y_RMS**2)
    start: tuple[list[Chain], Floats, Floats] = [first] * count, noise_var, np.zeros((count, n))
    if not batch.is_spectrum.any():
        start = warm_start(messages, batch, first, noise_var)
    for now in rounds(messages, batch, options, options.max_iter or ep.MOST_ROUNDS, start):
        done, ended = now.done, now.pieces[now.done]
        solved.mean[ended], solved.std[ended] = now.mean[done], np.sqrt(now.variance[done])
        solved.noise_std[ended], solved.n_iter[ended] = np.sqrt(now.noise_var[done]), now.number
        solved.converged[ended] = now.converged[done]
        if solved.mixture is not None and solved.local_correlation is not None:
            for place, piece in zip(np.flatnonzero(done).tolist(), ended.tolist(), strict=True):
                solved.gamma[piece], solved.mixture[piece] = now.gamma(place), now.mixture(place)
                solved.local_correlation[piece] = now.local_correlation(place)
    return solved
