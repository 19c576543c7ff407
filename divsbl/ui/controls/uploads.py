"""Take a file from an upload widget. A bad one changes nothing."""

from collections.abc import Callable, Iterable
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from divsbl.errors import InputError
from divsbl.pipelines.recipe import UPLOAD
from divsbl.pipelines.saved import load_run
from divsbl.pipelines.upload import Upload
from divsbl.ui.shell import PAGES, as_text
from divsbl.ui.state.store import notify
from divsbl.ui.state.visitor import is_overrun, is_served, kept
from divsbl.ui.state.workbench import Workbench

_SMALL_WINDOW, _SMALL_VALUES = 48, 6000


def receive(
    widget: Callable[..., Any],
    label: str,
    key: str,
    take: Callable[[str, bytes], None],
    **look: Any,
) -> None:
    """Draw an upload widget, and call `take(name, content)` once for each new file.

    The widget empties once its file is taken, so it cannot disagree with what is loaded. A refused
    file stays in it, above the reason.
    """
    file = widget(label, key=widget_key(key), **look)
    if handed := kept("handed files", dict[str, Any]).pop(key, None):
        _take_handed(take, *handed)
    if file is None:
        return
    refused, reason = st.session_state.get(f"{key}/refused", (None, ""))
    if refused != file.file_id:
        try:
            with st.spinner("Reading…"):
                take(file.name, file.getvalue())
                empty_widget(key, [file])
        except InputError as error:
            reason = f"{file.name}: {error}"
            st.session_state[f"{key}/refused"] = file.file_id, reason
        else:
            st.rerun()
    st.error(as_text(reason))


def hand_file(key: str, name: str, content: bytes) -> None:
    """Leave a file for the upload widget `key` of another page, which takes it as its own."""
    kept("handed files", dict[str, Any])[key] = name, content


def _take_handed(take: Callable[[str, bytes], None], name: str, content: bytes) -> None:
    try:
        with st.spinner("Reading…"):
            take(name, content)
    except InputError as error:
        st.error(as_text(f"{name}: {error}"))
    else:
        st.rerun()


def widget_key(key: str) -> str:
    """The key of an upload widget that `empty_widget` can empty."""
    taken = st.session_state.get(f"{key}/taken", 0)
    return f"{key}/{taken}" if taken else key


def empty_widget(key: str, files: Iterable[Any]) -> None:
    """A widget under a new key is an empty one. Streamlit would keep the old one's files."""
    st.session_state[f"{key}/taken"] = st.session_state.get(f"{key}/taken", 0) + 1
    if (context := get_script_run_ctx()) and is_served():
        manager: Any = context.uploaded_file_mgr
        for file in files:
            manager.remove_file(context.session_id, file.file_id)


def use_as_source(
    bench: Workbench, start: Callable[[Upload], dict[str, Any]]
) -> Callable[[str, bytes], None]:
    """A `take` that makes the file the page's source, with the excerpt that `start` picks."""

    def take(name: str, content: bytes) -> None:
        upload = Upload.read(bench.kind, name, content)
        settings = start(upload)
        bench.uploads[UPLOAD] = upload
        bench.store.reset("whole", "full", "piece", "window_x", "window_y", "stretch_at")
        bench.store.update({"source": UPLOAD, **settings})
        if is_overrun():
            _start_small(bench, upload)

    return take


def _start_small(bench: Workbench, upload: Upload) -> None:
    """A roomful of uploads at the usual size would keep everybody waiting for minutes."""
    small: float
    if bench.kind == "image":
        name, small = "window", _SMALL_WINDOW
    else:
        values_a_second = upload.data.rate * upload.data.samples.shape[1]
        name, small = "stretch", max(round(_SMALL_VALUES / values_a_second, 2), 0.01)
    if name not in bench.store.changed:
        bench.store.update({name: small})
        notify(
            f"The server is busy, so the methods are compared on a small {name}. "
            "You can enlarge it in the controls."
        )


def open_saved_run(bench: Workbench) -> None:
    """A run of another kind opens on its own page."""

    def take(_: str, content: bytes) -> None:
        saved = load_run(content)
        kind = saved.recipe.kind
        Workbench(kind).restore(saved.recipe, saved.runs, saved.settings)
        if kind != bench.kind:
            st.switch_page(PAGES[kind.title()][0])

    receive(
        st.file_uploader,
        "Open a saved run",
        f"{bench.kind}/saved run",
        take,
        help="A file from 'Save this run' under Export.",
    )
