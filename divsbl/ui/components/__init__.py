"""Components of our own: `NAME.js`, and `NAME.css` if there is one, in this folder.

A script is an ES module whose default export takes `{data, parentElement, setTriggerValue}`.
Streamlit calls it again whenever `data` or the theme changes, so it must be safe to repeat. It
returns no cleanup, since Streamlit also runs that when one update overtakes another.
`common.js` and `common.css` are put in front of every component's own files.
"""

import math
import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.components.v2 import component

_FOLDER = Path(__file__).parent


def lean(path: Path) -> str:
    """A script or style sheet without its indents and lines of comment. It is sent on every run."""
    text = re.sub(r"(?ms)^\s*/\*.*?\*/$", "", path.read_text(encoding="utf-8"))
    lines = (line.strip() for line in text.splitlines())
    return "\n".join(line for line in lines if line and not line.startswith("//"))


@cache
def _declare(name: str, uses: tuple[str, ...], isolated: bool) -> Callable[..., Any]:
    def joined(suffix: str, *parts: str) -> str:
        paths = [_FOLDER / f"{part}{suffix}" for part in (*parts, *uses, name)]
        return "\n".join(lean(path) for path in paths if path.exists())

    css = joined(".css", "common") if isolated else joined(".css")
    return component(f"divsbl_{name}", js=joined(".js", "common"), css=css, isolate_styles=isolated)


def mount(
    name: str,
    data: Mapping[str, Any],
    *,
    key: str,
    on: Mapping[str, Callable[[Any], object]] | None = None,
    uses: tuple[str, ...] = (),
    isolated: bool = True,
) -> None:
    """Draw the component `name`.

    Parameters
    ----------
    name : str
        The stem of its files.
    data : mapping
        What its script receives. It must be plain JSON: lists, not arrays, and no NaN.
    key : str
        While the key stays the same, the component is updated in place.
    on : mapping, optional
        `on[event](value)` runs before the page does, when the script has called
        `setTriggerValue(event, value)`. The value comes from the browser, so check it.
    uses : tuple of str, optional
        The stems of further files to put in front of its own.
    isolated : bool, optional
        Whether its styles and the page's are kept apart.
    """

    def forward(event: str, handle: Callable[[Any], object]) -> None:
        # The event may arrive after a run that no longer drew the component.
        if (value := (st.session_state.get(key) or {}).get(event)) is not None:
            handle(value)

    callbacks = {
        f"on_{event}_change": partial(forward, event, handle)
        for event, handle in (on or {}).items()
    }
    _declare(name, uses, isolated)(key=key, data=dict(data), **callbacks)


def number_in(message: object, name: str, highest: float = math.inf) -> float:
    """A number from 0 to `highest` out of what a component sent. Anything else counts as 0."""
    value = message.get(name) if isinstance(message, dict) else None
    if not isinstance(value, int | float) or not math.isfinite(value):
        return 0.0
    return min(max(float(value), 0.0), highest)
