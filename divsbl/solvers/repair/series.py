"""Fill the gaps of a series: by its trend, cycles and learned spectrum, or by a straight line."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import nnls

from divsbl.arrays import Bools, Floats, Ints
from divsbl.heartbeat import checkpoint
from divsbl.solvers.repair.cycles import trend_and_cycles
from divsbl.solvers.repair.spectrum import Learner, Model, Windows
from divsbl.solvers.repair.trial import (
    FEWEST_HIDDEN,
    LEARNED,
    LINE,
    Part,
    Trial,
    counted,
    power_of_two,
    rms,
    runs,
    spread,
    widening,
)
from divsbl.solvers.repair.work import Work

_LONGEST_GAP = 2048  # or a quarter of the known values, if that is more
_GROUPS = (4, 32, 256)  # gaps up to each length are tested and filled apart
_SECTION, _CONTEXT = 4096, 2048
_REPEATS, _HIDDEN_SHARE = 16, 0.1
_FEWEST_KNOWN = 6
_USUAL_SHARE, _CLEARLY_WORSE = 0.98, 1.3
_BUDGET = 3e9  # for one section, in the units of `Windows.cost`
# The ways to fill. Any other number is the window in which the fit's residual is learned.
_PLAIN, _FIT, _FIT_AND_LINE = -2, -1, 0


def longest_gap(known: int) -> int:
    return max(_LONGEST_GAP, known // 4)


def series_model(width: int) -> Model:
    return Model(1, width, centred=True, persistent=True, exponent=0.95)


def mend_series(values: Floats, places: Ints, work: Work) -> list[Part]:
    """Fill `places` of a series that has NaN in all its gaps."""
    recorded, (firsts, lengths) = values.copy(), runs(places)
    level = np.nanmedian(recorded)
    unit = float(np.nanmax(np.abs(recorded - level))) or 1.0
    recorded = (recorded - level) / unit
    groups = np.searchsorted(_GROUPS, lengths)
    groups[firsts == 0], groups[firsts + lengths == len(values)] = -1, -2
    parts = []
    for k, group in enumerate(present := np.unique(groups)):
        own, step = groups == group, work.step(k, len(present))
        filled, part = _mend_group(recorded, firsts[own], lengths[own], unit, step)
        values[part.places] = level + unit * filled
        parts.append(part)
    return parts


def bridged(values: Floats) -> Floats:
    """Straight lines, and beyond the last known value, that value."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _fills(values: Floats, ways: Sequence[int], work: Work) -> Iterator[Floats]:
    fit = trend_and_cycles(values) if max(ways) > _PLAIN else values
    for k, way in enumerate(ways):
        checkpoint()
        if way in (_PLAIN, _FIT):
            yield bridged(values) if way == _PLAIN else fit
            continue
        residual = bridged(values - fit)
        if way > 0 and (windows := _windows(values, way)):
            Learner(residual[None, :, None], windows).run(work.step(k, len(ways)))
        yield fit + residual


