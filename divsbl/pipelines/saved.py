"""A saved run: the recipe, the data that it ran on, and every method's results."""

import dataclasses
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from divsbl.errors import InputError
from divsbl.media.saved import decoded
from divsbl.media.saved.archive import read_archive, write_archive
from divsbl.media.source import Source
from divsbl.media.tables.reading import Reading
from divsbl.pipelines import older_runs
from divsbl.pipelines.engine import Reconstruction
from divsbl.pipelines.recipe import MEASUREMENT_SLOTS, MEASUREMENTS, UPLOAD, Recipe, recipe_specs
from divsbl.pipelines.scene import Scene, digest
from divsbl.pipelines.signal_sources import ARRIVAL
from divsbl.pipelines.snapshot import SNAPSHOT, Snapshot, draws_of, is_same
from divsbl.pipelines.upload import GROUPS, Upload, reading_setting
from divsbl.solvers.registry import offered
from divsbl.solvers.result import Result

# A run holds every setting, and every field of a `Result`, that its release had. Those that came
# later take their defaults, or the value here if that is not what the older release did.
_BEFORE_THEY_EXISTED: dict[str, Any] = {"inference": "exact"}
_SNAPSHOT_NOTE = "The saved data and measurements are used until a setting changes them."


@dataclass(frozen=True, eq=False)
class SavedRun:
    """`settings` has all that were saved, unchecked: the recipe's, and those of the display.

    `notes` say what could not be opened.
    """

    recipe: Recipe
    runs: dict[str, Reconstruction]
    settings: dict[str, Any]
    notes: tuple[str, ...] = ()


def save_run(
    file: IO[bytes],
    recipe: Recipe,
    runs: Mapping[str, Reconstruction],
    page_settings: Mapping[str, Any] | None = None,
) -> None:
    uploads = {
        slot: {
            "name": upload.name,
            "content": np.frombuffer(upload.content, np.uint8),
            "reading": upload.reading.changed(),
            "data": decoded.packed(upload.data, _column_in_use(recipe)),
            "notes": upload.notes,
            "older_format": upload.older_format,
        }
        for slot, upload in recipe.uploads.items()
        if slot != SNAPSHOT
    }
    results = {
        method: {
            "estimate": run.estimate,
            "metrics": run.metrics,
            "std": run.std,
            "inference": run.inference,
            "gamma": run.gamma,
            "pieces": {str(index): _packed(result) for index, result in run.pieces.items()},
        }
        for method, run in runs.items()
        if method in recipe.methods
    }
    settings = {**(page_settings or {}), **recipe.values}
    content = {"kind": recipe.kind, "settings": settings, "uploads": uploads, "results": results}
    write_archive(file, content | {"problem": _problem(recipe), "chosen": _chosen(recipe)})


def _column_in_use(recipe: Recipe) -> str | None:
    if recipe.kind != "signal" or recipe.source != UPLOAD:
        return None
    return str(recipe.uploads[UPLOAD].data.column_name(recipe.values["column"]))


def _problem(recipe: Recipe) -> dict[str, Any]:
    """The data, and the measurements that were given or simulated."""
    scene = recipe.scene()
    if recipe.source in (MEASUREMENTS, ARRIVAL):
        own = scene.problem(0)
        given = {"phi": own.phi, "y": own.y, "truth": own.x, "groups": own.groups}
        # The noise level of a user's measurements is a setting.
        return {"given": given | ({"noise_std": own.noise_std} if recipe.source == ARRIVAL else {})}
    if recipe.source == UPLOAD and recipe.kind != "signal":  # the upload's entry has the data
        return {"draws": draws_of(scene)}
    return {"data": decoded.packed(recipe.data()), "draws": draws_of(scene)}


