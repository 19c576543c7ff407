"""What hiding intact samples showed, and how a part of the damage was therefore mended."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from divsbl.arrays import Floats, Ints

LEARNED = "the learned spectrum"
LINE, SILENCE, BIHARMONIC = "a straight line", "silence", "biharmonic inpainting"
LEVEL = 0.95
REACH = float(ndtri((1 + LEVEL) / 2))
FEWEST_HIDDEN = 4


@dataclass(frozen=True)
class Trial:
    """Root-mean-square errors on `hidden` intact samples: ours, and the `plain` alternative's.

    A sample that was hidden more than once counts once in `hidden`.
    For a sound, each error is the geometric mean over the excerpts that were tried.
    The band is multiplied by `widening`, so that it holds 95% of those samples.
    """

    hidden: int
    error: float
    plain: str
    plain_error: float
    widening: float


@dataclass(frozen=True, eq=False)
class Part:
    """Damage of one sort, at flat `places` of the canvas, and what mended it.

    `window` is the length or side of the windows, if there were any. `trial` is None if too little
    was intact for one.
    """

    name: str
    places: Ints
    std: Floats
    method: str
    window: int | None
    trial: Trial | None

    def describe(self) -> str:
        trial, text = self.trial, f"{self.name}: mended by {self.method}"
        if self.method == LEARNED:
            text += " (our method)" + (f", in windows of {self.window:,}" if self.window else "")
        if trial is None:
            return f"{text}. Too little is intact to test that, so the band is a guess."
        ours, plain = f"{trial.error:.3g}", f"{trial.plain_error:.3g}"
        test = f"On {trial.hidden:,} intact values hidden as a test, its error was"
        if self.method != LEARNED:
            return f"{text}, as our method did not clearly beat it. {test} {plain}, ours {ours}."
        close = " That is little better." if trial.error > 0.9 * trial.plain_error else ""
        return f"{text}. {test} {ours}, against {plain} for {trial.plain}.{close}"


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def widening(errors: Floats, std: Floats) -> float:
    """The factor on `std` with which the band holds `LEVEL` of the errors."""
    return float(np.quantile(np.abs(errors) / np.maximum(std, 1e-150), LEVEL) / REACH)


def runs(places: Ints, row: int | None = None) -> tuple[Ints, Ints]:
    """The first place and the length of each run of neighbours. None crosses the end of a `row`.

    >>> [part.tolist() for part in runs(np.array([1, 2, 3, 4, 9]), row=4)]
    [[1, 4, 9], [3, 1, 1]]
    """
    is_first = np.diff(places, prepend=-2) > 1
    if row:
        is_first |= places % row == 0
    firsts = np.flatnonzero(is_first)
    return places[firsts], np.diff(firsts, append=len(places))


def spread(firsts: Ints, lengths: Ints) -> Ints:
    """Every place of these runs."""
    offsets = np.repeat(firsts - np.cumsum(lengths) + lengths, lengths)
    return np.asarray(offsets + np.arange(len(offsets)))


def power_of_two(size: float) -> int:
    """The nearest one."""
    return int(2 ** round(np.log2(max(size, 1))))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
