"""Density compensation, for a Φ that measures some frequencies of x far more than others.

Without it, the LMMSE step corrects too much where Φ measures densely, and too little elsewhere.
Variable-density AMP (Millard, Hess, Mailhé and Tanner 2020) divides by the known density. Here the
density is estimated, from what the step makes of white noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from divsbl.arrays import Floats
from divsbl.solvers.products import Product, random_signs

_BANDS, _SMOOTHING = 64, 1.0
# The probes hold about this many numbers together. A shorter x shows too little of its spectrum.
_PROBED_NUMBERS, _SHORTEST = 2**15, 512
# Densities count as even if their spread is within this share of their mean.
_EVEN = 0.2
# As shares of the mean: the least density that is compensated, and one that nothing makes up for.
# Compensating further would lift the noise at the rare frequencies, and the rounds would fit it.
_LEAST_DENSITY, _UNMEASURED = 0.7, 0.02


@dataclass(frozen=True, eq=False)
class Equaliser:
    """A filter with these `gains`. It keeps a correction unbiased, and multiplies its power."""

    gains: Floats
    power: float

    @classmethod
    def of(cls, step: Product, n: int) -> "Equaliser | None":
        """None if the linear `step`, from x to x, treats all frequencies alike, or loses some."""
        if n < _SHORTEST:
            return None
        probes = random_signs(np.random.default_rng(1), (n, -(-_PROBED_NUMBERS // n)))
        given, kept = fft.fft(probes, axis=0), fft.fft(step(probes), axis=0)
        starts = np.arange(2 * _BANDS) * n // (2 * _BANDS)
        passed, whole = (
            np.add.reduceat(np.vecdot(given, each).real, starts) for each in (kept, given)
        )
        density = gaussian_filter1d(passed / whole, _SMOOTHING, mode="wrap")
        density /= density.mean()
        if not (density.std() > _EVEN and density.min() > _UNMEASURED):
            return None
        gains = 1 / np.maximum(density, _LEAST_DENSITY)
        gains /= np.mean(gains * density)
        centres = starts + n / (4 * _BANDS)
        power = float(np.mean(gains**2 * density))
        return cls(np.interp(np.arange(n), centres, gains, period=n), power)

    def __call__(self, x: Floats) -> Floats:
        if np.iscomplexobj(x):
            return np.asarray(fft.ifft(fft.fft(x.T) * self.gains).T)
        return np.asarray(fft.irfft(fft.rfft(x.T) * self.gains[: len(x) // 2 + 1], len(x)).T)
