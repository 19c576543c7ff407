"""Every use of Streamlit's and Starlette's insides. The browser's side is `components/compat.js`.

pyproject.toml allows only the minor version of Streamlit against which these are tested.
"""

import re
import socket
from contextlib import suppress
from functools import cache
from typing import Any

import psutil
import streamlit as st
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartParser
from starlette.requests import ClientDisconnect
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState

from divsbl.memory import available_bytes

# The web server's buffer, Streamlit's copy, and the least that reading the file takes.
_COPIES_OF_AN_UPLOAD = 3


def is_served() -> bool:
    """Whether a real server runs the page. Streamlit's AppTest puts a mock in its place."""
    return runtime.exists() and type(runtime.get_instance()) is runtime.Runtime


def is_stopping() -> bool:
    states = runtime.RuntimeState
    return runtime.get_instance().state in (states.STOPPING, states.STOPPED)


def came_by_history() -> bool:
    """Whether the browser's Back or Forward has started this run."""
    context = get_script_run_ctx()
    return context is not None and context.is_history_navigation


def stop_if_overtaken() -> None:
    """Reading the session is a point at which Streamlit ends a run that nobody waits for."""
    st.session_state.get("visitor")


def hide_replaced_widget(key: str, successor: str) -> None:
    """Streamlit would show it after its successor until the run has ended."""
    old, new = (f".st-key-{re.sub('[^a-zA-Z0-9_-]', '-', name)}" for name in (key, successor))
    st.html(f"<style>{new} ~ {old} {{display: none}}</style>")


def forget_old_widgets() -> None:
    """Streamlit keeps every callback that a tab ever had, and with them its replaced uploads."""
    if context := get_script_run_ctx():
        state = context.session_state._state
        widgets = state._new_widget_state
        for gone in widgets.widget_metadata.keys() - widgets.states - state._old_state.keys():
            widgets.widget_metadata.pop(gone, None)


class Session:
    """The Streamlit session that is running this code."""

    def __init__(self) -> None:
        context = get_script_run_ctx()
        assert context is not None
        self.id, self._fragments = context.session_id, context.fragment_storage
        self._own = runtime.get_instance().get_app_session(self.id)

    def is_connected(self) -> bool:
        return runtime.get_instance().is_active_session(self.id)

    def close(self) -> None:
        """Free a disconnected session at once. Streamlit would wait until another one closes."""
        # This is the one call that closes a session from any thread.
        runtime.get_instance().clear_user_info_for_session(self.id)
        # Streamlit's loop holds on to the last session, whose callbacks hold on to its uploads.
        self._fragments.clear()
        if self._own is not None:
            SessionState.__init__(self._own.session_state)  # its `clear` keeps the callbacks


def served(content: bytes, mimetype: str, name: str) -> str:
    """The address of `content`, relative to the page. `name` is unique among a page's files.

    A rerun then need not send the file again. The store is the one behind `st.image` and
    `st.audio`: it lives in memory, and forgets a file once no session shows it.
    """
    address = runtime.get_instance().media_file_mgr.add(content, mimetype, f"divsbl/{name}")
    return address.removeprefix("/")


def forget_unused_files() -> None:
    runtime.get_instance().media_file_mgr.remove_orphaned_files()


def forget_upload(file_id: str) -> None:
    """Streamlit would keep the file of a widget that is gone."""
    if (context := get_script_run_ctx()) and is_served():
        manager: Any = context.uploaded_file_mgr
        manager.remove_file(context.session_id, file_id)


def send_without_delay() -> None:
    """Turn off Nagle's algorithm, which holds back the end of a page for 40 ms.

    Streamlit has no option for it. Later connections inherit it from the listening socket.
    """
    with suppress(psutil.Error, OSError):  # Windows does not tell the sockets' descriptors
        for found in psutil.Process().net_connections("tcp"):
            if found.laddr and found.laddr.port == st.get_option("server.port"):
                with socket.fromfd(found.fd, found.family, found.type) as connection:
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)


def largest_upload() -> int:
    """The bytes that the free memory has room for."""
    return available_bytes() // _COPIES_OF_AN_UPLOAD


@cache
def guard_uploads() -> None:
    """Keep uploads off the disk, refuse those that cannot fit, and let dropped ones end quietly."""
    parse, arriving = MultiPartParser.parse, 0

    async def guarded(parser: MultiPartParser) -> FormData:
        nonlocal arriving
        size = int(parser.headers.get("content-length", 0))
        if arriving + size > largest_upload():
            raise HTTPException(413, "The server has too little free memory for this file.")
        arriving += size
        try:
            return await parse(parser)
        except ClientDisconnect:
            raise HTTPException(400, "The upload was interrupted.") from None
        finally:
            arriving -= size

    MultiPartParser.spool_max_size = 0  # which means never
    MultiPartParser.parse = guarded  # type: ignore[method-assign, assignment]
