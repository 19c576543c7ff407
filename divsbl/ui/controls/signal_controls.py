"""The Signal page's controls and uploads."""

from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from divsbl.errors import InputError
from divsbl.pipelines.recipe import MEASUREMENTS, UPLOAD
from divsbl.pipelines.signal_sources import ARRIVAL, DRAWN
from divsbl.pipelines.upload import Upload
from divsbl.problems.synthetic import KINDS, PAPER_SHAPES
from divsbl.problems.transforms import BASES
from divsbl.solvers.registry import find
from divsbl.ui import shell
from divsbl.ui.controls import sidebar as controls
from divsbl.ui.controls.column_picker import column_list
from divsbl.ui.controls.examples import Examples, example_picker
from divsbl.ui.controls.table_upload import table_upload
from divsbl.ui.state import visitor
from divsbl.ui.state.store import Store, notify
from divsbl.ui.state.view_settings import KIND_NAMES
from divsbl.ui.state.workbench import Workbench

SOURCES = {
    **KIND_NAMES,
    "ecg": "ECG",
    DRAWN: "Draw",
    ARRIVAL: "Sensor array",
    MEASUREMENTS: "Your Φ and y",
}
_SOURCE_HELP = (
    "What is measured and recovered. The paper calls signals with uneven blocks heteroscedastic, "
    "and those with equal blocks homoscedastic."
)
# On this problem the methods rank as their means over many problems do.
_TYPICAL = {"source": KINDS[0], "seed": 8, "block_size": 8, "snr": 20.0, "sample_rate": 0.5}
EXAMPLES: Examples = {
    "Typical": _TYPICAL,
    "Wins: L too large": _TYPICAL | {"block_size": 27, "seed": 3, "beside": "bsbl"},
    "Loses: low SNR": _TYPICAL | {"snr": 8.0, "seed": 22, "beside": "bsbl", "against": "snr"},
    "Non-negative": {
        "source": DRAWN,
        "drawing": "12bgpwqhc45adjlhcfmtnea98cksztjd131bfhgdb",
        "sample_rate": 0.35,
        "nonnegative": True,
    },
}
_BASIS_NAMES = {None: "Automatic", "none": "None", "dct": "DCT", "wavelet": "Wavelet"}
_TABLES = "CSV, TSV, text, xlsx, NPY, NPZ or MAT."
_SLOTS = {
    "phi": ("Matrix Φ", f"M rows and N columns. {_TABLES} One file may hold phi, y and x."),
    "y": ("Measurements y", f"M values, or M rows with a column for each vector. {_TABLES}"),
    "truth": ("True x (optional)", "N values for each vector, to score the estimates."),
    "groups": (
        "Groups (optional)",
        "A number or word for each column of Φ. Columns with the same one form a block, in place "
        "of the preset blocks.",
    ),
}
_BLOCK_SIZES = (1, 64)
_EXCERPT_LENGTHS = (32, 1024)


def sidebar(bench: Workbench) -> None:
    store = bench.store
    _start_on_an_example(store)
    source = controls.source_picker(bench, SOURCES, _SOURCE_HELP)
    example_picker(store, EXAMPLES)
    with shell.upload_area():
        if source == MEASUREMENTS:
            _measurement_uploads(bench)
        else:
            table_upload(bench, UPLOAD, "Use your own signal", partial(_use, bench), help=_TABLES)
    if source == UPLOAD:
        _column_controls(bench)
    if source == MEASUREMENTS:
        _measurement_controls(bench)
    elif source == ARRIVAL:
        _arrival_controls(bench)
    elif source == UPLOAD and store["fill_gaps"] and has_gaps(bench):
        st.caption("Nothing is simulated: the gaps are filled from the values around them.")
    else:
        controls.main_controls(bench, _BLOCK_SIZES[1])
    if source not in ("ecg", ARRIVAL) or store["nonnegative"]:
        store.control("nonnegative")
    if source in (*KINDS, DRAWN):
        controls.folded("Shape of the signal", lambda: _shape_controls(store))
    elif source in ("ecg", UPLOAD):
        _excerpt_controls(bench)
    controls.further_controls(bench)


def _start_on_an_example(store: Store) -> None:
    """The bare address opens the typical problem, with any methods of the user's own.

    A link that names settings but no seed means seed 0. So must the address of all the defaults.
    """
    screen = visitor.current().screen
    if not (store.changed or screen.get("signal/started") or st.query_params):
        own = [name for name in store.specs["methods"].choices if find(name).code]
        store.update(_TYPICAL | {"methods": ",".join([store["methods"], *own])})
    screen["signal/started"] = True
    if not store.changed:
        store.changed["seed"] = 0


