"""Donoho and Tanner's curve: how sparse a signal must be for basis pursuit to find it."""

import numpy as np
from scipy.special import ndtr

from divsbl.arrays import Floats

_THRESHOLDS = np.linspace(0, 4, 401)


def donoho_tanner() -> tuple[Floats, Floats]:
    """Points (M/N, K/M) of the weak transition, for large Gaussian Φ and signs of either kind.

    It is the parametric form of Donoho, Maleki and Montanari (2011), in rising order.
    """
    z = _THRESHOLDS[::-1]
    density, tail = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), ndtr(-z)
    return 2 * density / (z + 2 * (density - z * tail)), 1 - z * tail / density
