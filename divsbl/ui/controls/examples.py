"""One-click examples: each sets a whole page up, and is named for what it shows."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from divsbl.ui.state.store import Store

Examples = Mapping[str, Mapping[str, Any]]


def example_picker(store: Store, examples: Examples) -> None:
    """An example stays lit while all that it sets is as it was."""
    lit = [
        title
        for title, values in examples.items()
        if all(store[name] == value for name, value in values.items())
    ]
    current = max(lit, key=lambda title: len(examples[title]), default=None)
    key = f"{store.scope}/example/{current}"

    def set_up() -> None:
        if title := st.session_state.get(key):
            store.changed.clear()
            store.update(examples[title])

    st.pills("Examples", list(examples), default=current, required=True, key=key, on_change=set_up)
