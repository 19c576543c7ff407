"""The Tune page: every option of every method, on the problem from another page."""

import numpy as np
import streamlit as st

from divsbl.experiments import tuning
from divsbl.experiments.sweeps import conditions_of
from divsbl.pipelines.api import LAYOUTS
from divsbl.pipelines.engine import Reconstruction, cropped, recover, refusal
from divsbl.pipelines.recipe import MEASUREMENTS
from divsbl.pipelines.scene import Scene
from divsbl.plots.tuned_run import tuned_run
from divsbl.settings import Spec
from divsbl.solvers.registry import OFFERED_NAMES, find, label, offered
from divsbl.ui import shell
from divsbl.ui.components.chart import chart
from divsbl.ui.state.address import adopt, link_parameters
from divsbl.ui.state.store import Store
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views import pins, searches
from divsbl.ui.views.exports import source_name
from divsbl.ui.work.jobs import Report, Size, Task
from divsbl.ui.work.requests import compute

_TOOLS = {"sweep": "Sweep", "suggest": "Suggest settings", "pins": "Pinned runs"}
_SPECS = {
    "problem": Spec(
        "signal",
        "Problem",
        "The one now set up on that page, uploads included.",
        str,
        choices=tuple(LAYOUTS),
        name="problem",
    ),
    "method": Spec(
        "divsbl", "Method", "The method to tune.", str, choices=OFFERED_NAMES, name="method"
    ),
    "tool": Spec("sweep", "Tool", "The open tab.", str, choices=tuple(_TOOLS), name="tool"),
    **searches.SPECS,
}
_OPTIONS_IN_VIEW = 3
_BLOCK_SIZES = (1, 64)
# Side by side down to a projector's width, where the page's usual split has already stacked.
_STYLE = """<style>@media (max-width: 1000px) {
  .st-key-tune-split [data-testid="stColumn"] { min-width: 100%; }
}</style>"""


def show() -> None:
    with shell.page("Tune"):
        st.html(_STYLE)
        page, parameters = Store("tune", _SPECS), link_parameters()
        adopt(parameters, page)
        bench = Workbench(page["problem"])
        if parameters:
            adopt(parameters, bench.store)
            bench.check_link()
        with st.sidebar:
            _sidebar(page, bench)
        shell.publish(page, bench.store)
        st.title(f"Tune {label(page['method'])}", anchor=False)
        if reason := refusal(page["method"], bench.scene):
            st.info(shell.as_text(reason))
            return
        left, right = st.container(key="tune-split").columns([2, 3], gap="medium")
        with left:
            _current_run(page, bench)
        with right:
            _tools(page, bench)


def _tools(page: Store, bench: Workbench) -> None:
    names = {title: tool for tool, title in _TOOLS.items()}
    tabs = page.widget(st.tabs, "tool", _TOOLS.__getitem__, names.__getitem__, tabs=list(names))
    with tabs[list(_TOOLS).index(page["tool"])]:
        if page["tool"] == "sweep":
            searches.sweep(page, bench)
        elif page["tool"] == "suggest":
            searches.suggest(page, bench)
        else:
            pins.show_pins()


def _sidebar(page: Store, bench: Workbench) -> None:
    store = bench.store
    page.choose("problem", list(LAYOUTS), st.segmented_control, str.title, required=True)
    method = page.choose(
        "method", list(offered()), st.selectbox, label, then=lambda: page.reset("x", "y")
    )
    entry = find(method)
    st.caption(f"{entry.description} It is slow." if entry.slow else entry.description)
    names = pins.option_names(method)
    for name in names[:_OPTIONS_IN_VIEW]:
        _option(store, name)
    if rest := names[_OPTIONS_IN_VIEW:]:
        with st.expander("More options"):
            for name in rest:
                _option(store, name)
    if method == "divsbl" and store["divsbl.toeplitz"] and "divsbl.constraint" in store.changed:
        st.info("Dual ascent has no effect while the Toeplitz correction is on.")
    if store["source"] != MEASUREMENTS:
        store.control("seed")
    st.button(
        "Reset options", icon=":material/restart_alt:", on_click=store.reset, args=tuple(names)
    )


def _option(store: Store, name: str) -> None:
    span = _BLOCK_SIZES if name == "block_size" else None
    store.control(name, span, label=pins.option_label(name, store.specs[name].label))


def _solved(bench: Workbench, method: str, window: Scene) -> tuple[Reconstruction, float] | None:
    """The run that the method's page shows, and its score; None while it is not done."""
    (step,) = bench.steps(bench.recipe.changing({"methods": method}))
    solver, seed = step.solver, bench.store["seed"]
    centred = bench.store["intercept"]
    from_its_page = bench.results.get(step.key)

    def solve(_: Report) -> tuple[Reconstruction, float]:
        run = cropped(from_its_page or recover(step.scene, solver, details=1), window)
        if window.truth is not None:
            return run, run.nmse
        trials = tuning.held_out_trials(tuning.sample_problems(window, seed), seed, centred)
        return run, next(tuning.scores(solver, [{}], trials))

    size = Size.LONG if step.is_whole_file and from_its_page is None else Size.UNKNOWN
    task = Task((step.key, "tuned", window.key, seed), f"Running {label(method)}", solve, size)
    found: tuple[Reconstruction, float] | None = compute("tuned", task, ask=f"Run {label(method)}")
    return found


def _current_run(page: Store, bench: Workbench) -> None:
    method, recipe, scene = page["method"], bench.recipe, bench.scene
    window = recipe.window(scene)
    if (solved := _solved(bench, method, window)) is None:
        return
    run, error = solved
    scores = {searches.score_name(bench): f"{error:.3g}", "Rounds": f"{run.metrics['rounds']:.0f}"}

    def pin() -> None:
        pins.pin(recipe, scene, method, scores)
        page.update({"tool": "pins"})

    with st.container(horizontal=True, vertical_alignment="center"):
        for name, value in scores.items():
            st.metric(name, value, width="content")
        st.button("Pin this run", icon=":material/push_pin:", on_click=pin)
    chart(tuned_run(window, run), _caption(bench, window, run), name="tuned-run")


def _caption(bench: Workbench, window: Scene, run: Reconstruction) -> str:
    recipe = bench.recipe
    name = shell.as_text(source_name(recipe))
    sentences = [f"The {recipe.kind.title()} page's problem ({name}), with the options now set."]
    if "sample_rate" in conditions_of(recipe, window):
        sentences.append("M/N is {sample_rate:g} and the SNR {snr:g} dB.".format(**recipe.values))
    if recipe.kind == "signal" and (run.estimate.ndim > 1 or np.iscomplexobj(run.estimate)):
        sentences.append("The chart has the real part of the first vector.")
    if window.count == 1 and run.pieces:
        picked = next(iter(run.pieces.values())).diagnostics
        if chosen := ", ".join(f"{what} {value:.3g}" for what, value in picked.items()):
            sentences.append(f"The method reports: {chosen}.")
    return " ".join([*sentences, "Options set here apply on that page too."])
