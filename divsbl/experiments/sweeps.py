"""Sweep one setting or two on a page's problem."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.experiments import tuning
from divsbl.experiments.tuning import Outcome, SceneTrial, Trial
from divsbl.pipelines.engine import Solver
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.scene import Scene, digest
from divsbl.pipelines.signal_sources import ARRIVAL
from divsbl.problems.sensing import Sensing
from divsbl.settings import Spec, specs
from divsbl.solvers.options import Options
from divsbl.solvers.registry import find

# Settings of the measurement, and not of a method, with the values that are swept.
CONDITIONS = {
    "sample_rate": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0),
    "snr": (0.0, 5.0, 10.0, 15.0, 20.0, 30.0, 40.0, 60.0),
}
_CURVE_POINTS, _MAP_POINTS = 10, 6
_SEEDS = 2**32


def conditions_of(recipe: Recipe, scene: Scene) -> list[str]:
    """Those of `CONDITIONS` that can vary. Measurements that a user brings are what they are."""
    if scene.sensing:
        return list(CONDITIONS)
    return ["snr"] if recipe.source == ARRIVAL else []


def sweepable(recipe: Recipe, scene: Scene, method: str) -> dict[str, Spec]:
    """The method's options and the conditions, by the names that a sweep takes."""
    entry = find(method)
    left_out = {"noise_std", "seed"} | entry.unused_options
    options = {name: spec for name, spec in specs(entry.options).items() if name not in left_out}
    own = {
        name: spec
        for name, spec in options.items()
        if name == "block_size" or name not in specs(Options)
    }
    conditions = {name: specs(Sensing)[name] for name in conditions_of(recipe, scene)}
    return own | conditions | options


def page_settings(method: str, point: Mapping[str, Any]) -> dict[str, Any]:
    """A point under the names that recipes and links use.

    >>> page_settings("bsbl", {"block_size": 4, "tol": 0.1, "snr": 5})
    {'block_size': 4, 'bsbl.tol': 0.1, 'snr': 5}
    """
    shared = {*specs(Options), *CONDITIONS}
    return {name if name in shared else f"{method}.{name}": value for name, value in point.items()}


def posed(recipe: Recipe, scene: Scene, changes: Mapping[str, Any]) -> Scene:
    """The scene of `recipe` with some settings changed. Its prepared data is kept if it can be."""
    changed = recipe.changing(changes)
    if changed.data_key != recipe.data_key:
        return changed.scene()
    return scene.measured_by(Sensing.pick(changed.values))


@dataclass(frozen=True, eq=False)
class Sweep:
    """Every combination of the settings `names`, each scored on the same repeats.

    With a truth, a repeat is a seed, and the first is the recipe's own. Without one, a repeat is a
    part of the measurements that is held out.
    """

    recipe: Recipe
    scene: Scene
    method: str
    names: tuple[str, ...]
    seeds: int

    @cached_property
    def specs(self) -> dict[str, Spec]:
        table = sweepable(self.recipe, self.scene, self.method)
        return {name: table[name] for name in self.names}

    @cached_property
    def current(self) -> dict[str, Any]:
        """The point at which the recipe stands."""
        on_page = page_settings(self.method, self.specs)
        return {
            name: self.recipe.values[key] for name, key in zip(self.names, on_page, strict=True)
        }

    @cached_property
    def axes(self) -> dict[str, list[Any]]:
        """The values of each setting. They include its default and its current value."""
        count = _CURVE_POINTS if len(self.names) == 1 else _MAP_POINTS
        return {name: self._axis(name, count) for name in self.names}

    def _axis(self, name: str, count: int) -> list[Any]:
        spec = self.specs[name]
        if name in CONDITIONS:
            return sorted({*CONDITIONS[name], self.current[name]})
        automatic = [None] if spec.default is None else []
        if spec.choices:
            return [*automatic, *spec.choices]
        return [*automatic, *sorted({*spec.grid(count), spec.default, self.current[name]} - {None})]

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        return tuning.grid_points(self.axes)

    @property
    def has_truth(self) -> bool:
        return self.scene.truth is not None

    @cached_property
    def _repeat_seeds(self) -> list[int]:
        # A user's own measurements are the same under every seed.
        count = self.seeds if conditions_of(self.recipe, self.scene) else 1
        return [(self.recipe.values["seed"] + k) % _SEEDS for k in range(count)]

    @cached_property
    def solves(self) -> int:
        each = len(self._trials(self._repeat_seeds[0], {}))
        return len(self._repeat_seeds) * len(self.points) * each

    @cached_property
    def key(self) -> str:
        """Equal for sweeps that differ at most in where the recipe stands on the swept axes."""
        anywhere = page_settings(self.method, {n: spec.default for n, spec in self.specs.items()})
        recipe = self.recipe.changing(anywhere)
        return digest(
            recipe.data_key,
            Sensing.pick(recipe.values),
            recipe.window_settings(self.scene),
            recipe.solver(self.method),
            self.names,
            self._repeat_seeds,
            self.recipe.values["intercept"] and not self.has_truth,  # it sets the score's unit
        )

    def _trials(self, seed: int, conditions: Mapping[str, Any]) -> Sequence[Trial | SceneTrial]:
        scene = posed(self.recipe, self.scene, {"seed": seed, **conditions})
        window = self.recipe.window(scene)
        if find(self.method).takes_scene:
            return [SceneTrial(scene, window)]
        problems = tuning.sample_problems(window, seed)
        if self.has_truth:
            return [Trial(problem) for problem in problems]
        return tuning.held_out_trials(problems, seed, centred=self.recipe.values["intercept"])

    def _pairs(self) -> Iterator[tuple[Solver, Trial | SceneTrial]]:
        solvers = [
            self.recipe.changing(page_settings(self.method, point)).solver(self.method)
            for point in self.points
        ]
        for seed in self._repeat_seeds:
            trials: Sequence[Trial | SceneTrial] = []
            posed_for = None
            for point, solver in zip(self.points, solvers, strict=True):
                conditions = {name: point[name] for name in point if name in CONDITIONS}
                if conditions != posed_for:
                    trials, posed_for = self._trials(seed, conditions), conditions
                for trial in trials:
                    yield solver, trial

    def outcomes(self) -> Generator[Outcome]:
        """Do the `solves`, one after another."""
        return tuning.outcomes(self._pairs(), self.solves)

    def result(self, outcomes: Sequence[Outcome]) -> "SweepResult":
        table = np.reshape(outcomes, (len(self._repeat_seeds), len(self.points), -1, 2))
        errors, energies = table[..., 0], table[..., 1]
        if self.has_truth:
            totals = energies.sum(axis=2)
            scores = errors.sum(axis=2) / np.where(totals > 0, totals, 1.0)
        else:  # so scaled that the mean over the parts is the held-out error of them all
            scores = errors[0].T / (energies.mean() or 1.0)
        return SweepResult(self.key, self.axes, scores, self.has_truth)


@dataclass(frozen=True, eq=False)
class SweepResult:
    """`errors` is (repeats, points), with the points in the order of `tuning.grid_points`."""

    key: str
    axes: dict[str, list[Any]]
    errors: Floats
    has_truth: bool

    def answers(self, sweep: Sweep) -> bool:
        """Whether `sweep` need not run, as after applying one of this sweep's points."""
        return self.key == sweep.key and sweep.current in tuning.grid_points(self.axes)
