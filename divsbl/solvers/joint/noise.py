"""Tell the noise of the measurements from the error of an estimate, by their residual alone.

A white error of variance v leaves v·s² + σ² in a mode of strength s. So the noise σ² is the
intercept of a line through the squared residuals, plotted against s². One piece has too few modes
to draw that line, so all pieces are taken to have the same signal-to-noise ratio: σ² = κ·var(y).
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.problems.observation import Observation

# Modes are pooled into so many groups of like strength.
_GROUPS = 12
# The noise variance is at least this share of a piece's power, which single precision can resolve,
# and at least `_SILENCE` of the largest measurement's.
_ROUNDING, _SILENCE = 1e-11, 1e-18
# Where all modes are equally strong, this share of the pieces is taken to be fitted to the noise.
_BEST_FITTED = 0.05
# An error far below the noise cannot be measured, and calling it zero would end the learning.
_LEAST_ERROR = 0.03


@dataclass(frozen=True, eq=False)
class Noise:
    """`spread` is var(y), `floor` the least σ², and `known` σ² if it was told: each (pieces, 1)."""

    spread: Floats
    floor: Floats
    known: Floats | None

    @classmethod
    def of(cls, observation: Observation, unit: float, dtype: type) -> "Noise":
        y: Floats = (observation.y / unit).astype(dtype)
        floor = _ROUNDING * np.mean(y * y, axis=1, keepdims=True) + _SILENCE
        known: Floats | None = None
        if observation.noise_std is not None:
            known = np.square(observation.noise_std[:, None] / unit).astype(dtype)
        return cls(y.var(axis=1, keepdims=True), floor, known)

    def split(self, residual: Floats, strength: Floats) -> tuple[Floats, Floats]:
        """Each piece's error variance v and noise variance σ², as (pieces, 1)."""
        pooling = _pooling(strength)
        pooled, squares = (residual * residual) @ pooling, strength**2 @ pooling
        sizes = pooling.sum(axis=0)
        noise = self.known
        if noise is None:
            heard = self.spread[:, 0] > self.floor[:, 0]
            relative = pooled[heard] / sizes / self.spread[heard]
            noise = noise_share(relative, squares / sizes) * self.spread
        noise = np.maximum(noise, self.floor)
        error = (pooled.sum(axis=1, keepdims=True) - sizes.sum() * noise) / squares.sum()
        least = _LEAST_ERROR * noise * sizes.sum() / squares.sum()
        return np.maximum(error, least), noise


def mode_weights(strength: Floats) -> Floats:
    """Weights for squared residuals. They fall with the strength, or one huge mode would rule."""
    squares = strength**2
    return np.asarray(1 / (squares + np.median(squares[squares > 0])))


def _pooling(strength: Floats) -> Floats:
    """(m, groups): each mode's weight, in the column of its group."""
    m, groups = len(strength), min(_GROUPS, len(strength))
    pooling = np.zeros((m, groups), strength.dtype)
    pooling[np.arange(m), np.arange(m) * groups // m] = mode_weights(strength)
    return pooling


def noise_share(relative: Floats, squares: Floats) -> float:
    """κ, from squared residuals over var(y), (pieces, groups), and each group's mean s²."""
    if not relative.any():
        return 0.0
    level = relative.mean(axis=1, dtype=float)
    if np.ptp(squares) <= 1e-3 * squares.max():  # no line can be drawn
        return float(np.quantile(level, _BEST_FITTED)) / 2
    # Pieces that are fitted well say the most about the noise.
    trust = 1 / (level + level[level > 0].min() + np.median(level)) ** 2
    mean = trust @ relative / trust.sum()
    fitted = mean + 1e-6 * mean.mean()
    for _ in range(2):  # the second line is weighted by the first, which is less noisy
        design = np.column_stack([squares, np.ones_like(squares)]) / fitted[:, None]
        slope, intercept = np.maximum(np.linalg.lstsq(design, mean / fitted)[0], 0)
        fitted = slope * squares + intercept + 1e-6 * mean.mean()
    return min(float(intercept), float(mean.mean()), 1.0)
