"""The prior for pictures: local variances in overlapping DCT windows that ignore tile borders."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.problems.cutting import Cutting
from divsbl.solvers.joint.planes import from_plane, to_plane
from divsbl.solvers.joint.prior import Denoised, Stage
from divsbl.solvers.joint.similar import refine
from divsbl.solvers.joint.windows import Grid, denoise

_THOROUGH_ROUNDS, _MATCHING_ROUNDS = 4, 3
# Offsets that share no row or column, and lie far apart. Every second one makes such a set too.
_SMALL = [Grid(4, *at) for at in ((0, 0), (1, 2), (2, 1), (3, 3))]
_MEDIUM = [Grid(8, top, (3 * top + 1) % 8) for top in range(8)]
_LARGE = [Grid(16, 2 * top + top % 2, (6 * top + 3) % 16) for top in range(8)]
_HUGE = [Grid(32, 4 * top + top % 4, (12 * top + 5) % 32) for top in range(8)]


def quick_grids(channel: int, turn: int) -> list[Grid]:
    """A few grids, which take turns. The colour differences hold little of the error."""
    if channel > 0:
        return _MEDIUM[turn % 4 :: 4]
    return _SMALL[turn % 2 :: 2] + _MEDIUM[turn % 2 :: 2]


def thorough_grids(channel: int, turn: int) -> list[Grid]:
    if channel > 0:
        return _MEDIUM[turn % 2 :: 2]
    return _SMALL + _MEDIUM + _LARGE[turn % 2 :: 2]


def all_grids(channel: int, turn: int) -> list[Grid]:
    """Beside the cost of matching patches, more windows are cheap. Huge ones suit smooth areas."""
    if channel > 0:
        return _MEDIUM
    return _SMALL + _MEDIUM + _LARGE + _HUGE[turn % 2 :: 2]


@dataclass(frozen=True)
class PicturePrior:
    """`grids(channel, turn)` lists the windows. With `similar`, brightness gets a second pass."""

    cutting: Cutting
    grids: Callable[[int, int], list[Grid]]
    similar: bool = False

    def __call__(self, seen: Floats, noise: Floats, turn: int) -> Denoised:
        cutting, samples, kept = self.cutting, np.empty_like(seen), np.empty_like(seen)
        for channel in range(cutting.channels):
            own = np.s_[channel :: cutting.channels]
            planes = to_plane(seen[own], cutting), to_plane(noise[own], cutting)
            found = denoise(*planes, self.grids(channel, turn))
            if self.similar and channel == 0:
                found = refine(*planes, *found, turn)
            samples[own], kept[own] = (from_plane(plane, cutting) for plane in found)
        return Denoised(samples, kept)


def picture_stages(cutting: Cutting, similar: bool) -> list[Stage]:
    """Quick rounds come near, and thorough ones finish."""
    stages = [
        Stage(PicturePrior(cutting, quick_grids), enough=0.2, most_rounds=10),
        Stage(PicturePrior(cutting, thorough_grids), enough=0.04, most_rounds=8),
    ]
    if similar:
        # The residual hardly shows what these rounds gain, so all of them run.
        matching = PicturePrior(cutting, all_grids, similar=True)
        stages.append(Stage(matching, enough=-np.inf, most_rounds=3))
    return stages


def closing_prior(cutting: Cutting, rounds_left: int, similar: bool) -> PicturePrior:
    """For a loop with a set number of rounds, of which only the last few are thorough."""
    if rounds_left > _THOROUGH_ROUNDS:
        return PicturePrior(cutting, quick_grids)
    return PicturePrior(cutting, thorough_grids, similar and rounds_left <= _MATCHING_ROUNDS)