def _chosen(recipe: Recipe) -> dict[str, Any]:
    """The settings that rules may have chosen: the basis, the window and the inference."""
    if recipe.source in (MEASUREMENTS, ARRIVAL):
        return {}
    scene = recipe.scene()
    chosen = recipe.window_settings(scene)
    if recipe.kind == "signal":
        chosen["basis"] = recipe.scene_settings()["basis"]
    inferences = {recipe.solver(method).inference_on(scene) for method in recipe.methods} - {None}
    if len(inferences) == 1:  # one setting cannot ask for both
        chosen["inference"] = inferences.pop()
    return chosen


def open_run(source: Source) -> tuple[Recipe, dict[str, Reconstruction]]:
    """The recipe and the results, without the settings of the display."""
    saved = load_run(source)
    return saved.recipe, saved.runs


def load_run(source: Source) -> SavedRun:
    saved = read_archive(source)
    try:
        if saved["version"] == 1:
            older_runs.migrate_format_1(saved)
        notes = _leave_out_absent_methods(saved)
        recipe = _recipe(saved)
        if saved["version"] < 3:
            recipe = older_runs.as_read_today_if_the_same(recipe)
        else:
            recipe = _as_saved(recipe, saved["problem"], saved.get("chosen", {}))
        scene = recipe.scene()
        runs = {
            method: _run(recipe, recipe.scene_of(method, scene), method, entry)
            for method, entry in saved["results"].items()
        }
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            "This saved run is incomplete. Save it again from the dashboard."
        ) from error
    return SavedRun(recipe, runs, saved["settings"], notes)


def _leave_out_absent_methods(saved: dict[str, Any]) -> tuple[str, ...]:
    """A run names a user's own method but never holds its code. Return a note if any is absent."""
    named = [name for name in saved["settings"]["methods"].split(",") if name]
    present = [name for name in named if name in offered()]
    if present == named:
        return ()
    absent = ", ".join(repr(name) for name in named if name not in present)
    remedy = "Start the dashboard with the run's --plugin file, or upgrade divsbl."
    if not present:
        raise InputError(f"This run needs a method that is not loaded here: {absent}. {remedy}")
    saved["settings"]["methods"] = ",".join(present)
    saved["results"] = {name: run for name, run in saved["results"].items() if name in present}
    return (f"This run is shown without {absent}, which cannot be found here. {remedy}",)


def _recipe(saved: dict[str, Any]) -> Recipe:
    uploads, later = {}, {}
    for name in recipe_specs(saved["kind"]):
        if (own := name.rpartition(".")[2]) in _BEFORE_THEY_EXISTED:
            later[name] = _BEFORE_THEY_EXISTED[own]
    settings = later | {
        name: _or_automatic(saved["kind"], name, v) for name, v in saved["settings"].items()
    }
    for slot in (UPLOAD, *MEASUREMENT_SLOTS):
        if (entry := saved["uploads"].get(slot)) is None:
            continue
        name, content = str(entry["name"]), entry["content"].tobytes()
        reading = Reading.create(entry["reading"])
        if "data" in entry:
            uploads[slot] = _decoded_upload(name, content, reading, entry)
        else:
            kind = GROUPS if slot == GROUPS else saved["kind"]
            version = 1 if entry["from_format_1"] else 2
            uploads[slot] = Upload.from_older_run(version, kind, name, content, reading)
        for field, value in dataclasses.asdict(reading).items():
            settings[reading_setting(slot, field)] = value
    return Recipe.create(saved["kind"], settings, uploads)


def _decoded_upload(name: str, content: bytes, reading: Reading, entry: dict[str, Any]) -> Upload:
    """No reader sees the file. Its key is that of the data, which a reader may no longer give."""
    key, notes = digest(*_leaves(entry["data"])), tuple(map(str, entry["notes"]))
    data = decoded.unpacked(entry["data"])
    return Upload(name, content, data, key, notes, reading, entry["older_format"])


def _leaves(value: Any) -> list[Any]:
    """The names and values in nested lists and dictionaries, as `digest` takes them."""
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        return [leaf for part in value for leaf in _leaves(part)]
    is_dates = isinstance(value, np.ndarray) and value.dtype.kind == "M"
    return [value.astype(np.int64) if is_dates else value]


