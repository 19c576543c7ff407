"""The rounds of DivSBL-EP: Gaussian sites, their cavities, and the chain that moves them.

Means travel as (N, parts) arrays. The parts of a complex value are stretched by √2, so that each
has the variance of the whole value and the real equations hold unchanged.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.solvers.ep.switching import LEVELS, Chain, Smoothed, smooth
from divsbl.solvers.inference.e_step import Posterior
from divsbl.solvers.inference.start import Start
from divsbl.solvers.model import Model
from divsbl.solvers.parts import as_parts, energy

PSEUDO_COUNTS = 2.5
# A Gaussian site can only narrow its cavity, so the tilted variance is capped at this share.
_WIDEST = 0.9
# The first and the lowest σ², as shares of y's power.
FIRST_NOISE, LOWEST_NOISE = 0.03, 1e-6
# An oscillation shortens the step by this factor, down to a third of the one asked for.
_SHORTENING = 0.7

Smoother = Callable[[Chain, Floats, Floats], Smoothed]


@dataclass(frozen=True, eq=False)
class State:
    """One round. `posterior` is the Gaussian posterior under the sites, and `tilted` the chain's.

    `chain` and `noise_var` have learned from the round.
    """

    start: Start
    site_mean: Floats
    posterior: Posterior
    cavity_mean: Floats
    cavity_var: Floats
    tilted: Smoothed
    chain: Chain
    noise_var: float

    @property
    def model(self) -> Model:
        return self.start.model

    @property
    def gamma(self) -> Floats:
        return self.tilted.weights @ self.chain.levels

    @property
    def gaussian_mean(self) -> Floats:
        return as_parts(self.posterior.mean) / part_unit(self.model)

    def has_diverged(self) -> bool:
        """Whether the chain's mean fits y worse than zero does, and far worse than `posterior`."""
        model = self.model
        misfit = energy(model.residual(to_x(model, self.tilted.mean))) / model.vectors
        return not misfit <= max(model.m * self.start.power, 4 * float(self.posterior.misfit))

    def colour(self) -> float:
        """The correlation of neighbours in the cavities' noise, which the chain takes for zero."""
        noise = (self.cavity_mean - self.tilted.mean) / np.sqrt(self.cavity_var)[:, None]
        return float(abs(np.vdot(noise[1:], noise[:-1])) / max(energy(noise), 1e-300))

    def cost(self, prior: Chain) -> float:
        """EP's estimate of −2 log p(y) under `prior`, for each part and up to a constant."""
        spread = self.posterior.scale**2 + self.cavity_var
        distance = np.mean((self.cavity_mean - self.site_mean) ** 2, axis=1)
        sites_cost = float(np.sum(distance / spread + np.log(spread)))
        return (
            float(self.posterior.cost)
            - sites_cost
            + smooth(prior, self.cavity_mean, self.cavity_var).cost()
        )


def part_unit(model: Model) -> float:
    """What a stretched part is multiplied by to give the real or imaginary part of x."""
    return math.sqrt(0.5) if model.is_complex else 1.0


def to_x(model: Model, parts: Floats) -> Floats:
    """Stretched parts as an x of the model's own shape and type."""
    if model.is_complex:
        parts = (parts * part_unit(model)).view(model.y.dtype)
    return parts[:, 0] if model.y.ndim == 1 else parts


def rounds(
    start: Start,
    prior: Chain,
    step: float,
    shortest: float,
    *,
    centred: bool = False,
    smoother: Smoother = smooth,
) -> Iterator[State]:
    """Propagate for as long as the caller asks. `centred` sites keep their means at zero."""
    model, chain = start.model, prior
    site_mean: Floats = np.zeros((model.n, model.parts))
    site_std: Floats = np.sqrt(start.gamma(model.mean_energy))
    noise_var = start.noise(FIRST_NOISE * model.power)
    lowest_noise = min(LOWEST_NOISE * start.power, model.least_squares_noise)
    previous, last_movement = site_mean, math.inf
    while True:
        posterior = model.condition(site_std, noise_var, to_x(model, site_mean))
        cavity_mean, cavity_var = cavities(posterior, site_mean, part_unit(model))
        tilted = smoother(chain, cavity_mean, cavity_var)
        chain = learn_chain(prior, tilted)
        learned = update_noise(posterior.misfit, model.m - posterior.dof, model.parts)
        noise_var = model.noise(max(float(learned), lowest_noise))
        yield State(start, site_mean, posterior, cavity_mean, cavity_var, tilted, chain, noise_var)

        if centred:
            new_mean, new_std = site_mean, np.sqrt(tilted.second.sum(axis=1))
        else:
            new_mean, new_std = match_sites(tilted.mean, tilted.variance, cavity_mean, cavity_var)
        movement = energy(tilted.mean - previous)
        if movement > last_movement:
            step = max(_SHORTENING * step, shortest)
        previous, last_movement = tilted.mean, movement
        if step == 1:
            site_mean, site_std = new_mean, new_std
        else:
            site_mean = site_mean + step * (new_mean - site_mean)
            site_std = site_std + step * (new_std - site_std)


def cavities(posterior: Posterior, site_mean: Floats, unit: float) -> tuple[Floats, Floats]:
    """What y and the other coefficients say of each x_j: a value, and its noise variance."""
    gain = posterior.scale / np.maximum(posterior.explained, 1e-14)
    remaining = np.maximum(posterior.z_covariance[:, 0], 1e-14)
    cavity_mean = site_mean + as_parts(posterior.z_mean) * (gain / unit)[:, None]
    return cavity_mean, posterior.scale * gain * remaining


def learn_chain(prior: Chain, tilted: Smoothed) -> Chain:
    """Expected counts, plus the starting chain as pseudo-counts."""
    counts = (tilted.pair_counts + tilted.pair_counts.T) / 2
    counts += PSEUDO_COUNTS * LEVELS * prior.pairs
    r_counts = tilted.r_evidence.sum(axis=0) + 1
    return Chain(
        prior.levels, counts / counts.sum(), prior.r, r_counts / r_counts.sum(), prior.r_stay
    )


def match_sites(
    mean: Floats, variance: Floats, cavity_mean: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The Gaussian sites (mean, std) that turn each cavity into the tilted moments.

    variance/noise sums to the degrees of freedom of the fit. What the cap takes from one
    coefficient goes to the others, or the noise would come out low and the intervals narrow.
    """
    share = variance / noise
    capped = np.minimum(share, _WIDEST)
    room = (_WIDEST - capped) * capped
    if (total_room := room.sum()) > 0:
        capped += room * min(1.0, (share - capped).sum() / total_room)
    odds = capped / (1 - capped)
    return mean + (mean - cavity_mean) * odds[:, None], np.sqrt(odds * noise)


def update_noise(misfit: Floats, spare: Floats, parts: int) -> Floats:
    """The mode of log σ under a flat prior on σ: MacKay's rule with one degree of freedom less.

    `spare` is M minus the degrees of freedom of the fit.
    """
    spare = np.maximum(spare, 1e-12)
    return np.asarray(misfit / np.maximum(spare - 1 / parts, spare / 2))
