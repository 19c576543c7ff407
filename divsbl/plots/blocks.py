"""A result's blocks, and their correlation matrices Bᵢ laid along the coefficients' axis."""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Bools, Floats, Ints, ceil_div
from divsbl.solvers.result import Result

_MOST_COLUMNS, _MOST_ROWS = 700, 64  # of the one heatmap that holds every Bᵢ
_MOST_CELLS = 512  # of a single row, so that each has a pixel


def at_peaks(values: Floats, sizes: Floats) -> tuple[Floats, int]:
    """A row short enough to draw, and the coefficients that a cell spans.

    A cell has the value of its largest coefficient, so that a narrow block is not lost.
    """
    step = ceil_div(len(values), _MOST_CELLS)
    padded = np.pad(sizes[: len(values)], (0, -len(values) % step), constant_values=-1)
    peaks = padded.reshape(-1, step).argmax(axis=1)
    return values[peaks + step * np.arange(len(peaks))][None], step


@dataclass(frozen=True, eq=False)
class LearnedBlocks:
    """In `order`, the coefficients of each block are neighbours: `edges[i]` to `edges[i + 1]`."""

    matrices: list[Floats]
    order: Ints
    edges: Ints
    pruned: Bools

    @classmethod
    def of(cls, result: Result) -> "LearnedBlocks | None":
        """None for a method that has no blocks."""
        if not result.correlations:
            return None
        n, groups = len(result.mean), result.groups
        order = np.arange(n) if groups is None else np.argsort(groups, kind="stable")
        edges = np.cumsum([0, *map(len, result.correlations)])
        sizes = result.mean if result.gamma is None else result.gamma
        is_used = sizes.reshape(n, -1).any(axis=1)[order]
        pruned = ~np.logical_or.reduceat(is_used, edges[:-1])
        return cls(result.correlations, order, edges, pruned)

    def __len__(self) -> int:
        return len(self.matrices)

    @property
    def largest(self) -> int:
        return int(np.diff(self.edges).max())

    def r(self, block: int) -> float:
        """The mean correlation between neighbours in a block."""
        matrix = self.matrices[block]
        return float(matrix.diagonal(1).real.mean()) if len(matrix) > 1 else 0.0

    def r_by_coefficient(self) -> Floats:
        """Each coefficient gets its block's r, or NaN if that was pruned."""
        values = [np.nan if self.pruned[k] else self.r(k) for k in range(len(self))]
        return np.repeat(values, np.diff(self.edges))

    def side_by_side(self) -> tuple[Floats, int]:
        """All Bᵢ in one array, NaN where there is none, and the coefficients that a cell spans."""
        n = int(self.edges[-1])
        step = max(ceil_div(n, _MOST_COLUMNS), ceil_div(self.largest, _MOST_ROWS))
        cells = np.full((ceil_div(self.largest, step), ceil_div(n, step)), np.nan, np.float32)
        for block in np.flatnonzero(~self.pruned):
            first, stop = (ceil_div(int(edge), step) for edge in self.edges[block : block + 2])
            thinned = self.matrices[block][::step, ::step].real[:, : stop - first]
            cells[: len(thinned), first : first + thinned.shape[1]] = thinned
        return cells, step
