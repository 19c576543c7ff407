"""Damage that is marked by hand, and mended so that a new mark costs only its own work."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from divsbl.arrays import Bools, Floats, Ints
from divsbl.media.sound.audio import Audio
from divsbl.pipelines.repair import Repair, repair, wide_holes
from divsbl.pipelines.scene import digest
from divsbl.solvers.repair.picture import regions
from divsbl.solvers.repair.trial import Part

Box = tuple[slice, ...]
Progress = Callable[[float], object]
Remember = Callable[[Hashable, Callable[[], Any]], Any]

# Each region has a trial of its own. With more of them than this, one trial for all is quicker.
_MOST_REGIONS = 40


@dataclass(frozen=True)
class Stroke:
    """A round brush or eraser, `width` pixels across, drawn through `points` (x, y)."""

    points: tuple[tuple[int, int], ...]
    width: int
    erases: bool = False


@dataclass(frozen=True)
class Stencil:
    """A mask from a file, as its flat `places`. `key` is a digest of them."""

    key: str
    places: Ints = field(compare=False, repr=False)

    @classmethod
    def of(cls, mask: Bools) -> "Stencil":
        return cls(digest(places := np.flatnonzero(mask)), places)


def painted(shape: tuple[int, ...], marks: Sequence[Stroke | Stencil]) -> Ints:
    """The flat places that the marks cover, each laid over the earlier ones.

    >>> painted((3, 9), [Stroke(((2, 1), (5, 1)), 1), Stroke(((3, 1),), 1, erases=True)]).tolist()
    [11, 13, 14]
    """
    mask = np.zeros(shape[:2], bool)
    for mark in marks:
        if isinstance(mark, Stencil):
            mask.flat[mark.places] = True
            continue
        points = np.array(mark.points)
        low = np.clip(points.min(axis=0) - mark.width, 0, mask.shape[::-1])
        high = np.clip(points.max(axis=0) + mark.width + 1, low, mask.shape[::-1])
        layer, radius = Image.new("1", tuple((high - low).tolist())), (mark.width - 1) / 2
        pen = ImageDraw.Draw(layer)
        pen.line((points - low).ravel().tolist(), 1, mark.width)
        for x, y in (points - low).tolist():
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), 1)
            pen.point((x, y), 1)
        is_covered = np.asarray(layer.convert("L")) > 0
        mask[low[1] : high[1], low[0] : high[0]][is_covered] = not mark.erases
    return np.flatnonzero(mask)


@dataclass(frozen=True, eq=False)
class Retouch:
    """A picture's repair without the picture: `values` and `std` at its damaged flat `places`."""

    places: Ints
    values: Floats
    std: Floats
    parts: tuple[Part, ...] = ()
    holes: tuple[str, ...] = ()

    def on(self, picture: Floats, box: Box = (slice(0, None), slice(0, None))) -> Repair:
        """The repair of the picture, or of the part of it in `box`."""
        estimate = picture[box].copy()
        std, damaged = np.zeros_like(estimate), np.zeros(estimate.shape, bool)
        inside, at = places_in(self.places, picture.shape, box)
        for array, values in ((estimate, self.values), (std, self.std[:, None])):
            np.atleast_3d(array)[at] = values[inside]
        damaged[at] = True
        return Repair(estimate, std, damaged, "image", self.parts, holes=self.holes)


def places_in(places: Ints, shape: tuple[int, ...], box: Box) -> tuple[Bools, tuple[Ints, Ints]]:
    """Which flat places lie in the box, and their rows and columns there."""
    rows, columns = np.divmod(places, shape[1])
    (top, bottom, _), (left, right, _) = box[0].indices(shape[0]), box[1].indices(shape[1])
    inside = (rows >= top) & (rows < bottom) & (columns >= left) & (columns < right)
    return inside, (rows[inside] - top, columns[inside] - left)


def retouch(picture: Floats, places: Ints, remember: Remember, progress: Progress) -> Retouch:
    """Mend each separate region by itself. `remember` keeps those that have not changed."""
    values = np.zeros((len(places), np.atleast_3d(picture).shape[2]), picture.dtype)
    std, done = np.zeros(len(places), picture.dtype), 0
    parts: list[Part] = []
    for box in _separate_boxes(places, picture.shape):
        inside, at = places_in(places, picture.shape, box)

        def report(share: float, before: int = done, count: int = len(at[0])) -> None:
            progress((before + share * count) / len(places))

        key = digest(box, places[inside])
        values[inside], std[inside], own = remember(key, partial(_mended, picture[box], at, report))
        parts += [replace(part, places=places[inside]) for part in own]
        done += len(at[0])
    holes = wide_holes(places[np.isnan(std)], picture.shape[1])
    return Retouch(places, values, std, tuple(parts), holes)


def _mended(
    crop: Floats, at: tuple[Ints, Ints], progress: Progress
) -> tuple[Floats, Floats, tuple[Part, ...]]:
    mask = np.zeros(crop.shape[:2], bool)
    mask[at] = True
    fixed = repair(crop, mask, progress=progress)
    return np.atleast_3d(fixed.estimate)[at], np.atleast_3d(fixed.std)[at][:, 0], fixed.parts


def _separate_boxes(places: Ints, shape: tuple[int, ...]) -> list[Box]:
    """Boxes with a margin around the damage. Those that overlap are joined."""
    waiting = regions(places, shape)
    is_crowded = len(waiting) > _MOST_REGIONS
    boxes: list[Box] = []
    while waiting:
        box = waiting.pop()
        if other := next((b for b in boxes if is_crowded or _overlap(b, box)), None):
            boxes.remove(other)
            sides = zip(box, other, strict=True)
            waiting.append(
                tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in sides)
            )
        else:
            boxes.append(box)
    return boxes


def _overlap(first: Box, second: Box) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(first, second, strict=True))


def with_spans(found: Repair, spans: Sequence[tuple[int, int]], progress: Progress) -> Repair:
    """A sound's repair, with the frames from each span's start up to its stop mended as well."""
    mask = np.zeros(len(found.estimate), bool)
    for start, stop in spans:
        mask[start:stop] = True
    more = repair(Audio(found.estimate, found.rate or 0), mask, progress=progress)
    return replace(
        more,
        std=np.where(more.damaged, more.std, found.std),
        damaged=more.damaged | found.damaged,
        parts=(*found.parts, *(replace(p, name=f"Marked: {p.name.lower()}") for p in more.parts)),
        findings=found.findings,
        holes=tuple(dict.fromkeys(found.holes + more.holes)),
    )
