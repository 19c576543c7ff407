"""Mend a picture. The middle of a wide hole is mended at half the size first, and so on."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from divsbl.arrays import Bools, Floats, Ints
from divsbl.solvers.repair.biharmonic import inpaint
from divsbl.solvers.repair.kernels import depths
from divsbl.solvers.repair.spectrum import Learner, Model, Windows
from divsbl.solvers.repair.trial import (
    BIHARMONIC,
    FEWEST_HIDDEN,
    LEARNED,
    Part,
    Trial,
    counted,
    rms,
    widening,
)
from divsbl.solvers.repair.work import Work

WIDEST_HOLE = 200  # pixels
SIDES = (16, 32)
_RIM = 4  # pixels; what lies deeper in a hole comes from the smaller picture
_CELL = 64  # pixels; damage in touching cells is one region
# Limits on the work, in the units of `Windows.cost`.
_BUDGET, _BUDGET_A_PIXEL, _TRIAL_PIXELS = 1.5e10, 5e5, 2500
_TILES = 16


def picture_model(side: int) -> Model:
    return Model(side, side, rounds=4, taper=2.5, centred=True, blur=0.12, floor=1e-3)


def regions(places: Ints, shape: tuple[int, ...]) -> list[tuple[slice, ...]]:
    """Boxes around separate damage, each with a margin of at least `_CELL`."""
    cells = np.zeros((shape[0] // _CELL + 1, shape[1] // _CELL + 1), bool)
    cells[places // shape[1] // _CELL, places % shape[1] // _CELL] = True
    labels = ndimage.label(ndimage.binary_dilation(cells, np.ones((3, 3))))[0]
    return [
        tuple(slice(span.start * _CELL, span.stop * _CELL) for span in box)
        for box in ndimage.find_objects(labels)
    ]


def too_wide(shape: tuple[int, ...], places: Ints) -> Bools:
    """For each place, whether it is in a hole over `WIDEST_HOLE`. A scratch into one is not."""
    core = places[depths(places, *shape) > WIDEST_HOLE // 2]
    if not len(core):
        return np.zeros(len(places), bool)
    is_core = np.zeros(shape, np.uint8)
    is_core.flat[core] = 1
    return np.asarray(ndimage.maximum_filter(is_core, WIDEST_HOLE + 3).flat[places] > 0)


def mend_picture(canvas: Floats, places: Ints, work: Work) -> Part:
    """Mend the flat `places` of a (rows, columns, colours) canvas in place."""
    name, flat = counted(len(places), "pixel"), canvas.reshape(-1, canvas.shape[2])
    side, trial = _trial(canvas, places, work.part(0, 0.4))
    std = _fill(canvas, places, side, work.part(0.4, 1))
    method = BIHARMONIC if trial and trial.plain_error < trial.error else LEARNED
    if method == BIHARMONIC:
        inpaint(canvas, places)
    flat[places] = flat[places].clip(*_range(canvas, places))
    return Part(name, places, std * (trial.widening if trial else 1), method, side, trial)


def _range(canvas: Floats, places: Ints) -> tuple[float, float]:
    """Black and white, unless the picture is on another scale."""
    values = canvas.reshape(-1, canvas.shape[2])[places]
    is_usual = values.min() > -0.5 and values.max() < 1.5
    if is_usual and (sample := canvas[::8, ::8]).min() >= 0 and sample.max() <= 1:
        return 0, 1
    return -np.inf, np.inf


def _fill(canvas: Floats, places: Ints, side: int, work: Work) -> Floats:
    """Fill `places` in windows of this side, and return their standard deviations."""
    mask = np.zeros(canvas.shape[:2], bool)
    mask.flat[places] = True
    is_deep = depths(places, *mask.shape) > _RIM
    std: Floats = np.zeros(len(places))
    if is_deep.any():
        std = _fill_from_half_size(canvas, mask, places, places[is_deep], side, work.part(0, 0.4))
        mask.flat[places[is_deep]], work = False, work.part(0.4, 1)
    rim = places[~is_deep]
    inpaint(canvas, rim)
    windows = Windows(mask, picture_model(side), rim)
    if windows.cost() > max(_BUDGET, _BUDGET_A_PIXEL * len(rim)):
        windows = Windows(mask, replace(windows.model, overlap=2, taper=1.5), rim)
    std[~is_deep] = np.hypot(std[~is_deep], Learner(canvas, windows).run(work))
    return std


def _fill_from_half_size(
    canvas: Floats, mask: Bools, places: Ints, deep: Ints, side: int, work: Work
) -> Floats:
    std, boxes = np.zeros(len(places)), regions(deep, mask.shape)
    rows, columns = np.divmod(places, mask.shape[1])
    for k, box in enumerate(boxes):
        small, is_missing = _halved(canvas[box], mask[box])
        missing, small_std = np.flatnonzero(is_missing), np.zeros(is_missing.shape)
        if 0 < len(missing) < is_missing.size:
            small_std.flat[missing] = _fill(small, missing, side, work.step(k, len(boxes)))
        down, across = rows - box[0].start, columns - box[1].start
        height, width = mask[box].shape
        inside = (down >= 0) & (down < height) & (across >= 0) & (across < width)
        at = np.array([down[inside], across[inside]]) / 2 - 0.25
        planes = [small_std, *np.moveaxis(small, 2, 0)]
        found = [ndimage.map_coordinates(plane, at, order=1, mode="nearest") for plane in planes]
        std[inside], canvas[rows[inside], columns[inside]] = found[0], np.column_stack(found[1:])
    return std


def _halved(canvas: Floats, mask: Bools) -> tuple[Floats, Bools]:
    """The mean of the intact pixels of each 2 × 2 block, and the blocks that have none."""
    shape = (-(-mask.shape[0] // 2), -(-mask.shape[1] // 2))
    total, count = np.zeros((*shape, canvas.shape[2]), canvas.dtype), np.zeros(shape, np.uint8)
    canvas[mask] = 0
    for down, across in np.ndindex(2, 2):
        part = canvas[down::2, across::2]
        total[: part.shape[0], : part.shape[1]] += part
        count[: part.shape[0], : part.shape[1]] += ~mask[down::2, across::2]
    total /= np.maximum(count, 1)[..., None]
    return total, count == 0


def _trial(canvas: Floats, places: Ints, work: Work) -> tuple[int, Trial | None]:
    """Hide pieces of the damage's own shape beside it, and fill them in each way."""
    at, is_hidden, is_real = _shifted_damage(canvas, places)
    truth, is_unknown = canvas.reshape(-1, canvas.shape[2])[at], is_hidden | is_real
    if is_hidden.sum() < FEWEST_HIDDEN or is_unknown.all():
        return SIDES[0], None
    unknown, errors, stds = np.flatnonzero(is_unknown), {}, {}
    guess = truth.copy()
    # Long windows are slow where the damage is wide, and there the smaller picture does their job.
    sides = SIDES if np.quantile(depths(places, *canvas.shape[:2]), 0.9) <= _RIM else SIDES[:1]
    for k, side in enumerate(sides):
        stds[side] = _fill(guess, unknown, side, work.step(k, len(sides)))[is_hidden[is_unknown]]
        errors[side] = guess[is_hidden] - truth[is_hidden]
    inpaint(guess, unknown)
    plain, side = guess[is_hidden] - truth[is_hidden], min(errors, key=lambda s: rms(errors[s]))
    factor = widening(min(errors[side], plain, key=rms), stds[side][:, None])
    hidden = len(np.unique(at[is_hidden]))
    return side, Trial(hidden, rms(errors[side]), BIHARMONIC, rms(plain), factor)


