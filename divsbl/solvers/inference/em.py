"""The loop of expectation maximisation (EM), for any method, E-step and number of pieces."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.heartbeat import checkpoint
from divsbl.settings import setting
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.batched import Batched
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.e_step import EStep, Posterior, Prior
from divsbl.solvers.inference.start import find_start
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result, Round

# A spectrum has no zeros, so the automatic threshold takes only blocks this far below the noise.
SPECTRUM_THRESHOLD = 0.1


def prune_option() -> Any:
    return setting(
        None,
        "Pruning threshold",
        "A block is dropped once its mean γ falls below this, with y scaled to 0.4. "
        "Automatic follows the estimated noise.",
        kind=float,
        low=0,
        high=1e6,
        span=(1e-5, 0.1),
        log=True,
        candidates=(None, 0.003, 0.015),
    )


@dataclass(eq=False, kw_only=True)
class EM(Batched, ABC):
    """The state of a method on a batch. A method adds its own fields, and `step`."""

    batch: Batch
    prior: Prior
    noise_var: Floats
    blocks: Blocks | None = None  # for a method that learns a B_i for each
    last: Posterior | None = None  # the latest round's
    converged: Bools | None = None

    @abstractmethod
    def step(self, e_step: EStep, k: int) -> Bools:
        """Run round `k`, counted from 1, and say which pieces have converged."""

    @property
    def posterior(self) -> Posterior:
        assert self.last is not None, "no round has run"
        return self.last

    def condition(self, e_step: EStep) -> tuple[Posterior, Floats | float]:
        """The E-step under the present prior and noise, and the mean from the round before."""
        previous = 0.0 if self.last is None else self.last.mean
        self.last = e_step.condition(self.prior, self.noise_var)
        return self.last, previous

    def prune(self, active: Bools) -> Bools:
        """Keep only the `active` coefficients, and say which pieces lost none."""
        lost = active != self.prior.active
        if not np.count_nonzero(lost):
            return np.asarray(~lost[:, 0])
        self.prior = self.prior.pruned(active)
        return np.asarray(~lost.any(axis=1))

    def advance(self, prior: Prior, noise_var: Floats, converged: Bools) -> None:
        """Take the M-step's values. A piece that has converged keeps those behind its estimate."""
        if np.count_nonzero(converged):
            prior = self.prior.where(converged, prior)
            noise_var = np.where(converged, self.noise_var, noise_var)
        self.prior, self.noise_var = prior, noise_var

    def iterate(
        self, e_step: EStep, rounds: range, stop: Callable[[Self], bool] | None = None
    ) -> Iterator[tuple[Ints, Self]]:
        """Run `rounds`. Yield the numbers and the final state of pieces as they leave the batch.

        `stop` sees the remaining pieces after each round, and ends them all by returning True.
        """
        state, pieces = self, np.arange(len(self.batch))
        for k in rounds:
            checkpoint()
            done = state.converged = state.step(e_step, k)
            finished = np.count_nonzero(done)
            if (stop and stop(state)) or finished == len(pieces):
                break
            if finished:
                yield pieces[done], state.take(done)
                state, pieces, e_step = state.take(~done), pieces[~done], e_step.take(~done)
        yield pieces, state

    def solve(self, model: Model, max_iter: int, monitor: Monitor) -> Self:
        """Run a batch of one piece to its end, with the exact E-step, and report each round."""
        rounds = range(monitor.rounds + 1, max_iter + 1)
        ((_, state),) = self.iterate(model.e_step, rounds, lambda now: monitor.report(now.round))
        return state

    def round(self, piece: int = 0) -> Round:
        r, correlation = None, self.prior.correlation
        if self.blocks is not None and correlation is not None:
            r = np.where(self._alive(piece), correlation.lag_one(self.blocks)[piece], 0.0)
        mean, cost = self.posterior.mean[piece], float(self.posterior.cost[piece])
        return Round(mean, self.prior.gamma[piece], r, float(self.noise_var[piece]), cost)

    def result(self, n_iter: int, piece: int = 0) -> Result:
        """One piece's result, in working units."""
        posterior, correlation, matrices = self.posterior[piece], self.prior.correlation, None
        if self.blocks is not None and correlation is not None:
            learned = zip(correlation.matrices(piece, self.blocks), self._alive(piece), strict=True)
            eye = np.eye(self.blocks.size)
            matrices = [b if alive else eye[: len(b), : len(b)].copy() for b, alive in learned]
        std, gamma = posterior.std, self.prior.scale[piece] ** 2
        if posterior.mean.ndim == 2:
            std, gamma = (v[:, None].repeat(self.batch.vectors, axis=1) for v in (std, gamma))
        return Result(
            mean=posterior.mean,
            std=std,
            gamma=gamma,
            correlations=matrices,
            noise_std=float(self.noise_var[piece]) ** 0.5,
            n_iter=n_iter,
            converged=self.converged is not None and bool(self.converged[piece]),
        )

    def _alive(self, piece: int) -> Bools:
        assert self.blocks is not None
        assert self.prior.active is not None
        return np.asarray(self.prior.active[piece, self.blocks.starts])


@dataclass(eq=False, kw_only=True)
class PlainEM(EM):
    """A method with no blocks and no restart. Its options have `adapt_start` and `max_iter`."""

    @classmethod
    @abstractmethod
    def start(cls, batch: Batch, options: Any) -> Self:
        """The state before the first round."""

    @classmethod
    def run(cls, model: Model, options: Any, monitor: Monitor) -> Result:
        if not options.adapt_start:
            return cls._learn(model, options, monitor)
        return refined(cls._learn, model, options, monitor)

    @classmethod
    def _learn(cls, model: Model, options: Any, monitor: Monitor) -> Result:
        state = cls.start(find_start(model, options.adapt_start).batch, options)
        return state.solve(model, options.max_iter, monitor).result(monitor.rounds)
