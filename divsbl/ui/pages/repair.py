"""The Repair page: a sound, a picture or a series that is really damaged."""

import streamlit as st

from divsbl.media.identify import identify
from divsbl.pipelines.recipe import UPLOAD
from divsbl.pipelines.upload import Upload
from divsbl.ui import shell
from divsbl.ui.controls.uploads import receive
from divsbl.ui.state.address import adopt, link_parameters
from divsbl.ui.state.repair_bench import RepairBench, hand_to_repair
from divsbl.ui.state.store import notify
from divsbl.ui.views import repair_picture, repair_wave

_EXAMPLES = {
    "clipped-speech": "Clipped speech",
    "piano-dropouts": "Piano with dropouts",
    "scratched-photo": "Scratched photo",
    "ecg-gaps": "ECG with gaps",
}
_FILES = "A clipped recording, a scratched photo, or a table with gaps."
_NO_FILE = (
    "This link used an uploaded file, which stays with its owner and is dropped soon after their "
    "tab closes. If it is yours, upload it again. Showing an example."
)
_OURS = (
    "Repair is this project's method, not the paper's. It learns a spectrum (γ) around the damage, "
    "and fills in what that spectrum expects. All that is not damaged stays exactly as it was."
)


def show() -> None:
    with shell.page("Repair"):
        bench = RepairBench()
        store = bench.store
        adopt(link_parameters(), store)
        if store["source"] == UPLOAD and UPLOAD not in bench.uploads:
            notify(_NO_FILE)
            store.changed.clear()
        with shell.upload_area(), st.container(key="upload-row"):
            receive(st.file_uploader, "Mend your own file", "repair/file", _take, help=_FILES)
        with st.sidebar:
            _source_picker(bench)
            controls = st.container()
            st.caption(_OURS)
        with controls:
            if store["source"] == UPLOAD and hasattr(bench.uploads[UPLOAD].data, "series"):
                _table_controls(bench)
            view = repair_picture if bench.subject.kind == "image" else repair_wave
            view.controls(bench)
        shell.publish(store)
        with st.container(key="repair"):
            view.show(bench)


def _take(name: str, content: bytes) -> None:
    kind = identify(content)
    upload = Upload.read(kind if kind in ("audio", "image") else "signal", name, content)
    if kind not in ("audio", "image"):
        upload.data.series()  # a table without one replaces nothing
    hand_to_repair(upload)


def _source_picker(bench: RepairBench) -> None:
    store = bench.store
    names = _EXAMPLES | ({UPLOAD: "Your file"} if UPLOAD in bench.uploads else {})

    def start_afresh() -> None:
        store.reset(*store.specs.keys() - {"source", "column", "missing_value"})

    store.choose("source", list(names), st.pills, names.__getitem__, start_afresh, required=True)


def _table_controls(bench: RepairBench) -> None:
    store, table = bench.store, bench.uploads[UPLOAD].data
    if store["column"] not in table.columns:
        store.reset("column")
    names = list(dict.fromkeys([*table.signals, store["column"] or table.column_name(None)]))
    if len(names) > 1:
        store.widget(
            st.selectbox,
            "column",
            lambda name: name or table.column_name(None),
            then=lambda: store.reset("at"),
            options=names,
            format_func=shell.printable,
        )
    store.widget(
        st.text_input,
        "missing_value",
        lambda mark: mark or "",
        lambda text: text.strip().lower() or None,
        placeholder="Automatic",
    )
