"""Reconstructions and their metrics as files, for the pages and the command line alike."""

from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from scipy.special import ndtri

from divsbl.media import export
from divsbl.media.sound.audio import Audio
from divsbl.pipelines.engine import Reconstruction
from divsbl.pipelines.gaps import GapScene
from divsbl.pipelines.scene import Scene

FORMATS = {
    "signal": export.ARRAY_FORMATS,
    "audio": export.SOUND_FORMATS + export.ARRAY_FORMATS,
    "image": export.PICTURE_FORMATS + export.ARRAY_FORMATS,
}


def check_format(scene: Scene, form: str) -> None:
    """Raise InputError unless the format can hold this scene's reconstruction."""
    if scene.truth is None:
        return
    if form in export.ARRAY_FORMATS:
        export.check_arrays(scene.truth.nbytes, form)
    elif scene.rate:
        export.check_sound(scene.truth.shape, scene.rate, form)
    else:
        export.check_picture(scene.truth.shape, form)


def write_reconstruction(
    file: IO[bytes], scene: Scene, run: Reconstruction, form: str, level: float = 0.95
) -> None:
    if form == "csv":
        export.write_arrays(file, _columns(scene, run, level), form)
    elif form in export.ARRAY_FORMATS:
        arrays = _columns(scene, run, level)
        for name, extra in _extras(scene, run, form).items():
            arrays.setdefault(name, extra)
        export.write_arrays(file, arrays, form)
    elif scene.rate:
        export.write_sound(file, Audio(run.estimate, scene.rate), form)
    else:
        export.write_picture(file, run.estimate, form)


def _columns(scene: Scene, run: Reconstruction, level: float) -> dict[str, Any]:
    """The estimate; and intervals for filled gaps, or where the unknowns are the values."""
    arrays: dict[str, Any] = {"estimate": run.estimate}
    if isinstance(scene, GapScene):
        if run.std is not None:
            reach = ndtri((1 + level) / 2) * run.std
            arrays |= {"std": run.std, "lower": run.estimate - reach, "upper": run.estimate + reach}
        return arrays | {"filled": (scene.gaps & np.isfinite(run.estimate)).astype(float)}
    is_direct = scene.kind == "signal" and scene.count == 1 and scene.basis_matrix is None
    result = run.pieces.get(0) if is_direct else None
    if result and result.std is not None:
        arrays["std"] = result.std
        arrays["lower"], arrays["upper"] = result.interval(level)
    if result and result.gamma is not None:
        arrays["gamma"] = result.gamma
    return arrays


def _extras(scene: Scene, run: Reconstruction, form: str) -> dict[str, Any]:
    """What only formats with named arrays hold."""
    extras: dict[str, Any] = {}
    result = run.pieces.get(0) if scene.count == 1 else None
    if run.std is not None:
        extras["std"] = run.std
    if scene.rate:
        extras["rate"] = np.array(scene.rate)
    if result and result.options.get("intercept"):
        extras["intercept"] = np.asarray(result.intercept)
    if result and result.options.get("robust"):
        first_row = 1 if form == "mat" else 0
        extras["outliers"] = result.outliers + first_row
    return extras


def metrics_csv(name: str, runs: Mapping[str, Reconstruction], covers: str = "") -> bytes:
    """One row a method. `name` says what was measured, and `covers` what part of it is scored."""
    columns = list(dict.fromkeys(key for run in runs.values() for key in run.metrics))
    rows = [
        [name, method, *(run.metrics.get(key, "") for key in columns), covers]
        for method, run in runs.items()
    ]
    return export.csv_bytes([["data", "method", *columns, "covers"], *rows])
