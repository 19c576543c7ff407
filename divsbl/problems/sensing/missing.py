"""Measurements that are some of the samples themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.problems.cutting import Cutting
from divsbl.problems.sensing.operator import SVD, Operator
from divsbl.problems.streams import Stream

if TYPE_CHECKING:
    from divsbl.problems.sensing import Sensing


@dataclass(frozen=True, eq=False)
class Selection(Operator):
    """Each measurement is one of the `n` samples. The others are missing.

    `kept` lists those samples: (m,) for one piece, or (pieces, m) for a stack.
    """

    label = "Missing samples"
    description = "One of the values itself. The rest are lost."
    sentence = "Each {piece} keeps {m} of its {values}, and the rest are missing."
    is_shared = False
    is_local = is_subset = keeps_samples = True

    kept: Ints
    n: int

    @classmethod
    def draw(
        cls, sensing: "Sensing", cutting: Cutting, rows: range, columns: range, is_complex: bool
    ) -> Self:
        """All channels miss the same samples. A higher sample rate adds to those that are kept."""
        firsts = (row * cutting.columns + columns.start for row in rows)
        runs = [range(first, first + len(columns)) for first in firsts]
        if len(columns) == cutting.columns:
            runs = [range(runs[0].start, runs[-1].stop)]
        m, n = sensing.rows(cutting.n), cutting.n
        kept = np.concatenate([_kept_samples(m, n, sensing.seed, run) for run in runs])
        return cls(kept.repeat(cutting.channels, axis=0), n)

    @property
    def m(self) -> int:
        return int(self.kept.shape[-1])

    def apply(self, samples: Floats) -> Floats:
        return np.take_along_axis(samples, self.kept, axis=-1)

    def adjoint(self, measurements: Floats) -> Floats:
        samples = np.zeros((*measurements.shape[:-1], self.n), measurements.dtype)
        np.put_along_axis(samples, self.kept, measurements, axis=-1)
        return samples

    def in_basis(self, basis: Floats | None) -> Floats:
        return np.asarray((np.eye(self.n) if basis is None else basis.T)[self.kept])

    def svd(self, dtype: type = np.float64) -> SVD:
        """Its rows are orthonormal already."""
        return SVD(np.asarray, np.ones(self.m, dtype), self)

    def of_pieces(self, pieces: int | Ints) -> Self:
        return type(self)(self.kept[pieces], self.n)

    @classmethod
    def stacked(cls, operators: Sequence[Self]) -> Self:
        return cls(np.concatenate([operator.kept for operator in operators]), operators[0].n)


def _kept_samples(m: int, n: int, seed: int, places: range) -> Ints:
    """(places, m). A place has the same lots whichever others are drawn with it."""
    bits = np.random.PCG64([seed, int(Stream.MASK)]).advance(places.start * n)
    lots = np.random.Generator(bits).random((len(places), n))
    return np.sort(np.argpartition(lots, m - 1, axis=1)[:, :m], axis=1)
