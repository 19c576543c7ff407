"""What lies folded under a page's result. Only the view that is open is computed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import streamlit as st

from divsbl.pipelines.engine import solve_pair
from divsbl.pipelines.recipe import MEASUREMENTS, UPLOAD
from divsbl.pipelines.snippet import snippet
from divsbl.plots.part import FIRST, Part
from divsbl.plots.replay import replay
from divsbl.solvers.registry import find, label
from divsbl.ui.components.chart import chart
from divsbl.ui.components.product import product
from divsbl.ui.state.store import UNLABELLED
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Runs
from divsbl.ui.work.maps import mapping
from divsbl.ui.work.requests import compute

_TITLES = {
    "estimate": "Every method",
    "large": "Large picture",
    "scores": "All scores",
    "replay": "Replay",
    "measurement": "y = Φx",
    "export": "Code",
}
# Switches that stand inside a view. A link that turns one on opens its view.
_OPENED_BY = {"uncertainty": "estimate", "sharpen": "large"}


def further_views(
    bench: Workbench,
    runs: Runs,
    shown: str,
    index: int,
    own: Mapping[str, Callable[[], object]],
    part: Part = FIRST,
) -> None:
    """The page's `own` views, and those of the piece `index` under the method `shown`."""
    store = bench.store
    views: dict[str, Callable[[], object]] = {
        **own,
        "replay": lambda: _rounds(bench, runs, shown, index, part),
        "measurement": lambda: _measurement(bench, runs, shown, index, part),
        "export": lambda: _program(bench, runs),
    }
    switches = [name for name in _OPENED_BY if store.changed.get(name)]
    wanted = [store["view"], *map(_OPENED_BY.get, switches)]
    view = next((name for name in wanted if name in views), None)
    store.widget(
        st.segmented_control,
        "view",
        lambda _: view,
        then=lambda: store.reset(*_OPENED_BY),
        options=[name for name in _TITLES if name in views],
        format_func=_TITLES.__getitem__,
        **UNLABELLED,
    )
    if view:
        with st.container(key="further"):
            views[view]()


def _program(bench: Workbench, runs: Runs) -> None:
    has_files = bench.recipe.source in (UPLOAD, MEASUREMENTS)
    where = " Run it in the folder that has your file." if has_files else ""
    st.caption(f"This program repeats the run.{where}")
    st.code(snippet(bench.recipe, bench.scene, runs), wrap_lines=True)


def _measurement(bench: Workbench, runs: Runs, shown: str, index: int, part: Part) -> None:
    if not bench.scene.has_problems:
        st.caption("Each measurement mixes all of the picture, so Φ is too large to draw.")
        return
    problem = bench.scene.problem(index)
    x = bench.piece(runs[shown], index).mean if problem.x is None else problem.x
    phi = problem.phi
    if not isinstance(phi, np.ndarray):
        st.caption("Φ is sparse and too large to draw.")
        return
    product(phi, part.column(x), part.column(problem.y), x_is_true=problem.x is not None)
    if problem.x is None:
        st.caption(f"The truth is unknown, so x̂ is the estimate of {label(shown)}.")
    if bench.scene.basis_matrix is not None:
        st.caption("Here x holds the piece's coefficients in its basis, and Φ acts on those.")


def _rounds(bench: Workbench, runs: Runs, shown: str, index: int, part: Part) -> None:
    able = [method for method in (shown, *runs) if not find(method).takes_scene]
    if not able or not bench.scene.has_problems:
        st.info("Choose a method that solves one piece at a time, such as DivSBL, to replay it.")
        return
    method, problem = able[0], bench.scene.problem(index)
    solver = bench.recipe.solver(method)
    key = bench.key("rounds", solver, index)
    title = f"Recording the rounds of {label(method)}"
    task = mapping(title, solve_pair, True, {key: (solver, problem)})
    if (found := compute("rounds", task, ask="Record the rounds")) is None:
        return
    steps = found[key].history or []
    if len(steps) < 2:
        st.info(f"{label(method)} reports no rounds here, so there is nothing to replay.")
        return
    on_grid = find(method).uses_blocks and problem.groups is None
    history = [
        replace(
            step,
            mean=part.of(step.mean),
            gamma=None if step.gamma is None else part.of(step.gamma),
            r=step.r if on_grid else None,
        )
        for step in steps
    ]
    caption = f"Press Play, or step through the rounds, to watch {label(method)} at work."
    if solver.form_for(bench.scene):
        caption += " Here it solves this piece alone, so it may end elsewhere than above."
    truth = None if problem.x is None else part.of(problem.x)
    size = bench.store["block_size"] if on_grid else 1
    chart(replay(history, truth, problem.noise_std, size, method), caption, name="replay")


def piece_picker(
    bench: Workbench, index: int, title: str, noun: str, channels: Sequence[str] = ("",)
) -> None:
    """A line that names the segment, frame or tile on show, with inputs for it and its channel."""
    store, (place, channel) = bench.store, divmod(index, len(channels))
    with st.container(horizontal=True, vertical_alignment="center", key="piece"):
        st.markdown(f"**Inside {noun} {place}**, {title}")
        if len(channels) > 1:
            store.widget(
                st.selectbox,
                "piece",
                lambda _: channels[channel],
                lambda name: place * len(channels) + channels.index(name),
                part="channel",
                label="Channel",
                options=channels,
                width=165,
                **UNLABELLED,
            )
        store.widget(
            st.number_input,
            "piece",
            lambda _: place,
            lambda k: k * len(channels) + channel,
            label=noun.title(),
            min_value=0,
            max_value=bench.scene.count // len(channels) - 1,
            width=135,
            **UNLABELLED,
        )
