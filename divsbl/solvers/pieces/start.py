"""Where many pieces start. This is our rule, not the paper's.

The frames of a sound start flat, as one problem does. The tiles of a picture are spectra, and each
has too few measurements to show its own shape or noise. So one smooth envelope of γ for each
channel, and one signal-to-noise ratio, are learned from tiles all over the picture.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.e_step import Prior
from divsbl.solvers.inference.passing import Messages
from divsbl.solvers.model import Y_RMS
from divsbl.solvers.pieces.units import ROUNDING, Pieces

# The first envelope falls with a coefficient's rank to this power, as a photograph's does.
_FIRST_SLOPE = 1.3
_FIRST_NOISE_RATIO = 0.01
_ROUNDS, _SETTLING_ROUNDS = 9, 2
_SMOOTHING = 5.0  # in coefficients
# However much of a tile seems to be noise, this share of its power starts as signal.
_LEAST_SIGNAL = 0.03


@dataclass(frozen=True, eq=False)
class Envelope:
    """`shapes` is (channels, n), each row with a mean of one. σ² is `noise_ratio` times var(y)."""

    shapes: Floats
    noise_ratio: float

    def start(self, pieces: Pieces) -> tuple[Floats, Floats]:
        """Each piece's γ (P, n) and σ² (P,), which together have the power of its y."""
        power, noise_var = np.maximum(pieces.share, ROUNDING) * Y_RMS**2, pieces.known_noise
        if noise_var is None:
            noise_var = np.minimum(self.noise_ratio * pieces.spread, power)
        noise_var = np.maximum(noise_var, ROUNDING * Y_RMS**2)
        channels, n = self.shapes.shape
        height = np.maximum(power - noise_var, _LEAST_SIGNAL * power) * pieces.m / n
        return (height.reshape(-1, channels, 1) * self.shapes).reshape(-1, n), noise_var


def learn_envelope(pieces: Pieces, channels: int, measured: Floats) -> Envelope:
    """By MacKay's updates, pooled over the pieces and over neighbouring coefficients.

    `measured` (n,) is zero for a coefficient that was fitted apart, and otherwise one.
    """
    n, heard = len(measured), pieces.share > ROUNDING
    shapes = np.tile(measured * np.arange(1.0, n + 1) ** -_FIRST_SLOPE, (channels, 1))
    envelope = Envelope(shapes / shapes.mean(axis=1, keepdims=True), _FIRST_NOISE_RATIO)
    messages = Messages(pieces.lmmse, np.zeros((len(heard), n), np.float32))
    for done in range(_ROUNDS if heard.any() else 0):
        checkpoint()
        gamma, noise_var = envelope.start(pieces)
        posterior = messages.condition(Prior(np.sqrt(gamma)), noise_var)
        if done < _SETTLING_ROUNDS:
            continue
        evidence = np.array([posterior.z_mean**2, posterior.explained]) * heard[:, None]
        sums = evidence.reshape(2, -1, channels, n).sum(axis=1)
        found, expected = gaussian_filter1d(sums, _SMOOTHING, mode="constant") + 1e-12
        shapes = envelope.shapes * found / expected
        misfit, spare = (posterior.misfit / noise_var)[heard], (pieces.m - posterior.dof)[heard]
        ratio = envelope.noise_ratio * float(misfit.sum()) / max(float(spare.sum()), 1e-12)
        envelope = Envelope(shapes / shapes.mean(axis=1, keepdims=True), min(float(ratio), 1.0))
    return envelope


def first_batch(pieces: Pieces, n: int, envelope: Envelope | None) -> Batch:
    count, share = len(pieces.share), np.maximum(pieces.share, ROUNDING)
    fitted: Floats
    noise_var: Floats
    if envelope is None:
        fitted, noise_var = np.zeros((count, 1)), np.full(count, np.nan)
    else:
        fitted, noise_var = envelope.start(pieces)
    lowest, highest = np.full(count, ROUNDING * Y_RMS**2), np.full(count, np.inf)
    if pieces.known_noise is not None:
        lowest = highest = np.maximum(pieces.known_noise, lowest)
    power = share * Y_RMS**2
    return Batch(
        m=pieces.m,
        vectors=1,
        is_complex=False,
        fitted_gamma=np.broadcast_to(fitted, (count, n)),
        gamma_share=(share * (envelope is None))[:, None],
        dominant=np.zeros((count, n), bool),
        share=share,
        power=power,
        mean_energy=power * pieces.m / n,
        is_spectrum=np.full(count, envelope is not None),
        fitted_noise=noise_var,
        lowest_noise=lowest,
        highest_noise=highest,
        least_squares_noise=np.full(count, np.inf),
    )
