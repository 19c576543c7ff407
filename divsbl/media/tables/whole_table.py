"""The table around a series as rows of cells, with its absent rows put in."""

import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from divsbl.arrays import Bools, Ints
from divsbl.media.tables.cells.grid import Grid, Numbers
from divsbl.media.tables.cells.numerals import is_missing
from divsbl.media.tables.series import Series
from divsbl.media.tables.time_axis import TimeAxis

_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
_MOST_DIGITS = 300  # more do not fit a float
_ZONE = re.compile(r"(Z|([+-])(\d\d):?(\d\d))?$")
_FORMATS = (
    *("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%M:%S", "%I:%M %p", "%I:%M:%S %p", "%Y-%m", "%b %Y"),
    *("%Y%m%d", "%Y%m", "%Y%m%d%H", "%Y%m%d%H%M", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%b-%y"),
    *("%YQ%q", "%Y-Q%q", "%Y Q%q", "Q%q %Y"),
    *("%Y", "%m", "%b", "%B", "%d", "%j", "%H", "%M", "%S"),
)


def whole_table(
    series: Series, values: Numbers, filled: Bools, extra: Mapping[str, Any]
) -> Iterator[list[Any]]:
    """The header and the rows. `values` replace the `filled` cells of the series.

    They, and the `extra` columns, have an entry for each value of `series.with_gaps()`.
    """
    column, places = series.column, series.places
    columns, own = _columns(series)
    count = len(columns[own][1])
    rows = np.arange(count) if column.rows is None else column.rows
    absent = np.setdiff1d(np.arange(len(values)), places)
    # New rows go at the end at first, and are then sorted in after the row before them.
    for name, cells in columns:
        cells += _absent_cells(series, name, [cells[row] for row in rows], absent)
    row_of = np.empty(len(values), int)
    row_of[places], row_of[absent] = rows, count + np.arange(len(absent))
    for row, cell in zip(row_of[filled], _cells(values[filled]), strict=True):
        columns[own][1][row] = cell
    for name, array in extra.items():
        added = np.full(count + len(absent), "", object)
        added[row_of] = _cells(array)
        while name in (taken for taken, _ in columns):
            name += "_"
        columns.append((name, added.tolist()))
    after = np.append(-1, rows)[np.searchsorted(places, absent)]
    yield [name for name, _ in columns]
    for row in np.argsort(np.append(np.arange(count), after + 0.5), kind="stable").tolist():
        yield [cells[row] for _, cells in columns]


def _cells(values: Any) -> list[Any]:
    """Numbers that print in their shortest exact form.

    >>> _cells(np.array([1.0, -0.1, np.nan]))
    [1, -0.1, '']
    """
    if np.iscomplexobj(values) and not values.imag.any():
        values = values.real
    return [
        "" if v != v else int(v) if isinstance(v, float) and v % 1 == 0 and abs(v) < 1e19 else v
        for v in values.tolist()
    ]


def _columns(series: Series) -> tuple[list[tuple[str, list[Any]]], int]:
    """The names and cells in the file's order, and which column is the series."""
    column, grid, axis = series.column, series.column.grid, series.axis
    matrix = grid.values.T if column.lying else grid.values
    titles = grid.row_names if column.lying else grid.column_names
    columns = []
    for k, values in enumerate(matrix.T):
        title = titles[k] if k < len(titles) else ""
        unnamed = (grid.name or "value") if matrix.shape[1] == 1 else f"column {k + 1}"
        columns.append((title or unnamed, _cells(values) if column.lying else _typed(grid, k)))
    own = columns[column.position]
    for text in sorted([] if column.lying else grid.texts, key=lambda text: text.place):
        columns.insert(text.place, (text.name, list(text.cells)))
    is_apart = axis and matrix.shape[1] == len(columns) == 1 and len(axis.times) == len(matrix)
    if axis and is_apart:  # the time is another variable of the file
        times = (
            axis.times.astype(str).tolist() if axis.times.dtype.kind == "M" else _cells(axis.times)
        )
        columns.insert(0, (axis.names[0], times))
    return columns, next(k for k, entry in enumerate(columns) if entry is own)


def _typed(grid: Grid, position: int) -> list[Any]:
    cells = _cells(grid.values[:, position])
    if position in grid.booleans:
        return [cell if cell == "" else bool(cell) for cell in cells]
    if not grid.cells or np.iscomplexobj(grid.values):
        return cells
    return list(map(_as_written, cells, grid.cells[position]))


class _Digits(int):
    """A whole number that keeps its leading zeros, as a postcode must."""

    text: str

    def __str__(self) -> str:
        return self.text


def _as_written(cell: Any, text: str) -> Any:
    """What a float would lose: a remark such as <0.1, leading zeros, or a long ID's last digits."""
    if cell == "":
        return "" if is_missing(text) else text
    if text.isdecimal() and text != str(cell) and len(text) <= _MOST_DIGITS:
        digits = _Digits(text)
        digits.text = text
        return digits
    return float(f"{cell:.15g}") if text.endswith("%") else cell


def _absent_cells(series: Series, name: str, cells: list[Any], absent: Ints) -> list[Any]:
    """One column of the absent rows: their time, the label of their series, or nothing."""
    axis = series.axis
    if axis is None or not len(absent):
        return [""] * len(absent)
    if name not in axis.names and not ("" in axis.names and name == "column 1"):
        is_label = series.column.rows is not None and len(set(cells)) == 1
        return [cells[0] if is_label else ""] * len(absent)
    if axis.times.dtype.kind == "M" or isinstance(cells[0], str) or len(axis.names) > 1:
        return _written_like(cells, axis, absent)
    return _cells(
        np.array([float(f"{t:.15g}") for t in np.interp(absent, axis.places, axis.times)])
    )


def _written_like(cells: list[Any], axis: TimeAxis, absent: Ints) -> list[Any]:
    """The absent times, in a format that gives the column's own cells, if one does.

    Otherwise a whole date is written in ISO 8601, and anything less is kept only where it is
    the same on both sides.
    """
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    times = axis.times
    if times.dtype.kind != "M":  # as seconds
        times = np.rint(times * 1e6).astype(int).astype("M8[us]")
    new = pd.DatetimeIndex(_absent_times(times, axis.places, absent))
    sample = np.linspace(0, len(cells) - 1, 20).astype(int)
    known, shown = pd.DatetimeIndex(times[sample]), [str(cells[row]).strip() for row in sample]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        guesses = [guess_datetime_format(shown[0], dayfirst=order) for order in (False, True)]
    after = np.searchsorted(axis.places, absent).tolist()
    for form in filter(None, (*guesses, *_FORMATS)):
        if all(map(_same_but_for_zeros, _formatted(known, form, shown), shown)):
            written = _formatted(new, form, [str(cells[k - 1]).strip() for k in after])
            return [t if isinstance(cells[0], str) else int(t) for t in written]
    if axis.times.dtype.kind != "M" or not isinstance(cells[0], str):
        return [cells[k] if cells[k] == cells[k - 1] else "" for k in after]
    has_zone = any("%z" in guess for guess in guesses if guess)
    return [time.isoformat() + "Z" * has_zone for time in new]


def _formatted(times: Any, form: str, beside: list[str]) -> list[str]:
    """Each time in UTC is written in the zone of the cell `beside` it, if the form has a zone."""
    if "%q" in form:
        return list(times.to_period("Q").strftime(form))
    if not form.endswith("%z"):
        return list(times.strftime(form))
    zones = [next(_ZONE.finditer(cell)) for cell in beside]
    minutes = [int(z[2] + "1") * (60 * int(z[3]) + int(z[4])) if z[2] else 0 for z in zones]
    local = (times + np.array(minutes, "m8[m]")).strftime(form.removesuffix("%z"))
    return [time + zone[0] for time, zone in zip(local, zones, strict=True)]


def _same_but_for_zeros(first: str, second: str) -> bool:
    return first.replace("0", "") == second.replace("0", "")


def _absent_times(times: Any, places: Ints, absent: Ints) -> Any:
    """By months or by business days if the axis counts those, and otherwise evenly."""
    months, days = times.astype("M8[M]"), times.astype("M8[D]")
    before = np.searchsorted(places, absent) - 1
    steps, ahead = np.diff(places), absent - places[before]
    month_steps = np.diff(months).astype(int) / steps
    if month_steps[0] >= 1 and (month_steps == month_steps[0]).all():
        month = months[before] + ahead * int(month_steps[0]) * _MONTH
        if ((days + _DAY).astype("M8[M]") != months).all():  # the last day of each month
            return (month + _MONTH).astype("M8[D]") - _DAY + (times - days)[before]
        return month + (times - months)[before]
    if np.is_busday(days).all() and (np.busday_count(days[:-1], days[1:]) == steps).all():
        return np.busday_offset(days[before], ahead) + (times - days)[before]
    return times[before] + (times[before + 1] - times[before]) // steps[before] * ahead