def _as_saved(recipe: Recipe, problem: dict[str, Any], chosen: dict[str, Any]) -> Recipe:
    """Where today's rules choose otherwise, the saved choice becomes a setting."""
    posing = _posing(recipe, problem)
    today = _chosen(posing)
    fixed = {name: value for name, value in chosen.items() if today.get(name) != value}
    return _posing(recipe.changing(fixed), problem) if fixed else posing


def _posing(recipe: Recipe, problem: dict[str, Any]) -> Recipe:
    """The recipe, with a snapshot of the saved problem unless it poses that very problem today."""
    with suppress(InputError):
        if is_same(problem, _problem(recipe)):
            return recipe
    data = problem.get("given") or (
        decoded.unpacked(problem["data"]) if "data" in problem else None
    )
    snapshot = Snapshot(recipe.source_key, data, recipe.problem_key, problem.get("draws"))
    name = next((upload.name for upload in recipe.uploads.values()), recipe.source)
    held = Upload(name, b"", snapshot, digest(*_leaves(problem)), (_SNAPSHOT_NOTE,))
    return replace(recipe, uploads={**recipe.uploads, SNAPSHOT: held})


def _or_automatic(kind: str, name: str, value: Any) -> Any:
    """None left the choice to a rule. Where a fixed default has replaced the rule, it is taken."""
    spec = recipe_specs(kind).get(name)
    return spec.default if value is None and spec else value


def _run(recipe: Recipe, scene: Scene, method: str, entry: dict[str, Any]) -> Reconstruction:
    solver = recipe.solver(method)
    pieces = {int(index): _unpacked(piece, scene.n) for index, piece in entry["pieces"].items()}
    if "inference" not in entry and solver.entry.passing is None:  # it never had that choice
        pieces = {index: replace(result, inference=None) for index, result in pieces.items()}
    if entry.get("pieces_lack_method"):
        named: dict[str, Any] = {"method": method, "options": solver.options.changed()}
        pieces = {index: replace(result, **named) for index, result in pieces.items()}
    metrics = {name: float(value) for name, value in entry["metrics"].items()}
    estimate = entry["estimate"].reshape(scene.blank().shape)
    std = None if entry["std"] is None else entry["std"].reshape(estimate.shape)
    inference = entry.get("inference", solver.inference_on(scene))
    gamma = None if entry.get("gamma") is None else entry["gamma"].reshape(scene.count, scene.n)
    return Reconstruction(
        solver.method, estimate, metrics, std, pieces, scene.sampled, inference, gamma
    )


def _packed(result: Result) -> dict[str, Any]:
    """The result's fields. Its B_i go into one array, beside their sizes."""
    fields = {
        field.name.lstrip("_"): getattr(result, field.name)
        for field in dataclasses.fields(result)
        if field.name not in ("history", "_entry")
        and (getattr(result, field.name) is not None or field.name in _BEFORE_THEY_EXISTED)
    }
    if result.correlations:
        fields["correlations"] = np.concatenate([matrix.ravel() for matrix in result.correlations])
        fields["block_sizes"] = np.array([len(matrix) for matrix in result.correlations])
    return fields


def _unpacked(fields: dict[str, Any], n: int) -> Result:
    if len(fields["mean"]) != n:
        raise ValueError("a piece of another size")
    if (sizes := fields.pop("block_sizes", None)) is not None:
        if len(sizes) > n:
            raise ValueError("more blocks than coefficients")
        parts = np.split(fields["correlations"], np.cumsum(sizes**2)[:-1])
        fields["correlations"] = [part.reshape(k, k) for part, k in zip(parts, sizes, strict=True)]
    stored_names = {field.name.lstrip("_"): field.name for field in dataclasses.fields(Result)}
    del stored_names["entry"]  # a file never supplies code
    known = (_BEFORE_THEY_EXISTED | fields).items()
    return Result(**{stored_names[name]: value for name, value in known if name in stored_names})
