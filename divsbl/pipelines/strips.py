"""Where the strips of a large scene lie, and their measurements.

A strip is a stretch of a sound or a block of a picture. The strips depend on the data's shape
alone, so the number of workers changes nothing.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from divsbl.arrays import ceil_div
from divsbl.pipelines.scene import Scene
from divsbl.problems.cutting import Cutting
from divsbl.problems.observation import Observation

# The most pixels or samples in a strip, margins aside. Larger ones fall out of the cache.
_STRIP_AREA = 2**18
# Data of more values than this is worth two strips, for two cores.
_WORTH_SHARING = 200_000
# The sample that a method learns from comes in at most so many runs of neighbouring pieces.
_SAMPLE_RUNS = 32


class Strip(NamedTuple):
    """Rows and columns of pieces."""

    rows: range
    columns: range

    @classmethod
    def holding(cls, pieces: Sequence[int], cutting: Cutting) -> "Strip":
        """From the first of the `pieces` to the last."""
        first, last = cutting.locate(pieces[0]), cutting.locate(pieces[-1])
        return cls(range(first[0], last[0] + 1), range(first[1], last[1] + 1))

    def within(self, other: "Strip") -> "Strip":
        """The rows and columns that both have."""
        pairs = zip(self, other, strict=True)
        return Strip(*(range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs))

    def widened(self, margin: int, cutting: Cutting) -> "Strip":
        """With all pieces that lie within `margin` pixels or samples of it."""
        down, across = (ceil_div(margin, side) for side in (cutting.extent[0], cutting.extent[-1]))
        return Strip(
            range(max(self.rows.start - down, 0), min(self.rows.stop + down, cutting.rows)),
            range(
                max(self.columns.start - across, 0),
                min(self.columns.stop + across, cutting.columns),
            ),
        )


def strips(scene: Scene) -> list[Strip]:
    """The pieces that each strip answers for. In a picture, strips are about square."""
    if not scene.operator_type.is_piecewise:
        return [Strip(*scene.cutting.or_all(None, None))]
    return strips_of(scene.cutting)


def strips_of(cutting: Cutting) -> list[Strip]:
    across = 1
    if cutting.kind == "image":
        widest = max(math.isqrt(_STRIP_AREA), _STRIP_AREA // cutting.shape[0])
        across = max(1, round(cutting.shape[1] / widest))
    down = ceil_div(cutting.rows * cutting.columns * cutting.n, across * _STRIP_AREA)
    if down * across % 2 and cutting.count * cutting.n > _WORTH_SHARING:
        down += 1
    return [
        Strip(rows, columns)
        for rows in _even_runs(cutting.rows, down)
        for columns in _even_runs(cutting.columns, across)
    ]


def _even_runs(total: int, parts: int) -> list[range]:
    parts = min(parts, total)
    edges = [part * total // parts for part in range(parts + 1)]
    return [range(start, stop) for start, stop in itertools.pairwise(edges)]


def observe_sample(scene: Scene, places: int, known_noise: bool) -> Observation:
    """About so many places from all over the scene, as if they lay in one column."""
    cutting = scene.cutting
    total = cutting.rows * cutting.columns
    if places >= total or not scene.operator_type.is_piecewise:
        return scene.observe(known_noise=known_noise)
    length = ceil_div(places, _SAMPLE_RUNS)
    runs: list[Observation] = []
    for part in _even_runs(total, min(places, _SAMPLE_RUNS)):
        row, column = divmod(part.start, cutting.columns)
        if cutting.columns == 1:
            run = Strip(range(row, min(row + length, part.stop)), range(1))
        else:
            # Runs that all began at the left edge would miss most of the picture.
            column = (column + len(runs) * length) % cutting.columns
            run = Strip(range(row, row + 1), range(column, min(column + length, cutting.columns)))
        runs.append(scene.observe(*run, known_noise))
    y = np.concatenate([run.y for run in runs])
    height, *width = cutting.extent
    shape = (len(y) // cutting.channels * height, *width, *cutting.shape[len(cutting.extent) :])
    told = [run.noise_std for run in runs if run.noise_std is not None]
    return Observation(
        scene.operator_type.stacked([run.operator for run in runs]),
        y,
        replace(cutting, shape=shape),
        np.concatenate(told) if told else None,
    )
