"""A visitor's problem on the Signal, Audio or Image page: settings, uploads and results."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from divsbl.errors import InputError
from divsbl.pipelines.engine import Reconstruction, Solver, solve_piece
from divsbl.pipelines.recipe import MEASUREMENT_SLOTS, MEASUREMENTS, UPLOAD, Recipe
from divsbl.pipelines.scene import Scene, SimulatedScene
from divsbl.pipelines.snapshot import SNAPSHOT
from divsbl.pipelines.upload import Upload
from divsbl.problems.sensing import Sensing
from divsbl.solvers.options import DATA_OPTIONS
from divsbl.solvers.result import Result
from divsbl.ui.state import visitor
from divsbl.ui.state.page_settings import page_specs
from divsbl.ui.state.store import Store, notify
from divsbl.ui.work.jobs import Place
from divsbl.ui.work.requests import result_of

# The excerpt on screen, and the whole file that is offered beside it.
_KEPT_SCENES = 2
_MOST_SET_ASIDE = 3
# These pick a part of one source, or mend a flaw of it, so they mean nothing for the next.
_OF_ONE_SOURCE = (
    "whole", "full", "piece", "basis", "window_x", "window_y", "stretch_at", "first", "start",
    "zoom", "across", "down", "fill_gaps", *DATA_OPTIONS,
)  # fmt: skip
_NO_FILE_FOR_A_STRANGER = (
    "This link used an uploaded file, which stays with its owner. If you are the owner, it is in "
    "another browser or your cookies are off: upload it again. Showing a sample."
)
_NO_FILE_ANY_MORE = (
    "This link used an uploaded file that the server does not have for you. Your own files are "
    "dropped two minutes after their tab closes, and when the server stops: upload it again. "
    "Someone else's file stays with its owner. Showing a sample."
)


@dataclass(frozen=True, eq=False)
class Step:
    """One method's work: what it recovers, and the key under which its result is found."""

    method: str
    scene: Scene
    solver: Solver
    key: Hashable
    is_whole_file: bool  # then it is never started unasked


