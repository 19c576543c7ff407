"""A first picture to start from: each tile's Wiener estimate under the spectrum of photographs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from divsbl.arrays import Floats
from divsbl.problems.cutting import Cutting
from divsbl.problems.observation import Observation
from divsbl.problems.sensing.operator import SVD, Matrix
from divsbl.problems.transforms import basis_1d
from divsbl.solvers.inference.modes import Modes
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


def smooth_svd(observation: Observation) -> SVD | None:
    """The SVD of A·Sᵀ, if all pieces share A. Its `right` includes S, so corrections are pixels."""
    if not observation.operator.is_shared:
        return None
    colouring = photo_colouring(observation.cutting)
    white = Matrix(observation.operator.in_basis(colouring)).svd(np.float32)
    right = white.right.apply(colouring.T.astype(np.float32)).T
    return replace(white, right=Matrix(np.ascontiguousarray(right)))


def first_guess(observation: Observation, smooth: SVD, noise: Noise, unit: float) -> Guess:
    """In multiples of `unit`."""
    modes = Modes.of(observation, unit, smooth)
    contrast, noise_var = noise.split(modes.z, modes.strength)
    return Guess(modes.correction(modes.z, noise_var / contrast), noise_var, contrast)