def _shifted_damage(canvas: Floats, places: Ints) -> tuple[Ints, Bools, Bools]:
    """The places of tiles beside the damage, stacked; what to hide in them; their real damage."""
    rng, shape = np.random.default_rng(0), np.array(canvas.shape[:2])
    mask = np.zeros(canvas.shape[:2], bool)
    mask.flat[places] = True
    piece = max(20, 2 * int(np.quantile(depths(places, *mask.shape), 0.98)) + 4)
    size = np.minimum(piece + max(piece, 28), shape)
    inner = np.minimum(piece, np.maximum(size // 2, 1))

    def box(centre: Ints, extent: Ints) -> tuple[slice, ...]:
        corner = np.clip(centre - extent // 2, 0, shape - extent)
        return tuple(map(slice, corner, corner + extent))

    tiles, unknown = [], 0
    middle = tuple(map(slice, (size - inner) // 2, (size - inner) // 2 + inner))
    for place in rng.choice(places, 2 * _TILES):
        centre = np.array(divmod(place, shape[1]))
        shifts = rng.integers(-size, size + 1, (12, 2))
        tile = min((box(centre + shift, size) for shift in shifts), key=lambda b: mask[b].sum())
        is_hidden = np.zeros(size, bool)
        is_hidden[middle] = mask[box(centre, inner)]
        rows, columns = np.ogrid[tile]
        tiles.append((rows * shape[1] + columns, is_hidden & ~mask[tile], mask[tile]))
        unknown += (is_hidden | mask[tile]).sum()
        if unknown > _TRIAL_PIXELS * (1 if len(tiles) >= _TILES // 2 else 8):
            break
    at, is_hidden, is_real = map(np.concatenate, zip(*tiles, strict=True))
    return at, is_hidden, is_real
