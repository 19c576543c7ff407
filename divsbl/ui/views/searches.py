"""The Tune page's searches: sweeps, and suggestions from held-out measurements."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from divsbl.experiments import tuning
from divsbl.experiments.advice import Advice, Finding, advise
from divsbl.experiments.sweeps import CONDITIONS, Sweep, SweepResult, page_settings, sweepable
from divsbl.plots.panels import Figure
from divsbl.plots.tuning import sweep_curve, sweep_map, value_text
from divsbl.settings import Spec, specs
from divsbl.solvers.registry import find, label, offered
from divsbl.ui import shell
from divsbl.ui.components.chart import chart
from divsbl.ui.state import visitor
from divsbl.ui.state.store import Store, place_of
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.work.jobs import Size, Task
from divsbl.ui.work.maps import collecting
from divsbl.ui.work.requests import compute

_OPTIONS = (name for entry in offered().values() for name in specs(entry.options))
_NAMES = (*dict.fromkeys(_OPTIONS), *CONDITIONS)
SPECS = {
    "x": Spec(None, "Sweep", "The setting to vary.", str, choices=_NAMES, name="x"),
    "y": Spec(None, "Against", "A second setting, for a heatmap.", str, choices=_NAMES, name="y"),
    "seeds": Spec(
        10,
        "Repeats",
        "How many random problems each point averages. The first has the problem's own seed.",
        int,
        1,
        30,
        name="seeds",
    ),
}
# Sweeps of less work than this (solves × N × M², a few seconds) start by themselves.
_QUICK_WORK = 4.5e8

_ADVICE = {
    Finding.BETTER: "**{point}** lowers the error by {gain} on average, which is more than "
    "chance would explain.",
    Finding.CURRENT_IS_BEST: "**Keep the current setting.** No other has a lower error.",
    Finding.ONE_REPEAT: "{point} is {gain} lower here, but one problem cannot tell a gain from "
    "luck. **Raise Repeats** to find out.",
    Finding.WITHIN_NOISE: "**Keep the current setting.** {point} is {gain} lower on average, "
    "but that is within the noise: it could well be chance.",
    Finding.WORSE_HERE: "**Keep the current setting for this problem.** {point} is {gain} "
    "lower on average, but worse on the problem on screen.",
}


def score_name(bench: Workbench) -> str:
    return "Held-out error" if bench.scene.truth is None else "NMSE"


def sweep(page: Store, bench: Workbench) -> None:
    plan = _planned(page, bench)
    if (result := _swept(page, bench, plan)) is None:
        return
    advice = advise(result, plan.current)
    figure, caption = _figure(plan, result, score_name(bench))
    # More measurements and less noise are always better, so there is no advice on those alone.
    with st.container():
        if set(plan.names) - CONDITIONS.keys():
            _advice(bench, plan, advice)
    chart(figure, caption, name="sweep")


def _planned(page: Store, bench: Workbench) -> Sweep:
    """Draw the sweep's controls, and return the sweep that they ask for."""
    method, recipe, scene = page["method"], bench.recipe, bench.scene
    table = sweepable(recipe, scene, method)
    first = page["x"] if page["x"] in table else next(iter(table))
    others = [name for name in table if name != first]
    if page["y"] not in others:
        page.reset("y")

    def title(name: str | None) -> str:
        return "Nothing" if name is None else table[name].label

    with st.container(horizontal=True):
        page.widget(st.selectbox, "x", lambda _: first, options=list(table), format_func=title)
        page.choose("y", [None, *others], st.selectbox, title)
        if table.keys() & CONDITIONS.keys():  # a user's own measurements cannot be drawn again
            page.widget(st.number_input, "seeds", min_value=1, max_value=30, width=130)
    names = (first,) if page["y"] is None else (first, page["y"])
    return Sweep(recipe, scene, method, names, page["seeds"])


def _swept(page: Store, bench: Workbench, plan: Sweep) -> SweepResult | None:
    screen = visitor.current().screen
    latest: SweepResult | None = screen.get("latest sweep")
    if latest is not None and latest.answers(plan):
        return latest
    is_long = find(plan.method).slow or plan.solves * plan.scene.n * plan.scene.m**2 > _QUICK_WORK
    task = Task(
        ("sweep", plan.key, repr(plan.axes)),
        f"Sweep of {label(plan.method)}",
        collecting(plan.outcomes, plan.solves),
        Size.LONG if is_long else Size.UNKNOWN,
    )
    ask = f"Run the sweep of {plan.solves:,} solves"
    outcomes = compute("sweep", task, ask=ask, place=lambda: place_of(page, bench.store))
    if outcomes is None:
        return None
    result = screen["latest sweep"] = plan.result(outcomes)
    return result


