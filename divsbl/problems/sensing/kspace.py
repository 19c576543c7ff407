"""Simulated MRI with one coil: some of the frequencies of a whole, real picture.

The picture's pieces are its columns. Each complex frequency counts as one measurement, and y holds
the real parts of them all and then the imaginary parts.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import fft

from divsbl.arrays import Bools, Floats, Ints
from divsbl.problems.cutting import Cutting
from divsbl.problems.sensing.operator import SVD, Matrix, Operator
from divsbl.problems.streams import Stream, random_stream

if TYPE_CHECKING:
    from divsbl.problems.sensing import Sensing

# In cycles a pixel: the lines that are always kept, and where the density starts to fall.
_CENTRE, _LINE_KNEE, _POINT_KNEE = 1 / 32, 0.047, 0.039
# Each new spoke splits one of the widest wedges (Winkelmann and others 2007).
_GOLDEN_ANGLE = math.pi * (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class KSpace(Operator):
    """`sampled` (H, W) marks the frequencies that are kept. Zero is at [H // 2, W // 2]."""

    label = "MRI"
    description = "One frequency of the whole picture, as a simulated MRI scanner takes it."
    sentence = "A simulated scanner keeps {share} of the picture's frequencies (its k-space)."
    kinds = ("image",)
    is_piecewise = is_shared = False
    is_subset = True

    sampled: Bools

    @classmethod
    def draw(
        cls, sensing: "Sensing", cutting: Cutting, rows: range, columns: range, is_complex: bool
    ) -> Self:
        """A higher sample rate adds to the frequencies that are kept."""
        height, width = cutting.shape[:2]
        order = PATTERNS[sensing.pattern](height, width, random_stream(sensing.seed, Stream.MASK))
        kept = np.argsort(order, axis=None, kind="stable")[: sensing.rows(height) * width]
        sampled = np.zeros((height, width), bool)
        sampled.flat[kept] = True
        return cls(sampled)

    @property
    def m(self) -> int:
        return 2 * len(self._kept)

    @cached_property
    def _mask(self) -> Bools:
        """(W, H), as the columns are stacked, and in the FFT's own order."""
        return np.asarray(fft.ifftshift(self.sampled).T)

    @cached_property
    def _kept(self) -> Ints:
        return np.flatnonzero(self._mask)

    def apply(self, samples: Floats) -> Floats:
        kept = _spectra(samples, self._mask.shape)[:, self._kept]
        return np.hstack([kept.real, kept.imag])

    def adjoint(self, measurements: Floats) -> Floats:
        return _stack(fft.ifft2(self.filled(measurements), norm="ortho").real)

    def filled(self, y: Floats) -> Floats:
        """(channels, W, H): the spectrum, with zeros where it was not measured."""
        real, imaginary = np.split(y, 2, axis=1)
        spectra = np.zeros((len(y), self._mask.size), np.result_type(y, np.complex64))
        spectra[:, self._kept] = real + 1j * imaginary
        return spectra.reshape(len(y), *self._mask.shape)

    def in_basis(self, basis: Floats | None) -> Floats:
        raise TypeError("Frequencies of a whole picture have no matrix of a piece's size.")

    def by_pieces(self, y: Floats) -> tuple[Operator, Floats] | None:
        """With whole lines, a transform along them leaves each column a problem of its own."""
        lines = self._mask[0]
        if not (self._mask == lines).all():
            return None
        hybrid = fft.ifft(self.filled(y), axis=1, norm="ortho")[:, :, lines]
        rows = fft.fft(np.eye(len(lines)), norm="ortho")[lines]
        by_column = _stack(np.concatenate([hybrid.real, hybrid.imag], axis=2))
        return Matrix(np.vstack([rows.real, rows.imag])), by_column

    def svd(self, dtype: type = np.float64) -> SVD:
        """A frequency of a real picture also gives its mirror image, which may be measured too."""
        mirrored = np.roll(self._mask[::-1, ::-1], 1, (0, 1))
        looks = self._mask.astype(int) + mirrored
        right = _Hartley(np.flatnonzero(looks), self._mask.shape)
        strength = np.sqrt(looks[looks > 0] / 2).astype(dtype)
        return SVD(lambda y: right.apply(self.adjoint(y)) / strength, strength, right)


@dataclass(frozen=True, eq=False)
class _Hartley:
    """Some entries of the Hartley transform, Re − Im of Fourier's: it is real and orthonormal."""

    kept: Ints
    shape: tuple[int, ...]

    def apply(self, samples: Floats) -> Floats:
        kept = _spectra(samples, self.shape)[:, self.kept]
        return np.asarray(kept.real - kept.imag)

    def adjoint(self, measurements: Floats) -> Floats:
        entries = np.zeros((len(measurements), math.prod(self.shape)), measurements.dtype)
        entries[:, self.kept] = measurements
        spectra = fft.fft2(entries.reshape(-1, *self.shape), norm="ortho")
        return _stack(spectra.real - spectra.imag)


def _spectra(samples: Floats, shape: tuple[int, ...]) -> Floats:
    """(channels, W·H): the Fourier transform of a stack of columns."""
    planes = samples.reshape(shape[0], -1, shape[1]).swapaxes(0, 1)
    return np.asarray(fft.fft2(planes, norm="ortho").reshape(len(planes), -1))


def _stack(planes: Floats) -> Floats:
    """(channels, W, length) as a stack of pieces."""
    return planes.swapaxes(0, 1).reshape(-1, planes.shape[-1])


def _frequencies(size: int) -> Floats:
    return (np.arange(size) - size // 2) / size


# Each pattern numbers the frequencies in the order in which they are taken.


def _lines(height: int, width: int, rng: np.random.Generator) -> Floats:
    """Whole rows: the central ones, and then others at random, the nearer ones more often."""
    distance = np.abs(_frequencies(height))
    waits = rng.exponential(size=height) * (1 + distance / _LINE_KNEE) ** 1.5
    order = np.where(distance <= _CENTRE, distance - 1, waits).argsort(kind="stable").argsort()
    return np.repeat(order[:, None].astype(float), width, axis=1)


def _points(height: int, width: int, rng: np.random.Generator) -> Floats:
    radius = np.hypot(_frequencies(height)[:, None], _frequencies(width))
    return np.asarray(rng.random(radius.shape) * (1 + radius / _POINT_KNEE) ** 2 * (radius > 0))


def _spokes(height: int, width: int, rng: np.random.Generator) -> Floats:
    """Lines through the centre, on the nearest grid points. Each is taken from the centre out."""
    longest, first_angle = max(height, width), rng.uniform(0, math.pi)
    steps = _frequencies(longest)
    count = 4 * longest  # enough to reach the corners
    order = np.full((height, width), float(count))
    for spoke in reversed(range(count)):
        angle = first_angle + spoke * _GOLDEN_ANGLE
        down, across = math.sin(angle), math.cos(angle)
        reach = steps / max(abs(down), abs(across))
        rows = (np.rint(reach * down * height).astype(int) + height // 2) % height
        columns = (np.rint(reach * across * width).astype(int) + width // 2) % width
        order[rows, columns] = spoke
    return np.asarray(order + np.hypot(_frequencies(height)[:, None], _frequencies(width)))


PATTERNS = {"lines": _lines, "spokes": _spokes, "points": _points}
