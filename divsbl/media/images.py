"""Read pictures by their content, upright, as floats in [0, 1]."""

import io
import warnings
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pillow_heif
from PIL import Image, ImageCms, ImageOps, UnidentifiedImageError

from divsbl.arrays import Floats, real_array
from divsbl.errors import InputError
from divsbl.media.source import Source, opened
from divsbl.memory import require_memory

MAX_PIXELS = 150_000_000

_FORMATS = ("PNG", "JPEG", "TIFF", "WEBP", "GIF", "BMP", "AVIF", "HEIF", "PPM", "JPEG2000")
_DEEP_MODES = ("I", "F", "I;16", "I;16L", "I;16B", "I;16N")
_SHRINK = "Save a smaller copy."
_TOO_LARGE = f"The picture is too large: the limit is {MAX_PIXELS // 10**6} megapixels. {_SHRINK}"

pillow_heif.register_heif_opener()


class NoPictureError(InputError):
    """The file is not a picture at all, as opposed to a damaged or oversized one."""


def load_image(source: Source) -> Floats:
    """Read PNG, JPEG, TIFF, WebP, GIF, BMP, AVIF or HEIC as (H, W) or (H, W, 3) in [0, 1].

    Transparency goes on white, other colour spaces become sRGB, and of an animation the first
    frame is taken.
    """
    with opened(source) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            return _decode(file)
        except (InputError, MemoryError):
            raise
        except Image.DecompressionBombError as error:
            raise InputError(_TOO_LARGE) from error
        except Exception as error:  # each decoder has exceptions of its own
            raise InputError(
                "The picture is damaged or cut short. Export or copy it again."
            ) from error


def _decode(file: IO[bytes]) -> Floats:
    try:
        picture = Image.open(file, formats=_FORMATS)
    except UnidentifiedImageError as error:
        file.seek(0)
        if file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            return _scientific_tiff(file)
        raise NoPictureError(
            "The content is not a picture in a known format, or is cut short. "
            "Use PNG, JPEG, TIFF, WebP, GIF, BMP, AVIF or HEIC."
        ) from error
    _check_size(picture.width * picture.height)
    ImageOps.exif_transpose(picture, in_place=True)
    if picture.mode not in _DEEP_MODES:
        return _to_floats(_on_white(_to_srgb(picture)))
    values = np.asarray(picture)
    scaled = _scale(values)
    if "transparency" in picture.info:
        scaled[values == picture.info["transparency"]] = 1
    return scaled


def _check_size(pixels: int) -> None:
    if pixels > MAX_PIXELS:
        raise InputError(_TOO_LARGE)
    require_memory(20 * pixels, f"A picture of {pixels / 1e6:.0f} megapixels", _SHRINK)


def _scientific_tiff(file: IO[bytes]) -> Floats:
    """Colour in floats, and double precision, which Pillow does not read."""
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file, name="picture") as tiff:
        page = tiff.pages.first
        _check_size(page.imagewidth * page.imagelength)
        values = page.asarray()
        if "S" in page.axes:
            values = np.moveaxis(values, page.axes.index("S"), -1)
    if values.ndim == 2:
        return _scale(values)
    colours = 3 if values.shape[2] >= 3 else 1
    scaled = _scale(values[..., :colours])
    if values.shape[2] > colours:
        scaled = 1 - _scale(values[..., colours, None]) * (1 - scaled)
    return scaled if colours == 3 else scaled[..., 0]


def _scale(values: Any) -> Floats:
    """16-bit data by its full scale; other data as it is if within [0, 1], else by its range."""
    scaled = real_array(values.astype(np.float32), "The picture")
    low, high = min(float(scaled.min()), 0.0), max(float(scaled.max()), 1.0)
    if values.dtype.kind == "u" and values.dtype.itemsize == 2:
        high = 65535
    scaled -= low
    scaled /= high - low
    return scaled.clip(0, 1, out=scaled)


def _to_srgb(picture: Image.Image) -> Image.Image:
    if picture.mode == "LAB":
        return picture.convert("RGB")
    profile = picture.info.get("icc_profile")
    if profile and picture.mode in ("RGB", "RGBA", "CMYK"):
        # A broken profile is no reason to refuse the pixels.
        with suppress(OSError, ImageCms.PyCMSError):
            embedded = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            if "sRGB" not in ImageCms.getProfileDescription(embedded):
                mode = "RGBA" if picture.mode == "RGBA" else "RGB"
                srgb = ImageCms.createProfile("sRGB")
                return (
                    ImageCms.profileToProfile(picture, embedded, srgb, outputMode=mode) or picture
                )
    return picture


def _on_white(picture: Image.Image) -> Image.Image:
    grey = picture.mode in ("1", "L", "LA", "La")
    if picture.mode == "P":
        palette = np.reshape(picture.getpalette("RGB") or [0, 0, 0], (-1, 3))
        grey = bool((palette == palette[:, :1]).all())
    mode = "L" if grey else "RGB"
    if not picture.has_transparency_data:
        return picture if picture.mode == mode else picture.convert(mode)
    layer, paper = picture.convert("RGBA"), Image.new(mode, picture.size, "white")
    paper.paste(layer.convert(mode), mask=layer.getchannel("A"))
    return paper


def _to_floats(picture: Image.Image) -> Floats:
    width, height = picture.size
    values = np.empty((height, width) if picture.mode == "L" else (height, width, 3), np.float32)
    for top in range(0, height, 256):
        strip = np.asarray(picture.crop((0, top, width, min(top + 256, height))))
        np.divide(strip, np.float32(255), out=values[top : top + 256])
    return values


def resized(picture: Floats, height: int, width: int) -> Floats:
    """Bicubic resampling, antialiased when shrinking."""
    if picture.shape[:2] == (height, width):
        return picture
    if picture.ndim == 3:
        return np.stack([resized(picture[..., k], height, width) for k in range(3)], axis=2)
    plane = Image.fromarray(np.ascontiguousarray(picture, dtype=np.float32))
    small = plane.resize((width, height), Image.Resampling.BICUBIC, reducing_gap=3)
    return np.asarray(small).clip(0, 1)


def fitted(picture: Floats, longest: int) -> Floats:
    """The picture, shrunk if need be so that its longer side is at most `longest`."""
    factor = min(1.0, longest / max(picture.shape[:2]))
    height, width = (max(1, round(side * factor)) for side in picture.shape[:2])
    return resized(picture, height, width)


def to_grey(picture: Floats) -> Floats:
    return picture if picture.ndim == 2 else picture @ np.array([0.299, 0.587, 0.114], np.float32)
