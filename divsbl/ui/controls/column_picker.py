"""The first rows of an uploaded table. A click on a column's name makes it the signal."""

import html

import numpy as np
import streamlit as st

from divsbl.media.tables.table import Table
from divsbl.ui import shell
from divsbl.ui.state.store import Store

_ROWS, _MOST_COLUMNS, _MOST_TEXTS, _LONGEST_TEXT = 3, 8, 2, 22
_CELLS = (
    "font-size:.85rem;line-height:1.35;text-align:right;white-space:nowrap;padding:.1rem .6rem;"
    "border-radius:.4rem;font-variant-numeric:tabular-nums;"
)
_CHOSEN, _OTHER = "font-weight:600;background:rgba(128,128,128,.18)", "opacity:.7"


def column_picker(store: Store, table: Table) -> None:
    chosen = store["column"] if store["column"] in table.columns else table.column_name(None)
    # A table may have thousands of columns. The list among the controls has them all.
    likeliest = list(dict.fromkeys([chosen, *table.signals[:_MOST_COLUMNS], *table.columns]))
    shown = set(likeliest[:_MOST_COLUMNS])
    texts = table.columns[chosen].grid.texts[:_MOST_TEXTS]
    with st.container(horizontal=True, gap="xsmall", key="column-picker"):
        for text in texts:
            with st.container(width="content", gap="xxsmall"):
                label = _label(text.name or "text")
                st.button(label, f"column/text {text.place}", disabled=True, width="stretch")
                _cells(text.cells[:_ROWS], _OTHER)
        for place, name in enumerate(table.columns):
            if name in shown:
                with st.container(width="content", gap="xxsmall"):
                    _column(store, table, name, f"column/{place}", name == chosen)


def column_list(store: Store, table: Table, place: str) -> None:
    """A list of all the signals, if there are several. A choice resets the setting `place`."""
    if store["column"] not in table.columns:
        store.reset("column")
    chosen = store["column"] or table.column_name(None)
    if len(names := list(dict.fromkeys([*table.signals, chosen]))) > 1:
        store.widget(
            st.selectbox,
            "column",
            lambda _: chosen,
            then=lambda: store.reset(place),
            options=names,
            format_func=shell.printable,
        )


def _column(store: Store, table: Table, name: str, key: str, is_chosen: bool) -> None:
    def choose() -> None:
        store.update({"column": name})
        store.reset("first")

    st.button(
        _label(name),
        key,
        on_click=choose,
        type="primary" if is_chosen else "secondary",
        icon=":material/check:" if is_chosen else None,
        width="stretch",
    )
    values = np.real_if_close(table.columns[name].values[:_ROWS])
    _cells([f"{value:.10g}" for value in values], _CHOSEN if is_chosen else _OTHER)


def _label(name: str) -> str:
    return shell.as_text(name if len(name) <= _LONGEST_TEXT else f"{name[: _LONGEST_TEXT - 1]}…")


def _cells(cells: list[str], look: str) -> None:
    lines = "<br>".join(html.escape(shell.printable(cell[:_LONGEST_TEXT])) for cell in cells)
    st.html(f"<div style='{_CELLS}{look}'>{lines}</div>", width="stretch")
