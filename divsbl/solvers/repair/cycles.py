"""The lines in a series' spectrum: its trend and its steady cycles.

Windows cannot see past an end of the series, or across a gap longer than themselves. These can.
They are fitted by generalised least squares, with noise that is autoregressive of order one.
"""

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import median_filter

from divsbl.arrays import Floats, Ints

_MOST_CYCLES = 10
_VALUES_A_CYCLE = 6
_PADDING = 4


def trend_and_cycles(values: Floats) -> Floats:
    """Fitted to the values that are not NaN, and evaluated everywhere."""
    times = np.flatnonzero(~np.isnan(values))
    known = values[times]
    frequencies: Floats = np.empty(0)
    centre, span = times.mean(), max(int(np.ptp(times)), 1)
    scaled = (times - centre) / span
    weights = np.linalg.lstsq(_columns(scaled, frequencies), known)[0]
    while True:
        residual = known - _columns(scaled, frequencies) @ weights
        energy = residual @ residual
        if energy < 1e-20 * len(known):
            break
        pairs = np.diff(times) == np.diff(times).min()
        lagged = np.mean((residual[1:] * residual[:-1])[pairs]) * len(known) / energy
        correlation = float(np.clip(lagged, 0, 0.999))
        weights = _solved(_columns(scaled, frequencies), known, times, correlation)
        if len(frequencies) >= min(_MOST_CYCLES, len(known) // _VALUES_A_CYCLE - 1):
            break
        peak = _peak(_whitened(residual[:, None], times, correlation)[:, 0], times)
        if peak is None:
            break
        frequencies = _refined(scaled, known, np.append(frequencies, peak), times, correlation)
        weights = _solved(_columns(scaled, frequencies), known, times, correlation)
    return np.asarray(_columns((np.arange(len(values)) - centre) / span, frequencies) @ weights)


def _columns(scaled: Floats, frequencies: Floats) -> Floats:
    angles = 2 * np.pi * np.outer(scaled, frequencies)
    return np.column_stack([np.ones(len(scaled)), scaled, np.cos(angles), np.sin(angles)])


def _whitened(columns: Floats, times: Ints, correlation: float) -> Floats:
    carried = np.append(0, correlation ** np.diff(times))[:, None]
    return np.asarray((columns - carried * np.roll(columns, 1, axis=0)) / np.sqrt(1 - carried**2))


def _solved(columns: Floats, known: Floats, times: Ints, correlation: float) -> Floats:
    white = _whitened(np.column_stack([columns, known]), times, correlation)
    gram = white.T @ white
    return np.asarray(np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1], rcond=1e-12)[0])


def _peak(white: Floats, times: Ints) -> float | None:
    """In cycles over the span, the highest peak that stands out from the frequencies around it."""
    span = int(np.ptp(times))
    padded = np.zeros(_PADDING * next_fast_len(span + 1))
    padded[times - times[0]] = white
    power = np.abs(rfft(padded)) ** 2
    # As a column: in SciPy 1.15.0 the one-dimensional filter writes past the end of short arrays.
    background = median_filter(power[::_PADDING, None], (61, 1), mode="mirror")[:, 0] / np.log(2)
    frequencies = np.arange(len(power)) * span / len(padded)
    is_clear = power > (np.log(span) + 4) * np.repeat(background, _PADDING)[: len(power)]
    power *= is_clear & (frequencies >= 0.8)
    return float(frequencies[power.argmax()]) if power.any() else None


def _refined(
    scaled: Floats, known: Floats, frequencies: Floats, times: Ints, correlation: float
) -> Floats:
    """Gauss–Newton steps on all frequencies."""
    count = len(frequencies)
    for _ in range(4):
        columns = _columns(scaled, frequencies)
        weights = _solved(columns, known, times, correlation)[2:]
        cosines, sines = columns[:, 2 : 2 + count], columns[:, 2 + count :]
        slopes = 2 * np.pi * scaled[:, None] * (cosines * weights[count:] - sines * weights[:count])
        steps = _solved(np.hstack([columns, slopes]), known, times, correlation)[-count:]
        frequencies = frequencies + steps.clip(-0.3, 0.3)
        if np.abs(steps).max() < 1e-3:
            break
    return frequencies
