"""Sound, frame by frame and channel by channel, in the DCT."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from divsbl.arrays import ceil_div, real_array
from divsbl.errors import InputError
from divsbl.media.sound.audio import Audio
from divsbl.pipelines.scene import SimulatedScene, centred_run
from divsbl.problems.cutting import Frames
from divsbl.problems.sensing import Sensing
from divsbl.settings import Settings, setting

_STEPS_A_SECOND, _SEARCHED_SECONDS = 10, 60


@dataclass(frozen=True, kw_only=True)
class AudioLayout(Settings):
    frame: int = setting(
        480,
        "Frame length N",
        "Samples a frame. Longer frames are sparser and slower.",
        choices=(120, 240, 480, 960),
    )
    start: float = setting(0.0, "Start (s)", "Where the excerpt starts.", low=0, high=1e7)
    duration: float | None = setting(
        None, "Length (s)", "How long the excerpt is.", kind=float, low=1e-4, high=1e7
    )
    max_hertz: int | None = setting(
        None,
        "Highest rate (Hz)",
        "A recording with more samples a second is resampled to this first.",
        kind=int,
        low=1000,
        high=10**6,
    )


@dataclass(frozen=True, kw_only=True)
class AudioWindow(Settings):
    stretch: float | None = setting(
        None,
        "Stretch (s)",
        "Recover and score only a stretch of about this length. It is made of whole frames.",
        kind=float,
        low=1e-3,
        high=1e7,
        span=(0.1, 3),
    )
    stretch_at: float = setting(
        0.5, "Place of the stretch", "Its centre, from the start (0) to the end (1).", low=0, high=1
    )


class AudioScene(SimulatedScene):
    """Piece `index` is frame `index // channels` of channel `index % channels`.

    `start` is the time of the first sample, in seconds from the start of the recording.
    """

    block_size = 16
    cutting: Frames
    rate: int

    def __init__(self, audio: Audio, sensing: Sensing, layout: AudioLayout) -> None:
        excerpt = _excerpt(audio, layout)
        self.rate, self._excerpt_start = excerpt.rate, layout.start
        even_length = 2 * ceil_div(len(excerpt.samples), 2)
        frames = Frames(
            excerpt.samples.shape,
            min(layout.frame, even_length),
            sensing.operator_type.allows_overlap,
        )
        super().__init__(excerpt.samples, sensing, frames)

    def _cutting_for(self, sensing: Sensing) -> Frames:
        return replace(self.cutting, lapped=sensing.operator_type.allows_overlap)

    @property
    def start(self) -> float:
        return self._excerpt_start + int(self.region[0].start) / self.rate

    @property
    def seconds(self) -> float:
        return len(self.truth) / self.rate

    def frame_at(self, seconds: float) -> int:
        """The frame at a time counted from the start of the recording."""
        frame = int((seconds - self._excerpt_start) * self.rate / self.n)
        return min(max(frame, 0), self.cutting.rows - 1)

    def frame_start(self, frame: int) -> float:
        return self._excerpt_start + frame * self.n / self.rate

    def window(self, settings: Mapping[str, Any]) -> Self:
        chosen = AudioWindow.pick(settings)
        if chosen.stretch is None:
            return self
        overlap, total = self.cutting.overlap, self.cutting.rows
        wanted = round(chosen.stretch * self.rate) + 2 * overlap
        # Two frames at least, since samples near a border are known only from both sides of it.
        frames = centred_run(chosen.stretch_at, max(ceil_div(wanted, self.n), 2), total)
        first = 0 if frames.start == 0 else frames.start * self.n + overlap
        last = len(self.truth) if frames.stop == total else frames.stop * self.n - overlap
        return self._window(frames, range(1), (slice(first, last),))


def _excerpt(audio: Audio, layout: AudioLayout) -> Audio:
    first = round(layout.start * audio.rate)
    if first >= len(audio.samples):
        raise InputError(
            f"The sound is only {audio.seconds:.2f} s long. Start the excerpt earlier."
        )
    samples = audio.samples[first:]
    if layout.duration is not None:
        samples = samples[: max(1, round(layout.duration * audio.rate))]
    samples = real_array(samples, "The sound").reshape(len(samples), -1)
    if layout.max_hertz is None or audio.rate <= layout.max_hertz:
        return Audio(samples, audio.rate)
    from scipy.signal import resample_poly

    common = math.gcd(layout.max_hertz, audio.rate)
    slower = resample_poly(samples, layout.max_hertz // common, audio.rate // common, axis=0)
    return Audio(np.ascontiguousarray(slower), layout.max_hertz)


def loudest_start(audio: Audio, duration: float) -> float:
    """Where, to a tenth of a second, the loudest stretch of the first minute begins."""
    step = max(1, audio.rate // _STEPS_A_SECOND)
    steps = min(len(audio.samples) // step, _SEARCHED_SECONDS * _STEPS_A_SECOND)
    span = max(1, round(duration * _STEPS_A_SECOND))
    if steps <= span:
        return 0.0
    energy = np.square(audio.samples[: steps * step]).reshape(steps, -1).sum(axis=1)
    return int(np.convolve(energy, np.ones(span), "valid").argmax()) / _STEPS_A_SECOND
