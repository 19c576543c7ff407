"""The prior for sounds and signals: local variances over time and frequency, at several scales.

A tone is sparse in long windows and a click in short ones. So the sound is denoised once for each
window size, and each band of each frame takes the versions whose estimated error (Stein's unbiased
risk estimate) is least.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from divsbl.arrays import Floats, ceil_div
from divsbl.problems.cutting import Cutting, Frames
from divsbl.solvers.joint import spectrogram
from divsbl.solvers.joint.prior import Denoised, Stage

# Risks are summed over bands of so many coefficients, and then over so many neighbouring bands.
_BAND, _BANDS_POOLED = 16, 5
# A version's weight falls by e for each so many noise variances of extra risk.
_TEMPERATURE = 12
# The power of the mean in `_loudest_noise`.
_LEANING = 8


def window_sizes(cutting: Cutting) -> list[int]:
    """Powers of two. The longest spans two to four and a half frames.

    All frames share one matrix, so the error of a steady tone repeats, and in a longer window it
    would pass for a tone itself.
    """
    longest = 2 ** int(math.log2(4.5 * cutting.n))
    if cutting.kind == "audio":
        return sorted({32, max(longest // 8, 32), max(longest, 32)})
    return [size for size in (8, 32, 128, 512, 2048) if size <= longest]


def sound_stages(cutting: Cutting) -> list[Stage]:
    return [Stage(SoundPrior(cutting), enough=0.04, most_rounds=20)]


@dataclass(frozen=True)
class SoundPrior:
    cutting: Cutting

    def __call__(self, seen: Floats, noise: Floats, turn: int) -> Denoised:
        samples, kept = np.empty_like(seen), np.empty_like(noise)
        for channel in range(self.cutting.channels):
            own = np.s_[channel :: self.cutting.channels]
            samples[own], kept[own] = self._denoise(seen[own], noise[own])
        return Denoised(samples, kept)

    def _denoise(self, seen: Floats, noise: Floats) -> tuple[Floats, Floats]:
        coefficients = self._to_spectra(seen)
        versions = [self._in_own_frames(coefficients, noise)]
        sound = self._mono.join_all(seen).ravel()
        for size, (in_frames, in_bands) in self._overlaps.items():
            in_windows = _loudest_noise(noise, in_frames)
            denoised, kept = spectrogram.denoise(sound, in_windows, size)
            frames = self._mono.cut_as(denoised[:, None], range(len(seen)), seen.dtype.type)
            versions.append((self._to_spectra(frames), in_frames @ (kept @ in_bands)))
        if self.cutting.kind == "signal":
            versions.append(self._in_own_basis(seen, noise))
        mixed, kept = self._mix(coefficients, noise, versions)
        return np.asarray(idct(mixed, self._dct_type, norm="ortho")), kept

    def _in_own_frames(self, coefficients: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Here the noise is exactly white, however much it differs from frame to frame."""
        gain, kept = spectrogram.gains(coefficients**2 / noise)
        return gain * coefficients, self._band_sums(kept) / self._band_sizes

    def _in_own_basis(self, seen: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """In the basis that the user chose for a signal, along the whole of it."""
        coefficients = self.cutting.to_coefficients(seen)
        gain, kept = spectrogram.gains((coefficients**2 / noise).reshape(1, -1), 1 / 3, 1 / 9)
        samples = self.cutting.to_samples(gain.reshape(seen.shape) * coefficients)
        kept = kept.reshape(seen.shape).mean(axis=1, keepdims=True)
        return self._to_spectra(samples), np.repeat(kept, len(self._band_sizes), axis=1)

    def _mix(
        self, seen: Floats, noise: Floats, versions: list[tuple[Floats, Floats]]
    ) -> tuple[Floats, Floats]:
        """Average the versions of the spectra, each with the share it keeps in each band."""
        removed = np.array([self._band_sums((version - seen) ** 2) for version, _ in versions])
        freedom = np.array([kept for _, kept in versions]) * self._band_sizes
        pooled = _BANDS_POOLED if self.cutting.kind == "audio" else 2 * len(self._band_sizes) + 1
        risk = pooled * uniform_filter1d(removed / noise + 2 * freedom, pooled, mode="constant")
        weights = np.exp(np.maximum((risk.min(axis=0) - risk) / _TEMPERATURE, -30))
        weights /= weights.sum(axis=0)
        mixed = np.zeros_like(seen)
        for weight, (version, _) in zip(weights, versions, strict=True):
            mixed += np.repeat(weight, _BAND, axis=1)[:, : self.cutting.n] * version
        # The weights follow the noise too, the more so the more the versions disagree.
        spread = (weights * removed).sum(axis=0) - self._band_sums((mixed - seen) ** 2)
        total = (weights * freedom).sum(axis=0) + 2 / _TEMPERATURE * np.maximum(spread, 0) / noise
        return mixed, total.sum(axis=1, keepdims=True) / self.cutting.n

    @cached_property
    def _mono(self) -> Frames:
        """The frames of one channel, padding included."""
        lapped = isinstance(self.cutting, Frames) and self.cutting.lapped
        return Frames((self.cutting.rows * self.cutting.n, 1), self.cutting.n, lapped)

    @property
    def _dct_type(self) -> int:
        return 4 if self._mono.lapped else 2

    def _to_spectra(self, frames: Floats) -> Floats:
        return np.asarray(dct(frames, self._dct_type, norm="ortho"))

    @cached_property
    def _bands(self) -> Floats:
        """(n, bands): one where a coefficient belongs to a band."""
        n = self.cutting.n
        return np.eye(ceil_div(n, _BAND), dtype=np.float32)[np.arange(n) // _BAND]

    @cached_property
    def _band_sizes(self) -> Floats:
        return np.asarray(self._bands.sum(axis=0))

    def _band_sums(self, values: Floats) -> Floats:
        return values @ self._bands

    @cached_property
    def _overlaps(self) -> dict[int, tuple[csr_array, Floats]]:
        """For each window size, what averages windows into frames, and frequencies into bands."""
        length, n = self._mono.shape[0], self.cutting.n
        return {
            size: (_windows_in_frames(size, length, n), self._frequencies_in_bands(size))
            for size in window_sizes(self.cutting)
            if size <= length
        }

    def _frequencies_in_bands(self, size: int) -> Floats:
        """(frequencies, bands): the share of each band that each frequency of a window covers."""
        frequency_edges = (np.arange(size // 2 + 2) - 0.5) / (size // 2) * self.cutting.n
        band_edges = np.append(0, np.cumsum(self._band_sizes))
        below = np.clip(frequency_edges[:, None], band_edges[:-1], band_edges[1:])
        return np.asarray(np.diff(below, axis=0) / self._band_sizes, np.float32)


def _loudest_noise(noise: Floats, in_frames: csr_array) -> Floats:
    """Each window's noise variance: a mean over its frames that leans far towards the largest."""
    powers = in_frames.T @ noise[:, 0].astype(float) ** _LEANING / in_frames.sum(axis=0)
    return np.asarray(powers ** (1 / _LEANING), noise.dtype)


def _windows_in_frames(size: int, length: int, n: int) -> csr_array:
    """(frames, windows): the share of each frame's energy that falls to each window."""
    hop, count = size // 2, spectrogram.window_count(length, size)
    starts = (np.arange(count)[:, None] - 1) * hop
    edges = starts // n + np.arange(ceil_div(size, n) + 2)
    phase = np.clip(np.clip(edges * n, 0, length) - starts, 0, size) / size
    # The integral of the squared sine window, up to each edge of a frame.
    shares = np.diff(phase - np.sin(2 * np.pi * phase) / (2 * np.pi), axis=1) * hop / n
    window, step = np.nonzero(shares > 0)
    entries = shares[window, step].astype(np.float32), (edges[window, step], window)
    return csr_array(entries, shape=(length // n, count))
