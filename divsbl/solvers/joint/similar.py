"""A second pass over a picture, in which patches that look alike are denoised together.

Each patch of a group becomes the mixture of the group's noisy patches that would best give a
first estimate of it, the pilot. That is the second step of NL-Ridge (Herbreteau and Kervrann 2022).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from divsbl.arrays import Floats, Ints
from divsbl.heartbeat import checkpoint

# Patches of `_SIDE` pixels tile the picture, and each leads a group from within `_REACH` pixels.
_SIDE, _REACH, _MEMBERS = 6, 8, 16
# The share of the first pass in the result.
_BLEND = 0.3
# Noise also acts through the pilot, most of all where the mixing is undecided.
_FEEDBACK = 0.3
# The least ridge, as a share of a group's energy, that keeps its system well conditioned.
_LEAST_RIDGE = 1e-10


def refine(
    plane: Floats, noise: Floats, pilot: Floats, pilot_kept: Floats, turn: int
) -> tuple[Floats, Floats]:
    """The denoised plane and the share of its noise that each pixel keeps, as `windows.denoise`."""
    # The groups' leaders move from round to round. A border gives each of them a full search.
    shift = (2 * turn) % _SIDE, (3 * turn + turn // 2) % _SIDE
    border = [(_REACH + ahead, _REACH + 2 * _SIDE) for ahead in shift]
    noisy, noise, guide = (np.pad(values, border, "symmetric") for values in (plane, noise, pilot))
    corners = _groups(guide)
    checkpoint()
    within = np.add.outer(np.arange(_SIDE) * guide.shape[1], np.arange(_SIDE))
    pixels = corners[:, :, None] + within.ravel()
    patch_noise = noise.take(corners + within[_SIDE // 2, _SIDE // 2])
    pilots, patches = guide.take(pixels), noisy.take(pixels)
    means = pilots.mean(axis=2, keepdims=True)
    # Only the detail is mixed. Each patch takes its mean from the pilot, where it is less noisy.
    mixing = _mixing(pilots - means, patch_noise)
    patches = mixing @ (patches - patches.mean(axis=2, keepdims=True)) + means

    # As with the windows, a patch counts by the inverse of the noise that it keeps.
    weight = 1 / ((mixing**2 @ patch_noise[:, :, None])[:, :, 0] + patch_noise / _SIDE**2)
    total = np.bincount(pixels.ravel(), (patches * weight[:, :, None]).ravel(), guide.size)
    weights = _spread(corners, weight, guide.shape)
    kept_total = _spread(corners, weight * _kept(mixing), guide.shape)
    (top, _), (left, _) = border
    inside = np.s_[top : top + len(plane), left : left + plane.shape[1]]
    share = (1 - _BLEND) / weights[inside]
    through_means = (1 - _BLEND) * np.minimum(pilot_kept, 1 / _SIDE**2) / 2
    return (
        (share * total.reshape(guide.shape)[inside] + _BLEND * pilot).astype(plane.dtype),
        (share * kept_total[inside] + _BLEND * pilot_kept + through_means).astype(plane.dtype),
    )


def _groups(guide: Floats) -> Ints:
    """(groups, members): the flat index of the top left pixel of each patch."""
    span, width = 2 * _REACH + 1, guide.shape[1]
    down, across = ((size - 2 * _REACH) // _SIDE for size in guide.shape)
    moved = sliding_window_view(guide, (down * _SIDE, across * _SIDE))
    distances = np.empty((span, span, down, across), guide.dtype)
    ones = np.ones(_SIDE, guide.dtype)
    for dy in range(span):
        for dx in range(span):
            gaps = (moved[dy, dx] - moved[_REACH, _REACH]).reshape(down, _SIDE, -1)
            by_column = np.einsum("abc,abc->ac", gaps, gaps)
            distances[dy, dx] = (by_column.reshape(-1, _SIDE) @ ones).reshape(down, across)
    distances[_REACH, _REACH] = -1  # a leader is in its own group, so every pixel is in one
    nearest = np.argpartition(distances.reshape(span * span, -1).T, _MEMBERS)[:, :_MEMBERS]
    leaders = np.add.outer(np.arange(down) * width, np.arange(across)).reshape(-1, 1) * _SIDE
    return np.asarray(leaders + nearest // span * width + nearest % span)


def _mixing(details: Floats, patch_noise: Floats) -> Floats:
    """(groups, members, members): ridge regression of each pilot on all of its group."""
    precise = details.astype(float)
    gram = precise @ precise.swapaxes(1, 2)
    ridge = _SIDE**2 * patch_noise[:, :, None]
    ridge = ridge + _LEAST_RIDGE * np.trace(gram, axis1=1, axis2=2)[:, None, None]
    identity = np.eye(_MEMBERS)
    return np.asarray(identity - ridge * np.linalg.inv(gram + ridge * identity), details.dtype)


def _kept(mixing: Floats) -> Floats:
    """(groups, members): a patch keeps the noise of its own share in the mixture."""
    own = np.diagonal(mixing, axis1=1, axis2=2)
    undecided = own - np.sum(mixing * mixing.swapaxes(1, 2), axis=2)
    return np.asarray(own + _FEEDBACK * undecided)


def _spread(corners: Ints, values: Floats, shape: tuple[int, ...]) -> Floats:
    """At each pixel, the sum of the values of the patches that cover it."""
    at_corners = np.bincount(corners.ravel(), values.ravel(), shape[0] * shape[1]).reshape(shape)
    padded = np.pad(at_corners, (_SIDE - 1, 0))
    rows = sliding_window_view(padded, shape[0], axis=0).sum(axis=0)
    return np.asarray(sliding_window_view(rows, shape[1], axis=0).sum(axis=0))
