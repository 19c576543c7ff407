"""Times from the parts of a date, whether they stand in one cell of text or in several columns."""

import re
from collections.abc import Iterator
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.media.tables.cells.grid import MONTHS
from divsbl.media.tables.cells.numerals import is_missing

_HOUR, _DAY = 3600, 86_400
_MONTH_NUMBERS = {name[:3]: k for k, name in enumerate(MONTHS, 1)} | {
    f"q{k}": 3 * k for k in range(1, 5)
}
_PART = re.compile("|".join([*_MONTH_NUMBERS, r"\d+"]))
_TIME_OF_DAY = re.compile(
    r"(?<!\d)(\d{1,3}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))? ?([ap]m)? ?(?:([+-]\d\d):?(\d\d)\b)?"
)
# How many of a part make one of the next. Months and years have a varying number of days and weeks.
_RADICES, _VARYING_RADICES = (12, 24, 60, 1e3, 1e6, 1e9), (28, 31, 53, 366)


def read_times(cells: list[str], columns: list[Floats]) -> Iterator[Any]:
    """Each way to read the rows' text and numbers as a time: datetime64, or else a count.

    >>> str(next(read_times(["31 Jan 24 11:58 PM"], []))[0])[:16]
    '2024-01-31T23:58'
    >>> next(read_times([], [np.array([23.0, 23, 0]), np.array([58.0, 59, 0])])).tolist()
    [1438.0, 1439.0, 1440.0]
    """
    if not columns and (dates := _iso_dates(cells)) is not None:
        yield dates
        return
    parts, seconds, period = _split_text(cells) if cells else ([], None, _DAY)
    parts += [part for column in columns for part in _split_date(column)]
    if seconds is None and len(parts) < 2:
        return
    known = np.isfinite(sum(parts, 0 if seconds is None else seconds))
    if known.any():
        parts, seconds = (
            [part[known] for part in parts],
            None if seconds is None else seconds[known],
        )
        for times in _readings(parts, seconds, period):
            spread = np.full(len(known), "nat" if times.dtype.kind == "M" else "nan", times.dtype)
            spread[known] = times
            yield spread


def carries(coarse: Floats, fine: Floats) -> bool:
    """Whether `coarse` moves on just when `fine` starts again, as minutes do after seconds."""
    steps, changes = np.diff(fine), np.diff(coarse) != 0
    wraps = steps * (np.sign(steps[~changes].sum()) or 1) < 0
    return bool(changes.any() and np.sum(wraps & changes) >= 0.8 * np.sum(wraps | changes))


def radix(part: Floats) -> float | None:
    """The customary number at which a part starts again, if it runs up to one."""
    sizes = np.abs(np.diff(part))
    span, usual = np.ptp(part), np.median(sizes[sizes > 0]) if np.sum(sizes > 0) > 1 else 1
    radices = sorted(_RADICES + (_VARYING_RADICES if part.min() >= 1 else ()))
    return next((r for r in radices if part.max() <= r and span < r <= span + 2 * usual), None)


def unwrapped(counts: Floats) -> Floats:
    """A counter that starts again has gone on by one step.

    >>> unwrapped(np.array([254.0, 255, 0, 1])).tolist()
    [254.0, 255.0, 256.0, 257.0]
    """
    steps = np.diff(counts)
    rises, wraps = steps[steps > 0], (steps < 0) & (steps <= -np.ptp(counts) / 2)
    if np.sum(steps < 0) > len(rises) + 1:
        return counts
    usual = np.median(rises) if len(rises) else 1
    return np.asarray(counts + np.cumsum([0, *np.where(wraps, usual - steps, 0)]))


def packed_seconds(values: Floats) -> Floats | None:
    """The seconds since midnight, if the values can be times such as 0959 or 095959."""
    if (values % 1).any() or not 100 <= values.max() <= 240_000 or values.min() < 0:
        return None
    if values.max() <= 2400:
        values = 100 * values
    hours, minutes, seconds = values // 10_000, values // 100 % 100, values % 100
    is_valid = max(minutes.max(), seconds.max()) < 60
    return np.asarray(hours * _HOUR + minutes * 60 + seconds) if is_valid else None


def _iso_dates(cells: list[str]) -> Any:
    """pandas reads ISO 8601 many times faster than the general rule."""
    import pandas as pd

    for sample in (cells[:20], cells):
        spaced = [cell.replace("_", " ") for cell in sample]
        dates = pd.to_datetime(spaced, format="ISO8601", errors="coerce", utc=True)
        if not all(is_missing(sample[k].strip()) for k in np.flatnonzero(dates.isna())):
            return None
    return dates.tz_localize(None).to_numpy()


