"""A short Python program that repeats a recipe with the public interface."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from divsbl.media.tables.labels import pick_groups
from divsbl.media.tables.measurements import Vectors, pick_measurements
from divsbl.pipelines.api import LAYOUTS, WINDOWS
from divsbl.pipelines.engine import refusal
from divsbl.pipelines.recipe import MEASUREMENTS, UPLOAD, Recipe
from divsbl.pipelines.scene import Scene
from divsbl.pipelines.signal_sources import ARRIVAL, DRAWN
from divsbl.pipelines.snapshot import SNAPSHOT
from divsbl.pipelines.upload import GROUPS, Upload
from divsbl.problems.arrival import SensorArray
from divsbl.problems.sensing import Sensing
from divsbl.problems.synthetic import KINDS, SignalShape
from divsbl.settings import specs
from divsbl.solvers.registry import find

_ALWAYS_SHOWN = ("sample_rate", "snr", "seed")
_GROUPS_VARIABLE = "<groups>"
_OLD_READING = (
    "# This run came from an older release, which read or made its data differently.\n"
    "# The program does as this release does, so its numbers will differ from those above."
)


def snippet(recipe: Recipe, scene: Scene | None = None, ran: Collection[str] = ()) -> str:
    """It prints each method's NMSE, or what there is to say without a truth, under its name.

    If the methods that `ran` are named, the others are left out: a failed one would end it.
    """
    methods = [method for method in recipe.methods if method in ran or not ran]
    if recipe.source == MEASUREMENTS:
        lines = _own_measurements(recipe, methods)
    elif recipe.source == ARRIVAL:
        lines = _sensor_array(recipe, methods)
    else:
        lines = _simulation(recipe, methods, scene or recipe.scene())
    lines[:0] = [
        f"# First add your own method: divsbl.register_method({method!r}, your_function)"
        for method in methods
        if find(method).code
    ]
    imports = ["import divsbl"]
    if any(re.search(r"(?<![\w.'])np\.", line) for line in lines):
        imports.append("import numpy as np")
    if recipe.source == ARRIVAL:
        imports.append("from divsbl.problems.arrival import SensorArray")
    if SNAPSHOT in recipe.uploads or any(file.older_format for file in recipe.uploads.values()):
        lines.insert(0, _OLD_READING)
    return "\n".join([*imports, "", *lines]) + "\n"


def _keywords(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}=" + ("float('inf')" if value == math.inf else repr(value))
        for name, value in values.items()
    )


def _simulation(recipe: Recipe, names: list[str], scene: Scene) -> list[str]:
    table = specs(Sensing) | specs(LAYOUTS[recipe.kind]) | specs(WINDOWS[recipe.kind])
    window = recipe.window_settings(scene) if recipe.piecewise_methods(scene) else {}
    settings = {
        name: value
        for name, value in (recipe.scene_settings() | window).items()
        if name in _ALWAYS_SHOWN or value != table[name].default
    }
    settings["block_size"] = recipe.values["block_size"]
    if recipe.values["known_noise"]:
        settings["known_noise"] = True
    methods = {method: recipe.options(method) for method in names if not refusal(method, scene)}
    score = "'filled', run.estimate[np.isnan(data)]" if scene.truth is None else "'NMSE', run.nmse"
    return [
        f"data = {_data(recipe)}",
        f"settings = dict({_keywords(settings)})",
        f"for method, options in {methods!r}.items():",
        "    run = divsbl.reconstruct(data, method, options=options, **settings)",
        f"    print(method, {score})",
    ]


def _data(recipe: Recipe) -> str:
    if recipe.source in KINDS:
        shape = {"seed": recipe.values["seed"], **SignalShape.pick(recipe.values).changed()}
        return f"divsbl.generate_signal({recipe.source!r}, {_keywords(shape)})"
    if recipe.source == DRAWN:
        return repr(recipe.data().tolist()).replace(".0,", ",")
    if recipe.source != UPLOAD:
        return f"divsbl.load_sample({recipe.source!r})"
    upload = recipe.uploads[UPLOAD]
    if recipe.kind != "signal":
        return _call(f"load_{recipe.kind}", upload)
    gaps = {"allow_gaps": True} if recipe.values["fill_gaps"] else {}
    column = recipe.values["column"] or upload.data.signals[0]
    return _call("load_signal", upload, column=column, **gaps)


def _call(reader: str, upload: Upload, *variables: str, **keywords: Any) -> str:
    arguments = [repr(upload.name), *variables, _keywords(upload.reading.changed() | keywords)]
    return f"divsbl.{reader}({', '.join(filter(None, arguments))})"


def _own_measurements(recipe: Recipe, names: list[str]) -> list[str]:
    tables = {slot: upload.data for slot, upload in recipe.uploads.items()}
    found = pick_measurements(tables["phi"], tables.get("y"), tables.get("truth"))
    form = {"keep_sparse": True} if tables["phi"].sparse else {}
    lines = [f"phi = {_call('load_matrix', recipe.uploads['phi'], **form)}"]
    if found.phi_columns is not None:
        lines[0] += f"[:, {found.phi_columns}]"
    for slot, vectors in found.vectors.items():
        upload = recipe.uploads.get(slot, recipe.uploads["phi"])
        lines.append(f"{slot} = {_vectors(upload, vectors)}")
    groups = None
    if GROUPS in tables:
        groups = pick_groups(tables[GROUPS], found.phi.shape[1]).tolist()
    shared = {name: recipe.values[name] for name in ("block_size", "noise_std")}
    return lines + _solving(recipe, names, _keywords(shared), found.truth is not None, groups)


def _vectors(upload: Upload, vectors: Vectors) -> str:
    # Measurements have no time axis, so rows that are absent from one are no gaps here.
    axes = [upload.data.series(name).axis for name in vectors.names]
    as_it_stands = {"missing_value": "none"} if any(axis and axis.absent for axis in axes) else {}
    if len(vectors.names) == 1:
        return _call("load_signal", upload, column=vectors.names[0], **as_it_stands)
    each = _call("load_signal", upload, "name", **as_it_stands)
    stack = "np.vstack" if vectors.is_turned else "np.column_stack"
    return f"{stack}([{each} for name in {vectors.names!r}])"


def _sensor_array(recipe: Recipe, names: list[str]) -> list[str]:
    array, values = SensorArray.pick(recipe.values), recipe.values
    heard = _keywords({"snr": values["snr"], "seed": values["seed"]})
    lines = [
        f"array = SensorArray({_keywords(array.changed())})",
        f"phi, truth = array.steering(), array.amplitudes({values['seed']})",
        f"y, noise_std = array.listen(truth, {heard})",
    ]
    if array.snapshots == 1:
        lines.append("truth, y = truth[:, 0], y[:, 0]")
    shared = f"block_size={values['block_size']}"
    if values["known_noise"]:
        shared += ", noise_std=noise_std"
    return lines + _solving(recipe, names, shared, has_truth=True, groups=None)


def _solving(
    recipe: Recipe, names: list[str], shared: str, has_truth: bool, groups: list[int] | None
) -> list[str]:
    methods = {method: recipe.options(method) for method in names if not find(method).takes_scene}
    if groups is not None:
        for method, options in methods.items():
            if find(method).uses_blocks:
                options["groups"] = _GROUPS_VARIABLE
    if has_truth:
        scoring = [
            "    error = np.sum(abs(result.mean - truth) ** 2)",
            "    print(method, 'NMSE', error / np.sum(abs(truth) ** 2))",
        ]
    else:
        scoring = [
            "    kept = np.delete(np.arange(len(y)), result.outliers)",
            "    misfit = np.linalg.norm((y - result.predict(phi))[kept])",
            "    print(method, 'residual', misfit / np.linalg.norm(y[kept]))",
        ]
    return [
        *([] if groups is None else [f"groups = {groups!r}"]),
        f"for method, options in {methods!r}.items():".replace(repr(_GROUPS_VARIABLE), "groups"),
        f"    result = divsbl.solve(phi, y, method, {shared}, **options)",
        *scoring,
    ]
