"""One linear filter for all pieces: a yardstick with no sparsity in it.

Each coefficient has one variance γ, the same in every piece of a channel. The γ and the noise are
learned from the measurements, and each piece is then the Wiener estimate diag(γ)ΦᵀC⁻¹y.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve
from scipy.ndimage import gaussian_filter1d

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.problems.cutting import Cutting
from divsbl.problems.observation import Observation
from divsbl.problems.sensing.operator import Operator
from divsbl.settings import Settings, setting
from divsbl.solvers.inference.modes import unit_of, working_type
from divsbl.solvers.method import Recovered, Report

# The first coefficients, a tile's mean above all, are too unlike their neighbours to be smoothed.
_SPARED = 3
# As shares of the power of a measurement.
_FIRST_NOISE, _LEAST_NOISE = 1e-2, 1e-9


@dataclass(frozen=True, kw_only=True)
class LinearOptions(Settings):
    smoothing: float = setting(
        3.0,
        "Smoothing",
        "Over how many neighbouring coefficients each variance is learned.",
        low=0.1,
        high=100,
        span=(0.5, 20),
        log=True,
        candidates=(1, 3, 10),
    )
    max_iter: int = setting(
        15, "Rounds", "Rounds of learning the variances.", low=1, high=1000, span=(1, 50)
    )


@dataclass(frozen=True, eq=False)
class Filter:
    """`samples = y @ matrix`. `gamma` and `noise_var` are those of a piece whose y has length 1."""

    matrix: Floats
    gamma: Floats
    noise_var: float


def learn(observation: Observation, options: LinearOptions) -> list[Filter]:
    """One filter a channel."""
    cutting, unit, filters = observation.cutting, unit_of(observation), []
    phi = observation.operator.in_basis(cutting.basis)
    for channel in range(cutting.channels):
        own = np.s_[channel :: cutting.channels]
        y = observation.y[own] / unit
        lengths = np.linalg.norm(y, axis=1)
        heard = lengths > 0
        told = None
        if observation.noise_std is not None and heard.any():
            told = float(np.mean((observation.noise_std[own][heard] / unit / lengths[heard]) ** 2))
        gamma, noise_var = learn_variances(phi, y[heard] / lengths[heard, None], told, options)
        wiener = solve(_covariance(phi, gamma, noise_var), phi * gamma, assume_a="pos")
        matrix: Floats = cutting.to_samples(wiener).astype(working_type(observation))
        filters.append(Filter(matrix, gamma, noise_var))
    return filters


def learn_variances(
    phi: Floats, y: Floats, told: float | None, options: LinearOptions
) -> tuple[Floats, float]:
    """γ and σ² that make the rows of y, each of length 1, likely under N(0, C)."""
    m, n = phi.shape
    gamma: Floats = np.full(n, 1 / np.sum(phi**2))
    noise_var = max(_FIRST_NOISE / m if told is None else told, _LEAST_NOISE / m)
    if len(y) == 0:  # silence, or the colour of a grey picture
        return gamma, noise_var
    # Any matrix with the same mean of yyᵀ will do, and this one has at most m rows.
    root = np.linalg.qr(y, mode="r") / len(y) ** 0.5
    for _ in range(options.max_iter):
        checkpoint()
        precision = np.linalg.inv(_covariance(phi, gamma, noise_var))
        whitened = precision @ phi
        found = gamma * np.sum((root @ whitened) ** 2, axis=0)
        expected = gamma * np.sum(whitened * phi, axis=0)
        smoothed = (_smooth(values, options.smoothing) for values in (found, expected))
        gamma = gamma * next(smoothed) / np.maximum(next(smoothed), 1e-30)
        if told is None:
            noise_var *= float(np.sum((root @ precision) ** 2) / np.trace(precision))
            noise_var = max(noise_var, _LEAST_NOISE / m)
    return gamma, noise_var


def _covariance(phi: Floats, gamma: Floats, noise_var: float) -> Floats:
    scaled = phi * np.sqrt(gamma)
    return scaled @ scaled.T + noise_var * np.eye(len(phi))


def _smooth(values: Floats, width: float) -> Floats:
    return np.append(values[:_SPARED], gaussian_filter1d(values[_SPARED:], width))


def run(
    observation: Observation,
    filters: list[Filter],
    options: LinearOptions,
    report: Report,
    details: bool,
) -> Recovered:
    cutting, unit = observation.cutting, unit_of(observation)
    y: Floats = (observation.y / unit).astype(working_type(observation))
    samples = np.empty((cutting.count, cutting.n), y.dtype)
    for channel, learned in enumerate(filters):
        samples[channel :: cutting.channels] = y[channel :: cutting.channels] @ learned.matrix
    lengths = np.linalg.norm(y, axis=1).reshape(-1, cutting.channels) * unit
    noise_std = (lengths * [learned.noise_var**0.5 for learned in filters]).ravel()
    gamma = None
    if details:
        shapes = np.array([learned.gamma for learned in filters], y.dtype)
        gamma = (lengths[:, :, None] ** 2 * shapes).reshape(samples.shape)
    estimate = cutting.join_all(samples * unit)
    if report:
        report(estimate)
    return Recovered(estimate, noise_std, options.max_iter, gamma=gamma)


def refusal(kind: str, operator: type[Operator]) -> str:
    if operator.is_shared:
        return ""
    if not operator.is_piecewise:
        return "The linear filter works tile by tile, and MRI measures a whole picture. Use Joint."
    return (
        "One linear filter needs one sensing matrix, and here each piece misses other samples. "
        "Use Joint, or measure with mixtures or mirrors."
    )


def seconds(cutting: Cutting, operator: type[Operator]) -> float:
    return 1.5e-7 * cutting.count * cutting.n + 1.5e-9 * cutting.channels * cutting.n**3