def _split_text(cells: list[str]) -> tuple[list[Floats], Floats | None, int]:
    """The parts of the date, the time in seconds if there is one, and when that starts again."""
    dates, clock = [], np.zeros((len(cells), 4))
    has_time = has_seconds = False
    for row, cell in enumerate(map(str.lower, cells)):
        if found := _TIME_OF_DAY.search(cell):
            hour, minute, second, fraction, half, zone, zone_minutes = found.groups("")
            hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
            offset = int(zone) * 60 + int(zone[0] + zone_minutes) if zone else 0
            clock[row] = hours, int(minute) - offset, float(second or 0), float(f"0.{fraction}")
            cell, has_time, has_seconds = (
                cell.replace(found[0], " "),
                True,
                has_seconds or bool(second),
            )
        elif is_missing(cell.strip()):
            clock[row] = np.nan
        dates.append([_MONTH_NUMBERS.get(part) or float(part) for part in _PART.findall(cell)])
    count = int(np.bincount(list(map(len, dates))).argmax())
    parts = list(np.array([own if len(own) == count else [np.nan] * count for own in dates]).T)
    if not (has_seconds or parts) and ((clock[:, 0] > 24).any() or (clock[:, 3] > 0).any()):
        return [], clock @ (60, 1, 0, 1), _HOUR
    return parts, clock @ (_HOUR, 60, 1, 1) if has_time else None, _DAY


def _split_date(values: Floats) -> list[Floats]:
    """202401 is two parts, 20240131 is three, and so on down to the second."""
    first = f"{values[0]:.0f}"
    if not re.fullmatch(r"(19|20)\d\d[01]\d([0-3]\d(\d\d){0,3})?", first):
        return [values]
    scales = [100.0**k for k in range(len(first) // 2 - 2, -1, -1)]
    return [values // scales[0], *(values // scale % 100 for scale in scales[1:])]


def _readings(parts: list[Floats], seconds: Floats | None, period: int) -> Iterator[Any]:
    is_date = False
    for days, rest in _dates(parts):
        times = days + _span(0 if seconds is None else seconds)
        # Parts that tell no further rows apart may be anything, such as a weekday.
        for part, unit in zip(rest, (_HOUR, 60, 1, 1e-3), strict=False):
            if len(np.unique(times)) < len(times) or part.min() == part.max() < 60:
                packed = packed_seconds(part) if unit == _HOUR else None
                times = times + _span(part * unit if packed is None else packed)
        is_date = True
        yield times
    # A year and a number may also be a week or a quarter.
    if is_date and (len(parts) > 2 or seconds is not None):
        return
    if seconds is not None and not parts:
        steps = np.diff(seconds, prepend=seconds[0])
        way = -1 if np.sum(steps < 0) > np.sum(steps > 0) else 1
        yield seconds + way * period * np.cumsum(way * steps < -period / 2)
    elif (count := _counted(parts)) is not None:
        yield count if seconds is None else count * period + seconds


def _span(seconds: Any) -> Any:
    return np.rint(np.multiply(seconds, 1e6)).astype("m8[us]")


def _dates(parts: list[Floats]) -> Iterator[tuple[Any, list[Floats]]]:
    """The days by each order of the parts in which all are valid, and the parts that are left."""
    long_years = [k for k, part in enumerate(parts) if 1000 <= part.min() <= part.max() < 3000]
    for at in long_years[:1] or ([2, 0] if len(parts) > 2 else []):
        year, others = parts[at], parts[:at] + parts[at + 1 :]
        if not long_years and not 0 <= year.min() <= year.max() < 100:
            continue
        year = year if long_years else year + np.where(year < 69, 2000, 1900)
        january = (12 * (year - 1970)).astype(int).astype("M8[M]")
        first = max(at - 2, 0)  # the month and the day stand next to the year
        pair, rest = others[first : first + 2], others[:first] + others[first + 2 :]
        if long_years and pair and 53 < pair[0].max() <= 366:  # the day of the year
            yield january.astype("M8[D]") + (pair[0] - 1).astype("m8[D]"), pair[1:] + rest
        for month, *day in permutations(pair) if pair else ():
            if 1 <= month.min() <= month.max() <= 12:
                months = january + (month - 1).astype("m8[M]")
                days = months.astype("M8[D]") + _span(_DAY * (day[0] - 1) if day else 0)
                if (days.astype("M8[M]") == months).all():
                    yield days, rest


def _counted(parts: list[Floats]) -> Floats | None:
    """The parts as the digits of one number. None unless each carries into the next coarser."""
    varying = sorted(filter(np.ptp, parts), key=lambda p: (np.count_nonzero(np.diff(p)), np.ptp(p)))
    if not varying:
        return np.zeros(len(parts[0]))
    steps = np.diff(varying[-1])
    way = -1 if np.sum(steps < 0) > np.sum(steps > 0) + 1 else 1
    varying = [part[::way] for part in varying]
    count = unwrapped(varying[0])
    for coarse, fine in pairwise(varying):
        if not carries(coarse, fine):
            return None
        base = radix(fine) or np.ptp(fine) + np.diff(np.unique(fine)).min()
        count = unwrapped(fine) if base in _VARYING_RADICES else count * base + fine
    return count[::way]
