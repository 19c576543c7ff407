"""The Repair page: a sound, a picture or a series that is really damaged."""

from functools import partial

import streamlit as st

from divsbl.media.identify import identify
from divsbl.media.tables.table import Table
from divsbl.pipelines.recipe import UPLOAD
from divsbl.pipelines.upload import Upload
from divsbl.ui import shell
from divsbl.ui.controls.column_picker import column_list
from divsbl.ui.controls.table_upload import TableSlot, reading_controls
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
        slot = TableSlot(store, bench.uploads, UPLOAD, partial(_use_table, bench))
        with shell.upload_area():
            with st.container(key="upload-row"):
                take = partial(_take, slot)
                receive(st.file_uploader, "Mend your own file", "repair/file", take, help=_FILES)
            is_table = store["source"] == UPLOAD and isinstance(bench.uploads[UPLOAD].data, Table)
            if not slot.draw_attempt() and is_table:
                reading_controls(slot, bench.uploads[UPLOAD])
        with st.sidebar:
            _source_picker(bench)
            controls = st.container()
            st.caption(_OURS)
        with controls:
            if is_table:
                column_list(store, bench.uploads[UPLOAD].data, "at")
            view = repair_picture if bench.subject.kind == "image" else repair_wave
            view.controls(bench)
        shell.publish(store)
        with st.container(key="repair"):
            view.show(bench)


def _take(slot: TableSlot, name: str, content: bytes) -> None:
    if (kind := identify(content)) in ("audio", "image"):
        hand_to_repair(Upload.read(kind, name, content))
    else:
        slot.take(name, content)


def _use_table(bench: RepairBench, upload: Upload) -> None:
    """A file that is only read in another way keeps its column, if it still has it."""
    held, column = bench.uploads.get(UPLOAD), bench.store["column"]
    if not held or held.content != upload.content or column not in upload.data.columns:
        column = upload.data.first_with_gaps()
    upload.data.series(column)  # a table without one replaces nothing
    hand_to_repair(upload, column)


def _source_picker(bench: RepairBench) -> None:
    store = bench.store
    names = _EXAMPLES | ({UPLOAD: "Your file"} if UPLOAD in bench.uploads else {})

    def start_afresh() -> None:
        store.reset(*store.specs.keys() - {"source", "column"})

    store.choose("source", list(names), st.pills, names.__getitem__, start_afresh, required=True)
