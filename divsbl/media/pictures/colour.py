"""Pillow's pictures of 8 bits to grey or sRGB floats."""

import io
from contextlib import suppress

import numpy as np
from PIL import Image, ImageCms

from divsbl.arrays import Floats

STRIP_ROWS = 256  # converted at a time, to spare memory


def as_floats(picture: Image.Image) -> Floats:
    """(H, W) or (H, W, 3) in [0, 1], in sRGB and on white."""
    return _to_floats(_on_white(_to_srgb(picture)))


def in_srgb(colours: Floats, profile: bytes | None) -> Floats:
    """Deep RGB or CMYK. Pillow converts colour at 8 bits, so plain RGB is left alone."""
    is_cmyk = colours.shape[2] == 4
    if not is_cmyk and _foreign_profile(profile) is None:
        return colours
    pixels = np.rint(colours * 255).astype(np.uint8)
    picture = Image.frombytes("CMYK" if is_cmyk else "RGB", pixels.shape[1::-1], pixels.tobytes())
    picture.info["icc_profile"] = profile
    return as_floats(picture)


def _foreign_profile(profile: bytes | None) -> ImageCms.ImageCmsProfile | None:
    # A broken profile is no reason to refuse the pixels.
    with suppress(OSError, ImageCms.PyCMSError):
        if profile:
            embedded = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            if "sRGB" not in ImageCms.getProfileDescription(embedded):
                return embedded
    return None


def _to_srgb(picture: Image.Image) -> Image.Image:
    if picture.mode == "LAB":
        return picture.convert("RGB")
    embedded = _foreign_profile(picture.info.get("icc_profile"))
    if embedded and picture.mode in ("RGB", "RGBA", "CMYK"):
        mode = "RGBA" if picture.mode == "RGBA" else "RGB"
        with suppress(OSError, ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(picture, embedded, srgb, outputMode=mode) or picture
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
    for top in range(0, height, STRIP_ROWS):
        strip = np.asarray(picture.crop((0, top, width, min(top + STRIP_ROWS, height))))
        np.divide(strip, np.float32(255), out=values[top : top + STRIP_ROWS])
    return values
