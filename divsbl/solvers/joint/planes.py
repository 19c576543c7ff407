"""A picture's pieces as planes of pixels, one a channel, with the padding of the last tiles."""

import numpy as np
from scipy.ndimage import gaussian_filter

from divsbl.arrays import Floats
from divsbl.problems.cutting import Cutting


def to_plane(pieces: Floats, cutting: Cutting) -> Floats:
    """One channel's (places, n) samples, or (places, 1) values, laid out as a picture."""
    height, width = cutting.extent
    grid = np.broadcast_to(pieces, (len(pieces), cutting.n))
    grid = grid.reshape(cutting.rows, cutting.columns, height, width)
    return grid.swapaxes(1, 2).reshape(cutting.rows * height, cutting.columns * width)


def from_plane(plane: Floats, cutting: Cutting) -> Floats:
    """The reverse of `to_plane`."""
    height, width = cutting.extent
    grid = plane.reshape(cutting.rows, height, cutting.columns, width)
    return grid.swapaxes(1, 2).reshape(-1, cutting.n)


def blurred(samples: Floats, cutting: Cutting, width: float) -> Floats:
    """(pieces, n) samples after a Gaussian blur that crosses the borders of the tiles."""
    result = np.empty_like(samples)
    for channel in range(cutting.channels):
        own = np.s_[channel :: cutting.channels]
        plane = gaussian_filter(to_plane(samples[own], cutting), width, truncate=2.4)
        result[own] = from_plane(plane, cutting)
    return result
