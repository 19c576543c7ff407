"""Pictures, in DCT tiles or in the paper's wavelet columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from divsbl.arrays import Floats, ceil_div
from divsbl.errors import InputError
from divsbl.media.pictures.images import fitted, to_grey
from divsbl.pipelines.scene import SimulatedScene, centred_run
from divsbl.problems import metrics
from divsbl.problems.cutting import Patches, even_length
from divsbl.problems.sensing import Sensing
from divsbl.problems.transforms import WAVELET_LEVELS
from divsbl.settings import Settings, setting

_LONGEST_COLUMN = 256
_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True)
class ImageLayout(Settings):
    protocol: str = setting(
        "tiles",
        "Protocol",
        "Square tiles in the 2-D DCT, or the paper's columns in a wavelet basis.",
        choices=("tiles", "columns"),
    )
    tile: int = setting(
        16, "Tile side", "In pixels. Larger tiles are slower.", choices=(8, 16, 24, 32)
    )
    grey: bool = setting(False, "Grey", "Drop the colour, as the paper does.")
    size: int | None = setting(
        None,
        "Longer side (pixels)",
        "A larger picture is shrunk to this first.",
        kind=int,
        low=1,
        high=10**6,
        span=(32, 512),
    )
    zoom: float = setting(
        1.0, "Crop", "Keep one part in this many of each side.", low=1, high=1000, span=(1, 16)
    )
    across: float = setting(
        0.5, "Crop across", "From the left (0) to the right (1).", low=0, high=1
    )
    down: float = setting(0.5, "Crop down", "From the top (0) to the bottom (1).", low=0, high=1)


@dataclass(frozen=True, kw_only=True)
class ImageWindow(Settings):
    window: int | None = setting(
        None,
        "Window (pixels)",
        "Recover and score only a square of about this side. It is made of whole tiles.",
        kind=int,
        low=1,
        high=10**6,
        span=(32, 256),
    )
    window_x: float = setting(
        0.5, "Window across", "Its centre, from the left (0) to the right (1).", low=0, high=1
    )
    window_y: float = setting(
        0.5, "Window down", "Its centre, from the top (0) to the bottom (1).", low=0, high=1
    )


class ImageScene(SimulatedScene):
    """Colour is measured as brightness and two colour differences."""

    cutting: Patches

    def __init__(self, picture: Floats, sensing: Sensing, layout: ImageLayout) -> None:
        picture = _prepared(picture, layout)
        self._layout, self._shape = layout, picture.shape
        super().__init__(picture, sensing, self._cutting_for(sensing))

    def _cutting_for(self, sensing: Sensing) -> Patches:
        (height, width), tile = self._shape[:2], self._layout.tile
        if not sensing.operator_type.is_piecewise:
            # Padding would change the frequencies. In smoother wavelets DivSBL loses 10 dB or more.
            basis = "dct" if height % 2**WAVELET_LEVELS else "haar"
            return Patches(self._shape, (height, 1), "columns", basis)
        if self._layout.protocol == "tiles":
            return Patches(self._shape, (min(tile, height), min(tile, width)), "tiles")
        column = even_length(height, _LONGEST_COLUMN, 2**WAVELET_LEVELS)
        return Patches(self._shape, (column, 1), "columns")

    @property
    def patch(self) -> tuple[int, int]:
        return self.cutting.patch

    @property
    def protocol(self) -> str:
        return self.cutting.protocol

    def corner(self, index: int) -> tuple[int, int]:
        """The (top, left) of a piece."""
        row, column, _ = self.cutting.locate(index)
        return row * self.patch[0], column * self.patch[1]

    def patch_at(self, y: float, x: float) -> int:
        """The number of the patch that is nearest to a point."""
        row = min(max(int(y // self.patch[0]), 0), self.cutting.rows - 1)
        column = min(max(int(x // self.patch[1]), 0), self.cutting.columns - 1)
        return row * self.cutting.columns + column

    def window(self, settings: Mapping[str, Any]) -> Self:
        chosen = ImageWindow.pick(settings)
        if chosen.window is None:
            return self
        down, across = self.patch
        rows = centred_run(chosen.window_y, ceil_div(chosen.window, down), self.cutting.rows)
        columns = centred_run(
            chosen.window_x, ceil_div(chosen.window, across), self.cutting.columns
        )
        return self._window(rows, columns, self.cutting.region(rows, columns))

    def finish(self, canvas: Floats) -> dict[str, float]:
        canvas.clip(0, 1, out=canvas)
        return super().finish(canvas) | {
            "psnr": metrics.psnr(canvas, self.truth),
            "ssim": metrics.ssim(canvas, self.truth),
        }


def _prepared(picture: Floats, layout: ImageLayout) -> Floats:
    if picture.ndim not in (2, 3) or picture.shape[2:] not in ((), (3,)):
        raise InputError(f"A picture has shape (H, W) or (H, W, 3), not {picture.shape}.")
    height, width = (max(1, round(side / layout.zoom)) for side in picture.shape[:2])
    top = round(layout.down * (len(picture) - height))
    left = round(layout.across * (picture.shape[1] - width))
    picture = picture[top : top + height, left : left + width]
    if layout.size:
        picture = fitted(picture, layout.size)
    if picture.min() < 0 or picture.max() > 1 + _ROUNDING:
        raise InputError("A picture's values must lie in [0, 1]. Divide 8-bit values by 255.")
    return to_grey(picture) if layout.grey else picture
