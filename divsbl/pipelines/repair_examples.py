"""Bundled samples that are damaged on purpose, with their originals for scoring."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from PIL import Image, ImageDraw

from divsbl.arrays import Bools, Floats
from divsbl.media.samples import sample_array, sample_sound
from divsbl.media.sound.audio import Audio
from divsbl.pipelines.repair import Repair
from divsbl.solvers.repair.biharmonic import inpaint
from divsbl.solvers.repair.series import bridged
from divsbl.solvers.repair.trial import BIHARMONIC, LINE, REACH, rms


@dataclass(frozen=True)
class Score:
    """RMS errors within the damage, and the share of the true values inside the 95% band."""

    error: float
    plain: str
    plain_error: float
    held: float

    @property
    def gain(self) -> float:
        """Over the plain alternative, in dB."""
        return float(20 * np.log10(self.plain_error / self.error))


@dataclass(frozen=True, eq=False)
class Example:
    """Mend it with `repair(data, damaged)`. `truth` is in the shape of the estimate."""

    description: str
    data: Audio | Floats
    truth: Floats
    damaged: Bools | None = None

    def score(self, fixed: Repair) -> Score | None:
        """None if nothing was mended."""
        mask = fixed.damaged & ~np.isnan(fixed.std)
        if not mask.any():
            return None
        plain = np.where(mask, np.nan, fixed.estimate)
        if fixed.kind == "image":
            inpaint(np.atleast_3d(plain), np.flatnonzero(np.atleast_3d(mask).any(axis=2)))
        elif isinstance(self.data, Audio) and self.data.samples[mask].all():
            plain = self.data.samples  # clipping leaves straight lines
        else:
            plain = np.apply_along_axis(bridged, 0, plain)
        errors, name = (
            (fixed.estimate - self.truth)[mask],
            BIHARMONIC if fixed.kind == "image" else LINE,
        )
        held = float(np.mean(np.abs(errors) <= REACH * fixed.std[mask]))
        return Score(rms(errors), name, rms((plain - self.truth)[mask]), held)


def scratches(shape: tuple[int, ...], seed: int = 0, count: int = 5) -> Bools:
    """Lines 2 to 5 pixels wide, and a date stamp."""
    rng, mask = np.random.default_rng(seed), Image.new("1", (shape[1], shape[0]))
    pen = ImageDraw.Draw(mask)
    for _ in range(count):
        pen.line((rng.random((2, 2)) * mask.size).ravel().tolist(), 1, int(rng.integers(2, 6)))
    pen.text((0.55 * mask.width, 0.85 * mask.height), "'98 12 24", 1, font_size=24)
    return np.asarray(mask.convert("L")) > 0


def _clipped_speech() -> Example:
    sound = sample_sound("speech")
    limit = np.float32(np.quantile(np.abs(sound.samples), 0.97))
    text = "Speech, clipped on purpose so that 3% of its samples are cut off."
    return Example(text, Audio(sound.samples.clip(-limit, limit), sound.rate), sound.samples)


def _piano_with_dropouts() -> Example:
    sound = sample_sound("piano")
    seconds = np.arange(len(sound.samples))[:, None] / sound.rate
    is_lost = (seconds % 0.2 > 0.185) & (seconds < 1.7)
    text = "A piano, with dropouts of 15 ms made on purpose."
    return Example(text, Audio(np.where(is_lost, 0, sound.samples), sound.rate), sound.samples)


def _scratched_photo() -> Example:
    photo = sample_array("astronaut")
    mask = scratches(photo.shape, seed=3, count=4)
    text = "A photo, scratched and stamped with a date on purpose."
    return Example(text, np.where(mask[..., None], 1, photo), photo, mask)


def _heartbeat_with_gaps() -> Example:
    series = sample_array("ecg")
    is_lost = np.arange(len(series)) % 23 >= 19
    text = "An electrocardiogram, with gaps of 4 values made on purpose."
    return Example(text, np.where(is_lost, np.nan, series), series)


EXAMPLES: dict[str, Callable[[], Example]] = {
    "clipped-speech": cache(_clipped_speech),
    "piano-dropouts": cache(_piano_with_dropouts),
    "scratched-photo": cache(_scratched_photo),
    "ecg-gaps": cache(_heartbeat_with_gaps),
}
