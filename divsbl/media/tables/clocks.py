"""Tell the columns that count time or rows from those that hold a signal."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from divsbl.arrays import Floats
from divsbl.media.tables.cells.grid import Grid
from divsbl.media.tables.columns import Column
from divsbl.media.tables.dates import carries, radix

# A part of a date or time of day, such as the month, is "calendar". A "label" only names its row.
Role = Literal["time", "calendar", "weekday", "counter", "label"]

SURELY_CLOCK = re.compile(r"(time(stamp)?|index|date(time)?|datum|zeit)\s*($|[(\[_/])", re.I)
_TIME_WORD = re.compile(
    r"\w*(time|stamp|zeit|clock|tick|milli|micro|nano)\w*|[mnuµ]?sec(ond)?s?|[mnuµ]s|ts|date|temps"
    r"|tiempo|tempo|tijd|elapsed|epoch|unix|utc|m?jd|sekunden?|minutes?|hours?|days?|weeks?|years?"
)
_COUNTER_WORD = re.compile(r"index|idx|no|nr|step|frame|samples?|packet|seq\w*|counter|scan|#")
_VALUE_WORD = re.compile(r"val(ue)?|signal|reading|meter|[km]?wh|energy|total|cum\w*|level|price|y")
ROW_LABEL = re.compile(
    r"unnamed: ?[\d.]+|level_\d|index|idx|(\w+[ _])?id|row ?(names?|id)?|obs|\.\.\.1", re.I
)
_CATEGORY_WORD = re.compile(r"state|status|flag|label|class|code|mode|trial|run|subject|group|id")
_AXIS_LETTER = re.compile(r"[tnikxs]($|[\W_\d])", re.I)  # or a temperature, a position, a current…
_WEEKDAY = re.compile(r"day.?of.?week|weekday|dow", re.I)
_CALENDAR_NAME = re.compile(
    r"#?(year|yr|yy(yy)?(mm(dd)?)?|jahr|ann[ée]e|a[ñn]o)|month|mon?|mm|mth|monat|mois|mes|day|dy|dd|da|tag"
    r"|jour|d[ií]a|hour|hr|hh|stunde|heure|hora|minute|min?|mn|second|sec|ss|doy|jday"
    rf"|day.?of.?(year|month)|week|wk|quarter|qtr|{_WEEKDAY.pattern}",
    re.I,
)
_YEARS = (1700, 2200)
_EVEN_WITHIN = 0.05  # of a step: the rounding of a printed time
_MOST_STEPS = 0.8
_ROWS_A_RESTART = 50  # a clock that goes back more often is a sawtooth
_FEWEST_TICKS = 5  # fewer different values may be the levels of a signal
_STRAIGHT = 0.98  # correlation with the row number
_SMOOTH = 0.5  # correlation of a step with the next: a clock's jitter has none, a meter's rate much


def find_clocks(columns: Sequence[Column], is_dated: bool) -> dict[Column, Role]:
    """The clocks among columns that stand side by side, perhaps beside dates written as text.

    A name is believed if the values agree with it. Values alone make a clock if their steps are
    equal, or if they advance steadily and nothing else tells the time.
    """
    known = {column: _finite(column) for column in columns}
    has_year = any(_is_year(values) for values in known.values())
    roles = {
        column: role
        for column, values in known.items()
        if (role := _named_role(column, values, has_year))
    }
    for pair in pairwise(columns):
        if _are_clock_digits(*pair) or _are_clock_digits(*pair[::-1]):
            roles |= dict.fromkeys(pair, "calendar")
    roles = {column: roles[column] for column in columns if column in roles}
    has_time = is_dated or any(role in ("time", "calendar") for role in roles.values())
    for place, (column, values) in enumerate(known.items()):
        if column in roles or len(values) < 2 or not np.ptp(values):
            continue
        is_first = place == 0
        if _counts(
            values, may_wrap=is_first or not column.title or "count" in _words(column.title)
        ):
            is_time = not has_time and column.title.lower() == "t"
            roles[column], has_time = "time" if is_time else "counter", has_time or is_time
        elif is_value_name(column.title):
            continue
        elif _is_even(np.diff(values)):
            roles[column], has_time = "counter" if has_time else "time", True
        elif not has_time and _tells_time(column, values, is_first):
            roles[column], has_time = "time", True
    return roles


def family_key(column: Column) -> Grid | int:
    """Columns stand side by side if they share a grid, or are separate vectors of one length."""
    grid = column.grid
    return len(column.values) if min(grid.values.shape) == 1 and not grid.texts else grid


def possible_ramps(vectors: dict[str, Column], clocks: dict[Column, Role]) -> list[str]:
    """Where every column looks like a clock, those that may be a signal all the same."""
    names = [
        name
        for name, column in sorted(vectors.items(), key=lambda entry: is_named_clock(entry[1]))
        if column in clocks and not column.is_boolean
        if not SURELY_CLOCK.match(column.title) or _wanders(_finite(column))
    ]
    first = next(iter(vectors.values()))
    is_dated = any(text.is_moment for text in first.grid.texts)
    lost_its_signal = first.grid.has_other_columns and is_named_clock(first)
    if is_dated or (len(vectors) == 1 and not lost_its_signal):
        return names
    return [name for name in names if vectors[name] is not first]


def own_name(column: Column) -> str:
    """The title, or else the variable's name without the structs and groups around it."""
    if column.title and column.title != column.grid.name:
        return column.title
    return re.split(r"[./]", column.grid.name)[-1]


