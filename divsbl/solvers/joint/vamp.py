"""The rounds of vector approximate message passing (Rangan, Schniter and Fletcher 2017).

Two steps take turns. The LMMSE step corrects a guess with the measurements, piece by piece, and a
denoiser cleans all pieces together. The Onsager correction removes from each step's answer what the
other has just told it. So the denoiser always sees the truth in white noise of a known level, and
the residual of a guess tells how wrong the guess is.

With A = U diag(s) Vᵀ and z = Uᵀy, a round takes each piece's guess e to the next:

1. The residual is ρ = z − s∘Vᵀe. It gives the error variance v and the noise σ² (see `noise`).
2. With k = vs/(vs² + σ²) and a = Σks/N, r = e + V(k∘ρ)/a is the truth in white noise of the
   variance v(1/a − 1).
3. The denoiser makes d from all of r, and keeps the share α of the piece's noise.
4. The next guess is (d − αr)/(1 − α).

The estimate is the mean of d and of e + V(k∘ρ).
"""

from collections.abc import Callable

import numpy as np

from divsbl.arrays import Floats
from divsbl.solvers.inference.modes import Modes
from divsbl.solvers.joint.noise import Noise, mode_weights
from divsbl.solvers.joint.prior import Denoised

# The Onsager correction divides by one minus the denoiser's divergence α.
_LARGEST_DIVERGENCE = 0.9
# Few measurements give a rough and coloured noise level, so it is raised by this many over M.
_SAFETY = 7
# A line search goes this much further than the residual says, which speeds up the next rounds.
_OVER_RELAXATION = 1.3
# With as many clean measurements as unknowns, rounding is all the noise that the denoiser sees.
_LEAST_NOISE = 1e-7
# Keeps a division by a sum of squares, or by a share, defined for a silent piece.
_TINY_SQUARE, _TINY_SHARE = 1e-30, 1e-9
# A picture's denoiser keeps the means of its windows. A correction that was divided by less than
# this would come back through those means, larger in each round.
_LEAST_SHARE = 0.04
# Pieces recover better when a little less than the whole Onsager correction is made.
_ONSAGER_SHARE = 0.95
# The weights of two estimates of the error, set so that 95% intervals hold about 95% of the truth.
_BY_DENOISER, _BY_RESIDUAL = 0.75, 0.4


class Vamp:
    """The state between rounds. Arrays have one row a piece.

    With `line_search`, each piece steps only as far as lowers its residual, so it cannot run
    away. That needs a first `guess` that owes nothing to the measurements, such as zero.
    """

    denoised: Denoised
    noisy_var: Floats
    step: Floats

    def __init__(self, modes: Modes, noise: Noise, guess: Floats, line_search: bool) -> None:
        self.modes, self.noise, self.line_search, self.rounds = modes, noise, line_search, 0
        self.guess, self.residual = guess, modes.residual(guess)
        self.error, self.noise_var = noise.split(self.residual, modes.strength)

    def advance(self, denoise: Callable[[Floats, Floats, int], Denoised], caution: float) -> float:
        """Run one round. Returns the share by which it lowered the error of the guess."""
        noisy = self._lmmse_step()
        safety = 1 + _SAFETY / len(self.modes.strength)
        self.denoised = denoise(noisy, self.noisy_var * (caution * safety), self.rounds)
        before = float(self.error.sum())
        self._move_towards(self._onsager_corrected(noisy))
        self.error, self.noise_var = self.noise.split(self.residual, self.modes.strength)
        self.rounds += 1
        return 1 - float(self.error.sum()) / before

    def _lmmse_step(self) -> Floats:
        """The truth plus white noise, whose variance is kept as `noisy_var`."""
        ratio, n = self.noise_var / self.error, self.guess.shape[1]
        least = 0 if self.line_search else _LEAST_SHARE
        noisy, share = self.modes.unbiased_correction(self.residual, ratio, n, least)
        noisy += self.guess
        self.noisy_var = self.error * np.maximum(1 / share - 1, _LEAST_NOISE)
        return noisy

    def _onsager_corrected(self, noisy: Floats) -> Floats:
        """(denoised − α·noisy)/(1 − α), where α is the denoiser's divergence in a piece."""
        alpha = np.minimum(
            _ONSAGER_SHARE * self.denoised.kept.mean(axis=1, keepdims=True), _LARGEST_DIVERGENCE
        )
        noisy -= self.denoised.samples
        noisy *= -alpha / (1 - alpha)
        noisy += self.denoised.samples
        return noisy

    def _move_towards(self, proposal: Floats) -> None:
        residual = self.modes.residual(proposal)
        if not self.line_search:
            self.guess, self.residual, self.step = proposal, residual, np.ones_like(self.error)
            return
        change, weights = residual - self.residual, mode_weights(self.modes.strength)[:, None]
        best = -((self.residual * change) @ weights) / (change**2 @ weights + _TINY_SQUARE)
        self.step = np.clip(_OVER_RELAXATION * best, 0, 1)
        self.guess += self.step * (proposal - self.guess)
        self.residual += self.step * change

    def estimate(self) -> Floats:
        """The mean of both steps' answers. A denoiser whose step was refused counts for less."""
        # An error that is small beside the noise is mostly a fluke of its estimate.
        error = self.error * (self.error / (self.error + self.noise_var / self.modes.power))
        corrected = self.guess + self.modes.correction(self.residual, self.noise_var / error)
        return corrected + np.minimum(self.step, 0.5) * (self.denoised.samples - corrected)

    def variance(self) -> Floats:
        """(pieces, n): the variance of each sample's error.

        The noise that an ideal denoiser keeps equals its error. The residual gives another estimate
        of each piece's level, and it notices detail that the denoiser took for noise.
        """
        kept = self.denoised.kept + _TINY_SHARE
        alpha = kept.mean(axis=1, keepdims=True)
        by_residual = 1 / (1 / self.error + 1 / self.noisy_var)
        level = _BY_DENOISER * alpha * self.noisy_var + _BY_RESIDUAL * by_residual
        return np.broadcast_to(level / alpha * kept, self.guess.shape)
