"""Mend the gaps and the clipping of a sound, in the windows that a trial favours."""

from collections.abc import Iterator, Mapping
from itertools import pairwise, product

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.solvers.repair.spectrum import Learner, Model, Windows
from divsbl.solvers.repair.trial import (
    FEWEST_HIDDEN,
    LEARNED,
    LINE,
    SILENCE,
    Part,
    Trial,
    counted,
    power_of_two,
    runs,
    spread,
    widening,
)
from divsbl.solvers.repair.work import Work

_LONGEST_SECONDS, _LONGEST_SAMPLES = 0.25, 12_000
_CLICK, _DROPOUT = 0.0015, 0.03  # seconds; gaps up to each length are tested and mended apart
_CLIPPING_WINDOWS = (0.016, 0.032, 0.064, 0.128)  # seconds
_GAP_WINDOWS = (0.032, 0.064, 0.128, 0.256)
# Limits on the work, in the units of `Windows.cost`, of which a core does about 1e10 a second.
_BUDGET, _BUDGET_A_SAMPLE, _TRIAL_BUDGET = 6e10, 2e6, 2e10
_FEWEST_EXCERPTS, _MOST_EXCERPTS = 2, 32
_PEAKS_ARE_HARDER = 1.15  # than the samples under the limit, on which the band is calibrated
_WORTH_DOUBLING = 1.02  # a longer window is slower, so it must lower the error by this factor


def longest_hole(rate: int) -> int:
    return min(max(round(_LONGEST_SECONDS * rate), 16), _LONGEST_SAMPLES)


def sound_model(width: int, is_clipped: bool) -> Model:
    if is_clipped:
        return Model(1, width, persistent=True)
    # Very long gaps are slow, and gain little from more rounds.
    return Model(1, width, rounds=8 if width <= 2**14 else 3, persistent=True, exponent=0.85)


def mend_sound(canvas: Floats, rate: int, gaps: Ints, clipped: Ints, work: Work) -> list[Part]:
    """Mend a canvas of (channels, frames, 1) in place. Clipped samples hold their bounds."""
    firsts, lengths = runs(gaps, canvas.shape[1])
    canvas.reshape(-1)[gaps] = 0
    groups = np.searchsorted([_CLICK * rate, _DROPOUT * rate], lengths)
    parts, total, done = [], len(gaps) + len(clipped), 0
    for group in np.unique(groups):
        own = spread(firsts[groups == group], lengths[groups == group])
        share = work.part(done / total, (done := done + len(own)) / total)
        parts.append(_mend_gaps(canvas, rate, own, group == 0, share))
    if len(clipped):
        parts.append(_mend_clipping(canvas, rate, clipped, work.part(done / total, 1)))
    return parts


def _mask(canvas: Floats, places: Ints) -> Bools:
    mask = np.zeros(canvas.shape[:2], bool)
    mask.reshape(-1)[places] = True
    return mask


def _widths(seconds: tuple[float, ...], rate: int, frames: int, least: float) -> list[int]:
    longest = max(power_of_two(frames), 32)
    return sorted({min(power_of_two(max(s * rate, least, 32)), longest) for s in seconds})


def _bridge(canvas: Floats, places: Ints) -> None:
    """Fill each run with a straight line. At an end of the sound, it leads to silence."""
    flat, frames = canvas.reshape(-1), canvas.shape[1]
    firsts, lengths = runs(places, frames)
    stops = firsts + lengths
    before = np.repeat(np.where(firsts % frames, flat[firsts - 1], 0), lengths)
    after = np.repeat(np.where(stops % frames, flat.take(stops, mode="clip"), 0), lengths)
    along = (places - np.repeat(firsts - 1, lengths)) / np.repeat(lengths + 1, lengths)
    flat[places] = before + along * (after - before)


def _plan(canvas: Floats, places: Ints, width: int) -> list[Windows]:
    """All gaps at once; or if that is far slower, twice in turns that have one gap to a window."""
    model = sound_model(width, is_clipped=False)
    together = Windows(_mask(canvas, places), model, places)
    firsts, lengths = runs(places, canvas.shape[1])
    turns = (np.searchsorted(firsts, firsts + lengths + width) - np.arange(len(firsts))).max()
    if turns == 1 or lengths.mean() < 64 or together.costs().max() < 3e8:
        return [together]
    each = [spread(firsts[turn::turns], lengths[turn::turns]) for turn in range(turns)]
    return 2 * [Windows(_mask(canvas, own), model, own) for own in each]


def _fill(canvas: Floats, places: Ints, plan: list[Windows], work: Work) -> Floats:
    std = np.empty(len(places))
    canvas.reshape(-1)[places] = 0
    for turn, windows in enumerate(plan):
        found = Learner(canvas, windows).run(work.step(turn, len(plan)))
        std[np.searchsorted(places, windows.places)] = found
    return std


