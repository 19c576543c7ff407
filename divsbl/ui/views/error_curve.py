"""Beside the Signal page's result: how the error would change with M/N or with the SNR."""

import math

import streamlit as st

from divsbl.experiments.checks import scene_errors
from divsbl.experiments.sweeps import CONDITIONS, conditions_of, posed
from divsbl.pipelines.scene import Scene
from divsbl.plots.error_curve import error_curve
from divsbl.problems.sensing import Sensing
from divsbl.solvers.registry import find, label
from divsbl.ui import shell
from divsbl.ui.components.chart import chart
from divsbl.ui.state import visitor
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Runs
from divsbl.ui.work.jobs import Task
from divsbl.ui.work.maps import mapping

_NAMES = {"sample_rate": "M/N", "snr": "SNR"}
_SLOW_WORK = 1e10  # rounds × N × M², which is about a second of solving


class ErrorCurve:
    """Creating it draws its controls. `draw` draws the chart, and can be called again and again."""

    def __init__(self, bench: Workbench, runs: Runs) -> None:
        self.recipe, self.scene, self.runs = bench.recipe, bench.scene, runs
        self.setting = _setting_picker(bench)
        self.here = self.recipe.values[self.setting]
        self.values = CONDITIONS[self.setting]
        if self.setting == "snr":
            self.values += (math.inf,)
        self.solvers = {
            method: self.recipe.solver(method) for method in _affordable(self.scene, runs)
        }
        # The curve is the same wherever on it the page stands, so moving along it solves nothing.
        anywhere = self.recipe.changing({self.setting: self.values[0]})
        self._key = "error curve", anywhere.data_key, Sensing.pick(anywhere.values), self.setting
        self._results = bench.results

    def draw(self) -> list[Task]:
        """Draw the points that are known, and return the tasks that find the others."""
        errors = {method: {self.here: run.nmse} for method, run in self.runs.items()}
        solvers, tasks = list(self.solvers.values()), []
        for value in sorted(self.values, key=lambda value: abs(value - self.here)):
            key = *self._key, value, *solvers
            if (found := self._results.get(key)) is not None:
                for method, error in zip(self.solvers, found, strict=True):
                    errors[method].setdefault(value, error)
            elif solvers:
                scene = posed(self.recipe, self.scene, {self.setting: value})
                tasks.append(mapping("Error curve", scene_errors, None, {key: (scene, solvers)}))
        figure = error_curve(self.setting, self.here, errors)
        caption = "The same signal, measured and recovered again at each point."
        chart(figure, "Working out the curves…" if tasks else caption, name="error-curve")
        return tasks


def _setting_picker(bench: Workbench) -> str:
    store, offered = bench.store, conditions_of(bench.recipe, bench.scene)
    wanted = store["against"] or _moved_last(bench)
    setting = wanted if wanted in offered else offered[0]
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Error against**", width="content")
        store.widget(
            st.segmented_control,
            "against",
            lambda _: setting,
            options=offered,
            format_func=_NAMES.__getitem__,
            required=True,
            label_visibility="collapsed",
        )
    return setting


def _moved_last(bench: Workbench) -> str:
    now = {name: bench.store[name] for name in CONDITIONS}
    before, last = visitor.current().screen.get("error curve/seen", (now, "sample_rate"))
    moved = next((name for name in now if now[name] != before[name]), str(last))
    visitor.current().screen["error curve/seen"] = now, moved
    return moved


def _affordable(scene: Scene, runs: Runs) -> list[str]:
    """The methods that get a curve: the slow ones only on request."""
    work_a_round = scene.count * scene.n * scene.m**2
    slow = [
        method
        for method, run in runs.items()
        if find(method).slow or run.metrics["rounds"] * work_a_round > _SLOW_WORK
    ]
    if not slow:
        return list(runs)
    seconds = len(CONDITIONS["sample_rate"]) * sum(runs[name].metrics["seconds"] for name in slow)
    help = f"{', '.join(map(label, slow))}: about {shell.duration(seconds)}."
    wanted = st.toggle("Slow curves too", key="slow curves", help=help)
    return [method for method in runs if wanted or method not in slow]
