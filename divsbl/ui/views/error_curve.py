"""Beside the Signal page's result: how the error would change with L, M/N or the SNR."""

import math
from dataclasses import replace
from typing import Any

import streamlit as st

from divsbl.execution.forecast import Duration
from divsbl.experiments.checks import scene_errors
from divsbl.experiments.sweeps import CONDITIONS, conditions_of, posed
from divsbl.pipelines.scene import Scene
from divsbl.plots.error_curve import error_curve
from divsbl.problems.sensing import Sensing
from divsbl.solvers.registry import find, label
from divsbl.ui.components.chart import chart
from divsbl.ui.state import visitor
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Runs
from divsbl.ui.work.jobs import Task
from divsbl.ui.work.maps import mapping

_BLOCK_SIZES = (1, 2, 4, 8, 16, 32, 64)
_NAMES = {"block_size": "L", "sample_rate": "M/N", "snr": "SNR"}
_SLOW_WORK = 1e10  # rounds × N × M², which is about a second of solving


class ErrorCurve:
    """Creating it draws its controls. `draw` draws the chart, and can be called again and again."""

    def __init__(self, bench: Workbench, runs: Runs) -> None:
        self.recipe, self.scene, self.runs = bench.recipe, bench.scene, runs
        self.setting = _setting_picker(bench)
        self.here = self.recipe.values[self.setting]
        self.values: tuple[float, ...] = CONDITIONS.get(self.setting, _BLOCK_SIZES)
        if self.setting == "snr":
            self.values += (math.inf,)
        self.methods = _affordable(self.scene, runs)
        # The curve is the same wherever on it the page stands, so moving along it solves nothing.
        anywhere = self.recipe.changing({self.setting: self.values[0]})
        self._key = "error curve", anywhere.data_key, Sensing.pick(anywhere.values), self.setting
        self._results = bench.results

    def draw(self) -> list[Task]:
        """Draw the points that are known, and return the tasks that find the others."""
        errors = {method: {self.here: run.nmse} for method, run in self.runs.items()}
        methods, tasks = self.methods, []
        if self.setting == "block_size":  # which means nothing to the others
            methods = [method for method in methods if find(method).uses_blocks]
            for method in [name for name in self.runs if not find(name).uses_blocks]:
                errors[method] |= dict.fromkeys(
                    self.values[:: len(self.values) - 1], self.runs[method].nmse
                )
        usual = [self.recipe.solver(method) for method in methods]
        for value in sorted(self.values, key=lambda value: abs(value - self.here)):
            solvers = usual
            if self.setting == "block_size":
                size: dict[str, Any] = {self.setting: value}
                solvers = [replace(s, options=replace(s.options, **size)) for s in usual]
            key = *self._key, value, *solvers
            if (found := self._results.get(key)) is not None:
                for method, error in zip(methods, found, strict=True):
                    errors[method].setdefault(value, error)
            elif solvers:
                scene = self.scene
                if self.setting in CONDITIONS:
                    scene = posed(self.recipe, scene, {self.setting: value})
                tasks.append(mapping("Error curve", scene_errors, None, {key: (scene, solvers)}))
        figure = error_curve(self.setting, self.here, errors)
        caption = "This signal, recovered again at each point."
        chart(figure, "Working out the curves…" if tasks else caption, name="error-curve")
        return tasks


def _setting_picker(bench: Workbench) -> str:
    store, offered = bench.store, conditions_of(bench.recipe, bench.scene)
    if any(find(method).uses_blocks for method in bench.recipe.methods):
        offered.insert(0, "block_size")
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
    now = {name: bench.store[name] for name in _NAMES}
    before, last = visitor.current().screen.get("error curve/seen", (now, "block_size"))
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
    help = f"{', '.join(map(label, slow))}: {Duration(seconds)}."
    wanted = st.toggle("Slow curves too", key="slow curves", help=help)
    return [method for method in runs if wanted or method not in slow]
