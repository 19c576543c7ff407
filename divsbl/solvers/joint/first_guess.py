"""A first picture to start from: each tile's Wiener estimate under the spectrum of photographs."""

from typing import NamedTuple

import numpy as np

from divsbl.arrays import Floats
from divsbl.problems.cutting import Cutting
from divsbl.problems.measurements import Measurements
from divsbl.problems.operators import Mixing
from divsbl.problems.transforms import basis_1d
from divsbl.solvers.joint.modes import Decomposition, Modes, decompose
from divsbl.solvers.joint.noise import Noise

# A coefficient's standard deviation falls with its frequency to this power. In a single column it
# falls more slowly, because each frequency down the column sums all those across the picture.
_FALL, _FALL_IN_A_COLUMN = 1.3, 0.7
# The mean's standard deviation over the lowest frequency's.
_MEAN_RATIO = 20


class Guess(NamedTuple):
    """(pieces, n) samples. Each piece's noise variance and its `contrast` are (pieces, 1).

    The contrast is the variance of the white noise that `photo_colouring` would make the piece of.
    """

    samples: Floats
    noise_var: Floats
    contrast: Floats


def photo_colouring(cutting: Cutting) -> Floats:
    """S, (n, n): white noise times S is a patch with the spectrum of a photograph."""
    height, width = cutting.extent
    frequency = np.hypot(np.arange(height)[:, None] / height, np.arange(width) / width).ravel()
    lowest = 1 / max(height, width)
    fall = _FALL if min(height, width) > 1 else _FALL_IN_A_COLUMN
    std = (np.maximum(frequency, lowest) / lowest) ** -fall
    std[0] = _MEAN_RATIO
    return np.asarray(std[:, None] * np.kron(basis_1d("dct", height), basis_1d("dct", width)))


def decompose_smooth(measurements: Measurements) -> Decomposition:
    """The modes of A·Sᵀ. Their `right` includes S, so that `Modes.correction` returns pixels."""
    assert isinstance(measurements.operator, Mixing)
    colouring = photo_colouring(measurements.cutting)
    white = decompose(measurements.operator.matrix @ colouring.T)
    right = white.right.in_basis(None) @ colouring.astype(np.float32)
    return Decomposition(white.left, white.strength, Mixing(right))


def first_guess(
    measurements: Measurements, smooth: Decomposition, noise: Noise, unit: float
) -> Guess:
    """In multiples of `unit`."""
    modes = Modes.of(measurements, smooth, unit)
    contrast, noise_var = noise.split(modes.z, modes.strength)
    return Guess(modes.correction(modes.z, noise_var / contrast), noise_var, contrast)
