"""What is damaged in a sound, and the masks that users give."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from divsbl.arrays import Bools, Floats, Ints
from divsbl.errors import InputError
from divsbl.media.sound.audio import Audio
from divsbl.solvers.repair import detection
from divsbl.solvers.repair.trial import counted, runs


@dataclass(frozen=True, eq=False)
class SoundDamage:
    """Places are `channel * frames + frame`. `findings` has a sentence for each sort of damage."""

    clipped: Ints
    dropouts: Ints
    findings: tuple[str, ...]

    def __bool__(self) -> bool:
        return bool(self.findings)


def find_damage(audio: Audio, threshold: float | None = None) -> SoundDamage:
    """The clipping and the dropouts, in a few passes over the samples.

    With a `threshold`, all samples of at least that size count as clipped.
    """
    if threshold is not None and not (
        isinstance(threshold, int | float | np.floating) and 0 < threshold < math.inf
    ):
        raise InputError(
            f"The threshold must be a number above 0, not {threshold!r}. Full scale is 1."
        )
    frames = len(audio.samples)
    samples = np.asarray(audio.samples).reshape(frames, -1)
    clipped, silent, levels = [], [], set()
    for number, strided in enumerate(samples.T):
        channel = np.ascontiguousarray(strided)
        for side in (1, -1):
            places = detection.clipped(channel, side, threshold)
            clipped.append(places + number * frames)
            if len(places):
                levels.add(f"{side * np.abs(channel[places]).min():+.3g}")
        silent.append(detection.dropouts(channel, audio.rate) + number * frames)
    peaks, dropouts, findings = np.sort(np.concatenate(clipped)), np.concatenate(silent), []
    if len(peaks):
        share = float(f"{100 * len(peaks) / samples.size:.2g}")  # so that 100 is not 1e+02
        findings.append(
            f"Clipping at {' and '.join(sorted(levels)[:4])}: {counted(len(peaks), 'sample')} "
            f"({share:g}%) in {counted(len(runs(peaks)[0]), 'peak')}."
        )
    if len(dropouts):
        firsts, lengths = runs(np.unique(dropouts % frames))
        findings.append(
            f"{counted(len(firsts), 'dropout')} of up to {1000 * lengths.max() / audio.rate:.3g} "
            f"ms, the first at {firsts[0] / audio.rate:.2f} s."
        )
    return SoundDamage(peaks, dropouts, tuple(findings))


def checked_mask(damaged: ArrayLike, shape: tuple[int, ...], kind: str) -> Bools:
    """Booleans in the data's `shape`, or without its last axis of channels or colours."""
    try:
        mask: Any = np.asarray(damaged)
        is_numeric = mask.dtype.kind in "biuf"
    except ValueError:
        is_numeric = False
    if not is_numeric:
        raise InputError("The mask must hold true and false, or numbers with 0 for intact.")
    has_channels = len(shape) == {"audio": 2, "image": 3}.get(kind)
    if mask.shape[-1:] == (1,) and mask.shape != shape:
        mask = mask[..., 0]
    if mask.shape != shape and not (has_channels and mask.shape == shape[:-1]):
        raise InputError(
            f"The mask has the size {_size(mask.shape, kind)}, but the data has "
            f"{_size(shape, kind)}. Give a mask of the data's size."
        )
    return np.asarray(mask, bool)


def _size(shape: tuple[int, ...], kind: str) -> str:
    sides = shape[1::-1] if kind == "image" else shape  # a picture's width comes first
    return " × ".join(f"{side:,}" for side in sides) or "1"


def with_nan(data: ArrayLike) -> Floats:
    """A contiguous copy in floating point, with NaN for any masked entries."""
    try:
        values = np.ma.asarray(data)
        if values.dtype.kind not in "biufcO":
            raise TypeError
        kind: type = complex if values.dtype.kind == "c" else float
        kind = np.float32 if values.dtype == np.float32 else kind
        copy: Floats = np.ma.filled(values.astype(kind, order="C"), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError("The data must be an Audio, or a rectangular array of numbers.") from error
    if copy.size == 0:
        raise InputError("The data is empty. It needs at least one value.")
    return copy
