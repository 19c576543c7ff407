"""Read a mask of damage from a picture or a table."""

import numpy as np

from divsbl.arrays import Bools, Floats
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
        is_opaque = _is_high(stored.pixels[..., -1]) if stored.has_alpha else np.True_
        is_bright = _is_high(stored.floats().max(axis=2))
        if is_opaque.all() or not is_opaque.any():
            return is_bright
        # A mask that is white on black may have a clear margin too.
        is_on_black = np.mean(is_opaque & ~is_bright) > 0.5 and (is_opaque & is_bright).any()
        return np.asarray(is_opaque & is_bright if is_on_black else is_opaque)
    table = read_table(source)
    grid = table.matrix_grid()
    values = grid.values
    if len(table.measured) == 1 < values.shape[1]:  # beside a time column
        values = table.columns[table.measured[0]].values
    return np.asarray(np.squeeze(values) != 0)


def _is_high(values: Floats) -> Bools:
    return np.asarray(values > values.max() / 2)