class Workbench:
    def __init__(self, kind: str) -> None:
        self.kind, self.store = kind, Store(kind, page_specs(kind))
        self.uploads: dict[str, Upload] = visitor.kept(f"uploads/{kind}", dict)
        self.results = visitor.current().results
        self._scenes: dict[str, Scene] = visitor.kept(f"scenes/{kind}", dict)
        self._made_from: object = None
        self._scene: Scene | None = None

    @property
    def recipe(self) -> Recipe:
        """Pages ask for it often, so it is made again only when a setting or upload has changed."""
        if self._made_from != (self.store.changed, self.uploads):
            self._recipe = Recipe.create(self.kind, self.store.changed, self.uploads)
            self._made_from, self._scene = (dict(self.store.changed), dict(self.uploads)), None
        return self._recipe

    @property
    def scene(self) -> Scene:
        recipe = self.recipe
        if self._scene is None:
            self._scene = self.kept_scene(recipe)
        return self._scene

    @property
    def window(self) -> Scene:
        """The part of the scene on which all methods are compared."""
        return self.recipe.compared_on(self.scene)

    def scene_for(self, recipe: Recipe) -> Scene:
        """The recipe's scene, sharing prepared data with an earlier one where it can."""
        scene = self._scenes.get(recipe.data_key)
        if scene is None:
            return recipe.scene()
        sensing = Sensing.pick(recipe.values)
        if isinstance(scene, SimulatedScene) and scene.sensing != sensing:
            return scene.measured_by(sensing)
        return scene

    def kept_scene(self, recipe: Recipe) -> Scene:
        """The recipe's scene, which is then at hand for the next run."""
        scene, data_key = self.scene_for(recipe), recipe.data_key
        self._scenes.pop(data_key, None)
        self._scenes[data_key] = scene
        for old in list(self._scenes)[:-_KEPT_SCENES]:
            self._scenes.pop(old, None)
        return scene

    def steps(self, recipe: Recipe) -> list[Step]:
        """The keys come from the recipe, since a digest of a whole recording would be slow."""
        scene = self.scene if recipe is self.recipe else self.kept_scene(recipe)
        posed = recipe.data_key, Sensing.pick(recipe.values)
        steps = []
        for method in recipe.methods:
            part, solver = recipe.scene_of(method, scene), recipe.solver(method)
            key = *posed, part.indices[0], part.indices[-1], part.count, solver
            steps.append(Step(method, part, solver, key, recipe.takes_all and part is scene))
        return steps

    def key(self, *parts: Hashable) -> Hashable:
        """The key for something computed from the scene."""
        return self.scene.key, *parts

    def piece(self, run: Reconstruction, index: int) -> Result:
        """A large run keeps few pieces. Solving one again gives the same numbers."""
        if index in run.pieces:
            return run.pieces[index]
        scene, solver = self.scene, self.recipe.solver(run.method)
        key = self.key(solver, index)
        return result_of(key, "Solving this piece", lambda _: solve_piece(scene, solver, index))

    def change_source(self, source: str) -> None:
        self.store.reset(*_OF_ONE_SOURCE)
        self.store.update({"source": source})

    def check_link(self) -> None:
        """A link carries settings, never files."""
        slot = {UPLOAD: UPLOAD, MEASUREMENTS: "phi"}.get(self.store["source"])
        if slot and slot not in self.uploads:
            notify(_NO_FILE_ANY_MORE if visitor.current().came_back else _NO_FILE_FOR_A_STRANGER)
            self.store.reset("source", "column", *_OF_ONE_SOURCE)

    def restore(
        self,
        recipe: Recipe,
        runs: Mapping[str, Reconstruction],
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        """Show a saved run with its own results. `settings` may add those of the display."""
        self._show(recipe.uploads, recipe.values)
        for name, value in (settings or {}).items():
            if name in self.store.specs and name not in recipe.values:
                with suppress(InputError):  # how it was displayed is no reason to refuse a run
                    self.store.update({name: value})
        steps = self.steps(self.recipe)
        self.results.hold(self.kind, {s.key: runs[s.method] for s in steps if s.method in runs})

    def place(self) -> Place:
        """The way back to the settings and uploads that are on screen."""
        kind, uploads, settings = self.kind, self.recipe.uploads, dict(self.store.changed)

        def keys(bench: Workbench) -> list[Hashable]:
            return [step.key for step in bench.steps(bench.recipe)]

        def is_on_screen() -> bool:
            bench = Workbench(kind)
            with suppress(InputError):  # the page's body reports it
                return bench.recipe.data_key == data_key and set(wanted) <= set(keys(bench))
            return False

        data_key, wanted = self.recipe.data_key, keys(self)
        return Place(kind.title(), lambda: Workbench(kind)._show(uploads, settings), is_on_screen)

    @property
    def set_aside(self) -> list[tuple[dict[str, Upload], dict[str, Any]]]:
        """The files that a job's or a saved run's have displaced, and their settings."""
        return visitor.kept(f"set aside/{self.kind}", list)

    def take_back(self, entry: tuple[dict[str, Upload], dict[str, Any]]) -> None:
        if entry in self.set_aside:
            self.set_aside.remove(entry)
        self._show(*entry)

    def _show(self, uploads: Mapping[str, Upload], settings: Mapping[str, Any]) -> None:
        """Put other files and settings on screen. The files that they displace are set aside."""
        source = settings.get("source", "")
        slots = {UPLOAD: (UPLOAD,), MEASUREMENTS: MEASUREMENT_SLOTS}.get(source, ())
        displaced = {slot: self.uploads.pop(slot) for slot in slots if slot in self.uploads}
        if _contents(displaced) - _contents(uploads):
            theirs = dict(self.store.changed) if self.store["source"] == source else {}
            shown = _contents(displaced), _contents(uploads)
            entries = [entry for entry in self.set_aside if _contents(entry[0]) not in shown]
            entries.append((displaced, theirs | {"source": source}))
            self.set_aside[:] = entries[-_MOST_SET_ASIDE:]
        self.uploads.pop(SNAPSHOT, None)
        self.uploads.update(uploads)
        self.store.changed.clear()
        self.store.update(settings)


def _contents(uploads: Mapping[str, Upload]) -> set[str]:
    return {upload.key for upload in uploads.values()}
