"""The E-step by vector approximate message passing (VAMP; Rangan, Schniter and Fletcher 2017).

Each piece carries a guess e of x and its error variance v. The LMMSE step corrects the guess with
the measurements, which gives x in white noise. The prior denoises that, and the Onsager correction
turns its answer into the next guess. One round of messages serves one round of EM. If the prior
stands still, the means converge to the exact ones; the variances are approximate.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.kernel import kernel
from divsbl.solvers.inference.e_step import Posterior, Prior
from divsbl.solvers.inference.smoother import smooth
from divsbl.solvers.parts import as_parts

# The limits of the denoiser's divergence α. The Onsager correction divides by 1 − α.
_LEAST_DIVERGENCE, _LARGEST_DIVERGENCE = 1e-4, 0.9
DAMPING = 0.8


class Extrinsic(NamedTuple):
    """`observed` is x plus white noise of the variance `noise_var`. The others are (P,).

    `dof` and `misfit` are those of the LMMSE fit, as in `Posterior`. `guess_var` is the error
    variance of the guess that it assumed.
    """

    observed: Floats
    noise_var: Floats
    dof: Floats
    misfit: Floats
    guess_var: Floats


class LMMSE(Protocol):
    """Holds Φ and the y of each piece."""

    def correct(self, guess: Floats, guess_var: Floats, noise_var: Floats) -> Extrinsic:
        """What y adds to the guess, whose error is taken to be white."""

    def take(self, pieces: Bools) -> Self:
        """The step for only these pieces."""


@dataclass(eq=False)
class Messages:
    """`guess` has the shape of x. `guess_var` is (P,), or None until a prior has set it."""

    lmmse: LMMSE
    guess: Floats
    guess_var: Floats | None = None
    damping: float = DAMPING
    rounds: int = 0
    sent: Extrinsic | None = None  # the LMMSE step that ended the last call of `condition`

    def take(self, pieces: Bools) -> Self:
        guess_var = None if self.guess_var is None else self.guess_var[pieces]
        sent = None if self.sent is None else Extrinsic(*(part[pieces] for part in self.sent))
        lmmse, guess = self.lmmse.take(pieces), self.guess[pieces]
        return replace(self, lmmse=lmmse, guess=guess, guess_var=guess_var, sent=sent)

    def send(self, noise_var: Floats) -> Extrinsic:
        """The LMMSE step."""
        assert self.guess_var is not None
        return self.lmmse.correct(self.guess, self.guess_var, noise_var)

    def receive(self, sent: Extrinsic, mean: Floats, variance: Floats) -> None:
        """The Onsager correction of a denoiser's `mean`, whose mean `variance` is (P,)."""
        alpha = np.clip(variance / sent.noise_var, _LEAST_DIVERGENCE, _LARGEST_DIVERGENCE)
        odds, step = alpha / (1 - alpha), self.damping if self.rounds else 1.0
        rows = [
            as_parts(array.reshape(len(odds), -1)) for array in (mean, sent.observed, self.guess)
        ]
        _move_guess(rows[0], rows[1], odds, step, rows[2])
        old, new = np.sqrt(sent.guess_var), np.sqrt(sent.noise_var * odds)
        self.guess_var = (old + step * (new - old)) ** 2
        self.rounds += 1

    def condition(self, prior: Prior, noise_var: Floats) -> Posterior:
        """One round under a Gaussian prior. It cannot tell the cost, which is NaN."""
        if self.guess_var is None:
            self.guess_var = prior.gamma.mean(axis=1)
        sent = self.sent or self.send(noise_var)
        z_mean, covariance, explained = smooth(prior, sent.observed, sent.noise_var)
        mean = z_mean * (prior.scale if z_mean.ndim == 2 else prior.scale[:, :, None])
        variance = np.empty(len(mean))
        _mean_variance(prior.scale, covariance, variance)
        self.receive(sent, mean, variance)
        # The round ends with the LMMSE step, so that σ² sees at once what was pruned.
        sent = self.sent = self.send(noise_var)
        cost = np.full(len(mean), np.nan)
        return Posterior(
            prior.scale, mean, z_mean, covariance, explained, sent.dof, sent.misfit, cost
        )


@kernel
def _mean_variance(scale: Floats, covariance: Floats, variance: Floats) -> None:
    pieces, n = scale.shape
    for p in range(pieces):
        total = 0.0
        for j in range(n):
            total += scale[p, j] * scale[p, j] * covariance[p, j, 0]
        variance[p] = total / n


@kernel
def _move_guess(mean: Floats, observed: Floats, odds: Floats, step: float, guess: Floats) -> None:
    """Towards (μ − α·observed)/(1 − α), where `odds` is α/(1 − α)."""
    for p in range(len(guess)):
        for j in range(guess.shape[1]):
            target = mean[p, j] + odds[p] * (mean[p, j] - observed[p, j])
            guess[p, j] += step * (target - guess[p, j])
