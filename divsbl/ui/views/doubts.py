"""How far the Signal page's results can be trusted, judged without the truth."""

from dataclasses import replace
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from divsbl.experiments.checks import problem_doubts
from divsbl.solvers.diagnosis.diagnose import Doubt
from divsbl.solvers.registry import find, label
from divsbl.ui import shell
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Runs
from divsbl.ui.work.jobs import Task
from divsbl.ui.work.maps import mapping
from divsbl.ui.work.requests import compute


class Doubts:
    """What `diagnose` says of each method's result for one piece, with a button for each remedy."""

    def __init__(self, bench: Workbench, runs: Runs, index: int) -> None:
        recipe, self.store = bench.recipe, bench.store
        self.selected = recipe.methods
        self.problem = replace(bench.scene.problem(index), x=None)
        self.fits = {
            m: bench.piece(run, index) for m, run in runs.items() if not find(m).takes_scene
        }
        self.results = bench.results
        self.key = bench.key("doubts", index, *map(recipe.solver, self.fits))
        self.unchecked = [label(method) for method in runs if find(method).takes_scene]
        self.where = f" in segment {index}" if bench.scene.count > 1 else ""

    def _task(self) -> Task:
        work = self.problem, list(self.fits.values())
        return mapping("Check the results", problem_doubts, None, {self.key: work})

    def _by_method(self, doubts: list[list[Doubt]]) -> dict[str, list[Doubt]]:
        return dict(zip(self.fits, doubts, strict=True))

    def draw_now(self) -> None:
        """Wait for the checks, and draw them."""
        if found := compute("checks", self._task(), ask="Check the results"):
            st.caption(self._verdict(doubts := self._by_method(found[self.key])))
            self._warn(doubts)

    def draw(self, warnings: DeltaGenerator) -> list[Task]:
        """Draw a one-line verdict here and fill `warnings`, or return the task that finds them."""
        place = warnings.container()
        if (found := self.results.get(self.key)) is None:
            st.caption("Checking the results…")
            return [self._task()]
        doubts = self._by_method(found)
        st.caption(self._verdict(doubts, " The notes under the chart say why."))
        with place:
            self._warn(doubts)
        return []

    def _verdict(self, found: dict[str, list[Doubt]], pointer: str = "") -> str:
        unchecked = f" Not checked: {', '.join(self.unchecked)}." if self.unchecked else ""
        if not found:
            return unchecked
        if not any(found.values()):
            all_clear = f"The checks find nothing doubtful{self.where}."
            return f":green[:material/check:] {all_clear}{unchecked}"
        doubted = sum(map(bool, found.values()))
        results = "1 result is" if doubted == 1 else f"{doubted} results are"
        return f":orange[:material/warning:] {results} in doubt{self.where}.{pointer}{unchecked}"

    def _warn(self, found: dict[str, list[Doubt]]) -> None:
        concerned: dict[Doubt, list[str]] = {}
        for method, doubts in found.items():
            for doubt in doubts:
                concerned.setdefault(doubt, []).append(label(method))
        offered: set[str] = set()
        for doubt, names in concerned.items():
            who = "All methods" if len(names) == len(found) > 1 else ", ".join(names)
            st.warning(f"**{who}{self.where}.** {shell.as_text(doubt.sentence)}")
            words, change = self._remedy(doubt)
            if change and words not in offered:
                offered.add(words)
                if st.button(words, icon=":material/build:"):
                    self.store.update(change)
                    st.rerun()  # the whole page, and not just the part that is filled in later

    def _remedy(self, doubt: Doubt) -> tuple[str, dict[str, Any]]:
        """A button's words, and the settings that it changes. Both are empty if there is none."""
        if doubt.option and not self.store[doubt.option]:
            return self.store.specs[doubt.option].label, {doubt.option: True}
        if doubt.cause == "one-unit":
            return "Keep the columns' lengths", {"standardize": False}
        if doubt.method and doubt.method not in self.selected:
            methods = ",".join([*self.selected, doubt.method])
            return f"Add {label(doubt.method)}", {"methods": methods}
        return "", {}
