"""Score the Signal page's methods when there is no truth, on values that they were not shown."""

from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from divsbl.experiments.checks import held_out_score
from divsbl.experiments.trial_gaps import GapTrial, gap_trial, worst_segment
from divsbl.pipelines.gaps import GapScene
from divsbl.solvers.registry import label
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Metrics, Runs, ranking
from divsbl.ui.work.maps import mapping, only_value
from divsbl.ui.work.requests import compute

# A band that holds less than this share of what it claims gets a warning.
_TOO_NARROW = 0.85


def rank_without_truth(bench: Workbench, runs: Runs) -> Metrics:
    """Draw the ranking, and return each method's held-out error."""
    scene = bench.scene
    if isinstance(scene, GapScene):
        return _rank_by_trial_gaps(bench, scene, runs)

    def work(method: str) -> object:
        return scene.problem(0), bench.piece(runs[method], 0)

    errors = _for_each_method(bench, runs, held_out_score, work)
    ranking(runs, errors)
    return errors


def _rank_by_trial_gaps(bench: Workbench, scene: GapScene, runs: Runs) -> Metrics:
    def work(method: str) -> object:
        return worst_segment(scene), scene.basis, bench.recipe.solver(method)

    trials: dict[str, GapTrial] = _for_each_method(bench, runs, gap_trial, work)
    errors = {method: trial.error for method, trial in trials.items()}
    ranking(runs, errors)
    level = bench.store["level"]
    shares = {method: trial.coverage(level) for method, trial in trials.items()}
    if held := {method: share for method, share in shares.items() if share is not None}:
        listed = ", ".join(f"{label(method)} {share:.0%}" for method, share in held.items())
        text = (
            "As a test, known values were hidden in gaps as long as yours. The share of them "
            f"inside the {level:.0%} band: {listed}."
        )
        if min(held.values()) < _TOO_NARROW * level:
            st.warning(f"**Some bands are too narrow.** {text}")
        else:
            st.caption(text)
    return errors


def _for_each_method(
    bench: Workbench,
    runs: Runs,
    task: Callable[[None, Any], Sequence[Any]],
    work: Callable[[str], object],
) -> dict[str, Any]:
    """What `task` makes of each method's `work`. It is empty until all are done."""
    keys = {method: bench.key("held out", bench.recipe.solver(method)) for method in runs}
    items = {key: work(method) for method, key in keys.items()}
    title = "Rank the methods"
    found = compute("ranking", mapping(title, only_value, task, items), ask=title)
    return {method: found[key] for method, key in keys.items()} if found else {}
