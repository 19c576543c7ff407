"""What every page has: configuration, navigation, and safe ways to show things."""

import html
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from divsbl.errors import InputError
from divsbl.plots.style import colour
from divsbl.solvers.registry import label
from divsbl.ui.compat import forget_old_widgets
from divsbl.ui.components import lean, mount
from divsbl.ui.state import address, housekeeping, visitor
from divsbl.ui.state.store import Store
from divsbl.ui.work import extras, progress

PAGES = {
    "Home": ("app.py", "home"),
    "Signal": ("pages/Signal.py", "show_chart"),
    "Audio": ("pages/Audio.py", "graphic_eq"),
    "Image": ("pages/Image.py", "image"),
    "Repair": ("pages/Repair.py", "healing"),
    "Learn": ("pages/Learn.py", "school"),
    "Tune": ("pages/Tune.py", "tune"),
    "Experiments": ("pages/Experiments.py", "science"),
}
_STYLE = f"<style>{lean(Path(__file__).with_name('style.css'))}</style>"
# A block-diagonal matrix. A Material icon here would be fetched from Google's servers.
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<path fill="#1f7fd6" d="M0 0h6v6H0zM6 6h3v3H6zM9 9h7v7H9z"/></svg>'
)
_CONTROLS = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u206f\ufff9-\ufffb]"
)
_NEWS_AREA: ContextVar[DeltaGenerator] = ContextVar("news area")
_UPLOAD_AREA: ContextVar[DeltaGenerator] = ContextVar("upload area")


@contextmanager
def page(name: str) -> Iterator[None]:
    """Frame a page. Bad input inside it becomes a message, and the controls stay."""
    housekeeping.start()
    forget_old_widgets()
    me = visitor.current()
    me.asked_for.clear()
    me.drop_job(extras.SLOT)
    if me.page != name:
        me.page = name
        me.drop_unwanted_jobs()
    st.set_page_config(
        page_title=f"{name} · DivSBL Explorer" if name != "Home" else "DivSBL Explorer",
        page_icon=_ICON,
        layout="wide",
    )
    st.html(_STYLE)
    mount("compat", {"isOverrun": visitor.crowding() > 1}, key="unseen compat")
    with st.container(key="unseen-cookie"):
        visitor.remember_browser()
    progress.begin_page()
    with st.container(horizontal=True, key="navigation", gap="xsmall"):
        for title, (path, icon) in PAGES.items():
            st.page_link(path, label=title, icon=f":material/{icon}:")
    _NEWS_AREA.set(st.container())
    _UPLOAD_AREA.set(st.container(key="upload-area"))
    try:
        yield
    except InputError as error:
        st.error(as_text(error))
    me.drop_unwanted_jobs()
    housekeeping.start_workers()


def publish(*stores: Store) -> None:
    """Once a page's controls are drawn: write its address, and show its jobs and notices."""
    notices = address.publish(*stores)
    with _NEWS_AREA.get():
        progress.strip()
        for notice in notices:
            st.warning(as_text(notice))


def upload_area() -> DeltaGenerator:
    """The place under the navigation for a page's main uploader, in view even on a phone."""
    return _UPLOAD_AREA.get()


def printable(value: object) -> str:
    """The text with a mark for each control character, as some reverse the words after them."""
    return _CONTROLS.sub("\ufffd", str(value))


def as_text(value: object) -> str:
    """Escape Markdown, so that a file or column name shows as it is."""
    escaped = re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", printable(" ".join(str(value).split())))
    # Links, icons and emoji are recognised after unescaping; a word joiner breaks them up.
    return re.sub(r"(\\[:@](?=\S)|www)", "\\1\u2060", escaped)


def scroll_to_top_on_change(subject: object) -> None:
    """Go to the top of the page whenever `subject` differs from the last run's."""
    mount("top", {"subject": str(subject)}, key="unseen top")


def method_name(method: str) -> str:
    """HTML: the method's label after a dot of its colour."""
    return f"<span style='color:{colour(method)}'>●</span>&nbsp;{html.escape(label(method))}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A light table. Cells are HTML, so users' text must be escaped first."""
    head = "".join(f"<th>{cell}</th>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    content = printable(f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>")
    st.html(f"<div class='scores'><table>{content}</table></div>")
