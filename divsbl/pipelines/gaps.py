"""A recorded signal with gaps. The values that are there are its measurements."""

from functools import cached_property

import numpy as np

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.pipelines.scene import RecordedScene, digest
from divsbl.pipelines.signal import SignalLayout, segments
from divsbl.problems.observation import Observation
from divsbl.problems.sensing.missing import Selection


class GapScene(RecordedScene):
    """`recorded` is NaN in the `gaps`. They are filled, and all other values stay as they are.

    A signal without gaps has no pieces to solve.
    """

    fills_in, suits_scene_methods = True, False

    def __init__(self, signal: Floats, layout: SignalLayout) -> None:
        self.recorded = signal[layout.first :][: layout.count]
        self.gaps = ~np.isfinite(self.recorded)
        if self.gaps.all():
            raise InputError("This part of the signal has no values. Choose another part.")
        # A gap can be filled only in a basis that ties each sample to the others.
        self.basis = "dct" if layout.basis == "none" else layout.basis
        cutting = segments(len(self.recorded), self.basis)
        y = np.full((cutting.count, cutting.n), np.nan, self.recorded.dtype)
        y.flat[: len(self.recorded)] = np.where(self.gaps, np.nan, self.recorded)
        for index in np.flatnonzero(np.isnan(y).all(axis=1)):
            raise InputError(
                f"The gap from value {layout.first + index * cutting.n + 1:,} on covers a whole "
                f"segment of {cutting.n:,} values, which is too long to fill. Choose a part of the "
                "signal before or after it."
            )
        # Each segment's mean is taken off first, since it would dwarf all the rest.
        self._levels = np.nanmean(y, axis=1, keepdims=True)
        every_sample = Selection(np.broadcast_to(np.arange(cutting.n), y.shape), cutting.n)
        super().__init__(Observation(every_sample, y - self._levels, cutting))
        self.m = round(self.n * self.sample_rate)
        if not self.gaps.any():
            self.count, self._indices = 0, range(0)

    @cached_property
    def key(self) -> str:
        return digest("gaps", self.recorded, self.basis)

    @property
    def sample_rate(self) -> float:
        return 1 - float(self.gaps.mean())

    def blank(self) -> Floats:
        return np.zeros_like(self.recorded)

    def place(self, canvas: Floats, index: int, coefficients: Floats) -> None:
        super().place(canvas, index, coefficients)
        canvas[index * self.n :][: self.n] += self._levels[index]

    def place_variance(self, canvas: Floats, index: int, variance: Floats) -> None:
        super().place_variance(canvas, index, variance * np.isnan(self.observation.y[index]))

    def finish(self, canvas: Floats) -> dict[str, float]:
        canvas[~self.gaps] = self.recorded[~self.gaps]
        return {"gaps": float(self.gaps.sum())}
