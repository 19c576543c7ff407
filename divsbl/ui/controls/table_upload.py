"""Upload a table, preview it, and correct how it is read."""

import html
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import streamlit as st

from divsbl.errors import InputError
from divsbl.media.identify import file_format, kind_of
from divsbl.media.source import opened
from divsbl.media.tables.cells.encoding import decode_text
from divsbl.media.tables.reading import DECIMAL_MARKS, SEPARATORS, Reading
from divsbl.media.tables.table import Table
from divsbl.pipelines.recipe import UPLOAD
from divsbl.pipelines.upload import GROUPS, PHI, Upload, reading_of, reading_setting
from divsbl.settings import specs
from divsbl.solvers.inputs import in_rows, made_dense
from divsbl.solvers.products import is_sparse
from divsbl.ui import shell
from divsbl.ui.controls.column_picker import column_picker
from divsbl.ui.controls.uploads import receive
from divsbl.ui.state.store import Store, notify, shortened
from divsbl.ui.state.visitor import kept
from divsbl.ui.state.workbench import Workbench

_PREVIEW_ROWS, _PREVIEW_COLUMNS, _PREVIEW_LINES, _LINE_LENGTH = 5, 6, 30, 200
_MOST_NOTES = 5
_CONTROL_WIDTH = 170  # five fit in a row on a laptop, and they wrap on a phone
_CHOICES = {None: "Automatic", "none": "One column", "bar": "Bar |"}


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A file that could not be read so. It waits for other settings, and replaces nothing."""

    name: str
    content: bytes
    reading: Reading
    error: str
    beside: Upload | None  # what the slot held meanwhile


def table_upload(
    bench: Workbench, slot: str, label: str, accept: Callable[[Upload], None], **look: Any
) -> None:
    """Draw the uploader, notes, preview and reading controls of one of the Signal page's slots."""
    file_slot = TableSlot(bench.store, bench.uploads, slot, accept)
    key = "signal/file" if slot == UPLOAD else f"signal/{slot} file"
    receive(st.file_uploader, label, key, file_slot.take, **look)
    if file_slot.draw_attempt() or slot not in bench.recipe.uploads:
        return
    file = bench.uploads[slot]
    notes = list(file.notes)
    if slot == UPLOAD:
        notes += _pick_column(bench.store, file.data)
    for note in notes[:_MOST_NOTES]:
        st.caption(shell.as_text(note))
    reading_controls(file_slot, file, preview=not (slot == UPLOAD and _has_picker(file.data)))


def _has_picker(table: Table) -> bool:
    return len(table.columns) > 1 or bool(table.grids[0].texts)


def _pick_column(store: Store, table: Table) -> list[str]:
    """Draw the picker if there is a choice, and return the notes on the chosen column."""
    if _has_picker(table):
        column_picker(store, table)
    name = store["column"] if store["column"] in table.columns else table.column_name(None)
    return [*table.choice_notes(name), *table.series(name).notes(store["fill_gaps"])]


@dataclass
class _Memory:
    """What a slot remembers from one run of the page to the next."""

    attempt: _Attempt | None = None
    has_had_a_file: bool = False
    controls_changed: bool = False


class TableSlot:
    """One of a page's table files, and any file that failed to take its place.

    `accept` checks an upload and puts it in `uploads`. It is called for a new file, and again
    whenever the controls change how the file is read.
    """

    def __init__(
        self, store: Store, uploads: dict[str, Upload], name: str, accept: Callable[[Upload], None]
    ) -> None:
        self.store, self.uploads, self.name, self._accept = store, uploads, name, accept
        self.memory = kept(f"table slot/{store.scope}/{name}", _Memory)

    def take(self, name: str, content: bytes) -> None:
        # Settings made for another file would misread this one. Those from a link are kept.
        if self.memory.has_had_a_file or self.name in self.uploads:
            _choose(self.store, self.name, Reading())
        self.memory.has_had_a_file = True
        self._read(name, content, Reading())

    def _read(self, name: str, content: bytes, fallback: Reading) -> None:
        self.memory.attempt, self.memory.controls_changed = None, False
        reading = _chosen(self.store, self.name, fallback)
        kind = self.name if self.name in (PHI, GROUPS) else "signal"
        try:
            self._accept(Upload.read(kind, name, content, reading))
        except InputError as error:
            if not _has_cells(content):
                raise
            held = self.uploads.get(self.name)
            self.memory.attempt = _Attempt(name, content, reading, str(error), held)

    def draw_attempt(self) -> bool:
        """Apply changed controls. Then draw any file that failed, and say whether there is one."""
        held = self.uploads.get(self.name)
        if self.memory.attempt and self.memory.attempt.beside is not held:
            self.discard_attempt()
        attempt = self.memory.attempt
        if self.memory.controls_changed and (file := attempt or held):
            self._read(file.name, file.content, file.reading)
            st.rerun()
        if attempt:
            st.error(shell.as_text(f"{attempt.name}: {attempt.error}"))
            reading_controls(self, attempt)
        return attempt is not None

    def discard_attempt(self) -> None:
        self.memory.attempt = None

    def note_change(self) -> None:
        self.memory.controls_changed = True


