"""A recorded signal with gaps, which `repair` fills."""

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

    Its segments are the problems whose results older saved runs hold. None is solved any more.
    """

    suits_scene_methods = False

    def __init__(self, signal: Floats, layout: SignalLayout) -> None:
        self.recorded = signal[layout.first :][: layout.count]
        self.gaps = ~np.isfinite(self.recorded)
        if self.gaps.all():
            raise InputError("This part of the signal has no values. Choose another part.")
        self.basis = "dct" if layout.basis == "none" else layout.basis
        cutting = segments(len(self.recorded), self.basis)
        y = np.full((cutting.count, cutting.n), np.nan, self.recorded.dtype)
        y.flat[: len(self.recorded)] = np.where(self.gaps, np.nan, self.recorded)
        y[np.isnan(y).all(axis=1)] = 0
        every_sample = Selection(np.broadcast_to(np.arange(cutting.n), y.shape), cutting.n)
        centred = y - np.nanmean(y, axis=1, keepdims=True)
        super().__init__(Observation(every_sample, centred, cutting))
        self.m = round(self.n * self.sample_rate)

    @cached_property
    def key(self) -> str:
        return digest("gaps", self.recorded, self.basis)

    @property
    def sample_rate(self) -> float:
        return 1 - float(self.gaps.mean())

    def blank(self) -> Floats:
        return np.zeros_like(self.recorded)
