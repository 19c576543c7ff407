"""The sidebar controls that the Signal, Audio and Image pages share."""

from collections.abc import Callable, Mapping

import streamlit as st

from divsbl.pipelines.recipe import EXCERPT_SETTINGS, MEASUREMENTS, UPLOAD, method_specs
from divsbl.plots.tuning import value_text
from divsbl.problems.sensing import SENSINGS
from divsbl.solvers.options import DATA_OPTIONS
from divsbl.solvers.registry import REGISTRY, find, label
from divsbl.ui.compat import is_served
from divsbl.ui.controls.uploads import open_saved_run
from divsbl.ui.shell import PAGES, as_text
from divsbl.ui.state.store import Store, hand_over
from divsbl.ui.state.workbench import Workbench


def source_picker(bench: Workbench, names: Mapping[str, str]) -> str:
    """Offer the sources `names`, and the user's file if there is one. Return the chosen source."""
    store, offered = bench.store, dict(names)
    if UPLOAD in bench.uploads:
        offered[UPLOAD] = "Your file"

    def start_afresh() -> None:
        store.reset(*EXCERPT_SETTINGS)
        bench.change_source(store["source"])

    picked = store.choose(
        "source",
        list(offered),
        st.pills,
        offered.__getitem__,
        then=start_afresh,
        required=True,
    )
    for number, entry in enumerate(bench.set_aside):
        st.button(
            as_text(f"Back to {', '.join(upload.name for upload in entry[0].values())}"),
            f"take back/{number}",
            icon=":material/undo:",
            on_click=bench.take_back,
            args=(entry,),
        )
    return str(picked)


def method_picker(store: Store, default: str = "") -> None:
    """`default` stands in for a setting whose own default is None."""
    offered = [name for name in REGISTRY if name in store.specs["methods"].choices]

    def chosen(text: str | None) -> list[str]:
        names = (default if text is None else text).split(",")
        return [name for name in offered if name in names]

    def title(name: str) -> str:
        return f"{label(name)} · slow" if find(name).slow else label(name)

    store.widget(
        st.pills,
        "methods",
        chosen,
        lambda names: ",".join(chosen(",".join(names))),
        label="Methods",
        options=offered,
        format_func=title,
        selection_mode="multi",
        help="\n\n".join(f"**{label(name)}.** {find(name).description}" for name in offered),
    )


def sensing_picker(store: Store) -> None:
    offered = list(store.specs["sensing"].choices)

    def title(name: str) -> str:
        if SENSINGS[name].keeps_samples and store.scope == "image":
            return "Missing pixels"
        return SENSINGS[name].label

    explained = (f"**{title(name)}.** {SENSINGS[name].description}" for name in offered)
    help = "\n\n".join(["What each measurement is.", *explained])
    if store.choose("sensing", offered, st.selectbox, title, help=help) == "blur":
        store.control("blur", step=0.1)


def main_controls(store: Store, largest_block: int = 32) -> None:
    """How much is measured, how well and in which way; the block size; and the methods."""
    store.control("sample_rate")
    store.snr()
    store.control("block_size", (1, largest_block))
    sensing_picker(store)
    method_picker(store)


def data_options(store: Store) -> None:
    for name in DATA_OPTIONS:
        store.control(name)


def folded(title: str, draw: Callable[[], None]) -> None:
    """Controls that are drawn only while unfolded: even unseen, each would slow every rerun."""
    fold = st.expander(title, key=f"fold/{title}", on_change="rerun")
    if fold.open or not is_served():  # with no browser, nothing could unfold them
        with fold:
            draw()


def _seed_and_options(bench: Workbench) -> None:
    store = bench.store
    if store["source"] != MEASUREMENTS:  # there, nothing is random and the rest is in view
        store.control("seed")
        store.control("known_noise")
        data_options(store)
    if st.button("Tune every option", icon=":material/tune:"):
        hand_over("tune", problem=bench.kind)
        st.switch_page(PAGES["Tune"][0])
    st.button(
        "Reset this page",
        icon=":material/restart_alt:",
        on_click=store.reset,
        args=tuple(store.specs),
    )


def further_controls(bench: Workbench) -> None:
    folded("Seed, noise and options", lambda: _seed_and_options(bench))
    switched_on = [bench.store.specs[name].label for name in DATA_OPTIONS if bench.store[name]]
    if switched_on and bench.store["source"] != MEASUREMENTS:
        st.caption(as_text(f"Switched on: {'; '.join(switched_on)}."))
    if tuned := _tuned_options(bench):
        st.caption(as_text(f"Set on the Tune page: {'; '.join(tuned)}."))
    with st.expander("Saved run"):
        open_saved_run(bench)


def _tuned_options(bench: Workbench) -> list[str]:
    return [
        f"{spec.label} of {label(method)} is {value_text(bench.store[name])}"
        for method in bench.recipe.methods
        for name, spec in method_specs(method).items()
        if name in bench.store.changed
    ]
