"""A saved run: the recipe, the uploaded files and every method's results."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from divsbl.errors import InputError
from divsbl.media.saved.archive import read_archive, write_archive
from divsbl.media.source import Source
from divsbl.media.tables.reading import Reading
from divsbl.pipelines.engine import Reconstruction
from divsbl.pipelines.recipe import MEASUREMENT_SLOTS, MEASUREMENTS, UPLOAD, Recipe, recipe_specs
from divsbl.pipelines.scene import Scene, digest
from divsbl.pipelines.upload import GROUPS, Upload, reading_setting
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.result import Result

# In format 1 every method covered the whole scene, as it does in a window as large as this.
_FORMAT_1_WINDOW = {"window": 10**6, "stretch": 1e7}


@dataclass(frozen=True, eq=False)
class SavedRun:
    """`settings` has all that were saved, unchecked: the recipe's, and those of the display."""

    recipe: Recipe
    runs: dict[str, Reconstruction]
    settings: dict[str, Any]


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
            "from_format_1": upload.older_format == 1,
        }
        for slot, upload in recipe.uploads.items()
    }
    results = {
        method: {
            "estimate": run.estimate,
            "metrics": run.metrics,
            "std": run.std,
            "pieces": {str(index): _packed(result) for index, result in run.pieces.items()},
        }
        for method, run in runs.items()
        if method in recipe.methods
    }
    settings = {**(page_settings or {}), **recipe.values}
    write_archive(
        file, {"kind": recipe.kind, "settings": settings, "uploads": uploads, "results": results}
    )


def open_run(source: Source) -> tuple[Recipe, dict[str, Reconstruction]]:
    """The recipe and the results, without the settings of the display."""
    saved = load_run(source)
    return saved.recipe, saved.runs


def load_run(source: Source) -> SavedRun:
    saved = read_archive(source)
    try:
        is_format_1 = saved["version"] == 1
        if is_format_1:
            _migrate_format_1(saved)
        recipe = _recipe(saved)
        recipe = _as_read_today_if_the_same(recipe)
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
    return SavedRun(recipe, runs, saved["settings"])


def _recipe(saved: dict[str, Any]) -> Recipe:
    uploads = {}
    settings = {
        name: _or_automatic(saved["kind"], name, v) for name, v in saved["settings"].items()
    }
    for slot in (UPLOAD, *MEASUREMENT_SLOTS):
        if (entry := saved["uploads"].get(slot)) is None:
            continue
        name, content = str(entry["name"]), entry["content"].tobytes()
        reading = Reading.create(entry["reading"])
        kind = GROUPS if slot == GROUPS else saved["kind"]
        version = 1 if entry["from_format_1"] else 2
        uploads[slot] = Upload.from_older_run(version, kind, name, content, reading)
        for field, value in dataclasses.asdict(reading).items():
            settings[reading_setting(slot, field)] = value
    return Recipe.create(saved["kind"], settings, uploads)


def _or_automatic(kind: str, name: str, value: Any) -> Any:
    """None left the choice to a rule. Where a fixed default has replaced the rule, it is taken."""
    spec = recipe_specs(kind).get(name)
    return spec.default if value is None and spec else value


def _run(recipe: Recipe, scene: Scene, method: str, entry: dict[str, Any]) -> Reconstruction:
    solver = recipe.solver(method)
    pieces = {int(index): _unpacked(piece, scene.n) for index, piece in entry["pieces"].items()}
    if entry.get("pieces_lack_method"):
        named: dict[str, Any] = {"method": method, "options": solver.options.changed()}
        pieces = {index: replace(result, **named) for index, result in pieces.items()}
    metrics = {name: float(value) for name, value in entry["metrics"].items()}
    estimate = entry["estimate"].reshape(scene.blank().shape)
    std = None if entry["std"] is None else entry["std"].reshape(estimate.shape)
    return Reconstruction(solver.method, estimate, metrics, std, pieces)


def _packed(result: Result) -> dict[str, Any]:
    """The result's fields. Its B_i go into one array, beside their sizes."""
    fields = {
        field.name.lstrip("_"): getattr(result, field.name)
        for field in dataclasses.fields(result)
        if field.name != "history" and getattr(result, field.name) is not None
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
    return Result(**{stored_names[name]: value for name, value in fields.items()})


def _migrate_format_1(saved: dict[str, Any]) -> None:
    """Rewrite the content as format 2 would hold it."""
    saved["settings"] |= _FORMAT_1_WINDOW
    for upload in saved["uploads"].values():
        upload |= {"reading": {}, "from_format_1": True}
    for entry in saved["results"].values():
        std, estimate = entry.pop("pixel_std"), entry["estimate"]
        if std is not None and std.ndim < estimate.ndim:  # one map served all three colours
            std = np.broadcast_to(std[..., None], estimate.shape)
        entry |= {"std": std, "pieces_lack_method": True}
        for piece in entry["pieces"].values():
            if size := piece.pop("block_size", None):
                piece["block_sizes"] = Blocks.covering(len(piece["mean"]), size).lengths


def _as_read_today_if_the_same(recipe: Recipe) -> Recipe:
    """Most files are read as they always were, and then need neither old rules nor a note."""
    if not recipe.uploads:
        return recipe
    try:
        uploads = {
            slot: Upload.read(
                GROUPS if slot == GROUPS else recipe.kind,
                upload.name,
                upload.content,
                upload.reading,
            )
            for slot, upload in recipe.uploads.items()
        }
        today = Recipe.create(recipe.kind, recipe.values, uploads)
        return today if _data_digest(today) == _data_digest(recipe) else recipe
    except InputError:
        return recipe


def _data_digest(recipe: Recipe) -> str:
    if recipe.source == MEASUREMENTS:
        return recipe.scene().key
    data = recipe.data()
    return digest(data.samples, data.rate) if recipe.kind == "audio" else digest(data)