def _windows(values: Floats, width: int) -> Windows | None:
    """For the gaps that are short enough for this width."""
    firsts, lengths = runs(np.flatnonzero(np.isnan(values)))
    mask = np.zeros((1, len(values)), bool)
    mask[0, spread(firsts[lengths <= width // 2], lengths[lengths <= width // 2])] = True
    return Windows(mask, series_model(width)) if mask.any() else None


def _remoteness(values: Floats) -> Floats:
    """The variance of a random walk of unit steps, given the values that are known."""
    known, times = np.flatnonzero(~np.isnan(values)), np.arange(len(values))
    around = np.concatenate([[-1e12], known, [1e12]])
    after = np.searchsorted(around, times)
    back, ahead = times - around[after - 1], around[after] - times
    return np.asarray(back * ahead / (back + ahead))


def _mend_group(
    recorded: Floats, firsts: Ints, lengths: Ints, unit: float, work: Work
) -> tuple[Floats, Part]:
    longest, sections = int(lengths.max()), []
    for number in np.unique(firsts // _SECTION):
        own = firsts // _SECTION == number
        places, context = spread(firsts[own], lengths[own]), max(_CONTEXT, 4 * longest)
        start = max(places[0] - context, 0)
        sections.append((recorded[start : places[-1] + context], places - start, start))
    end = 1 if firsts[0] == 0 else -1 if firsts[0] + longest == len(recorded) else 0
    ways = [_PLAIN, _FIT, _FIT_AND_LINE]
    for width in () if end else (max(power_of_two(5 * longest), 32) * k for k in (1, 4)):
        windows = _windows(sections[0][0], width) if width <= 2 * len(recorded) else None
        if windows and windows.cost() < _BUDGET and 20 * longest**2 * 64 < _BUDGET:
            ways.append(width)
    way, variances, trial = _trial(sections, lengths, end, ways, unit, work.part(0, 0.6))
    filled, std = [], []
    for k, (values, places, _) in enumerate(sections):
        filled.append(next(_fills(values, [way], work.part(0.6, 1).step(k, len(sections))))[places])
        std.append(unit * np.sqrt(variances[0] + variances[1] * _remoteness(values)[places]))
    span = counted(longest, "value")
    span = span if lengths.min() == longest else f"{lengths.min():,} to {span}"
    name = f"{counted(len(lengths), 'gap')} of {span}{('', ' at the start', ' at the end')[end]}"
    method, window = LINE if way == _PLAIN else LEARNED, way if way > 0 else None
    part = Part(name, spread(firsts, lengths), np.concatenate(std), method, window, trial)
    return np.concatenate(filled), part


def _hidden(values: Floats, lengths: Ints, end: int, repeat: int) -> tuple[Floats, Bools]:
    """The series with more gaps like these, and which of its known values to score."""
    known = np.flatnonzero(~np.isnan(values))
    is_gone, rng = np.zeros(len(values), bool), np.random.default_rng(repeat)
    lengths = np.minimum(lengths, max(len(known) // 3, 1))
    if end:  # the series is cut off at an earlier and earlier time
        inward, length = known[::end], lengths[0]
        cut = min(repeat * length, repeat * (len(known) * 3 // 5 - length) // _REPEATS)
        is_gone[inward[: cut + length]] = True
        is_scored = np.isin(np.arange(len(values)), inward[cut : cut + length])
        return np.where(is_gone, np.nan, values), is_scored
    count = max(int(_HIDDEN_SHARE * len(known) / lengths.mean()), 1)
    for length in rng.choice(lengths, count):
        first = rng.integers(known[0] + 1, max(known[-1] - length, known[0] + 1) + 1)
        is_gone[first : min(first + length, known[-1])] = True
    return np.where(is_gone, np.nan, values), is_gone & ~np.isnan(values)


def _trial(
    sections: list[tuple[Floats, Ints, int]],
    lengths: Ints,
    end: int,
    ways: list[int],
    unit: float,
    work: Work,
) -> tuple[int, Floats, Trial | None]:
    """The best way; its variance, as a constant and a multiple of the remoteness; the scores."""
    found, distances, seen = [], [], set[int]()
    for repeat in range(_REPEATS):
        values, _, start = sections[repeat * len(sections) // _REPEATS]
        if np.count_nonzero(~np.isnan(values)) < _FEWEST_KNOWN:
            continue
        shown, is_hidden = _hidden(values, lengths, end, repeat)
        if is_hidden.any() and np.count_nonzero(~np.isnan(shown)) >= 2:
            fills = _fills(shown, ways, work.step(repeat, _REPEATS))
            found.append([(fill - values)[is_hidden] for fill in fills])
            distances.append(_remoteness(shown)[is_hidden])
            seen |= set((start + np.flatnonzero(is_hidden)).tolist())
        if len(sections) == 1 and len(seen) > max(600, 60 * lengths.mean()):
            break
    if len(seen) < FEWEST_HIDDEN:
        known = np.flatnonzero(~np.isnan(values))
        steps = np.diff(values[known]) ** 2 / np.diff(known)
        return _PLAIN, np.full(2, steps.mean() if len(steps) else 1.0), None
    errors, remoteness = np.hstack(found), np.concatenate(distances)
    scores = [rms(row) for row in errors]
    # A line is far off beside a spike. A way that wins only there would spoil all other gaps.
    is_usual = np.abs(errors[0]) <= np.quantile(np.abs(errors[0]), _USUAL_SHARE)
    usual = np.array([rms(row[is_usual]) for row in errors])
    is_sound = usual <= _CLEARLY_WORSE * usual[0]
    best = min(range(1, len(ways)), key=lambda k: (not is_sound[k], scores[k]))
    # The fewer separate gaps were tried, or are to be filled, the more a win may be chance.
    separate = max(len(seen) / lengths.mean(), 1)
    margin = np.exp(-1.3 / np.sqrt(separate * np.clip(len(lengths) / 4, 1, 9)))
    chosen = best if is_sound[best] and scores[best] < margin * scores[0] else 0
    terms = np.column_stack([np.ones(len(remoteness)), remoteness])
    variances = nnls(terms / (1 + remoteness[:, None]), errors[chosen] ** 2 / (1 + remoteness))[0]
    factor = widening(errors[chosen], np.sqrt(terms @ variances)) * (1 + 1 / separate)
    trial = Trial(len(seen), unit * scores[best], LINE, unit * scores[0], factor)
    return ways[chosen], variances * factor**2 + [1e-30, 0], trial
