"""Take a file from an upload widget. A bad one changes nothing."""

from collections.abc import Callable, Iterable
from typing import Any

import streamlit as st

from divsbl.errors import InputError
from divsbl.media.identify import identify
from divsbl.pipelines.recipe import UPLOAD
from divsbl.pipelines.saved import load_run
from divsbl.pipelines.upload import Upload
from divsbl.ui import compat
from divsbl.ui.shell import PAGES, as_text, upload_area
from divsbl.ui.state.store import notify
from divsbl.ui.state.visitor import current, kept
from divsbl.ui.state.workbench import Workbench

# Takes a name and a content. It may return another page, which is then opened.
Take = Callable[[str, bytes], str | None]


def receive(
    widget: Callable[..., Any],
    label: str,
    key: str,
    take: Take,
    **look: Any,
) -> None:
    """Draw an upload widget, and call `take(name, content)` once for each new file.

    The widget empties once its file is taken, so it cannot disagree with what is loaded. A refused
    file stays in it, above the reason.
    """
    file = _uploader(widget, label, key, **look)
    if handed := kept("handed files", dict[str, Any]).pop(key, None):
        _take_handed(take, *handed)
    if file is None:
        return
    refused, reason = current().screen.get(f"{key}/refused", (None, ""))
    if refused != file.file_id:
        try:
            with st.spinner("Reading…"):
                page = _take_or_open(take, file.name, file.getvalue())
                empty_widget(key, [file])
        except InputError as error:
            reason = f"{file.name}: {error}"
            current().screen[f"{key}/refused"] = file.file_id, reason
        else:
            _show(page)
    st.error(as_text(reason))


def _take_or_open(take: Take, name: str, content: bytes) -> str | None:
    """A saved run is opened, whichever widget it came to. Every file passes through here."""
    current().results.make_private()
    return _open_run(content) if identify(content) == "run" else take(name, content)


def _open_run(content: bytes) -> str:
    saved = load_run(content)
    Workbench(saved.recipe.kind).restore(saved.recipe, saved.runs, saved.settings)
    for note in saved.notes:
        notify(note)
    return saved.recipe.kind.title()


def _show(page: str | None) -> None:
    if page is not None and page != current().page:
        st.switch_page(PAGES[page][0])
    st.rerun()


def receive_many(label: str, key: str, take: Take, **look: Any) -> None:
    """As `receive`, for several files at once. The reasons for refusals show once."""
    files = _uploader(st.file_uploader, label, key, accept_multiple_files=True, **look)
    if files:
        page, refused = None, []
        for file in files:
            try:
                page = _take_or_open(take, file.name, file.getvalue()) or page
            except InputError as error:
                refused.append(f"{file.name}: {str(error).removeprefix(f'{file.name}: ')}")
        current().screen[f"{key}/refused"] = refused
        empty_widget(key, files)
        _show(page)
    with st.container():
        for reason in current().screen.pop(f"{key}/refused", []):
            st.error(as_text(reason))


def _uploader(widget: Callable[..., Any], label: str, key: str, **look: Any) -> Any:
    if widget is st.file_uploader:
        look["max_upload_size"] = _most_megabytes()
    return widget(label, key=widget_key(key), **look)


def _most_megabytes() -> int:
    """The browser refuses a larger file and says why. A change would empty the widgets."""
    if "most megabytes" not in current().screen:
        fitting = max(compat.largest_upload() // 2**20, 1)
        current().screen["most megabytes"] = min(st.get_option("server.maxUploadSize"), fitting)
    return int(current().screen["most megabytes"])


def hand_file(key: str, name: str, content: bytes) -> None:
    """Leave a file for the upload widget `key` of another page, which takes it as its own."""
    kept("handed files", dict[str, Any])[key] = name, content


def _take_handed(take: Take, name: str, content: bytes) -> None:
    try:
        with st.spinner("Reading…"):
            take(name, content)
    except InputError as error:
        st.error(as_text(f"{name}: {error}"))
    else:
        st.rerun()


def widget_key(key: str) -> str:
    """The key of an upload widget that `empty_widget` can empty."""
    taken = current().screen.get(f"{key}/taken", 0)
    return f"{key}/{taken}" if taken else key


def empty_widget(key: str, files: Iterable[Any]) -> None:
    """A widget under a new key is an empty one. Streamlit would keep the old one's files."""
    current().screen[f"{key}/taken"] = current().screen.get(f"{key}/taken", 0) + 1
    for file in files:
        compat.forget_upload(file.file_id)


def use_as_source(bench: Workbench, start: Callable[[Upload], dict[str, Any]]) -> Take:
    """A `take` that makes the file the page's source, with the excerpt that `start` picks."""

    def take(name: str, content: bytes) -> None:
        upload = Upload.read(bench.kind, name, content)
        settings = start(upload)
        bench.uploads[UPLOAD] = upload
        bench.change_source(UPLOAD)
        bench.store.update(settings)

    return take


def upload_or_record(
    kind: str, label: str, help: str, device: str, widget: Callable[..., Any], take: Take
) -> None:
    """The uploader, and beside it a button for the camera or the microphone."""
    key = f"{kind}/{device.lower()}"
    icon = {"Camera": ":material/photo_camera:", "Microphone": ":material/mic:"}[device]
    with upload_area(), st.container(horizontal=True, key="upload-row", gap="xsmall"):
        with st.container():
            receive(st.file_uploader, label, f"{kind}/file", take, help=help)
        # The device is off until this opens, and a new key closes it once it has recorded.
        panel = st.popover(device, icon=icon, key=f"open {widget_key(key)}", on_change="rerun")
        if panel.open:
            with panel, st.container(width=340):
                receive(widget, f"Use the {device.lower()}", key, take)


def open_saved_run(bench: Workbench) -> None:
    def refuse(_: str, content: bytes) -> None:
        _open_run(content)  # which says what is wrong with a file that is not known as one

    receive(
        st.file_uploader,
        "Open a saved run",
        f"{bench.kind}/saved run",
        refuse,
        help="A saved run from the Download button.",
    )
