"""What the EM loops know of a batch besides its E-step: where pieces start, and when they stop."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.kernel import kernel
from divsbl.solvers.inference.batched import Batched
from divsbl.solvers.inference.e_step import Posterior
from divsbl.solvers.parts import as_parts

# On a spectrum, a step this small beside the posterior's own spread fits only noise.
_IDLE_STEP = 0.5
# σ² is unsettled if a round cuts it to this share while it is this many times least squares'.
_FALLING, _FAR_ABOVE = 0.97, 4


@dataclass(eq=False)
class Batch(Batched):
    """Sizes and scales in working units (see `model`), without Φ or y. `Start.batch` makes one."""

    m: int
    vectors: int
    is_complex: bool
    # The first γ is `fitted_gamma` plus `gamma_share` times the method's usual one. Both (P, N).
    fitted_gamma: Floats
    gamma_share: Floats
    dominant: Bools  # (P, N)
    # All of these are (P,).
    share: Floats  # the part of y's power that the dominant coefficients leave
    power: Floats  # the mean square of that part
    mean_energy: Floats  # the variance of x that would explain it if spread over all coefficients
    is_spectrum: Bools
    fitted_noise: Floats  # the first σ², or NaN for `share` times the method's usual one
    lowest_noise: Floats  # σ² stays between these two, which are equal if it is known
    highest_noise: Floats
    least_squares_noise: Floats  # infinite unless Φ has rows to spare

    def __len__(self) -> int:
        return len(self.share)

    @property
    def n(self) -> int:
        return int(self.dominant.shape[1])

    @property
    def parts(self) -> int:
        return self.vectors * (2 if self.is_complex else 1)

    @cached_property
    def _has_spectrum(self) -> bool:
        return bool(self.is_spectrum.any())

    def first_gamma(self, usual: float | Floats) -> Floats:
        return self.fitted_gamma + self.gamma_share * usual

    def first_noise(self, usual: float) -> Floats:
        fitted = self.fitted_noise
        return self.noise(np.where(np.isnan(fitted), self.share * usual, fitted))

    def noise(self, estimate: Floats) -> Floats:
        """The known noise variance if there is one, else `estimate`; never quite zero."""
        return np.minimum(np.maximum(estimate, self.lowest_noise), self.highest_noise)

    def moved_less(self, mean: Floats, previous: Floats | float, tol: float | Floats) -> Bools:
        """Whether the step is within `tol` of the norm that the dominant coefficients leave."""
        rows, settled = (self.dominant.size, -1), np.empty(len(mean), dtype=bool)
        new, step = as_parts(mean.reshape(rows)), as_parts((mean - previous).reshape(rows))
        limit = tol if isinstance(tol, np.ndarray) else np.full(len(mean), float(tol))
        _moved_less(new, step, self.dominant, self.share, limit, settled)
        return settled

    def has_settled(
        self,
        posterior: Posterior,
        previous: Floats | float,
        tol: float | None,
        automatic: float | Floats,
    ) -> Bools:
        """`moved_less`, where a `tol` of None means `automatic`.

        On a spectrum it also means that the step is small beside the posterior's own spread.
        """
        settled = self.moved_less(posterior.mean, previous, automatic if tol is None else tol)
        if tol is None and self._has_spectrum:
            step = _energies(posterior.mean - previous) / self.vectors
            settled |= self.is_idle(step, _energies(posterior.std))
        return settled

    def is_idle(self, step: Floats, variance: Floats) -> Bools:
        """Whether a spectrum's squared `step` is small beside its total posterior `variance`."""
        return self.is_spectrum & (step <= _IDLE_STEP**2 * variance)

    def noise_is_unsettled(self, old: Floats, new: Floats) -> Bools:
        """Whether σ² is still falling towards the much lower one of least squares.

        With rows to spare, the estimate of x hardly moves meanwhile, and a run would stop early.
        """
        return (new < _FALLING * old) & (old > _FAR_ABOVE * self.least_squares_noise)


def _energies(values: Floats) -> Floats:
    flat = values if values.ndim == 2 else values.reshape(len(values), -1)
    energies: Floats = np.vecdot(flat, flat).real
    return energies


@kernel
def _moved_less(
    mean: Floats, step: Floats, dominant: Bools, share: Floats, tol: Floats, settled: Bools
) -> None:
    pieces, n = dominant.shape
    for p in range(pieces):
        moved = minor = total = 0.0
        for j in range(n):
            for part in range(mean.shape[1]):
                square = mean[p * n + j, part] ** 2
                total += square
                if not dominant[p, j]:
                    moved, minor = moved + step[p * n + j, part] ** 2, minor + square
        settled[p] = moved <= tol[p] ** 2 * max(minor, share[p] * total)