def _chosen(store: Store, slot: str, fallback: Reading) -> Reading:
    try:
        return reading_of(slot, store.changed)
    except InputError as error:  # a separator or a mark that is none
        notify(shortened(str(error)))
        _choose(store, slot, fallback)
        return fallback


def _choose(store: Store, slot: str, reading: Reading) -> None:
    store.update({reading_setting(slot, name): getattr(reading, name) for name in specs(Reading)})


def _format(content: bytes) -> str:
    with opened(content or b" ") as file:
        return file_format(file)


def _has_cells(content: bytes) -> bool:
    """Whether the reading controls can make a difference."""
    form = _format(content)
    return bool(content) and kind_of(form) == "table" and form not in ("npy", "npz", "mat", "hdf5")


def reading_controls(slot: TableSlot, file: Upload | _Attempt, preview: bool = True) -> None:
    """A fold with the controls, the file's first lines and, with `preview`, what they became."""
    table: Table | None = file.data if isinstance(file, Upload) else None
    _choose(slot.store, slot.name, file.reading)
    has_cells = _has_cells(file.content)
    title = "Preview, and how to read the file" if has_cells else "Preview of the file"
    with st.expander(title, expanded=table is None or bool(file.reading.changed())):
        with st.container(horizontal=True):
            if has_cells:
                _controls(slot)
            _missing_value_control(slot)
        is_text = _format(file.content) == "text"
        has_preview = table is not None and preview
        left, right = st.columns(2) if is_text and has_preview else (st.container(), st.container())
        if is_text:
            left.caption("The file starts with these rows:")
            left.code(_first_lines(file.content), language=None, line_numbers=True, height=200)
        if table and has_preview:
            with right:
                _preview(table, as_matrix=slot.name == PHI)
        if table is None:
            key = f"discard/{slot.name}"
            st.button("Discard this attempt", key, on_click=slot.discard_attempt, type="tertiary")


def _preview(table: Table, as_matrix: bool) -> None:
    if as_matrix:
        matrix = in_rows(table.matrix())
        corner = made_dense(matrix[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS], "phi")
        columns = {str(k + 1): column for k, column in enumerate(corner.T)}
        size = "{:,} × {:,}".format(*matrix.shape)
        if is_sparse(matrix):  # its corner is most often all zeros
            size += f" with {np.count_nonzero(matrix.data):,} non-zeros"
        st.caption(f"Read as a matrix of {size}, which starts:")
    else:
        shown = list(table.columns.items())[:_PREVIEW_COLUMNS]
        columns = {name: column.values for name, column in shown}
        st.caption(f"Read as {max(map(len, columns.values())):,} rows, which start:")
    rows = min(_PREVIEW_ROWS, max(map(len, columns.values())))
    cells = [
        [f"{values[k]:.6g}" if k < len(values) else "" for values in columns.values()]
        for k in range(rows)
    ]
    shell.table(list(map(html.escape, columns)), cells)


def _first_lines(content: bytes) -> str:
    text = decode_text(content[:65_536]) or ""
    return "\n".join(line[:_LINE_LENGTH] for line in text.split("\n")[:_PREVIEW_LINES])


def _controls(slot: TableSlot) -> None:
    store = slot.store
    for name, offered in (("separator", SEPARATORS), ("decimal", DECIMAL_MARKS)):
        setting = reading_setting(slot.name, name)
        values = list(dict.fromkeys([None, *offered, store[setting]]))
        store.choose(
            setting, values, st.selectbox, _choice_name, then=slot.note_change, width=_CONTROL_WIDTH
        )
    for name in ("header_row", "skip_rows"):
        setting = reading_setting(slot.name, name)
        look: dict[str, Any] = {"then": slot.note_change, "width": _CONTROL_WIDTH}
        if store.specs[setting].default is None:
            look |= {"value": None, "placeholder": "Automatic"}
        store.widget(
            st.number_input, setting, min_value=0, max_value=int(store.specs[setting].high), **look
        )


def _missing_value_control(slot: TableSlot) -> None:
    store, setting = slot.store, reading_setting(slot.name, "missing_value")
    store.widget(
        st.text_input,
        setting,
        lambda mark: mark or "",
        lambda text: text.strip().lower() or None,
        slot.note_change,
        placeholder="Automatic",
        width=_CONTROL_WIDTH,
    )


def _choice_name(value: str | None) -> str:
    return _CHOICES.get(value) or str(value).capitalize()
