"""Tables in long form, where one column says to which series each row belongs."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from divsbl.arrays import Ints
from divsbl.media.tables.clocks import Role
from divsbl.media.tables.columns import Column

_KEY_NAME = re.compile(
    r"(sensor|chan(nel)?|ch|variable|var|param(eter)?|metric|device|node|station|site|series|probe"
    r"|quantity|symbol|ticker|_?field|kanal|axis)([ _-]?(id|name|no|nr|type))?",
    re.I,
)
_PERIOD = re.compile(
    r"((mon|tues|wednes|thurs|fri|satur|sun)(day)?|tue|wed|thu|sat|spring|summer|autumn|fall|winter"
    r"|[ap]m)\.?$",
    re.I,
)
_MOST_SERIES = 200
_FEWEST_ROWS = 3
_FEWEST_SUBDIVISIONS = 4  # so many numbers in turn may only count the rows within a second
_ZIGZAG = 4  # how much larger the steps between series are than those within one


# The key column if it is numeric, its name, and the rows of each series.
Split = tuple[Column | None, str, dict[str, Ints]]


def split_rows(columns: Sequence[Column], clocks: Mapping[Column, Role]) -> Split | None:
    """The series in a table, or None if it is in wide form.

    A key has a few values, and each of them has a row for most times. Where the rows share no
    times, the key must change from row to row, and its name or the zigzag must give it away.
    """
    grid = columns[0].grid
    if columns[0].lying or not (grid.texts or grid.column_names or len(columns) == 3):
        return None
    times: list[Any] = [text.cells for text in grid.texts if text.is_moment]
    times += [clock.values.real for clock, role in clocks.items() if role in ("time", "calendar")]
    counters = (clock.values.real for clock, role in clocks.items() if role == "counter")
    times = times or [counts for counts in counters if len(np.unique(counts)) < len(counts)][:1]
    others = [column for column in columns if column not in clocks]
    moments, likeliest = None, None
    for column, name, cells in _candidates(columns, clocks):
        values = [other for other in others if other is not column]
        levels, first, codes = np.unique(cells, return_index=True, return_inverse=True)
        counts = np.bincount(codes)
        if not values or not 1 < len(levels) <= _MOST_SERIES or np.median(counts) < _FEWEST_ROWS:
            continue
        if column is None and all(map(_PERIOD.match, levels)):
            continue
        is_named = bool(_KEY_NAME.fullmatch(name))
        if moments is None:
            moments = _numbered(times, len(codes))
        pairs = len(np.unique(moments * len(levels) + codes))
        shares_times = pairs >= 0.95 * len(codes) and moments.max() + 1 <= 0.75 * len(codes)
        fullness = pairs / (moments.max() + 1) / len(levels)
        zigzags = _zigzags(values[0].values.real, codes)
        alternates = np.mean(np.diff(codes) != 0) > 0.4
        is_whole = column is None or not (levels % 1).any()
        if not is_whole:  # such as a depth, or else a coarsely rounded signal
            is_key = shares_times and fullness == 1
        elif shares_times:
            may_count = alternates and len(levels) >= _FEWEST_SUBDIVISIONS
            is_full = fullness >= 0.25 if column is None else fullness >= 0.7 and not may_count
            is_key = is_named or zigzags or is_full
        elif is_named:
            is_key = zigzags or alternates or (column is None and not times)
        else:
            is_key = column is None and bool(times) and zigzags and alternates
        if is_key:
            labels = [str(level) if column is None else f"{name} {level:g}" for level in levels]
            # In the order in which they appear, but a misspelled label's few rows last.
            order = np.lexsort((first, 3 * counts < counts.max()))
            rows: dict[str, Ints] = {labels[k].strip(): np.flatnonzero(codes == k) for k in order}
            if shares_times:
                return column, name, rows
            likeliest = likeliest or (column, name, rows)
    return likeliest


def _candidates(
    columns: Sequence[Column], clocks: Mapping[Column, Role]
) -> Iterator[tuple[Column | None, str, Any]]:
    texts = [text for text in columns[0].grid.texts if not text.is_moment]
    for text in sorted(texts, key=lambda text: not _KEY_NAME.fullmatch(text.name)):
        yield None, text.name, text.cells
    for column in columns:
        is_free = clocks.get(column) not in ("time", "calendar") or _KEY_NAME.fullmatch(
            column.title
        )
        has_few_values = len(np.unique(column.values[: 2 * _MOST_SERIES])) <= _MOST_SERIES
        if (
            is_free
            and has_few_values
            and not column.is_boolean
            and np.isfinite(column.values).all()
        ):
            yield column, column.title, column.values.real
    for one, other in combinations(texts[:4], 2):  # such as the site and the quantity
        cells = list(map(" ".join, zip(one.cells, other.cells, strict=True)))
        yield None, f"{one.name} and {other.name}", cells


def _numbered(times: list[Any], count: int) -> Ints:
    """The same number for rows that have the same time."""
    if not times:
        return np.arange(count)
    parts = np.column_stack([np.unique(part, return_inverse=True)[1] for part in times])
    return np.unique(parts, axis=0, return_inverse=True)[1].ravel()


def _zigzags(values: Any, codes: Ints) -> bool:
    across, within = (
        np.nan_to_num(np.abs(np.diff(ordered)), posinf=0).mean()
        for ordered in (values, values[np.argsort(codes, kind="stable")])
    )
    return bool(across > _ZIGZAG * within)
