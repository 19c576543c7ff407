"""The LMMSE step from the SVD of Φ: two matrix products for all pieces at once."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.kernel import kernel
from divsbl.problems.sensing.operator import Operator
from divsbl.solvers.inference.passing import Extrinsic

# The residual may lower the guess's error variance to this share, before the two are averaged.
_LEAST_SHARE = 0.3
# After so many rounds the predicted variance stands alone. Only then are the limit's means exact.
_TUNED_ROUNDS = 40


@dataclass(eq=False)
class SingularLMMSE:
    """z = strength∘(right·x) + white noise, with one real row a piece. See `Modes`.

    If there is a `basis`, `right` acts on the samples x·basis.
    """

    z: Floats
    strength: Floats
    right: Operator
    basis: Floats | None = None
    rounds: int = 0

    def take(self, pieces: Bools | Ints) -> Self:
        chosen = np.arange(len(self.z))[pieces]
        return replace(self, z=self.z[chosen], right=self.right.of_pieces(chosen))

    def residual(self, x: Floats) -> Floats:
        x = x.astype(self.z.dtype, copy=False)
        explained = self.right.apply(x if self.basis is None else x @ self.basis)
        explained *= self.strength
        return np.subtract(self.z, explained, out=explained)

    def correct(self, guess: Floats, guess_var: Floats, noise_var: Floats) -> Extrinsic:
        residual, totals = self.residual(guess), np.empty((4, len(guess)))
        self.rounds += 1
        if self.rounds <= _TUNED_ROUNDS:
            guess_var = guess_var.copy()
            _tune(residual, self.strength, guess_var, noise_var)
        _weigh(residual, self.strength, guess_var, noise_var, guess.shape[1], totals)
        observed = self.right.adjoint(residual)
        if self.basis is not None:
            observed = observed @ self.basis.T
        observed += guess
        return Extrinsic(observed, *totals)


@kernel
def _tune(residual: Floats, strength: Floats, guess_var: Floats, noise_var: Floats) -> None:
    """A piece is too short for the predicted error variance to be reliable. One scoring step on the
    likelihood of the residual gives a second value, and their geometric mean is taken."""
    for p in range(len(residual)):
        v, excess, information = guess_var[p], 0.0, 0.0
        for i in range(len(strength)):
            s2 = float(strength[i]) ** 2
            share = s2 / (v * s2 + noise_var[p]) ** 2
            excess += share * (float(residual[p, i]) ** 2 - noise_var[p])
            information += share * s2
        guess_var[p] = (v * max(excess / information, _LEAST_SHARE * v)) ** 0.5


@kernel
def _weigh(
    residual: Floats, strength: Floats, guess_var: Floats, noise_var: Floats, n: int, totals: Floats
) -> None:
    """Turn each residual into the unbiased correction. `totals` gets the rest of `Extrinsic`."""
    m, weight = len(strength), np.empty(len(strength))
    for p in range(len(residual)):
        v, sigma2, row = guess_var[p], noise_var[p], residual[p]
        dof = misfit = 0.0
        for i in range(m):
            s2 = float(strength[i]) ** 2
            weight[i] = 1 / (v * s2 + sigma2)
            dof += v * s2 * weight[i]
            misfit += (sigma2 * weight[i] * row[i]) ** 2
        for i in range(m):
            row[i] *= strength[i] * weight[i] * (v * n / dof)
        totals[0, p] = v * max(n - dof, 1e-9 * n) / dof
        totals[1, p], totals[2, p], totals[3, p] = dof, misfit, v
