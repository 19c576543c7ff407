"""Find clipping and dropouts in one channel of a sound."""

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.solvers.repair.trial import rms, runs, spread

LONGEST_DROPOUT = 0.1  # seconds; a longer silence is a pause
_SHORTEST_DROPOUT = 0.0005
_BRINK = 3  # samples on each side of a dropout, in which the sound must be seen to break off
_STEP_16_BITS = 2.0**-15
_NOWHERE = np.empty(0, np.intp)


def clipped(channel: Floats, side: int, threshold: float | None = None) -> Ints:
    """The places that were clipped from above (`side` 1) or from below (−1).

    Clipping piles samples up at the extreme, or cuts a slope off flat. A smooth peak does neither.
    """
    if threshold is not None:
        return np.flatnonzero(channel >= threshold if side > 0 else channel <= -threshold)
    top = side * float((np.fmax if side > 0 else np.fmin).reduce(channel))
    if not 0 < top < np.inf:
        return _NOWHERE
    upper = np.flatnonzero(channel > top / 2 if side > 0 else channel < -top / 2)
    values = side * channel[upper].astype(float)
    places = upper[values == top]
    # Dither or a change of format leaves the flat top a few steps rough.
    roughness = min(max(2e-3 * top, 4 * _STEP_16_BITS), 0.02 * top)
    rough = upper[values >= top - roughness]
    under = np.count_nonzero(values >= top - 9 * roughness) - len(rough)
    is_rough = len(rough) >= max(20, 1.5 * under, 2 * len(places)) and runs(rough)[1].max() >= 4
    if is_rough:
        places = rough
    elif len(places) < 3 or not _is_cut_off(channel, places, values[values < top], top):
        places = _flat_under_clicks(side * channel)
        if not len(places):
            return _NOWHERE
        top = abs(float(channel[places[0]]))
    return _NOWHERE if _is_square(channel, places, top) else places


def _flat_under_clicks(channel: Floats) -> Ints:
    """The samples that pile up at a level which only a few pass, as clicks that came later do."""
    is_flat = (channel[1:] == channel[:-1]) & (channel[1:] > 0)
    levels, counts = np.unique(channel[1:][is_flat], return_counts=True)
    if not len(levels):
        return _NOWHERE
    level = levels[counts.argmax()]
    places, under = np.flatnonzero(channel == level), channel < 0.9 * level
    louder = np.flatnonzero(channel > level)
    # A sound that mostly rests at the level is a silence with an offset.
    if len(places) < max(20, 4 * len(louder)) or under.mean() < 0.5:
        return _NOWHERE
    # Clicks are rarer than peaks, whereas a square wave overshoots at each edge.
    if len(louder) and len(runs(places)[0]) < 4 * len(runs(louder)[0]):
        return _NOWHERE
    return places if _piles_up(places, channel[channel < level], level) else _NOWHERE


def _piles_up(places: Ints, lower: Floats, top: float) -> bool:
    # In a computed tone, rounding errors would split one level into many rare ones.
    next_counts = np.unique(np.round(lower / top, 5), return_counts=True)[1][-8:]
    return bool(len(lower) and len(places) >= max(8, 6 * next_counts.mean()))


def _is_cut_off(channel: Floats, places: Ints, lower: Floats, top: float) -> bool:
    if _piles_up(places, lower, top):
        return True
    levels = np.unique(lower)[-8:]
    # Rounding makes a smooth peak flat too, but then its sides fall by only a few steps.
    firsts, lengths = runs(places)
    firsts, lengths = firsts[lengths >= 3], lengths[lengths >= 3]
    steps = np.diff(levels, append=top)
    # A steady tone takes few of the levels, so Euclid's algorithm finds the step between them.
    for _ in range(4 if len(firsts) >= 8 else 0):
        steps = np.diff(np.sort(steps), prepend=0)
        steps = steps[steps > 1e-5 * top]
    step = float(steps.min(initial=top / 32))
    falls = [
        np.abs(channel.take(beside, mode="clip") - channel[firsts])
        for beside in (firsts - 1, firsts + lengths)
    ]
    return bool((np.add(*falls) > 10 * step).any())


def _is_square(channel: Floats, places: Ints, top: float) -> bool:
    """Whether the flat tops are mostly reached by a jump from another flat stretch."""
    firsts = runs(places)[0]
    firsts = firsts[firsts >= 3]
    if not len(firsts):
        return bool(len(places) > len(channel) / 4)
    before, earlier, earliest = (channel[firsts - k] for k in (1, 2, 3))
    is_flat = np.abs(earlier - earliest) <= 0.01 * top
    is_opposite = np.abs(before + channel[firsts]) <= 0.01 * top
    is_far = np.abs(earlier - channel[firsts]) > 0.5 * top
    return bool(np.mean((is_flat & is_far) | is_opposite) > 0.95)


def dropouts(channel: Floats, rate: int) -> Ints:
    """Runs of digital silence that break into sound. A pause is longer, or is faded into."""
    zeros = np.flatnonzero(channel == 0)
    firsts, lengths = runs(zeros)
    is_short = (lengths >= max(6, _SHORTEST_DROPOUT * rate)) & (lengths < LONGEST_DROPOUT * rate)
    is_inside = (firsts > 0) & (firsts + lengths < len(channel))
    firsts, lengths = firsts[is_short & is_inside], lengths[is_short & is_inside]
    kept = [_breaks_in(channel, a, a + n, rate) for a, n in zip(firsts, lengths, strict=True)]
    if not any(kept) or (sum(kept) >= 3 and lengths[kept].sum() > len(channel) / 3):
        return _NOWHERE  # so much silence is the rhythm of a beeping sound
    return spread(firsts[kept], lengths[kept])


def _breaks_in(channel: Floats, first: int, stop: int, rate: int) -> bool:
    near, far = max(rate // 500, 4), max(rate // 50, 16)
    sides = [channel[max(first - far, 0) : first][::-1], channel[stop : stop + far]]
    sides = [np.nan_to_num(side) for side in sides]
    edges = [rms(side[:near]) for side in sides]
    abruptness = [edge / (rms(side) or 1) for edge, side in zip(edges, sides, strict=True)]
    # Rounding silences what is faint, and a square wave has one step as large as itself.
    step = np.diff(np.unique(np.concatenate([*sides, [0]]))).min(initial=np.inf)
    is_rectified = min(side.min() for side in sides) * max(side.max() for side in sides) == 0
    is_rectified &= np.mean(np.concatenate(sides) == 0) > 0.2
    is_loud = min(edges) > max(2 * step, 1e-6) and max(edges) > 4 * step
    # A slow wave that is rounded rests at zero too, but it comes and goes a step at a time.
    is_loud &= max(np.abs(side[:_BRINK]).max() for side in sides) > 3.5 * step
    return bool(is_loud and max(abruptness) > 0.3 and min(abruptness) > 0.05 and not is_rectified)