def _affordable(costs: Iterator[tuple[int, float]], damaged: int) -> list[int]:
    """The widths, from the shortest on, that keep to the budget. The shortest always does."""
    widths: list[int] = []
    for width, cost in costs:
        if widths and cost > max(_BUDGET, _BUDGET_A_SAMPLE * damaged):
            break
        widths.append(width)
    return widths


def _typical(errors: Floats, is_hidden: Bools) -> float:
    """The geometric mean of the excerpts' RMS errors. One onset would rule a plain mean."""
    excerpts = np.unique(np.nonzero(is_hidden)[0], return_inverse=True)[1]
    squares = np.bincount(excerpts, errors.astype(float) ** 2) / np.bincount(excerpts)
    return float(np.exp(np.log(squares + 1e-6 * squares.mean() + 1e-300).mean() / 2))


def _best(errors: Mapping[int, Floats], is_hidden: Bools) -> int:
    return min(errors, key=lambda w: _typical(errors[w], is_hidden) * _WORTH_DOUBLING ** np.log2(w))


def _mend_gaps(canvas: Floats, rate: int, places: Ints, are_clicks: bool, work: Work) -> Part:
    frames, flat = canvas.shape[1], canvas.reshape(-1)
    lengths = runs(places, frames)[1]
    widths = _widths(_GAP_WINDOWS, rate, frames, 2.8 * lengths.max())
    costs = ((w, sum(part.cost() for part in _plan(canvas, places, w))) for w in widths)
    widths = _affordable(costs, len(places))
    usual = widths[(len(widths) - 1) // 2]
    std = _fill(canvas, places, _plan(canvas, places, usual), work.part(0, 0.3))
    shortest, longest = (f"{1000 * n / rate:.3g}" for n in (lengths.min(), lengths.max()))
    span = longest if shortest == longest else f"{shortest} to {longest}"
    name = f"{counted(len(lengths), 'gap')} of {span} ms"

    at, is_hidden, is_real = _shifted_gaps(canvas, places, widths[-1])
    truth = canvas.reshape(-1, 1)[at]
    # Clicks may be so dense that their repair would give the hidden samples away.
    is_unknown = is_hidden | is_real if are_clicks else is_hidden
    if is_hidden.sum() < FEWEST_HIDDEN:
        return Part(name, places, std, LEARNED, usual, None)
    everywhere = np.flatnonzero(is_unknown)
    cost = sum(part.cost() for width in widths for part in _plan(truth, everywhere, width))
    kept = slice(max(int(len(truth) * _TRIAL_BUDGET / cost), _FEWEST_EXCERPTS))
    truth, is_hidden, unknown = truth[kept], is_hidden[kept], np.flatnonzero(is_unknown[kept])
    errors, stds, guess = {}, {}, truth.copy()
    for k, width in enumerate(widths):
        step = work.part(0.3, 0.7).step(k, len(widths))
        found = _fill(guess, unknown, _plan(guess, unknown, width), step)
        errors[width], stds[width] = (guess - truth)[is_hidden, 0], found[is_hidden.flat[unknown]]
    _bridge(guess, unknown)
    plain = {LINE: (guess - truth)[is_hidden, 0], SILENCE: truth[is_hidden, 0]}
    width = _best(errors, is_hidden)
    error = _typical(errors[width], is_hidden)
    plain_error, rival = min((_typical(plain[name], is_hidden), name) for name in plain)
    if width != usual:
        std = _fill(canvas, places, _plan(canvas, places, width), work.part(0.7, 1))
    method = rival if plain_error < error else LEARNED
    if method == LINE:
        _bridge(canvas, places)
    elif method == SILENCE:
        flat[places] = 0
    factor = widening(plain.get(method, errors[width]), stds[width])
    trial = Trial(len(np.unique(at[kept][is_hidden])), error, rival, plain_error, factor)
    return Part(name, places, factor * std, method, width, trial)


def _excerpts(canvas: Floats, centres: Ints, length: int) -> Ints:
    """The flat places of stretches around `centres`, each within its channel."""
    frames = canvas.shape[1]
    length = min(length, frames)
    firsts = np.clip(centres % frames - length // 2, 0, frames - length)
    return np.asarray((centres // frames * frames + firsts)[:, None] + np.arange(length))


def _shifted_gaps(canvas: Floats, places: Ints, width: int) -> tuple[Ints, Bools, Bools]:
    """The places of excerpts beside the gaps, where to hide gaps like them, and the real gaps."""
    rng, frames = np.random.default_rng(0), canvas.shape[1]
    firsts, lengths = runs(places, frames)
    damaged, found = _mask(canvas, places).reshape(-1), []
    for gap in np.resize(rng.permutation(len(firsts)), _MOST_EXCERPTS):
        # Short gaps come with their neighbours, since they may be dense.
        reach = max(lengths[gap], min(width // 8, 256))
        own = slice(gap, np.searchsorted(firsts, firsts[gap] + reach))
        pattern = spread(firsts[own], lengths[own]) - firsts[gap]
        distance = max(width, 4 * reach)
        starts = firsts[gap] % frames + rng.integers(-distance, distance, 16)
        starts = starts.clip(0, max(frames - pattern[-1] - 2, 0)) + firsts[gap] // frames * frames
        around = np.arange(-reach, 2 * reach)
        start = starts[damaged.take(starts[:, None] + around, mode="clip").sum(axis=1).argmin()]
        at = _excerpts(canvas, np.array([start + pattern[-1] // 2]), 2 * width + lengths.max())[0]
        is_hidden = np.isin(at, start + pattern) & ~damaged[at]
        if is_hidden.any() and not (is_hidden | damaged[at]).all():
            found.append((at, is_hidden))
    at, is_hidden = map(np.array, zip(*found, strict=True)) if found else np.zeros((2, 1, 1), int)
    return at, is_hidden.astype(bool), damaged[at]


def _declip(canvas: Floats, windows: Windows, work: Work) -> Floats:
    sides = np.sign(canvas.reshape(-1)[windows.places])
    return Learner(canvas, windows, sides).run(work)


def _mend_clipping(canvas: Floats, rate: int, places: Ints, work: Work) -> Part:
    frames, mask = canvas.shape[1], _mask(canvas, places)
    widths = _widths(_CLIPPING_WINDOWS, rate, frames, 2 * np.quantile(runs(places)[1], 0.9))
    costs = ((w, Windows(mask, sound_model(w, True), places).cost(True)) for w in widths)
    widths = _affordable(costs, len(places))
    width, trial = _clipping_trial(canvas, mask, places, widths, work.part(0, 0.2))
    bounds = canvas.reshape(-1)[places]
    std = _declip(canvas, Windows(mask, sound_model(width, True), places), work.part(0.2, 1))
    method = LINE if trial and trial.plain_error < trial.error else LEARNED
    if method == LINE:
        std = np.hypot(std, canvas.reshape(-1)[places] - bounds)
        canvas.reshape(-1)[places] = bounds
    name = counted(len(places), "clipped sample")
    return Part(name, places, std * (trial.widening if trial else 1), method, width, trial)


def _clipping_trial(
    canvas: Floats, mask: Bools, places: Ints, widths: list[int], work: Work
) -> tuple[int, Trial | None]:
    """Clip excerpts at a lower level, and see how well the samples in between come back."""
    length = 5 * widths[-1] // 2
    cells = np.unique(places // (length // 2), return_index=True)[1]
    centres = [places[(a + b) // 2] for a, b in pairwise([*cells, len(places)])]
    at = _excerpts(canvas, np.random.default_rng(0).permutation(centres)[:_MOST_EXCERPTS], length)
    truth, is_real = canvas.reshape(-1)[at], mask.reshape(-1)[at]
    lowered = truth.copy()
    for (row, real), side in product(zip(lowered, is_real, strict=True), (1, -1)):
        count = np.count_nonzero(real & (side * row > 0))
        intact = np.sort(side * row[~real & (side * row > 0)])[::-1]
        if count and len(intact) > 1:
            level = intact[min(max(count, 8), len(row) // 25, len(intact) // 2)]
            row[side * row > level] = side * level
    is_hidden = (lowered != truth) & ~is_real
    is_unknown, usual = is_hidden | is_real, widths[len(widths) // 2]
    edge = truth.shape[1] // 6  # windows there reach beyond the excerpt
    is_hidden[:, :edge] = is_hidden[:, truth.shape[1] - edge :] = False
    if not is_unknown.any():
        return usual, None
    costs = np.cumsum([Windows(is_unknown, sound_model(w, True)).cost(True) for w in widths])
    affordable = max(np.sum(costs * _FEWEST_EXCERPTS / len(truth) <= _TRIAL_BUDGET), 1)
    widths, cost = widths[:affordable], costs[affordable - 1]
    kept = slice(max(int(len(truth) * _TRIAL_BUDGET / cost), _FEWEST_EXCERPTS))
    truth, lowered = truth[kept], lowered[kept]
    is_hidden, is_unknown = is_hidden[kept], is_unknown[kept]
    if is_hidden.sum() < FEWEST_HIDDEN:
        return usual, None
    errors, misses, stds = {}, {}, {}
    lowest, highest = truth.min(axis=1, keepdims=True), truth.max(axis=1, keepdims=True)
    for k, width in enumerate(widths):
        guess = lowered.copy()
        windows = Windows(is_unknown, sound_model(width, True))
        stds[width] = _declip(guess[..., None], windows, work.step(k, len(widths)))
        misses[width] = (guess - truth)[is_hidden]
        # Only samples under the real limit can be scored, which would favour leaving them low.
        errors[width] = (guess.clip(lowest, highest) - truth)[is_hidden]
    width = _best(misses, is_hidden)
    factor = _PEAKS_ARE_HARDER * widening(misses[width], stds[width][is_hidden[is_unknown]])
    error = _typical(errors[width], is_hidden)
    plain_error = _typical((lowered - truth)[is_hidden], is_hidden)
    return width, Trial(len(np.unique(at[kept][is_hidden])), error, LINE, plain_error, factor)
