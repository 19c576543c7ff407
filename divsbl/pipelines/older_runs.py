"""Saved runs of formats 1 and 2, which hold the uploaded files and not what was read from them."""

from typing import Any

import numpy as np

from divsbl.errors import InputError
from divsbl.pipelines.recipe import MEASUREMENTS, Recipe
from divsbl.pipelines.scene import digest
from divsbl.pipelines.upload import GROUPS, Upload
from divsbl.solvers.inference.blocks import Blocks

# In format 1 every method covered the whole scene, as it does in a window as large as this.
_FORMAT_1_WINDOW = {"window": 10**6, "stretch": 1e7}


def migrate_format_1(saved: dict[str, Any]) -> None:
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


def as_read_today_if_the_same(recipe: Recipe) -> Recipe:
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
