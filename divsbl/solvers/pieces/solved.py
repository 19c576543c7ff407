"""The results of many pieces, as arrays with one row a piece."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.correlation import Markov
from divsbl.solvers.inference.e_step import Prior
from divsbl.solvers.inference.em import EM, PlainEM
from divsbl.solvers.inference.passing import Messages
from divsbl.solvers.result import Result

# From an envelope, the messages settle for so many rounds before anything is learned from them.
_SETTLING_ROUNDS = 2


@dataclass(eq=False)
class Solved:
    """`r` is (P, blocks), for a method with `blocks`. `apart` has results that are kept whole."""

    mean: Floats
    std: Floats
    gamma: Floats
    noise_std: Floats
    n_iter: Ints
    converged: Bools
    blocks: Blocks | None = None
    r: Floats | None = None
    local_correlation: Floats | None = None
    mixture: Floats | None = None  # (P, 3, n, components), as in `Result`
    apart: dict[int, Result] = field(default_factory=dict)

    @classmethod
    def blank(cls, count: int, n: int, blocks: Blocks | None = None) -> "Solved":
        mean, std, gamma = np.zeros((3, count, n))
        r = None if blocks is None else np.zeros((count, len(blocks)))
        counts, flags = np.zeros(count, int), np.ones(count, bool)
        return cls(mean, std, gamma, np.zeros(count), counts, flags, blocks, r)

    def _arrays(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def blank_like(self, count: int) -> "Solved":
        """Room for so many pieces, which are zero until they are `put`."""
        rows: dict[str, Any] = {
            k: np.zeros((count, *v.shape[1:]), v.dtype) for k, v in self._arrays().items()
        }
        rows["converged"][:] = True
        return replace(self, **rows)

    def put(self, pieces: Ints, part: "Solved") -> None:
        for name, values in part._arrays().items():
            getattr(self, name)[pieces] = values

    def enter(self, piece: int, result: Result) -> None:
        self.mean[piece], self.std[piece], self.gamma[piece] = result.mean, result.std, result.gamma
        self.noise_std[piece], self.n_iter[piece] = result.noise_std, result.n_iter
        self.converged[piece], self.apart[piece] = result.converged, result

    def result(self, piece: int) -> Result:
        """Its arrays are copies, so that it does not keep the other pieces in memory."""
        if piece in self.apart:
            return self.apart[piece]
        matrices = None
        if self.blocks is not None and self.r is not None:
            matrices = Markov.of_blocks(self.r[[piece]], self.blocks).matrices(0, self.blocks)
        return Result(
            self.mean[piece].copy(),
            float(self.noise_std[piece]),
            int(self.n_iter[piece]),
            bool(self.converged[piece]),
            self.std[piece].copy(),
            self.gamma[piece].copy(),
            matrices,
            None if self.local_correlation is None else self.local_correlation[piece].copy(),
            _mixture=None
            if self.mixture is None or not self.std[piece].any()
            else self.mixture[piece].astype(float),
            inference="passing",
        )


# A method on a batch: `solve(messages, batch, options, details)`, in working units.
BatchSolver = Callable[[Messages, Batch, Any, bool], Solved]


def settle(messages: Messages, batch: Batch) -> None:
    """Bring the messages near the posterior under a start that was fitted."""
    if batch.is_spectrum.all():
        prior, noise_var = Prior(np.sqrt(batch.fitted_gamma)), batch.first_noise(0)
        for _ in range(_SETTLING_ROUNDS):
            messages.condition(prior, noise_var)


def run_plain_em(
    method: type[PlainEM], messages: Messages, batch: Batch, options: Any, details: bool
) -> Solved:
    """With its `method` filled in, a `BatchSolver`."""
    return run_em(method.start(batch, options), messages, options.max_iter)


def run_em(state: EM, messages: Messages, max_iter: int) -> Solved:
    batch, rounds = state.batch, 0
    solved = Solved.blank(len(batch), batch.n, state.blocks)
    if len(batch) == 0:
        return solved
    settle(messages, batch)

    def count_round(_: EM) -> bool:
        nonlocal rounds
        rounds += 1
        return False

    for pieces, end in state.iterate(messages, range(1, max_iter + 1), count_round):
        prior = end.prior
        solved.mean[pieces], solved.std[pieces] = end.posterior.mean, end.posterior.std
        solved.gamma[pieces], solved.noise_std[pieces] = prior.gamma, np.sqrt(end.noise_var)
        solved.n_iter[pieces], solved.converged[pieces] = rounds, end.converged
        if solved.r is not None and end.blocks and prior.correlation and prior.active is not None:
            is_alive = prior.active[:, end.blocks.starts]
            solved.r[pieces] = prior.correlation.lag_one(end.blocks) * is_alive
    return solved
