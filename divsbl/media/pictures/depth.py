"""Pictures of more than 8 bits to floats in [0, 1]."""

from typing import Any

import numpy as np

from divsbl.arrays import Bools, Floats, real_array

_SENSOR_BITS = (8, 10, 12, 14, 16)
_FULL = 2**16 - 1


def white_level(values: Any, notes: list[str], declared: int | None = None) -> int:
    """The value of white in 16-bit data: as declared, or else by the bits that are in use.

    >>> white_level(np.array([0, 3000], np.uint16), [])
    4095
    """
    highest = int(values.max())
    if declared and highest <= declared < _FULL:
        white = declared
    elif not (values % 257).any():  # 8 bits, spread over all 16
        white = _FULL
    else:
        white = next(2**bits - 1 for bits in _SENSOR_BITS if highest < 2**bits)
    if white < _FULL:
        notes.append(
            f"The picture uses {white.bit_length()} of its 16 bits, "
            f"so {white:,} was taken as white."
        )
    return white


def scaled(
    values: Any, notes: list[str], declared: int | None = None, valid: Bools | None = None
) -> Floats:
    """8 and 16 bits by their white; other data as it is if within [0, 1], else by its range.

    Values that are not `valid` take no part, and come out black.
    """
    known = values if valid is None else values[valid]
    low, high = 0.0, 1.0
    if values.dtype == np.uint8:
        high = declared or 255
    elif values.dtype.kind == "u" and values.dtype.itemsize == 2:
        high = white_level(known, notes, declared)
    else:
        if values.dtype.kind not in "biu":
            real_array(known, "The picture")
        low, high = min(float(known.min()), low), max(float(known.max()), high)
        if (low, high) != (0, 1):
            notes.append(f"The picture's values were scaled: {low:g} is black, {high:g} is white.")
    if valid is not None:
        values = np.where(valid, values, values.dtype.type(low))
    result: Floats = values.astype(np.float32)
    result -= low
    result /= high - low
    return result.clip(0, 1, out=result)


def on_white(colours: Floats, alpha: Any, is_premultiplied: bool = False) -> Floats:
    """Lay (H, W, channels) colours on white paper. `alpha` is (H, W), as the file stores it."""
    opacity = scaled(alpha, [])[..., None]
    ink = colours if is_premultiplied else colours * opacity
    return (ink + (1 - opacity)).clip(0, 1)
