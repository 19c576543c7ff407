"""Rows that sum up the others, whether or not they say so."""

from dataclasses import replace
from typing import Any

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.media.tables.cells.body import MOMENT, Shape, cell_at
from divsbl.media.tables.cells.grid import Body

_STATISTICS: dict[str, Any] = {
    "sum": np.sum,
    "mean": np.mean,
    "median": np.median,
    "minimum": np.min,
    "maximum": np.max,
    "count": len,
    "standard deviation": lambda values: np.std(values, ddof=1),
    "spread": np.std,
}
_FEWEST_VALUES = 5  # with fewer, anything but their sum is too easily matched by chance
_MOST_ROWS = 6
_MOST_COLUMNS = 50
_SURE, _LIKELY = 1e-4, 1e-2  # chances that a value matches by accident


def without_totals(body: Body, values: Any, notes: list[str]) -> Body:
    """The body without the summaries at its foot or its head. `values` are its numbers."""
    if np.iscomplexobj(values):
        return body
    height, width = values.shape
    if height > _FEWEST_VALUES or (height > 1 and (body.names or width <= _FEWEST_VALUES)):
        return _without_rows(body, values, notes, "Row")
    # The signals run along the rows, so the same rules apply to the columns.
    turned = Body([(k + 1, []) for k in body.shape.numeric], Shape(0, [], []), [], None)
    samples = _without_rows(turned, values.T, notes, "Column")
    if samples is turned:
        return body
    left_out = {number for number, _ in turned.rows} - {number for number, _ in samples.rows}

    def kept(cells: list[str]) -> list[str]:
        return [cell for number, cell in enumerate(cells, 1) if number not in left_out]

    rows = [(number, kept(cells)) for number, cells in body.rows]
    return Body(rows, Shape.of([cells for _, cells in rows]), kept(body.names), body.proven_mark)


def _without_rows(body: Body, values: Floats, notes: list[str], noun: str) -> Body:
    values, count = values[:, :_MOST_COLUMNS], len(values)
    if count < 3:
        return body
    most = max(min(_MOST_ROWS, count - _FEWEST_VALUES), 1)
    feet = [range(count - k, count) for k in range(most, 0, -1)]
    for rows in (*feet, range(1)):
        data = slice(rows.start) if rows.start else slice(1, None)
        found, doubts = [], notes if len(rows) == 1 else []
        for row in rows:
            place = f"{noun} {body.rows[row][0]}"
            if not (name := _summary(body, row, values[row], values[data], doubts, place)):
                break
            found.append(f"{place} is the {name} of the others, and was left out.")
        else:
            notes.extend(found)
            return replace(body, rows=body.rows[data])
    return body


def _summary(
    body: Body, row: int, own: Floats, data: Floats, notes: list[str], place: str
) -> str | None:
    """Which statistic of `data` the row is. One that is only likely is kept, with a note."""
    steps = np.diff(data[:1000], axis=0)
    runs_one_way: Bools = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    cells = body.rows[row][1]
    lacks_date = any(not MOMENT.search(cell_at(cells, k)) for k in body.shape.moments)
    is_apart = lacks_date or bool((np.isnan(own) & runs_one_way).any() and len(own) > 1)
    is_short = len(data) < _FEWEST_VALUES
    # Any ramp from zero has a value that is the sum of the two before it.
    fewest = max(len(data), 2 if is_apart else 3) if is_short else _FEWEST_VALUES
    filled = np.isfinite(own) & (np.isfinite(data).sum(axis=0) >= fewest)
    # An index may run on into the row of totals.
    judged = np.flatnonzero(filled & ~runs_one_way if (filled & ~runs_one_way).any() else filled)
    for name in (
        list(_STATISTICS)[: 1 if is_short else None if is_apart else 2] if len(judged) else ()
    ):
        chance = 1.0
        for k in judged:
            if (one := _chance(own[k], data[np.isfinite(data[:, k]), k], name)) is None:
                break
            chance *= one
        else:
            # A bare matrix may well have a row that depends on the others.
            is_matrix = not body.names and len(own if is_short else judged) > 2
            is_footer = is_apart and (row > 0 or chance < _LIKELY)
            if is_footer or (chance < _SURE and not is_matrix):
                return name
            if chance < _LIKELY:
                notes.append(
                    f"{place} equals the {name} of the others, and was kept. "
                    "Delete it if it is no sample."
                )
    # A total goes stale when a value is changed or cleared.
    is_large = (abs(own) > 3 * np.fmax.reduce(abs(data)))[judged]
    return "total" if is_apart and not is_short and len(judged) and is_large.all() else None


def _chance(value: float, data: Floats, name: str) -> float | None:
    """How likely so close a match with the statistic is by accident; None if there is no match.

    >>> _chance(6.5, np.array([1.5, 2.0, 3.0]), "mean") is None
    True
    """
    own_digit, data_digit = _last_digit(value), min(map(_last_digit, data[:50]))
    statistic = _STATISTICS[name](data)
    # The total may have been taken before the values were rounded.
    rounding = data_digit * np.sqrt(len(data)) if name == "sum" and data_digit < 1 else 0
    error = abs(value - statistic)
    tolerance = max(min(own_digit, 1) / 2, 1e-9 * abs(value))
    if error > max(tolerance, rounding):
        return None
    if value == 0 or (np.abs(data - value) < own_digit / 2).any() or not np.ptp(data):
        return 1.0  # whole periods of a wave end at their sum and their mean
    if name == "sum" and abs(value) > 3 * np.abs(data).max():
        return 0.0
    if name == "mean" and own_digit < data_digit / 5:
        return 0.0
    if name == "mean" and np.isclose(value, data[-1] + (data[0] - value), atol=2 * data_digit):
        return 1.0  # a wave on its way back to where it began
    return float(min(1, max(tolerance, error) / np.std(data)))


def _last_digit(value: float) -> float:
    """What the last printed digit is worth.

    >>> _last_digit(20.25), _last_digit(300.0)
    (0.01, 1.0)
    """
    decimals = np.format_float_positional(value, 12, fractional=False, trim="-").partition(".")[2]
    return float(f"1e-{len(decimals)}")
