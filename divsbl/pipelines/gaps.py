"""A recorded signal with gaps. The values that are there are its measurements."""

from functools import cached_property

import numpy as np

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.pipelines.scene import Scene, digest
from divsbl.pipelines.signal import SignalLayout, segments
from divsbl.problems.cutting import add_block
from divsbl.problems.operators import Selection
from divsbl.problems.problem import Problem


class GapScene(Scene):
    """`recorded` is NaN in the `gaps`. They are filled, and all other values stay as they are.

    A signal without gaps has no pieces to solve.
    """

    kind, block_size, truth = "signal", 8, None
    fills_in = True

    def __init__(self, signal: Floats, layout: SignalLayout) -> None:
        self.recorded = signal[layout.first :][: layout.count]
        self.gaps = ~np.isfinite(self.recorded)
        if self.gaps.all():
            raise InputError("This part of the signal has no values. Choose another part.")
        # A gap can be filled only in a basis that ties each sample to the others.
        self.basis = "dct" if layout.basis == "none" else layout.basis
        self.cutting = segments(len(self.recorded), self.basis)
        self.n, self.count = self.cutting.n, self.cutting.count if self.gaps.any() else 0
        self.m = round(self.n * self.sample_rate)
        for index in self.indices:
            if not np.isfinite(self._segment(index)).any():
                first = layout.first + index * self.n + 1
                raise InputError(
                    f"The gap from value {first:,} on covers a whole segment of {self.n:,} values, "
                    "which is too long to fill. Choose a part of the signal before or after it."
                )

    @cached_property
    def key(self) -> str:
        return digest("gaps", self.recorded, self.basis)

    @property
    def basis_matrix(self) -> Floats | None:
        return self.cutting.basis

    @property
    def sample_rate(self) -> float:
        return 1 - float(self.gaps.mean())

    def _segment(self, index: int) -> Floats:
        return self.recorded[index * self.n :][: self.n]

    def _level(self, index: int) -> Floats:
        """The segment's mean. It is taken off first, since it would dwarf all the rest."""
        segment = self._segment(index)
        return np.asarray(segment[np.isfinite(segment)].mean())

    def problem(self, index: int) -> Problem:
        segment = self._segment(index)
        kept = np.flatnonzero(np.isfinite(segment))
        phi = Selection(kept, self.n).in_basis(self.cutting.basis)
        return Problem(phi, segment[kept] - self._level(index))

    def blank(self) -> Floats:
        return np.zeros_like(self.recorded)

    def place(self, canvas: Floats, index: int, coefficients: Floats) -> None:
        samples = self.cutting.to_samples(coefficients) + self._level(index)
        add_block(canvas, *self.cutting.join_one(samples, index))

    def place_variance(self, canvas: Floats, index: int, variance: Floats) -> None:
        in_gaps = ~np.isfinite(self._segment(index))
        canvas[index * self.n :][: self.n] += np.where(in_gaps, variance[: len(in_gaps)], 0)

    def finish(self, canvas: Floats) -> dict[str, float]:
        canvas[~self.gaps] = self.recorded[~self.gaps]
        return {"gaps": float(self.gaps.sum())}
