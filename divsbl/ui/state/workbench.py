"""A visitor's problem on the Signal, Audio or Image page: settings, uploads and results."""

from collections.abc import Hashable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from divsbl.errors import InputError
from divsbl.pipelines.engine import Reconstruction, Solver, solve_piece
from divsbl.pipelines.recipe import MEASUREMENT_SLOTS, MEASUREMENTS, UPLOAD, Recipe
from divsbl.pipelines.scene import Scene, SimulatedScene
from divsbl.pipelines.snapshot import SNAPSHOT
from divsbl.pipelines.timing import Duration
from divsbl.pipelines.upload import Upload
from divsbl.problems.sensing import Sensing
from divsbl.solvers.options import DATA_OPTIONS
from divsbl.solvers.result import Result
from divsbl.ui.state import visitor
from divsbl.ui.state.cache import SHARED, owner
from divsbl.ui.state.page_settings import page_specs
from divsbl.ui.state.store import Store, notify
from divsbl.ui.work.background import place_of
from divsbl.ui.work.jobs import Place

# The excerpt on screen, and the whole file that is offered beside it.
_KEPT_SCENES = 2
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
    key: tuple[Hashable, ...]
    is_whole_file: bool  # then it is never started unasked

    @property
    def duration_key(self) -> Hashable:
        return *self.key, Duration


@dataclass
class Desk:
    """What a page holds on to, since it may be too large for the shared cache."""

    scenes: dict[str, Scene] = field(default_factory=dict)
    runs: dict[Hashable, Reconstruction] = field(default_factory=dict)
    asked_to_start: bool = False


class Workbench:
    def __init__(self, kind: str) -> None:
        self.kind, self.store = kind, Store(kind, page_specs(kind))
        self.uploads: dict[str, Upload] = visitor.kept(f"uploads/{kind}", dict)
        self.desk = visitor.kept(f"desk/{kind}", Desk)
        self.after_drawing = ExitStack()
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
        return self.recipe.window(self.scene)

    def scene_for(self, recipe: Recipe) -> Scene:
        """The recipe's scene, sharing prepared data with an earlier one where it can."""
        scene = self.desk.scenes.get(recipe.data_key)
        if scene is None:
            return recipe.scene()
        sensing = Sensing.pick(recipe.values)
        if isinstance(scene, SimulatedScene) and scene.sensing != sensing:
            return scene.measured_by(sensing)
        return scene

    def kept_scene(self, recipe: Recipe) -> Scene:
        """The recipe's scene, which is then at hand for the next run."""
        scene, data_key = self.scene_for(recipe), recipe.data_key
        others = [entry for entry in self.desk.scenes.items() if entry[0] != data_key]
        self.desk.scenes = dict([*others, (data_key, scene)][-_KEPT_SCENES:])
        return scene

    def steps(self, recipe: Recipe) -> list[Step]:
        """The keys come from the recipe, since a digest of a whole recording would be slow."""
        scene = self.scene if recipe is self.recipe else self.kept_scene(recipe)
        posed = owner(bool(recipe.uploads)), recipe.data_key, Sensing.pick(recipe.values)
        steps = []
        for method in recipe.methods:
            part, solver = recipe.scene_of(method, scene), recipe.solver(method)
            key = *posed, part.indices[0], part.indices[-1], part.count, solver
            steps.append(Step(method, part, solver, key, recipe.takes_all and part is scene))
        return steps

    def key(self, *parts: Hashable) -> Hashable:
        """A cache key for something computed from the scene."""
        return owner(self.store["source"] in (UPLOAD, MEASUREMENTS)), self.scene.key, *parts

    def piece(self, run: Reconstruction, index: int) -> Result:
        """A large run keeps few pieces. Solving one again gives the same numbers."""
        if index in run.pieces:
            return run.pieces[index]
        solver = self.recipe.solver(run.method)
        return SHARED.remember(
            self.key(solver, index), lambda: solve_piece(self.scene, solver, index)
        )

    def change_source(self, source: str) -> None:
        self.store.reset(*_OF_ONE_SOURCE)
        self.store.update({"source": source})

    def check_link(self) -> None:
        """A link carries settings, never files."""
        slot = {UPLOAD: UPLOAD, MEASUREMENTS: "phi"}.get(self.store["source"])
        if slot and slot not in self.uploads:
            notify(_NO_FILE_ANY_MORE if visitor.current().came_back else _NO_FILE_FOR_A_STRANGER)
            self.store.reset("source", "whole", "full", "column", "start", "first", "piece")

    def restore(
        self,
        recipe: Recipe,
        runs: Mapping[str, Reconstruction],
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        """Show a saved run with its own results. `settings` may add those of the display."""
        self.store.reset(*self.store.changed)
        self.store.update(recipe.values)
        for name, value in (settings or {}).items():
            if name in self.store.specs and name not in recipe.values:
                with suppress(InputError):  # how it was displayed is no reason to refuse a run
                    self.store.update({name: value})
        self._use_uploads_of(recipe)
        steps = self.steps(self.recipe)
        self.desk.runs = {step.key: runs[step.method] for step in steps if step.method in runs}

    def place(self) -> Place:
        """The way back to the settings and uploads that are on screen."""
        kind, recipe, settings = self.kind, self.recipe, place_of([self.store])

        def restore() -> None:
            settings.restore()
            Workbench(kind)._use_uploads_of(recipe)

        def is_set_up() -> bool:
            shown = Workbench(kind).recipe
            return (shown.values, shown.uploads) == (recipe.values, recipe.uploads)

        return replace(settings, restore=restore, is_set_up=is_set_up)

    def _use_uploads_of(self, recipe: Recipe) -> None:
        if recipe.source == MEASUREMENTS:
            for slot in MEASUREMENT_SLOTS:
                self.uploads.pop(slot, None)
        self.uploads.pop(SNAPSHOT, None)
        self.uploads.update(recipe.uploads)
