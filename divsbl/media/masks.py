"""Read a mask of damage from a picture or a table."""

import numpy as np

from divsbl.arrays import Bools
from divsbl.media.identify import identify
from divsbl.media.pictures.stored import read_stored
from divsbl.media.source import Source
from divsbl.media.tables.load import read_table


def read_mask(source: Source) -> Bools:
    """Damage is what is bright in a picture, or painted on a transparent one, or not 0 in a table.

    >>> read_mask(b"P5 3 1 255 \\x00\\xff\\x10").tolist()
    [[False, True, False]]
    """
    if identify(source) == "image":
        stored = read_stored(source)
        is_painted = stored.has_alpha and np.ptp(stored.pixels[..., -1]) > 0
        values = stored.pixels[..., -1] if is_painted else stored.floats().max(axis=2)
        return np.asarray(values > values.max() / 2)
    table = read_table(source)
    grid = table.matrix_grid()
    values = grid.values
    if len(table.measured) == 1 < values.shape[1]:  # beside a time column
        values = table.columns[table.measured[0]].values
    return np.asarray(np.squeeze(values) != 0)
