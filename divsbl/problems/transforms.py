"""Orthonormal bases, as matrices: `samples = coefficients @ basis` and back by the transpose."""

import warnings
from functools import lru_cache

import numpy as np
import pywt
from scipy.fft import dct

from divsbl.arrays import Floats

BASES = ("none", "dct", "wavelet")
WAVELET_LEVELS = 3

# Rows: brightness and two colour differences. Photographs have little energy in the last two.
OPPONENT_COLOURS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


@lru_cache(maxsize=4)
def basis_1d(name: str, n: int) -> Floats:
    """The identity, the DCT, or a three-level periodised sym8 wavelet (n a multiple of 8)."""
    if name == "none":
        return np.eye(n)
    if name == "dct":
        return np.asarray(dct(np.eye(n), norm="ortho", axis=0))
    with warnings.catch_warnings():
        # Periodisation stays orthonormal even when the filter is longer than a level.
        warnings.filterwarnings("ignore", "Level value", UserWarning)
        bands = pywt.wavedec(np.eye(n), "sym8", "periodization", WAVELET_LEVELS, axis=0)
    return np.concatenate(bands)


@lru_cache(maxsize=4)
def tile_basis(height: int, width: int) -> Floats:
    """The 2-D DCT of a flattened tile, in zigzag order so that like frequencies are neighbours."""
    row, column = np.indices((height, width)).reshape(2, -1)
    diagonal = row + column
    order = np.lexsort((np.where(diagonal % 2, row, column), diagonal))
    return np.kron(basis_1d("dct", height), basis_1d("dct", width))[order]


@lru_cache(maxsize=8)
def lapped_basis(n: int, first: bool = False, last: bool = False) -> Floats:
    """The modified DCT: n cosines (n even) on a frame and half a frame to either side.

    Neighbouring frames fade into each other under a sine window and are still orthonormal
    together, so there are no clicks and the overlap costs no extra measurements. The outer edges
    of the `first` and `last` frame do not fade.
    """
    time = np.arange(2 * n) + 0.5
    window = np.sin(np.pi * time / (2 * n))
    if first:
        window[:n] = time[:n] > n / 2
    if last:
        window[n:] = time[n:] < 3 * n / 2
    frequency = np.arange(n)[:, None] + 0.5
    return np.asarray(np.sqrt(2 / n) * window * np.cos(np.pi / n * (time - n / 2) * frequency))