def _figure(plan: Sweep, result: SweepResult, score: str) -> tuple[Figure, str]:
    titles = [spec.label for spec in plan.specs.values()]
    values, here = list(result.axes.values()), list(plan.current.values())
    repeats = len(result.errors)
    if not result.has_truth:
        caption = f"The error in predicting {repeats} parts of the measurements, each from the rest"
    elif repeats == 1:
        caption = "One problem"
    else:
        caption = f"The mean over {repeats} random problems"
    if plan.scene.count > 1 and not find(plan.method).takes_scene:
        caption += f", on up to {tuning.PIECES} pieces each"
    if len(titles) == 1:
        figure = sweep_curve(plan.method, titles[0], values[0], result.errors, score, here[0])
        caption += ", with a band of one standard error." if repeats > 1 else "."
    else:
        figure = sweep_map(titles, values, result.errors, score, here)
        caption += ". Darker is better."
    return figure, caption + " The ring is the current setting, and the star the lowest."


def _advice(bench: Workbench, plan: Sweep, advice: Advice) -> None:
    point = {name: value for name, value in advice.point.items() if name not in CONDITIONS}
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        words = _ADVICE[advice.finding].format(
            point=_described(plan.method, point), gain=_percent(advice.gain)
        )
        if advice.finding is Finding.BETTER and not advice.is_lowest:
            words += " The star is lower still, but not reliably."
        st.markdown(words, width="stretch")
        if advice.finding is Finding.BETTER:
            _apply_button(bench, plan.method, point, "Apply the best")


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def suggest(page: Store, bench: Workbench) -> None:
    method, recipe, seed = page["method"], bench.recipe, bench.store["seed"]
    solver, tried = recipe.solver(method), tuning.candidates(method)[0].keys()
    if find(method).takes_scene or not tried:
        st.info(
            f"{label(method)} sets itself up from the measurements. There is nothing to suggest."
        )
        return
    st.caption(
        "Each candidate is fitted without some of the measurements and scored on how well it "
        "predicts them. Of the best quarter, the one nearest to DivSBL-EP's estimate is suggested. "
        "The truth is never used."
    )
    # The tried settings' own values do not matter, so applying one solves nothing again.
    fixed = tuple(item for item in solver.options.changed().items() if item[0] not in tried)
    window = recipe.window(bench.scene)
    key = bench.key("suggest", method, fixed, solver.known_noise, seed, window.key)
    scores = collecting(
        lambda: tuning.suggestion_scores(solver, tuning.sample_problems(window, seed), seed),
        tuning.suggestion_steps(method),
    )
    task = Task(key, f"Suggestions for {label(method)}", scores, Size.LONG)
    found = compute(
        "suggest", task, ask="Suggest settings", place=lambda: place_of(page, bench.store)
    )
    if found is None:
        return
    suggestions = tuning.ranked_suggestions(method, found)
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.markdown(f"Suggested: **{_described(method, suggestions[0].point)}**", width="stretch")
        _apply_button(bench, method, suggestions[0].point, "Apply the suggestion")
    table = specs(find(method).options)
    rows = [
        [
            *map(value_text, entry.point.values()),
            f"{entry.held_out_error:.3g}",
            f"{entry.distance:.3g}",
        ]
        for entry in suggestions
    ]
    shell.table(
        [*(table[name].label for name in tried), "Held-out error", "Distance from EP"], rows
    )


def _described(method: str, point: Mapping[str, Any]) -> str:
    table = specs(find(method).options)
    parts = (f"{table[name].label} = {value_text(value)}" for name, value in point.items())
    return shell.as_text(" with ".join(parts))


def _apply_button(bench: Workbench, method: str, point: Mapping[str, Any], words: str) -> None:
    values = page_settings(method, point)
    st.button(
        words, type="primary", icon=":material/check:", on_click=bench.store.update, args=(values,)
    )
