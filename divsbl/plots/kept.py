"""What was kept of a picture or a sound, in the shape of the data."""

from dataclasses import replace

import numpy as np

from divsbl.arrays import Floats
from divsbl.pipelines.scene import SimulatedScene
from divsbl.problems.cutting import Cutting, Frames, add_block

_PIECES_AT_ONCE = 4096
_BRIGHTENING = 1.3


def as_kept(scene: SimulatedScene) -> Floats:
    """Samples go back to their places, and frequencies give the zero-filled picture.

    A mixture has no place of its own. So each piece's M mixtures fill M of its places, and the rest
    stay empty. A picture shows the sizes of those of its brightness, in a corner of each tile.
    """
    if scene.operator_type.keeps_samples or not scene.operator_type.is_piecewise:
        return scene.damaged()
    cutting = scene.cutting
    flat: Cutting = replace(cutting, shape=cutting.shape[:2])
    if isinstance(cutting, Frames):
        flat = replace(cutting, lapped=False)
    canvas, m = np.zeros(flat.shape, np.float32), min(scene.m, scene.n)
    places = np.argsort(np.indices(cutting.extent).max(axis=0), axis=None, kind="stable")
    step = max(1, _PIECES_AT_ONCE // (cutting.columns * cutting.channels))
    for first in range(0, cutting.rows, step):
        rows = range(first, min(first + step, cutting.rows))
        y = scene.observe(rows).y[:: cutting.channels // flat.channels, :m]
        pieces = np.zeros((len(y), scene.n), np.float32)
        pieces[:, places[:m]] = y
        add_block(canvas, *flat.join(pieces, rows, range(cutting.columns)))
    if scene.kind == "image":
        return np.asarray(np.sqrt(np.abs(canvas) / (np.abs(canvas).max() or 1.0)) * _BRIGHTENING)
    return np.asarray(canvas * (np.abs(scene.truth).max() / (np.abs(canvas).max() or 1.0)))
