"""Everything that determines a run on a page: flat settings, and any uploaded files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from divsbl.errors import InputError
from divsbl.media.samples import load_sample
from divsbl.media.sound.audio import Audio
from divsbl.pipelines.api import LAYOUTS, WINDOWS, make_scene
from divsbl.pipelines.audio import loudest_start
from divsbl.pipelines.engine import Solver, refusal
from divsbl.pipelines.recipe_settings import (
    EXCERPT_SETTINGS,
    MEASUREMENT_SLOTS,
    MEASUREMENTS,
    UPLOAD,
    method_specs,
    recipe_specs,
)
from divsbl.pipelines.scene import Scene, digest
from divsbl.pipelines.signal import MeasuredScene
from divsbl.pipelines.signal_sources import ARRIVAL, DATA_SETTINGS, DRAWN, arrival_scene, drawn_data
from divsbl.pipelines.snapshot import SNAPSHOT, Snapshot, with_draws
from divsbl.pipelines.upload import Upload
from divsbl.problems.sensing import Sensing
from divsbl.problems.synthetic import KINDS, SignalShape, generate_signal
from divsbl.settings import specs
from divsbl.solvers.options import DATA_OPTIONS
from divsbl.solvers.registry import find

__all__ = [
    "EXCERPT_SETTINGS",
    "MEASUREMENTS",
    "MEASUREMENT_SLOTS",
    "UPLOAD",
    "Recipe",
    "method_specs",
    "recipe_specs",
]

# A recorded signal with at least this share of zeros is sparse as it stands.
_SPARSE_SHARE = 0.5
# Until the user chooses, the piecewise methods get a second of sound, or fewer values than this.
_QUICK_VALUES = 48_000


@dataclass(frozen=True, eq=False)
class Recipe:
    """`values` holds every name of `recipe_specs(kind)`; `uploads` is keyed by slot."""

    kind: str
    values: Mapping[str, Any]
    uploads: Mapping[str, Upload]

    @classmethod
    def create(
        cls, kind: str, values: Mapping[str, Any], uploads: Mapping[str, Upload]
    ) -> "Recipe":
        """Settings that `values` lacks take their defaults. Other names in it are ignored."""
        defaults = {name: spec.default for name, spec in recipe_specs(kind).items()}
        return cls(kind, defaults, uploads).changing(values)

    def changing(self, values: Mapping[str, Any]) -> "Recipe":
        table, uploads = recipe_specs(self.kind), self.uploads
        checked = {name: table[name].check(values[name]) for name in table if name in values}
        full = {**self.values, **checked}
        slots = {UPLOAD: (UPLOAD,), MEASUREMENTS: MEASUREMENT_SLOTS}.get(full["source"], ())
        recipe = Recipe(self.kind, full, {slot: uploads[slot] for slot in slots if slot in uploads})
        if SNAPSHOT in uploads and uploads[SNAPSHOT].data.source_key == recipe.source_key:
            return replace(recipe, uploads={**recipe.uploads, SNAPSHOT: uploads[SNAPSHOT]})
        return recipe

    @property
    def source(self) -> str:
        return str(self.values["source"])

    @property
    def methods(self) -> list[str]:
        return [name for name in self.values["methods"].split(",") if name]

    @property
    def takes_all(self) -> bool:
        """Whether the scene is the whole file, at its full size."""
        return bool(self.values["whole"] or self.values["full"])

    @cached_property
    def source_key(self) -> str:
        """Equal for recipes that have the same `data`, or the same given measurements."""
        names = ["source", "column", "fill_gaps", *DATA_SETTINGS.get(self.source, ())]
        if self.source in KINDS:
            names += ["seed", *specs(SignalShape)]
        files = [(slot, upload.key) for slot, upload in self.uploads.items() if slot != SNAPSHOT]
        return digest(self.kind, [self.values.get(name) for name in names], files)

    @cached_property
    def data_key(self) -> str:
        """Equal for recipes whose scenes differ at most in how they are measured."""
        if SNAPSHOT not in self.uploads:
            return self._layout_key
        return digest(self._layout_key, self.uploads[SNAPSHOT].key, self._saved_draws is None)

    @property
    def problem_key(self) -> str:
        return digest(self._layout_key, Sensing.pick(self.values))

    @property
    def _layout_key(self) -> str:
        layout = [self.values.get(name) for name in ("noise_std", *specs(LAYOUTS[self.kind]))]
        return digest(self.source_key, self.takes_all, layout)

    @property
    def _snapshot(self) -> Snapshot | None:
        return self.uploads[SNAPSHOT].data if SNAPSHOT in self.uploads else None

    @property
    def _saved_draws(self) -> dict[str, Any] | None:
        snapshot = self._snapshot
        return snapshot.draws if snapshot and snapshot.problem_key == self.problem_key else None

    def data(self) -> Any:
        """The whole signal, sound or picture, before any excerpt is taken."""
        if self._snapshot and self._snapshot.data is not None:
            return self._snapshot.data
        if self.source in KINDS:
            shape = SignalShape.pick(self.values).changed()
            return generate_signal(self.source, seed=self.values["seed"], **shape)
        if self.source == DRAWN:
            return drawn_data(self.values)
        if self.source != UPLOAD:
            return load_sample(self.source)
        data = self._upload(UPLOAD).data
        if self.kind != "signal":
            return data
        return data.signal(self.values["column"], allow_gaps=self.values["fill_gaps"])

    def scene_settings(self) -> dict[str, Any]:
        """The keyword arguments of `reconstruct` that pose this recipe's problems."""
        names = [*specs(Sensing), *specs(LAYOUTS[self.kind])]
        made_here = self.source in (*KINDS, DRAWN)
        if self.takes_all or made_here:
            names = [name for name in names if name not in EXCERPT_SETTINGS]
        settings = {name: self.values[name] for name in names}
        if settings.get("fill_gaps") and np.isfinite(self.data()).all():
            settings["fill_gaps"] = False  # a page offers the switch only for a file with gaps
        if made_here:
            settings["basis"] = "none"
        elif self.kind == "signal" and settings["basis"] is None:
            settings["basis"] = "none" if np.mean(self.data() == 0) >= _SPARSE_SHARE else "dct"
        return settings

    def scene(self) -> Scene:
        """All that is shown. The methods that go piece by piece recover a window of it."""
        if self.source not in (ARRIVAL, MEASUREMENTS):
            scene = make_scene(self.data(), self.scene_settings())
            return with_draws(scene, self._saved_draws) if self._saved_draws else scene
        if self._snapshot:
            return MeasuredScene(**{"noise_std": self.values["noise_std"], **self._snapshot.data})
        if self.source == ARRIVAL:
            return arrival_scene(self.values)
        tables = {slot: upload.data for slot, upload in self.uploads.items()}
        return MeasuredScene.from_tables(
            self._upload("phi").data,
            tables.get("y"),
            tables.get("truth"),
            self.values["noise_std"],
            tables.get("groups"),
        )

    def window_settings(self, scene: Scene) -> dict[str, Any]:
        """The keyword arguments of `reconstruct` that pick this recipe's window of its `scene`."""
        if self.values["whole"]:
            return {}
        settings = {name: self.values[name] for name in specs(WINDOWS[self.kind])}
        if scene.rate and scene.truth is not None:
            if settings["stretch"] is None:
                quick = round(_QUICK_VALUES / (scene.rate * scene.channels), 2)
                settings["stretch"] = min(max(quick, 0.01), 1.0)
            if settings["stretch_at"] is None:
                start = loudest_start(Audio(scene.truth, scene.rate), settings["stretch"])
                centre = (start + settings["stretch"] / 2) / (len(scene.truth) / scene.rate)
                settings["stretch_at"] = round(min(centre, 1.0), 4)
        return settings

    def window(self, scene: Scene) -> Scene:
        """The part of this recipe's `scene` for the methods that go piece by piece."""
        return scene.window(self.window_settings(scene))

    def piecewise_methods(self, scene: Scene) -> list[str]:
        able = [method for method in self.methods if not refusal(method, scene)]
        return [method for method in able if not self.solver(method).form_for(scene)]

    def compared_on(self, scene: Scene) -> Scene:
        """The part that every method covers: all of `scene`, unless one goes piece by piece."""
        return self.window(scene) if self.piecewise_methods(scene) else scene

    def scene_of(self, method: str, scene: Scene) -> Scene:
        """What a method recovers: all of `scene`, or only the window if it goes piece by piece."""
        return scene if self.solver(method).form_for(scene) else self.window(scene)

    def options(self, method: str) -> dict[str, Any]:
        """The method's options that differ from their defaults, apart from the block size."""
        own = {
            name.partition(".")[2]: self.values[name]
            for name, spec in method_specs(method).items()
            if self.values[name] != spec.default
        }
        if find(method).takes_scene:
            return own
        if find(method).passing and self.values["inference"] != "auto":
            own["inference"] = self.values["inference"]
        return own | {name: True for name in DATA_OPTIONS if self.values[name]}

    def solver(self, method: str) -> Solver:
        """Pages ask for it often, so it is made once."""
        if method not in self._solvers:
            self._solvers[method] = self._solver(method)
        return self._solvers[method]

    @cached_property
    def _solvers(self) -> dict[str, Solver]:
        return {}

    def _solver(self, method: str) -> Solver:
        options = {"block_size": self.values["block_size"], **self.options(method)}
        return Solver.create(
            method, options, self.values["known_noise"] or self.source == MEASUREMENTS
        )

    def _upload(self, slot: str) -> Upload:
        if slot not in self.uploads:
            raise InputError("There is no file yet. Upload one.")
        return self.uploads[slot]
