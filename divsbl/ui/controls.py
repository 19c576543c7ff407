"""The sidebar controls that the Signal, Audio and Image pages share."""

from collections.abc import Mapping

import streamlit as st

from divsbl.pipelines.recipe import EXCERPT_SETTINGS, MEASUREMENTS, UPLOAD, method_specs
from divsbl.solvers.registry import REGISTRY, label
from divsbl.ui.shell import PAGES, as_text
from divsbl.ui.store import Store
from divsbl.ui.uploads import open_saved_run
from divsbl.ui.workbench import Workbench


def source_picker(bench: Workbench, names: Mapping[str, str]) -> str:
    store, offered = bench.store, dict(names)
    if UPLOAD in bench.uploads:
        offered[UPLOAD] = "Your file"
    picked = store.choose(
        "source",
        list(offered),
        st.pills,
        offered.__getitem__,
        then=lambda: store.reset("whole", "piece", "basis", *EXCERPT_SETTINGS),
        required=True,
    )
    return str(picked)


def method_picker(store: Store, default: str = "") -> None:
    st.pills(
        options=list(REGISTRY),
        format_func=lambda name: label(name) + " · slow" * REGISTRY[name].slow,
        selection_mode="multi",
        label="Methods",
        help="\n\n".join(f"**{entry.label}.** {entry.description}" for entry in REGISTRY.values()),
        **store.bind(
            "methods",
            lambda text: [
                name for name in REGISTRY if name in (default if text is None else text).split(",")
            ],
            lambda names: ",".join(name for name in REGISTRY if name in names),
        ),
    )


def main_controls(store: Store, largest_block: int = 32) -> None:
    store.control("block_size", (1, largest_block))
    if store["source"] != MEASUREMENTS:
        store.snr()
        store.control("sample_rate")
    method_picker(store)


def further_controls(bench: Workbench) -> None:
    store = bench.store
    with st.expander("Seed, noise and options"):
        if store["source"] != MEASUREMENTS:
            store.control("seed")
            store.control("known_noise")
        if st.button("Tune every option", icon=":material/tune:"):
            st.session_state.setdefault("settings/tune", {})["problem"] = bench.kind
            st.switch_page(PAGES["Tune"][0])
        st.button("Reset this page", icon=":material/restart_alt:", on_click=store.changed.clear)
    tuned = [
        name
        for method in bench.recipe.methods
        for name in method_specs(method)
        if name in store.changed
    ]
    if tuned:
        st.caption("Tuned: " + as_text(", ".join(f"{name} = {store[name]}" for name in tuned)))
    with st.expander("Saved run"):
        open_saved_run(bench)
