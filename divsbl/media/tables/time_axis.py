"""The times of a table's rows, and the rows that are absent from an even axis."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.media.tables.cells.numerals import is_missing
from divsbl.media.tables.clocks import Role, calendar_part
from divsbl.media.tables.columns import Column

_FEWEST_ROWS = 6
_LEAST_SINGLE_STEPS = 0.55  # the share of an even axis's steps that skip no row
_JITTER = 0.3  # of a step
_CLEAR_HOLE = 4  # steps; after so long a pause, a logger may go on out of phase
_MOST_ABSENT = 3  # for each row that is there; with more, the table is separate recordings
_LONGEST_HOLIDAY = 2  # business days
_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
_COMPACT_DATES = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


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
    for texts in (dated, dated[:1])[: len(dated)]:
        cells = [" ".join(row) for row in zip(*(text.cells for text in texts), strict=True)]
        readings = [times[rows] for times in _parsed(cells)]
        # Dates that repeat need a finer clock, if there is one.
        if not clocks or any(len(np.unique(times)) == len(times) for times in readings):
            yield [text.name for text in texts], readings, False
    calendar = [clock for clock, role in clocks.items() if role == "calendar"]
    if len(calendar) > 1:
        yield [clock.title for clock in calendar], [t[rows] for t in _assembled(calendar)], False
    for wanted in ("time", "calendar", "counter", "label"):
        for clock, role in clocks.items():
            if role == wanted and (role != "calendar" or len(calendar) == 1):
                times = clock.values.real[rows]
                yield (
                    [clock.title],
                    [_unwrapped(times) if role == "counter" else times],
                    role == "label",
                )


def _unwrapped(counts: Floats) -> Floats:
    """A counter that starts again has gone on by one step.

    >>> _unwrapped(np.array([254.0, 255, 0, 1])).tolist()
    [254.0, 255.0, 256.0, 257.0]
    """
    steps = np.diff(counts)
    wraps = steps <= -np.ptp(counts) / 2
    if not wraps.any() or (usual := np.median(steps)) <= 0:
        return counts
    return np.asarray(counts + np.cumsum([0, *np.where(wraps, usual - steps, 0)]))


def _parsed(cells: list[str]) -> Iterator[Any]:
    """As dates with the month first and with the day first, or as times of day."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    first = next((cell for cell in cells if not is_missing(cell.strip())), "")
    if re.fullmatch(r"(\d+ days? )?\d+:\d\d(:\d\d)?([.,]\d+)?( ?[AP]M)?", first):
        yield _times_of_day(cells, has_two_parts=first.count(":") == 1)
        return
    half_day = re.search(r" \d\d?:\d\d(:\d\d)? [AP]M$", first)
    example = first[: half_day.start()] if half_day else first
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        guesses = [guess_datetime_format(example, dayfirst=order) for order in (False, True)]
    if half_day:
        clock = " %I:%M:%S %p" if half_day[1] else " %I:%M %p"
        guesses = [guess + clock for guess in guesses if guess]
    elif re.fullmatch(r"\d{4}-?Q\d", first):
        cells = [re.sub(r"-?Q(\d)", lambda found: f"-{3 * int(found[1]):02}", c) for c in cells]
        guesses = ["%Y-%m"]
    elif re.match(r"\d{4}", first):
        guesses = ["ISO8601", guesses[0]]
    elif month := re.fullmatch(r"[A-Za-z]+([- ])\d+", first):
        guesses = [f"%{name}{month[1]}%{year}" for name in "bB" for year in "Yy"]
    elif short := re.fullmatch(r"\d\d?([-/.])\d\d?\1\d\d( \d\d?:\d\d)?(:\d\d)?", first):
        clock = (" %H:%M" if short[2] else "") + (":%S" if short[3] else "")
        guesses = [
            short[1].join(order) + clock for order in (("%m", "%d", "%y"), ("%d", "%m", "%y"))
        ]
    for form in dict.fromkeys(filter(None, guesses)):
        dates = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
        if all(is_missing(cells[k].strip()) for k in np.flatnonzero(dates.isna())):
            yield dates.tz_localize(None).to_numpy()
            if form == "ISO8601":
                return


def _times_of_day(cells: list[str], has_two_parts: bool) -> Floats:
    """Counted in their last part, and on through midnight.

    >>> _times_of_day(["11:58 PM", "11:59 PM", "12:00 AM"], True).tolist()
    [1438.0, 1439.0, 1440.0]
    """
    import pandas as pd

    padding, day = ("0:", 24 * 60) if has_two_parts else ("", 24 * 3600)
    spans = [padding + cell.replace(",", ".").rstrip(" APM") for cell in cells]
    times = np.array(pd.to_timedelta(spans, errors="coerce").total_seconds())
    if any(cell.endswith("M") for cell in cells):
        times = times % (day / 2) + day / 2 * np.array([cell.endswith("PM") for cell in cells])
    steps = np.diff(times, prepend=times[0])
    way = -1 if np.sum(steps < 0) > np.sum(steps > 0) else 1
    return np.asarray(times + way * day * np.cumsum(way * steps < -day / 2))


def _assembled(calendar: list[Column]) -> Iterator[Any]:
    """Dates from a column for each part. Parts without names are taken from the year down."""
    import pandas as pd

    names = [calendar_part(column) for column in calendar]
    if not any(names):
        names = list(_DATE_PARTS[: len(calendar)])
    parts = {str(name): column.values.real for name, column in zip(names, calendar, strict=False)}
    if list(parts) == ["year", "other"] and len(calendar) == 2 and parts["other"].max() > 53:
        january = pd.to_datetime(
            pd.DataFrame({"year": parts["year"], "month": 1, "day": 1}), errors="coerce"
        )
        yield (january + pd.to_timedelta(parts["other"] - 1, "D")).to_numpy()  # days of the year
    elif len(parts) == len(calendar) and {"year", "month"} <= parts.keys() <= set(_DATE_PARTS):
        dates = pd.to_datetime(pd.DataFrame({"day": 1, **parts}), errors="coerce")
        if not dates.hasnans:
            yield dates.to_numpy()


def _ways_to_count(times: Any) -> Iterator[_Ticks]:
    if times.dtype.kind == "M":
        yield from _calendar_counts(times)
        return
    yield _Ticks(times, times)
    if not np.isfinite(times).all() or (times % 1).any() or times.min() < 0:
        return
    if (form := _COMPACT_DATES.get(len(f"{times[0]:.0f}"))) and re.match("19|20", str(times[0])):
        import pandas as pd

        dates = pd.to_datetime([f"{time:.0f}" for time in times], format=form, errors="coerce")
        if not dates.hasnans:
            yield from _calendar_counts(dates.to_numpy())
    if times.max() < 240_000 and (times % 100 < 60).all():  # 0959, 1000 or 095959, 100000
        yield _Ticks(times // 10_000 * 3600 + times // 100 % 100 * 60 + times % 100, times)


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