def is_value_name(title: str) -> bool:
    return bool(_VALUE_WORD.fullmatch(" ".join(_words(title)[:1])))


def is_named_clock(column: Column) -> bool:
    is_named = _named_role(column, _finite(column), has_year=False) is not None
    return is_named or bool(_AXIS_LETTER.match(column.title))


def is_doubtful_clock(column: Column) -> bool:
    """For a clock: neither its name nor equal steps vouch for it."""
    is_even = _is_even(np.diff(_finite(column)))
    return bool(column.title) and not is_named_clock(column) and not is_even


def is_row_label(column: Column) -> bool:
    """Whole numbers under an index's name, or under none where the other columns have names."""
    values = _finite(column)
    if len(values) < 2 or not _is_whole(values):
        return False
    names = column.grid.column_names
    if not column.lying and not column.title and any(names):
        is_leading = all(names[names.count("") :])
        return is_leading or (names.count("") == 1 and bool((np.diff(values) > 0).all()))
    if re.fullmatch(r"(no|nr)\.?|#", column.title, re.I):
        return _counts(values, may_wrap=False)
    if column.title.lower().startswith("unnamed"):
        return bool(ROW_LABEL.fullmatch(column.title))
    return bool(ROW_LABEL.fullmatch(column.title)) and len(np.unique(values)) == len(values)


def _finite(column: Column) -> Floats:
    """No values at all for a complex column, which is never a clock."""
    values = column.values[np.isfinite(column.values)]
    return np.asarray(values.real[: 0 if values.imag.any() else None])


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|#", re.sub(r"([a-z])([A-Z])", r"\1 \2", title).lower())


def has_category_name(column: Column) -> bool:
    return bool(_CATEGORY_WORD.fullmatch(" ".join(_words(column.title)[-1:])))


def _are_clock_digits(coarse: Column, fine: Column) -> bool:
    """As hours and minutes are, under any names but those of a subject and its time."""
    if not _is_whole(_finite(coarse)) or len(_finite(fine)) < _FEWEST_TICKS:
        return False
    may_be_time = len(coarse.title) <= 3 or _TIME_WORD.fullmatch(coarse.title.lower())
    is_subject = not may_be_time and is_named_clock(fine) and not is_named_clock(coarse)
    if is_subject or has_category_name(coarse) or is_value_name(fine.title):
        return False
    known = np.isfinite(coarse.values) & np.isfinite(fine.values)
    above, below = coarse.values.real[known], fine.values.real[known]
    if np.diff(above).all():  # an index, beside which any decay would seem to start again
        return False
    return carries(above, below) and radix(below) is not None and not SURELY_CLOCK.match(fine.title)


def _named_role(column: Column, values: Floats, has_year: bool) -> Role | None:
    name = own_name(column)
    is_index = name.lower().startswith("index")
    if SURELY_CLOCK.match(name) and (column.title or _runs_one_way(values)):
        return "counter" if is_index else "time"
    if column.is_axis:
        return "time"
    if is_row_label(column):
        return "label"
    is_named = bool(_CALENDAR_NAME.fullmatch(name.strip()))
    may_be_part = has_year and (
        len(column.title) < 2 or _wraps(values) or (_is_year(values) and np.ptp(values) > 0)
    )
    if (is_named or may_be_part) and (_is_year(values) or _is_cycle(values, is_named)):
        return "weekday" if _WEEKDAY.fullmatch(name) else "calendar"
    words = _words(column.title)
    if not words or is_value_name(column.title):
        return None
    role: Role | None = None
    if any(map(_TIME_WORD.fullmatch, words)) or is_named:
        role = "time"
    elif any(map(_COUNTER_WORD.fullmatch, words)):
        role = "counter"
    elif "id" in words or ROW_LABEL.fullmatch(name):
        role = "label"
    return role if role and _runs_one_way(values) else None


