"""The page's address, which always names the settings on screen, and notices about them."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from divsbl.errors import InputError
from divsbl.ui import compat
from divsbl.ui.state import visitor
from divsbl.ui.state.store import AUTO, Store, notify, shortened

# A bare address keeps a visitor's settings. This parameter names no setting, so it resets them all.
_ALL_DEFAULTS = {"": ""}
_LONGEST_VALUE = 20_000


def link_parameters() -> dict[str, str]:
    """The address's parameters if this run opens the page, or Back has led to it; else none.

    Other runs must not read them: the browser may still be sending those from before a change.
    """
    me, parameters = visitor.current(), st.query_params.to_dict()
    is_opened, me.screen["page"] = me.screen.get("page") != me.page, me.page
    if compat.came_by_history():
        return parameters | _ALL_DEFAULTS
    return parameters if is_opened else {}


def adopt(parameters: Mapping[str, str], *stores: Store) -> None:
    """Take settings from a link. An invalid value falls back to the default, with a notice."""
    for store in stores if parameters else ():
        store.changed.clear()
        for name in filter(store.specs.__contains__, parameters):
            try:
                store.update({name: store.specs[name].parse(parameters[name][:_LONGEST_VALUE])})
            except InputError as error:
                notify(f"The link's {shortened(str(error))} Using the default instead.")


def publish(*stores: Store) -> list[str]:
    """Put the settings in the address, and return the notices that concern them.

    It is done on every run, since the address that came with the run may be an outdated one.
    """
    me = visitor.current()
    wanted = {name: _link_text(value) for store in stores for name, value in store.changed.items()}
    st.query_params.from_dict(wanted)
    # A notice stays until the settings or the page change.
    here = me.page, wanted
    notices = me.screen.get("notices", {}).items()
    me.screen["notices"] = {text: here for text, about in notices if about in (None, here)}
    return list(me.screen["notices"])


def _link_text(value: Any) -> str:
    if value is None:
        return AUTO
    return str(value).lower() if isinstance(value, bool) else str(value)
