"""What the joint method asks of a prior."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from divsbl.arrays import Floats
from divsbl.problems.cutting import Cutting


class Denoised(NamedTuple):
    """`samples` is (pieces, n). `kept` is the share of its own noise that each sample keeps.

    `kept` is (pieces, n), or (pieces, 1) if it is the same throughout a piece.
    """

    samples: Floats
    kept: Floats


class Stage(NamedTuple):
    """A denoiser, which is used until a round lowers the error by less than the share `enough`.

    `denoise(seen, noise, turn)` takes (pieces, n) samples that carry white noise of the variance
    `noise`, (pieces, 1). `turn` counts the rounds.
    """

    denoise: Callable[[Floats, Floats, int], Denoised]
    enough: float
    most_rounds: int


def local_variances(samples: Floats, variance: Floats, cutting: Cutting) -> Floats:
    """The expected square of each coefficient, averaged with its neighbours'."""
    squares = uniform_filter1d(cutting.to_coefficients(samples) ** 2, 3, axis=1)
    return np.asarray(np.abs(squares) + variance.mean(axis=1, keepdims=True))
