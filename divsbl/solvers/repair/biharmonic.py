"""Biharmonic inpainting: the plain alternative for pictures, and where EM starts."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from divsbl.arrays import Floats, Ints


def inpaint(canvas: Floats, places: Ints) -> None:
    """Fill the flat `places` of a (rows, columns, colours) canvas, for the least Σ(Laplacian)²."""
    flat = canvas.reshape(-1, canvas.shape[2])
    centres = np.unique(_stencils(places, canvas))
    stencils = _stencils(centres, canvas)
    used, columns = np.unique(stencils, return_inverse=True)
    weights = np.tile([-4.0, 1, 1, 1, 1], len(centres))
    rows = np.repeat(np.arange(len(centres)), 5)
    laplacian = csr_array((weights, (rows, columns.ravel())), (len(centres), len(used)))
    unknown = np.searchsorted(used, places)
    known = flat[used].astype(float)
    known[unknown] = 0
    part = laplacian[:, unknown]
    factors = splu(
        (part.T @ part).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    rim = np.delete(known, unknown, axis=0)
    filled = factors.solve(-(part.T @ (laplacian @ known)))
    flat[places] = filled.clip(rim.min(axis=0), rim.max(axis=0))


def _stencils(places: Ints, canvas: Floats) -> Ints:
    """Each place and its four neighbours. Beyond a border, the neighbour is the place itself."""
    height, width = canvas.shape[:2]
    row, column = np.divmod(places, width)
    steps = [row * 0, -width * (row > 0), width * (row < height - 1)]
    steps += [-1 * (column > 0), 1 * (column < width - 1)]
    return np.asarray(places[:, None] + np.column_stack(steps))
