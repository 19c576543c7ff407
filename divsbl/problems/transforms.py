"""Orthonormal bases, as matrices: `samples = coefficients @ basis` and back by the transpose."""

import warnings
from functools import lru_cache

import numpy as np
import pywt
from scipy.fft import dct

from divsbl.arrays import Floats, Ints

BASES = ("none", "dct", "wavelet")
WAVELET_LEVELS = 3

# Rows: brightness and two colour differences. Photographs have little energy in the last two.
OPPONENT_COLOURS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


@lru_cache(maxsize=8)
def basis_1d(name: str, n: int) -> Floats:
    """The identity, a DCT, or a three-level periodised sym8 "wavelet" (n a multiple of 8).

    "haar" has as many levels as n can be halved.
    """
    if name == "none":
        return np.eye(n)
    if name == "dct":
        return np.asarray(dct(np.eye(n), norm="ortho", axis=0))
    if name == "dct-iv":
        return np.asarray(dct(np.eye(n), type=4, norm="ortho", axis=0))
    if name == "haar":
        halvings = (n & -n).bit_length() - 1
        return np.concatenate(pywt.wavedec(np.eye(n), "haar", "periodization", halvings, axis=0))
    with warnings.catch_warnings():
        # Periodisation stays orthonormal even when the filter is longer than a level.
        warnings.filterwarnings("ignore", "Level value", UserWarning)
        bands = pywt.wavedec(np.eye(n), "sym8", "periodization", WAVELET_LEVELS, axis=0)
    return np.concatenate(bands)


def zigzag(height: int, width: int) -> Ints:
    """The places in a flattened tile's 2-D DCT, so ordered that like frequencies are neighbours."""
    row, column = np.indices((height, width)).reshape(2, -1)
    diagonal = row + column
    return np.lexsort((np.where(diagonal % 2, row, column), diagonal))


@lru_cache(maxsize=4)
def tile_basis(height: int, width: int) -> Floats:
    """The 2-D DCT of a flattened tile, in zigzag order."""
    return np.kron(basis_1d("dct", height), basis_1d("dct", width))[zigzag(height, width)]
