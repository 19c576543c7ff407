"""Denoise a sound in one short-time Fourier transform, each coefficient by its local variance."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft

from divsbl.arrays import Floats, ceil_div

# A coefficient's energy, in units of the noise, is pooled over a near and a wide neighbourhood.
# Both span three windows. The near one spans three frequencies, and the wide one nine.
_OWN_SHARE = 0.3
# The odds of staying are near·√wide over this.
_THRESHOLD = 4.7
# Gains below this become zero: most coefficients are noise alone, and their sum would be heard.
_CUT = 0.2
_LARGEST_ENERGY = 1e12


@cache
def sine_window(size: int) -> Floats:
    """Its squares add up to one when neighbours overlap by half."""
    return np.sin(np.pi * (np.arange(size) + 0.5) / size)


def window_count(length: int, size: int) -> int:
    """Window k is centred on sample k·size/2."""
    return ceil_div(length, size // 2) + 1


def denoise(sound: Floats, noise: Floats, size: int) -> tuple[Floats, Floats]:
    """The denoised sound, and the share of the noise that each (window, frequency) keeps.

    `sound` is one channel, and `noise` the variance of a sample in each window of `size`.
    """
    hop, window = size // 2, sine_window(size).astype(sound.dtype)
    padded = np.pad(sound, (hop, len(noise) * hop - len(sound)))
    spectra = rfft(sliding_window_view(padded, size)[::hop] * window)
    energy = np.abs(spectra)
    energy *= energy
    energy *= 1 / (hop * noise[:, None])
    gain, kept = gains(energy, *_own_weights(size))
    spectra *= gain
    parts = irfft(spectra, overwrite_x=True)
    parts *= window
    return (parts[:-1, hop:] + parts[1:, :hop]).ravel()[: len(sound)], kept


def gains(energy: Floats, in_near: float = 1 / 9, in_wide: float = 1 / 27) -> tuple[Floats, Floats]:
    """Each coefficient's gain, and its divergence: the gain plus what its own noise adds to it.

    `energy` is (time, frequency). `in_near` and `in_wide` are a coefficient's weights in the means
    over the two neighbourhoods.
    """
    energy = np.clip(energy, 1e-9, _LARGEST_ENERGY)
    around = _mean_of_three(_mean_of_three(energy.T, 1).T, 1)
    near = _OWN_SHARE * energy + (1 - _OWN_SHARE) * around
    wide = _mean_of_three(around, 3)
    lost = _THRESHOLD / (near * np.sqrt(wide) + _THRESHOLD)
    gain = np.maximum(1 - lost / (1 - _CUT), 0)
    own = (_OWN_SHARE + (1 - _OWN_SHARE) * in_near) / near + in_wide / 2 / wide
    return gain, gain + (gain > 0) * lost * (1 - lost) / (1 - _CUT) * energy * own


def _mean_of_three(values: Floats, apart: int) -> Floats:
    """Along the last axis. At its ends, a value stands in for the neighbour that it lacks."""
    total = values.copy(order="K")
    total[:, apart:] += values[:, :-apart]
    total[:, :-apart] += values[:, apart:]
    total[:, :apart] += values[:, :apart]
    total[:, -apart:] += values[:, -apart:]
    total *= 1 / 3
    return total


@cache
def _own_weights(size: int) -> tuple[float, float]:
    """Overlapping windows share their noise, so a coefficient also acts through its neighbours."""
    window, hop = sine_window(size), size // 2
    same, following = (
        np.abs(np.fft.fft(overlap, size) / hop) ** 2
        for overlap in (window**2, window[hop:] * window[:hop])
    )
    shared = same + 2 * following
    near, wide = (shared[np.arange(-reach, reach + 1) % size].mean() / 3 for reach in (1, 4))
    return float(near), float(wide)
