"""`repair`: mend a sound, a picture or a series that is really damaged."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from divsbl.arrays import Bools, Floats, Ints
from divsbl.errors import InputError
from divsbl.execution.workers import core_count
from divsbl.kernel import one_blas_thread
from divsbl.media.sound.audio import Audio
from divsbl.pipelines.damage import checked_mask, find_damage, with_nan
from divsbl.solvers.repair.picture import WIDEST_HOLE, mend_picture, too_wide
from divsbl.solvers.repair.series import longest_gap, mend_series
from divsbl.solvers.repair.sound import longest_hole, mend_sound
from divsbl.solvers.repair.trial import Part, counted, runs
from divsbl.solvers.repair.work import Work

NOTHING = "There is nothing to repair."


@dataclass(frozen=True, eq=False)
class Repair:
    """A sound, picture or series with its damage mended.

    Attributes
    ----------
    estimate : ndarray
        In the data's shape. What is not damaged is exactly as it was.
    std : ndarray
        The standard deviation of each value, calibrated on intact values that were hidden. It is 0
        where nothing is damaged, and NaN in a hole that is too large.
    damaged : ndarray of bool
        What was marked or found.
    kind : str
        "audio", "image" or "signal".
    parts : tuple
        For each sort of damage: the `method` that mended it, its `window`, and its `trial`, with
        the `error` on hidden values and the `plain_error` of the plain alternative.
    findings : tuple of str
        The clipping and the dropouts that were found.
    holes : tuple of str
        Names the holes that were too large. They are left as they were.
    rate : int or None
        Of a sound, in hertz.

    Examples
    --------
    >>> import divsbl
    >>> divsbl.repair([1.0, 2.0, 3.0]).notes
    ['There is nothing to repair.']
    """

    estimate: Floats = field(repr=False)
    std: Floats = field(repr=False)
    damaged: Bools = field(repr=False)
    kind: str
    parts: tuple[Part, ...] = field(default=(), repr=False)
    findings: tuple[str, ...] = ()
    holes: tuple[str, ...] = ()
    rate: int | None = None

    @property
    def notes(self) -> list[str]:
        """What was found, what was done and how well that went, in sentences."""
        return [*self.findings, *(part.describe() for part in self.parts), *self.holes] or [NOTHING]


def repair(
    data: Audio | ArrayLike,
    damaged: ArrayLike | None = None,
    *,
    threshold: float | None = None,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Repair:
    """Mend real damage with a learned spectrum. This method is ours, and not the paper's.

    Parameters
    ----------
    data : Audio or array_like
        A sound, a series of shape (N,) or (N, 1), or a picture of shape (H, W) or (H, W, colours).
        NaN marks damage in any of them.
    damaged : array_like of bool, optional
        True where the data is damaged: in its shape, or one mask for all channels or colours.
        Without it, a sound is searched for clipping and dropouts.
    threshold : float, optional
        For a sound: samples of at least this size are clipped. Lossy files need it, since their
        clipped peaks are no longer flat.
    workers : int, optional
        How many cores to use; all by default. The result does not depend on it.
    progress : callable, optional
        Called with the share that is done, from 0 to 1. Raising from it cancels the repair.

    Returns
    -------
    Repair
        The `estimate`, its `std`, what was `damaged`, and `notes` on what was done.

    Raises
    ------
    InputError
        For data of another shape, a mask of the wrong size, or data with nothing intact.

    Examples
    --------
    >>> import numpy as np
    >>> import divsbl
    >>> wave = np.sin(np.arange(200) / 5)
    >>> fixed = divsbl.repair(wave, damaged=abs(np.arange(200) - 90) < 10)
    >>> bool(abs(fixed.estimate - wave).max() < 0.01)
    True
    """
    if threshold is not None and not isinstance(data, Audio):
        raise InputError("A clipping threshold applies to sounds only. Leave it out.")
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}.")
    threads = ThreadPoolExecutor(workers or core_count())
    work = Work(None if workers == 1 else threads, progress)
    with one_blas_thread():
        try:
            if isinstance(data, Audio):
                fixed = _sound(data, damaged, threshold, work)
            elif (values := with_nan(data)).ndim == 1:
                fixed = _series(values, damaged, work)
            elif values.shape[1:] == (1,):
                fixed = _as_column(_series(values[:, 0], damaged, work))
            else:
                fixed = _picture(values, damaged, work)
        finally:
            threads.shutdown(cancel_futures=True)
    if progress:
        progress(1.0)
    return fixed


def _marked(values: Floats, damaged: ArrayLike | None, kind: str) -> Bools:
    """What is NaN, infinite or in the mask."""
    is_finite = np.isfinite(values.sum())
    marked = np.zeros(values.shape, bool) if is_finite else ~np.isfinite(values)
    if damaged is not None:
        mask = checked_mask(damaged, values.shape, kind)
        marked.reshape(mask.size, -1)[np.flatnonzero(mask)] = True
    if marked.all():
        raise InputError("All of the data is damaged, so there is nothing to mend it from.")
    return marked


def _std(shape: tuple[int, ...], dtype: np.dtype, parts: list[Part], left: Ints) -> Floats:
    std = np.zeros(shape, dtype)
    for part in parts:
        std[part.places] = part.std.reshape(-1, *[1] * (len(shape) - 1))
    std[left] = np.nan
    return std


def _too_long(places: Ints, row: int, limit: int) -> tuple[Ints, Ints]:
    """The places that can be mended, and those in longer runs than `limit`."""
    lengths = runs(places, row)[1]
    is_long = np.repeat(lengths > limit, lengths)
    return places[~is_long], places[is_long]


def _sound(audio: Audio, damaged: ArrayLike | None, threshold: float | None, work: Work) -> Repair:
    shape, rate = np.shape(audio.samples), audio.rate
    if len(shape) not in (1, 2) or rate <= 0 or np.iscomplexobj(audio.samples):
        raise InputError("A sound needs real samples of shape (frames, channels), and a rate.")
    channels = with_nan(np.atleast_2d(np.transpose(audio.samples)))
    frames, flat = shape[0], channels.reshape(-1)
    marked = np.flatnonzero(_marked(channels.T.reshape(shape), damaged, "audio").T)
    found = find_damage(Audio(channels.T, rate), threshold)
    clipped, findings = found.clipped[np.isfinite(flat[found.clipped])], found.findings
    if damaged is None:
        marked = np.union1d(marked, found.dropouts)
    elif threshold is None:  # a mask says what to mend, but clipped samples in it keep their bounds
        firsts, lengths = runs(marked, frames)
        is_clipped = np.isin(marked, clipped)
        is_whole = np.logical_and.reduceat(is_clipped, np.searchsorted(marked, firsts))
        clipped, findings = marked[np.repeat(is_whole, lengths)], ()
        marked = np.setdiff1d(marked, clipped)
    else:
        findings = findings[: int(len(clipped) > 0)]
    limit, clipped = longest_hole(rate), np.setdiff1d(clipped, marked)
    (gaps, long_gaps), (peaks, long_peaks) = (
        _too_long(p, frames, limit) for p in (marked, clipped)
    )
    left = np.union1d(long_gaps, long_peaks)
    before, flat[long_gaps] = flat[left], 0
    for is_side in (flat[peaks] > 0, flat[peaks] < 0) if threshold else ():
        # Lossy peaks ripple around the level at which they were clipped.
        own = flat[peaks[is_side]]
        level = np.median(np.abs(own)) if len(own) else 0
        flat[peaks[is_side]] = own.clip(-level, level)
    parts = mend_sound(channels[..., None], rate, gaps, peaks, work)
    flat[left] = before
    mask = np.zeros(flat.shape, bool)
    mask[marked] = mask[clipped] = True
    holes = tuple(
        f"The hole of {length / rate:.3g} s at {first / rate:.2f} s is too long, and was left as "
        f"it is. The limit is {limit / rate:.3g} s."
        for first, length in zip(*runs(np.unique(left % frames)), strict=True)
    )
    arrays: list[Any] = [flat, _std(flat.shape, flat.dtype, parts, left), mask]
    estimate, std, is_damaged = (array.reshape(channels.shape).T.reshape(shape) for array in arrays)
    return Repair(estimate, std, is_damaged, "audio", tuple(parts), findings, holes, rate)


def _series(values: Floats, damaged: ArrayLike | None, work: Work) -> Repair:
    marked = _marked(values, damaged, "signal")
    if np.iscomplexobj(values):
        real = _series(values.real.copy(), marked, work.step(0, 2))
        imaginary = _series(values.imag.copy(), marked, work.step(1, 2))
        values.real, values.imag = real.estimate, imaginary.estimate
        std = np.hypot(real.std, imaginary.std)
        return replace(real, estimate=values, std=std, parts=real.parts + imaginary.parts)
    limit = longest_gap(int(np.sum(~marked)))
    places, left = _too_long(np.flatnonzero(marked), len(values), limit)
    parts = []
    if len(places):
        filled = np.where(marked, np.nan, values.astype(float))
        parts = mend_series(filled, places, work)
        values[places] = filled[places]
    holes = tuple(
        f"The gap of {length:,} values from value {first + 1:,} on is too long, and was left as it "
        f"is. The limit is {limit:,}."
        for first, length in zip(*runs(left), strict=True)
    )
    std = _std(values.shape, values.dtype, parts, left)
    return Repair(values, std, marked, "signal", tuple(parts), holes=holes)


def _as_column(fixed: Repair) -> Repair:
    estimate, std, damaged = fixed.estimate[:, None], fixed.std[:, None], fixed.damaged[:, None]
    return replace(fixed, estimate=estimate, std=std, damaged=damaged)


def _picture(values: Floats, damaged: ArrayLike | None, work: Work) -> Repair:
    if values.ndim not in (2, 3) or values.shape[2:] > (4,) or np.iscomplexobj(values):
        raise InputError(
            f"Data of shape {values.shape} cannot be repaired. Give an Audio, a series of shape "
            "(N,), or a real picture of shape (H, W) or (H, W, 3)."
        )
    marked, canvas = _marked(values, damaged, "image"), np.atleast_3d(values)
    colours, entries = canvas.shape[2], np.flatnonzero(marked)
    flat, places = canvas.reshape(-1, colours), np.unique(entries // colours)
    if len(places) == len(flat):
        raise InputError("Every pixel has a damaged colour, so there is nothing to mend it from.")
    before, is_left = flat[places], too_wide(canvas.shape[:2], places)
    parts = []
    if (left := places[is_left]).size:
        flat[left] = np.delete(flat, places, axis=0).mean(axis=0)
    if not is_left.all():
        parts.append(mend_picture(canvas, places[~is_left], work))
    std = _std(flat.shape, flat.dtype, parts, left)
    # A pixel may have lost only one of its colours.
    is_intact = ~marked.reshape(flat.shape)[places]
    flat[places] = np.where(is_intact | is_left[:, None], before, flat[places])
    std[places] = np.where(is_intact, 0, std[places])
    holes = wide_holes(left, canvas.shape[1])
    return Repair(values, std.reshape(values.shape), marked, "image", tuple(parts), holes=holes)


def wide_holes(left: Ints, width: int) -> tuple[str, ...]:
    """Names the flat places of a picture that were left unmended, if there are any."""
    if not len(left):
        return ()
    row, column = divmod(int(left[0]), width)
    return (
        f"Holes over the limit of {WIDEST_HOLE} pixels across were left as they are: "
        f"{counted(len(left), 'pixel')}, from x = {column:,}, y = {row:,} on.",
    )
