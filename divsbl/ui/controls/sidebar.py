"""The sidebar controls that the Signal, Audio and Image pages share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import streamlit as st

from divsbl.errors import InputError
from divsbl.pipelines.engine import refusal
from divsbl.pipelines.recipe import EXCERPT_SETTINGS, MEASUREMENTS, UPLOAD, method_specs
from divsbl.pipelines.upload import Upload
from divsbl.plots.tuning import value_text
from divsbl.problems.sensing import SENSINGS
from divsbl.solvers import registry
from divsbl.solvers.options import DATA_OPTIONS
from divsbl.solvers.registry import Method, label
from divsbl.ui.compat import is_served
from divsbl.ui.controls.uploads import open_saved_run
from divsbl.ui.shell import PAGES, as_text
from divsbl.ui.state.store import Store, hand_over
from divsbl.ui.state.workbench import Workbench

_FOLDED_OPTIONS = [name for name in DATA_OPTIONS if name != "nonnegative"]


def source_picker(
    bench: Workbench,
    names: Mapping[str, str],
    help: str | None = None,
    first_view: Callable[[Upload], dict[str, Any]] = lambda _: {},
) -> str:
    """Offer the sources `names`, and the user's file if there is one. Return the chosen source.

    `first_view` picks the excerpt on which that file opens.
    """
    store, offered = bench.store, dict(names)
    if UPLOAD in bench.uploads:
        offered[UPLOAD] = "Your file"

    def start_afresh() -> None:
        store.reset(*EXCERPT_SETTINGS)
        bench.change_source(store["source"])
        if store["source"] == UPLOAD and UPLOAD in bench.uploads:
            store.update(first_view(bench.uploads[UPLOAD]))

    picked = store.choose(
        "source",
        list(offered),
        st.pills,
        offered.__getitem__,
        then=start_afresh,
        required=True,
        help=help,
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


def method_picker(bench: Workbench) -> None:
    """The methods in use are chips, and the others that can run here are in the list."""
    store, entries = bench.store, _methods_on_offer(bench)
    offered = list(entries)

    def chosen(text: str) -> list[str]:
        return [name for name in offered if name in text.split(",")]

    def title(name: str) -> str:
        return f"{label(name)} · slow" if entries[name].slow else label(name)

    explained = (f"**{label(name)}.** {entries[name].description}" for name in offered)
    store.widget(
        st.multiselect,
        "methods",
        chosen,
        lambda names: ",".join(chosen(",".join(names))),
        options=offered,
        format_func=title,
        help="\n\n".join(explained),
    )
    if any("(ours)" in label(name) for name in bench.recipe.methods):
        st.caption("“Ours” is this project's own, and not the paper's.")


def _methods_on_offer(bench: Workbench) -> dict[str, Method]:
    """Those that can run on the page's data, and any others that a link has chosen."""
    try:
        scene = bench.scene
    except InputError:  # the page's body reports it
        return registry.offered()
    is_general = bench.kind == "signal" and ((x := scene.blank()).ndim > 1 or np.iscomplexobj(x))
    chosen, is_bounded = bench.recipe.methods, bench.store["nonnegative"]

    def can_run(method: Method) -> bool:
        if is_bounded and not (method.nonnegative or method.code):
            return False
        return (method.general or not is_general) and not refusal(method, scene)

    return {name: one for name, one in registry.offered().items() if name in chosen or can_run(one)}


def sensing_picker(store: Store) -> None:
    offered = list(store.specs["sensing"].choices)

    def title(name: str) -> str:
        if SENSINGS[name].keeps_samples and store.scope == "image":
            return "Missing pixels"
        return SENSINGS[name].label

    explained = (f"**{title(name)}.** {SENSINGS[name].description}" for name in offered)
    help = "\n\n".join(["What each measurement is.", *explained])
    sensing = store.choose(
        "sensing", offered, st.selectbox, title, lambda: store.reset("piece"), help=help
    )
    if sensing == "blur":
        store.control("blur", step=0.1)
    elif sensing == "mri":
        patterns = list(store.specs["pattern"].choices)
        store.choose("pattern", patterns, st.segmented_control, str.title, required=True)


def main_controls(bench: Workbench, largest_block: int = 32) -> None:
    """How much is measured, how well and in which way; the block size; and the methods."""
    store = bench.store
    store.control("sample_rate")
    store.snr()
    store.control("block_size", (1, largest_block))
    sensing_picker(store)
    method_picker(bench)


def data_options(store: Store) -> None:
    """Apart from non-negativity, which the Signal page keeps in view."""
    for name in _FOLDED_OPTIONS:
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
    store.control("level")
    names = {"auto": "Automatic", "exact": "Exact", "passing": "Message passing"}
    store.choose("inference", list(names), st.selectbox, names.__getitem__)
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
    switched_on = [bench.store.specs[name].label for name in _FOLDED_OPTIONS if bench.store[name]]
    if switched_on and bench.store["source"] != MEASUREMENTS:
        st.caption(as_text(f"Switched on: {'; '.join(switched_on)}."))
    if tuned := _tuned_options(bench):
        st.caption(as_text(f"Options changed: {'; '.join(tuned)}."))
    folded("Saved run", lambda: open_saved_run(bench))


def _tuned_options(bench: Workbench) -> list[str]:
    return [
        f"{spec.label} of {label(method)} is {value_text(bench.store[name])}"
        for method in bench.recipe.methods
        for name, spec in method_specs(method).items()
        if name in bench.store.changed
    ]
