"""Where the sparse Bayesian methods start, and the scale that their rules refer to.

Ordinarily every variance starts alike, and the rules follow y's power. Two kinds of problem need
more than that:

- A *dominant* coefficient, such as a converter's zero level, holds nearly all of y's power. It
  starts at its own size, and the rules follow the power that is left.
- A *spectrum*, such as a picture's DCT, falls away from its first coefficient and has no zeros to
  find. It starts from a smooth envelope of variances, fitted to y.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from divsbl.arrays import Bools, Floats, Ints
from divsbl.heartbeat import checkpoint
from divsbl.settings import setting
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.e_step import Posterior
from divsbl.solvers.model import Model
from divsbl.solvers.parts import as_parts, energy
from divsbl.solvers.selection import explained_by_each, least_squares

# With fewer measurements, some column explains most of y by chance.
_FEWEST_ROWS = 12
# The share of y's remaining power that makes a coefficient dominant, and how many can be.
_DOMINANT_SHARE, _MOST_DOMINANT = 0.7, 4
_LEAST_POWER_LEFT = 1e-10
# A spectrum's strongest coefficient is among its first few, and has this share of the power.
_LEADING, _LEADING_SHARE = 3, 0.2
_SLOPES = np.arange(0, 5.1, 0.25)
_SLOPE_ROUNDS, _ENVELOPE_ROUNDS, _MOST_NOISE_ROUNDS = 4, 2, 20
_SMOOTHING = 5.0  # in coefficients
_FIRST_NOISE_SHARE = 0.1
_NOISE_ROUNDS, _USUAL_NOISE_SHARE = 6, 0.005
# What smoothing gains in cost, for each measurement, by fitting chance alone stays below the
# first of these. On a true spectrum, all of its rounds together stay below the second.
_CHANCE_GAIN, _CLEAR_GAIN = 0.35, 1.0
# An envelope is still improving while a round cuts σ² to this share, or gains this much in cost
# for each measurement.
_STILL_FALLING, _STILL_GAINING = 0.7, 0.08
# An unpruned fit must cut σ² to these shares, and gain this much in cost for each measurement.
_NOISE_HALFWAY, _NOISE_LEFT, _UNPRUNED_GAIN = 0.4, 0.12, 0.25


def start_option() -> Any:
    return setting(
        True,
        "Adapt the start",
        "Allow for a dominant coefficient, and start a falling spectrum, such as a picture's, "
        "from a smooth envelope. Off, all variances start alike.",
    )


@dataclass(frozen=True, eq=False)
class Start:
    """`share` is the part of y's power that the `dominant` coefficients leave.

    `envelope` and `noise_var` hold any fitted variances and noise. A second run (see `stall`) may
    keep to a `support`.
    """

    model: Model
    share: float = 1.0
    dominant: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    dominant_gamma: Floats = field(default_factory=lambda: np.zeros(0))
    envelope: Floats | None = None
    noise_var: float | None = None
    support: Bools | None = None
    is_spectrum: bool = False

    @property
    def power(self) -> float:
        return self.share * self.model.power

    @property
    def mean_energy(self) -> float:
        return self.share * self.model.mean_energy

    def gamma(self, usual: float | Floats) -> Floats:
        """The first variances, for a method that would ordinarily start from `usual`."""
        if self.envelope is not None and self.support is None:
            return self.envelope
        gamma: Floats = np.full(self.model.n, self.share) * usual
        gamma[self.dominant] = self.dominant_gamma
        if self.support is not None:
            gamma[~self.support] *= _LEAST_POWER_LEFT
        return gamma

    def noise(self, usual: float) -> float:
        """The first noise variance, for a method that would ordinarily start from `usual`."""
        if self.noise_var is not None:
            return self.model.noise(self.noise_var)
        return self.model.noise(self.share * usual)

    @cached_property
    def batch(self) -> Batch:
        """This one piece as a batch. `Batch.join` puts several together."""
        model, fitted = self.model, self.gamma(0.0)
        dominant = np.zeros((1, model.n), dtype=bool)
        dominant[0, self.dominant] = True
        return Batch(
            m=model.m,
            vectors=model.vectors,
            is_complex=model.is_complex,
            fitted_gamma=fitted[None],
            gamma_share=(self.gamma(1.0) - fitted)[None],
            dominant=dominant,
            share=np.array([self.share]),
            power=np.array([self.power]),
            mean_energy=np.array([self.mean_energy]),
            is_spectrum=np.array([self.is_spectrum]),
            fitted_noise=np.array([np.nan if self.noise_var is None else self.noise_var]),
            lowest_noise=np.array([model.noise(0)]),
            highest_noise=np.array([model.noise(np.inf)]),
            least_squares_noise=np.array([model.least_squares_noise]),
        )


def find_start(model: Model, adapt: bool) -> Start:
    """The start for `model`. Without `adapt` it is the ordinary one."""
    if not adapt or model.m < _FEWEST_ROWS:
        return Start(model)
    shares = _shares(model, model.y)
    strongest = int(shares.argmax())
    if strongest < _LEADING and shares[strongest] > _LEADING_SHARE and model.n > 2 * _LEADING:
        spectrum = _as_spectrum(_set_apart(model, [strongest]))
        if spectrum is not None:
            return spectrum
    start = _without_dominant(model, shares)
    return _above_noise(start) if len(start.dominant) else start


def dominant_start(model: Model) -> Start:
    """The start with the dominant coefficients set apart, and nothing else fitted."""
    if model.m < _FEWEST_ROWS:
        return Start(model)
    return _without_dominant(model, _shares(model, model.y))


def _without_dominant(model: Model, shares: Floats) -> Start:
    start = Start(model)
    while _has_dominant(shares) and len(start.dominant) < min(_MOST_DOMINANT, model.n - 1):
        start = _set_apart(model, [*start.dominant, int(shares.argmax())])
        if start.share <= _LEAST_POWER_LEFT:
            break
        shares = _shares(model, least_squares(model.columns[start.dominant], model.y)[1])
    return start


def _above_noise(start: Start) -> Start:
    """Raise the share until the noise is no more than its usual part of that power.

    The methods' first σ² must not be far below the true one, or they overfit.
    """
    model = start.model
    noise_var = model.noise_var
    if noise_var is None:
        gamma, noise_var = start.gamma(model.mean_energy), _FIRST_NOISE_SHARE * start.power
        for _ in range(_NOISE_ROUNDS):
            checkpoint()
            posterior = model.condition(np.sqrt(gamma), noise_var)
            gamma = pooled_update(posterior, start.dominant)
            gamma[start.dominant] = start.dominant_gamma
            noise_var = model.noise(posterior.residual_noise(model.m))
    share = max(start.share, noise_var / (_USUAL_NOISE_SHARE * model.power))
    return replace(start, share=share) if share < 1 - _DOMINANT_SHARE else Start(model)


def _shares(model: Model, y: Floats) -> Floats:
    """The share of `y` that each column would explain on its own."""
    return explained_by_each(model.columns, y) / energy(y)


def _has_dominant(shares: Floats) -> bool:
    """Whether one column explains most of y. In a matrix of positive entries, they all may."""
    best = float(shares.max())
    return best > _DOMINANT_SHARE and 1 - best < (1 - float(np.median(shares))) / 2


def _set_apart(model: Model, chosen: list[int]) -> Start:
    dominant = np.array(chosen)
    values, residual = least_squares(model.columns[dominant], model.y)
    share = max(energy(residual) / energy(model.y), _LEAST_POWER_LEFT)
    gamma = np.sum(as_parts(values) ** 2, axis=1) / model.vectors
    return Start(model, share, dominant, np.maximum(gamma, share * model.mean_energy))


def _as_spectrum(start: Start) -> Start | None:
    """Fit a power law and then smooth departures from it. None if these are mostly bumps.

    Bumps are runs of non-zeros, which the methods find better from their ordinary start.
    """
    model = start.model
    gamma, noise_var = start.gamma(model.mean_energy), start.noise(_FIRST_NOISE_SHARE * model.power)
    costs, spectrum, fitted = [], None, 0.0
    for done in range(_SLOPE_ROUNDS + _ENVELOPE_ROUNDS + _MOST_NOISE_ROUNDS):
        checkpoint()
        posterior = model.condition(np.sqrt(gamma), noise_var)
        costs.append(float(posterior.cost))
        gamma = (_power_law if done < _SLOPE_ROUNDS else pooled_update)(posterior, start.dominant)
        gamma[start.dominant] = start.dominant_gamma
        last_noise, noise_var = noise_var, model.noise(posterior.residual_noise(model.m))
        if done == _SLOPE_ROUNDS + _ENVELOPE_ROUNDS:
            by_slope, by_bumps = costs[0] - costs[_SLOPE_ROUNDS], costs[_SLOPE_ROUNDS] - costs[-1]
            if by_bumps > max(by_slope, _CHANCE_GAIN * model.m):
                return None
        if done < _SLOPE_ROUNDS + _ENVELOPE_ROUNDS or noise_var <= _STILL_FALLING * last_noise:
            continue
        if spectrum is None:
            spectrum = replace(start, envelope=gamma, noise_var=noise_var, is_spectrum=True)
            fitted = costs[-1]
        if costs[-2] - costs[-1] < _STILL_GAINING * model.m:
            break
    # Weaker runs show only in later rounds, which gain next to nothing on a true spectrum.
    by_slope, by_bumps = costs[0] - costs[_SLOPE_ROUNDS], costs[_SLOPE_ROUNDS] - costs[-1]
    late_gain = 0.0 if spectrum is None else fitted - costs[-1]
    if by_bumps > max(by_slope, _CLEAR_GAIN * model.m) or late_gain > _CHANCE_GAIN * model.m:
        return Start(model, envelope=gamma)
    return spectrum or replace(start, envelope=gamma, noise_var=noise_var, is_spectrum=True)


def unpruned_fit(
    model: Model, gamma: Floats, noise_var: float, rounds: int, least_gain: float = 0
) -> float | None:
    """The noise that is left once the coefficients with a γ of zero may explain some of it.

    None unless they explain most of it, and lower the cost by more than chance would, and
    by at least `least_gain`.
    """
    pruned = gamma == 0
    if not pruned.any():
        return None
    left, costs = model.noise(noise_var / 2), []
    gamma = np.where(pruned, left * model.m / pruned.sum(), gamma)
    for done in range(rounds):
        if done == rounds // 2 and left > _NOISE_HALFWAY * noise_var:
            return None  # it is falling too slowly to get there
        checkpoint()
        posterior = model.condition(np.sqrt(gamma), left)
        costs.append(float(posterior.cost))
        gamma = pooled_update(posterior, left_out=np.zeros(0, dtype=int))
        left = model.noise(posterior.residual_noise(model.m))
    is_likelier = costs[0] - costs[-1] > max(_UNPRUNED_GAIN * model.m, least_gain)
    return left if is_likelier and left < _NOISE_LEFT * noise_var else None


def _evidence(posterior: Posterior, left_out: Ints) -> tuple[Floats, Floats]:
    """Each |μ_j|²/γ_j, and the value that it would have on average if γ were right."""
    found, expected = posterior.z_mean_squares() + 1e-30, np.maximum(posterior.explained, 1e-30)
    found[left_out] = expected[left_out] = 0
    return found, expected


def _power_law(posterior: Posterior, left_out: Ints) -> Floats:
    """MacKay's update of γ, held to the form height·(j + 1)^−slope."""
    found, expected = _evidence(posterior, left_out)
    log_rank = np.log(np.arange(1, len(found) + 1))
    inverse_laws = np.exp(_SLOPES[:, None] * log_rank)
    heights = inverse_laws @ (posterior.scale**2 * found) / expected.sum()
    best = np.argmin(expected.sum() * np.log(heights) - _SLOPES * (expected @ log_rank))
    return np.asarray(heights[best] / inverse_laws[best])


def pooled_update(posterior: Posterior, left_out: Ints) -> Floats:
    """MacKay's update of γ, pooled over neighbours."""
    found, expected = gaussian_filter1d(_evidence(posterior, left_out), _SMOOTHING, mode="constant")
    return np.asarray(posterior.scale**2 * found / expected)
