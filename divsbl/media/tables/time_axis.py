"""The times of a table's rows, and the rows that are absent from an even axis."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.media.tables.clocks import Role
from divsbl.media.tables.columns import Column
from divsbl.media.tables.dates import packed_seconds, read_times, unwrapped

_FEWEST_ROWS = 6
_LEAST_SINGLE_STEPS = 0.55  # the share of an even axis's steps that skip no row
_JITTER = 0.3  # of a step
_CLEAR_HOLE = 4  # steps; after so long a pause, a logger may go on out of phase
_MOST_ABSENT = 3  # for each row that is there; with more, the table is separate recordings
_LONGEST_HOLIDAY = 2  # business days
_LEAST_DISTINCT = 0.9  # the share of its rows that an axis must tell apart, if there is another


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """`times` has a number or a datetime64 for each row, read from the columns in `names`.

    `places` are the rows' places on an even axis: 0, 1, 2… unless rows are absent. `remark` tells
    of an irregularity that was left as it is.
    """

    names: list[str]
    times: Any
    places: Ints
    remark: str | None = None

    @property
    def absent(self) -> int:
        return int(self.places[-1]) + 1 - len(self.places)


@dataclass(frozen=True, eq=False)
class _Ticks:
    """One way to count the time. Holes of up to `allowed` steps are ordinary in it."""

    counts: Floats
    times: Any
    allowed: int = 0


def time_axis(column: Column, clocks: Mapping[Column, Role]) -> TimeAxis | None:
    """The axis of a column, from the dates or the clocks beside it."""
    for names, readings, is_label in _sources(column, clocks):
        ways = [way for times in readings for way in _ways_to_count(_completed(times))]
        axes = [_axis(names, way, is_label) for way in ways if np.isfinite(way.counts).all()]
        if axes:
            # 20240131 and 20240201 are neighbours as dates, though not as numbers.
            return min(axes, key=lambda judged: judged[0])[1]
    return None


def _completed(times: Any) -> Any:
    """A few rows that lack their time are given one, on the line through their neighbours."""
    known = np.flatnonzero(np.isfinite(times))
    if len(known) == len(times) or len(known) < max(0.9 * len(times), 2):
        return times
    from scipy.interpolate import make_interp_spline

    start = times[known[0]]
    offsets = times[known] - start
    line = make_interp_spline(known, offsets.astype(float), k=1)(np.arange(len(times)))
    return np.where(np.isfinite(times), times, start + line.astype(offsets.dtype))


def _sources(
    column: Column, clocks: Mapping[Column, Role]
) -> Iterator[tuple[list[str], list[Any], bool]]:
    """The columns that may tell the time, the best first, with each way to read them."""
    rows = slice(None) if column.rows is None else column.rows
    dated = [] if column.lying else [text for text in column.grid.texts if text.is_moment][:2]
    calendar = [clock for clock, role in clocks.items() if role == "calendar"]
    packed = [clock for clock in clocks if packed_seconds(clock.values.real) is not None]
    choices = [(dated, []), (dated[:-1], []), ([], calendar), (dated[:1], calendar or packed[:1])]
    for texts, parts in choices:
        if texts or parts:
            cells = [" ".join(row) for row in zip(*(text.cells for text in texts), strict=True)]
            readings = [t[rows] for t in read_times(cells, [part.values.real for part in parts])]
            if not clocks or any(len(np.unique(t)) >= _LEAST_DISTINCT * len(t) for t in readings):
                yield [text.name for text in texts] + [p.title for p in parts], readings, False
    for wanted in ("time", "calendar", "counter", "label"):
        for clock, role in clocks.items():
            if role == wanted and (role != "calendar" or len(calendar) == 1):
                times = clock.values.real[rows]
                reading = unwrapped(times) if role == "counter" else times
                yield [clock.title], [reading], role == "label"


def _ways_to_count(times: Any) -> Iterator[_Ticks]:
    if times.dtype.kind == "M":
        yield from _calendar_counts(times)
        return
    yield _Ticks(times, times)
    if not np.isfinite(times).all() or (times % 1).any() or times.min() < 0:
        return
    for dates in read_times([], [times]):
        if dates.dtype.kind == "M":
            yield from _calendar_counts(dates)
    if (seconds := packed_seconds(times)) is not None:
        yield _Ticks(seconds, times)


def _calendar_counts(dates: Any) -> Iterator[_Ticks]:
    seconds = (dates - dates[0]) / np.timedelta64(1, "s")
    days = dates.astype("datetime64[D]")
    shortest = np.abs(np.diff(seconds)).min(initial=np.inf) / 86_400
    if shortest > 25:
        yield _Ticks(dates.astype("datetime64[M]").astype(float), dates)
    if 0.9 < shortest < 1.1:
        if np.is_busday(days).all():
            yield _Ticks(np.busday_count(days[0], days).astype(float), dates, _LONGEST_HOLIDAY)
            return
        yield _Ticks(days.astype(float), dates)
    # Where summer time begins, an hour of a Sunday night in spring does not exist.
    month, hour = dates.astype("datetime64[M]").astype(int) % 12 + 1, (dates - days).astype("m8[h]")
    is_change = np.isin(month, (3, 9, 10)) & np.is_busday(days, "Sun") & (hour.astype(int) == 3)
    jumps = is_change & (np.diff(seconds, prepend=0) == 3600 + round(shortest * 86_400))
    yield _Ticks(seconds - 3600 * np.cumsum(jumps), dates)


def _axis(names: list[str], ticks: _Ticks, is_label: bool) -> tuple[tuple[int, int], TimeAxis]:
    """The axis, after a score that is the lower, the more regular the axis is."""
    count, steps = len(ticks.counts), np.diff(ticks.counts)
    called = repr(names[0]) if names[0] else "the first column"

    def as_it_is(remark: str | None = None) -> TimeAxis:
        return TimeAxis(names, ticks.times, np.arange(count), remark)

    if count < _FEWEST_ROWS or not steps.any():
        return (3, 0), as_it_is()
    order = None
    if np.sum(steps < 0) > np.sum(steps > 0):
        steps, order = -steps, f"The rows run backwards in {called}, and were kept in that order."
    if (steps < 0).any():
        remark = f"The rows are not all in the order of {called}, and were taken as they stand."
        return (2, 0), as_it_is(remark)
    uneven = f"The steps of {called} are uneven or rows are missing; the rows were taken as even."
    if (multiples := _multiples(steps)) is None:
        has_pause = steps.max() > _CLEAR_HOLE * np.median(steps[steps > 0])
        return (1, 0), as_it_is(uneven if has_pause else order)
    absent = int(multiples.sum()) - len(multiples)
    multiples[multiples <= 1 + ticks.allowed] = 1
    if multiples.max() == 1:
        return (0, absent), as_it_is(uneven if absent else order)
    if is_label or _is_schedule(multiples) or absent > _MOST_ABSENT * count:
        return (0, absent), as_it_is(uneven)
    return (0, absent), TimeAxis(names, ticks.times, np.cumsum([0, *multiples]), order)


def _multiples(steps: Floats) -> Ints | None:
    """Each step as a whole number of the usual one, or None if the axis is not even.

    >>> _multiples(np.array([1.0, 1.1, 0.9, 3.0, 1.0])).tolist()
    [1, 1, 1, 3, 1]
    """
    if not steps.all():
        return None
    is_single = np.abs(steps / np.median(steps) - 1) <= _JITTER
    if is_single.mean() < _LEAST_SINGLE_STEPS:
        return None
    ratios = np.minimum(steps / steps[is_single].mean(), 2**31)
    multiples = np.rint(ratios)
    fits = (np.abs(ratios - multiples) <= _JITTER) | (multiples >= _CLEAR_HOLE)
    return multiples.astype(int) if fits.all() and multiples.all() else None


def _is_schedule(multiples: Ints) -> bool:
    """Holes that come back regularly are nights, weekends or the rounding of a printed time."""
    holes = np.flatnonzero(multiples > 1)
    if len(holes) < 3:
        return False
    between = np.diff(holes)
    return bool(np.mean(np.abs(between - np.median(between)) <= 1) >= 0.8)
