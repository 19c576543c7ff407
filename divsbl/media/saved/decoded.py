"""Decoded sounds, pictures and tables as the plain values that a saved run holds, and back."""

from dataclasses import asdict
from typing import Any

import numpy as np

from divsbl.media.saved.format1 import Format1Table
from divsbl.media.saved.format2 import Format2Table
from divsbl.media.sound.audio import Audio
from divsbl.media.tables.cells.grid import Grid, TextColumn
from divsbl.media.tables.table import Table
from divsbl.media.tables.time_axis import TimeAxis

_TABLES = {table.rules: table for table in (Table, Format1Table, Format2Table)}
_PLAIN_FIELDS = ("column_names", "row_names", "has_other_columns", "unread", "booleans", "is_axis")
_WHOLE_TYPES = ((np.uint8, 255), (np.int16, 2**15))  # in which most pictures and sounds came
_BETWEEN_CELLS = "\0"


def packed(data: Any, column: str | None = None) -> dict[str, Any]:
    """A sound, an array, or a table with what was decided about the `column` in use."""
    if isinstance(data, Audio):
        return packed(data.samples) | {"rate": data.rate}
    if isinstance(data, Table):
        return _packed_table(data, column)
    for whole, scale in _WHOLE_TYPES if data.dtype == np.float32 else ():
        if _as_whole(data[:16], whole, scale) is None:
            continue
        if (values := _as_whole(data, whole, scale)) is not None:
            return {"values": values, "scale": scale}
    return {"values": data}


def unpacked(entry: dict[str, Any]) -> Any:
    if "grids" in entry:
        return _unpacked_table(entry)
    values = entry["values"]
    if values.dtype.kind not in "iufc" or values.size == 0 or not entry.get("rate", 1) > 0:
        raise ValueError("no data")
    if "scale" in entry:
        values = np.divide(values, np.float32(entry["scale"]), dtype=np.float32)
    return Audio(values.reshape(len(values), -1), int(entry["rate"])) if "rate" in entry else values


def _as_whole(data: Any, whole: Any, scale: int) -> Any:
    """The data times `scale` as whole numbers, or None if that would change a value."""
    with np.errstate(invalid="ignore"):
        values = np.rint(data * np.float32(scale)).astype(whole)
    return values if np.array_equal(values / np.float32(scale), data) else None


def _packed_table(table: Table, column: str | None) -> dict[str, Any]:
    entry = {
        "grids": [_packed_grid(grid) for grid in table.grids],
        "notes": table.notes,
        "refused": table.refused,
        "missing_value": table.missing_value,
        "rules": table.rules,
        "sparse": table.sparse,
    }
    if column is not None:
        series = table.series(column)
        axis = series.axis and asdict(series.axis)
        entry["choice"] = {
            "signals": table.signals,
            "name": series.name,
            "marks": series.marks,
            "axis": axis,
        }
    return entry


def _unpacked_table(entry: dict[str, Any]) -> Table:
    grids = [_unpacked_grid(grid) for grid in entry["grids"]]
    table = _TABLES[entry["rules"]](grids, entry["notes"], entry["refused"], entry["missing_value"])
    table.sparse.update(entry.get("sparse", {}))
    if choice := entry.get("choice"):
        axis = choice["axis"] and TimeAxis(**choice["axis"])
        table.keep_choice(choice["signals"], choice["name"], choice["marks"], axis)
    return table


def _packed_grid(grid: Grid) -> dict[str, Any]:
    entry = {"name": grid.name, "values": grid.values}
    entry |= {name: value for name in _PLAIN_FIELDS if (value := getattr(grid, name))}
    for name in ("row_numbers", "blank_rows"):
        if numbers := getattr(grid, name):
            entry[name] = np.array(numbers)
    if grid.texts:
        entry["texts"] = [vars(text) | {"cells": _joined(text.cells)} for text in grid.texts]
    return entry


def _joined(cells: list[str]) -> Any:
    text = _BETWEEN_CELLS.join(cell.replace(_BETWEEN_CELLS, "") for cell in cells)
    return np.frombuffer(text.encode(errors="replace"), np.uint8)


def _unpacked_grid(entry: dict[str, Any]) -> Grid:
    if entry["values"].ndim != 2 or entry["values"].dtype.kind not in "fc":
        raise ValueError("no matrix")
    fields = {name: entry[name] for name in _PLAIN_FIELDS if name in entry}
    fields |= {
        name: entry[name].tolist() for name in ("row_numbers", "blank_rows") if name in entry
    }
    if numbers := fields.get("row_numbers"):
        fields["describe"] = lambda row, _: f"row {numbers[row]} holds no number"
    texts = [
        TextColumn(**text | {"cells": text["cells"].tobytes().decode().split(_BETWEEN_CELLS)})
        for text in entry.get("texts", ())
    ]
    return Grid(entry["name"], entry["values"], texts=texts, **fields)