def has_gaps(bench: Workbench) -> bool:
    """Whether the chosen column of the uploaded signal has missing values."""
    try:
        signal = bench.uploads[UPLOAD].data.signal(bench.store["column"], allow_gaps=True)
    except InputError:  # the page's body reports it
        return False
    return not np.isfinite(signal).all()


def _use(bench: Workbench, upload: Upload) -> None:
    """Make an uploaded table the source. A flawed first column is fine if there are others."""
    if len(upload.data.signals) < 2:
        upload.data.signal(allow_gaps=True)
    bench.uploads[UPLOAD] = upload
    bench.store.reset("column")
    bench.change_source(UPLOAD)


def _column_controls(bench: Workbench) -> None:
    store = bench.store
    column_list(store, bench.uploads[UPLOAD].data, "first")
    if store["fill_gaps"] and has_gaps(bench):
        store.control("fill_gaps")


def _shape_controls(store: Store) -> None:
    store.control("length")
    if store["source"] in KINDS:
        blocks, block_length = PAPER_SHAPES[store["source"]]
        _shape_slider(store, "blocks", blocks)
        _shape_slider(store, "block_length", block_length)
        store.control("correlation")


def _shape_slider(store: Store, name: str, usual: int) -> None:
    """Until it is moved, it follows the paper's value for the kind of signal."""
    value = store[name] or usual
    most = max(int(store.specs[name].useful_range[1]), value)
    store.widget(st.slider, name, lambda _: value, min_value=1, max_value=most)


def _excerpt_controls(bench: Workbench) -> None:
    store = bench.store
    with st.expander("Basis and excerpt", expanded=store["source"] == UPLOAD):
        store.choose(
            "basis",
            [None, *BASES],
            st.selectbox,
            _BASIS_NAMES.__getitem__,
            help="The domain in which the signal is block sparse. Automatic is none if half the "
            "values are zero, else the DCT.",
        )
        try:
            total = len(bench.recipe.data())
        except InputError:  # the page's body reports it
            return
        if total > _EXCERPT_LENGTHS[0]:
            store.control("first", (0, total - 1), disabled=store["whole"])
            store.control("count", _EXCERPT_LENGTHS, disabled=store["whole"])


def _arrival_controls(bench: Workbench) -> None:
    store = bench.store
    for name in ("separation", "source_width", "snapshots"):
        store.control(name)
    store.control("block_size", _BLOCK_SIZES)
    with st.expander("Angle, sensors and noise"):
        store.control("angle")
        store.control("sensors")
        store.snr()
    controls.method_picker(bench)


def _measurement_controls(bench: Workbench) -> None:
    store = bench.store
    if "groups" in bench.uploads:
        st.caption("Your groups take the place of the preset blocks.")
    else:
        store.control("block_size", _BLOCK_SIZES)
    controls.data_options(store)
    look: dict[str, Any] = {"value": None, "format": "%g", "placeholder": "unknown"}
    store.widget(st.number_input, "noise_std", min_value=0.0, **look)
    controls.method_picker(bench)


def _measurement_uploads(bench: Workbench) -> None:
    """Folded away once there is enough for a result."""
    uploads = bench.uploads
    enough = "phi" in uploads and ("y" in uploads or bool(uploads["phi"].data.variable("y")))
    with st.expander("Your files", expanded=not enough, icon=":material/upload:"):
        for slot, (title, hint) in _SLOTS.items():
            table_upload(bench, slot, title, partial(_keep, bench, slot), help=hint)
            if slot in uploads:
                st.button(
                    f"Forget {shell.as_text(uploads[slot].name)}",
                    f"forget/{slot}",
                    on_click=_forget,
                    args=(bench, slot),
                    type="tertiary",
                    icon=":material/close:",
                )


def _forget(bench: Workbench, slot: str) -> None:
    bench.uploads.pop(slot, None)


def _prefer_own_arrays(bench: Workbench, upload: Upload) -> None:
    """Earlier files give way to the y and the x that come with a new Φ."""
    for slot, names in {"y": ("y",), "truth": ("x", "truth")}.items():
        if slot in bench.uploads and (own := upload.data.variable(*names)):
            earlier = bench.uploads.pop(slot).name
            notify(f"{upload.name} has its own {own}, so {earlier} is no longer used.")


def _keep(bench: Workbench, slot: str, upload: Upload) -> None:
    """A file that is of no use in its slot is refused, and replaces nothing."""
    if slot == "phi":
        upload.data.matrix()
        _prefer_own_arrays(bench, upload)
    elif slot != "groups":
        upload.data.signal(upload.data.variable(slot, "x"))
    bench.uploads[slot] = upload