def _is_whole(values: Floats) -> bool:
    """The first values settle it for most long signals."""
    return len(values) > 0 and all((part == np.rint(part)).all() for part in (values[:99], values))


def _is_year(values: Floats) -> bool:
    if not _is_whole(values) or values.min() < _YEARS[0] or values.max() > _YEARS[1]:
        return False
    return set(np.diff(values)) <= {0, 1} or set(np.diff(values)) <= {0, -1}


def _is_cycle(values: Floats, is_named: bool) -> bool:
    """Small whole numbers that go round in either direction, as months and hours do.

    >>> _is_cycle(np.array([11, 11, 12, 12, 1, 1, 2]), False)
    True
    >>> _is_cycle(np.array([0, 1, 1, 0, 1, 0, 1]), False)
    False
    """
    if not _is_whole(values) or values.min() < 0 or values.max() > 366:
        return False
    for steps in (np.diff(values), -np.diff(values)):
        falls, rises = steps[steps < 0], steps[steps > 0]
        usual = np.median(rises) if len(rises) else 0
        is_regular = 2 * np.sum(rises == usual) >= len(rises)
        goes_round = (falls <= -np.ptp(values) / 2).all() and (is_named or len(rises) >= len(falls))
        if is_regular and goes_round and (is_named or len(falls) < 2 or np.ptp(values) > 2):
            return True
    return False


def _runs_one_way(values: Floats) -> bool:
    """Up or down in most steps, or else an even axis whose rows were shuffled.

    >>> _runs_one_way(np.array([9, 8, 8, 7, 5, 6, 4, 3, 1])), _runs_one_way(np.array([1, 5, 2, 9]))
    (True, False)
    """
    steps = np.diff(values)
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if max(rises, falls) >= max(_MOST_STEPS * (rises + falls), 1):
        return True
    return len(values) > _FEWEST_TICKS and _is_even(np.diff(np.sort(values)))


def _wanders(values: Floats) -> bool:
    """As a reaction time or a price index does, and no clock."""
    return len(np.unique(values)) > _FEWEST_TICKS and not _runs_one_way(values)


def _is_even(steps: Floats) -> bool:
    """Equal steps, up to the rounding of a printed time and to a few absent rows.

    >>> _is_even(np.diff([0, 0.333, 0.667, 1]))
    True
    """
    if len(steps) < 2 or not (usual := np.median(steps)):
        return False
    single = steps[steps / usual < 1.5]
    return len(single) >= 0.9 * len(steps) and bool(np.ptp(single) <= _EVEN_WITHIN * abs(usual))


def _counts(values: Floats, may_wrap: bool) -> bool:
    """Whole numbers that go up by one."""
    if len(values) < 3 or not _is_whole(values):
        return False
    return bool((np.diff(values) == 1).all()) or (may_wrap and _wraps(values))


def _wraps(values: Floats) -> bool:
    """Values that go up evenly and start again, as packet numbers and months do."""
    if len(steps := np.diff(values)) < 2:
        return False
    falls, usual = steps[steps < 0], np.median(steps)
    wraps = len(falls) > 0 and (falls <= -np.ptp(values) / 2).all()
    return bool(wraps and usual > 0 and np.mean(steps == usual) >= 0.7)


def _tells_time(column: Column, values: Floats, is_first: bool) -> bool:
    """For the column that would have to be the time, since no other is."""
    steps = np.diff(values)
    if _AXIS_LETTER.match(column.title) and _runs_one_way(values):
        return True
    if is_first and len(steps) > 3 and (steps > 0).all():
        return True
    if np.sum(steps < 0) > np.sum(steps > 0):  # newest first
        steps = -steps
    is_back = steps < 0
    if len(steps) < 2 * _FEWEST_TICKS or np.sum(steps > 0) < _FEWEST_TICKS:
        return False
    if is_back.sum() > max(1, len(steps) // _ROWS_A_RESTART):
        return False
    # A pause says nothing about the pace, so it counts as a few steps only.
    forward = np.minimum(steps[~is_back], 3 * np.median(steps[steps > 0]))
    if not np.ptp(forward):
        return True
    is_straight = np.corrcoef(np.cumsum(forward), np.arange(len(forward)))[0, 1] > _STRAIGHT
    jitter = forward - forward.mean()
    return bool(is_straight and jitter[1:] @ jitter[:-1] < _SMOOTH * (jitter @ jitter))
