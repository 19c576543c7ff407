"""A picture's pixels as its file stores them, to be changed in places and written back."""

import io
import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import tifffile
from PIL import Image, ImageOps

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.media.export import check_picture
from divsbl.media.identify import file_format
from divsbl.media.pictures.depth import white_level
from divsbl.media.pictures.images import PILLOW_FORMATS, read_image
from divsbl.media.pictures.tiff import upright
from divsbl.media.source import Source, opened

_ORIENTATION_TAG, _PROFILE_TAG, _NO_DATA_TAG = 0x0112, 34675, 42113
_PNG_DEPTH_BYTE, _PNG_HEADER_BYTES = 24, 33
_TIFF, _JPEG = ("tif", "tiff"), ("jpg", "jpeg")
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}


@dataclass(frozen=True, eq=False)
class StoredPicture:
    """Upright `pixels` of shape (H, W, bands), in the colours of `profile`. Any alpha is last."""

    pixels: Any
    white: float = 255
    profile: bytes | None = None
    exif: bytes = b""
    is_cmyk: bool = False

    @property
    def has_alpha(self) -> bool:
        return self.pixels.shape[2] in (2, 4) and not self.is_cmyk

    @property
    def colours(self) -> int:
        return int(self.pixels.shape[2]) - self.has_alpha

    def floats(self, rows: slice = slice(None)) -> Floats:
        """The colours, with white at 1, as (H, W, colours)."""
        return np.asarray(self.pixels[rows, :, : self.colours] / np.float32(self.white))


def read_stored(source: Source) -> StoredPicture:
    """A layout that cannot be written back comes as `load_image` shows it, in 16 bits."""
    with opened(source) as file:
        shown, form = read_image(file)[0], file_format(file)
        with suppress(Exception):  # each decoder has exceptions of its own
            file.seek(0)
            stored = _read_tiff(file) if form == "tiff" else None
            stored = stored or _read_by_pillow(file, form)
            if stored and stored.pixels.shape[:2] == shown.shape[:2]:
                return stored
    return StoredPicture(np.rint(np.atleast_3d(shown) * 65535).astype(np.uint16), 65535)


def _deep(pixels: Any, orientation: int | None, profile: bytes | None) -> StoredPicture:
    stored = StoredPicture(upright(np.atleast_3d(pixels), orientation), 1, profile)
    if pixels.dtype == np.uint16:
        return replace(stored, white=white_level(stored.pixels[..., : stored.colours], []))
    return replace(
        stored, white=float(np.abs(pixels[np.isfinite(pixels)].astype(float)).max(initial=1))
    )


def _read_tiff(file: IO[bytes]) -> StoredPicture | None:
    """Plain grey or RGB of more than 8 bits."""
    with tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        if page.bitspersample <= 8 or page.photometric not in (1, 2):
            return None
        if _NO_DATA_TAG in page.tags:
            raise ValueError("some of its values are marks")
        pixels = np.moveaxis(page.asarray(), 0, -1) if page.axes == "SYX" else page.asarray()
        if np.atleast_3d(pixels).shape[2] - (3 if page.photometric == 2 else 1) not in (0, 1):
            raise ValueError("more bands than a picture has")
        return _deep(pixels, page.tags.valueof(_ORIENTATION_TAG), page.tags.valueof(_PROFILE_TAG))


def _read_by_pillow(file: IO[bytes], form: str) -> StoredPicture | None:
    file.seek(0)
    content = file.read()
    picture: Image.Image = Image.open(io.BytesIO(content), formats=PILLOW_FORMATS)
    profile = picture.info.get("icc_profile")
    if form == "png" and content[_PNG_DEPTH_BYTE] == 16:
        from imagecodecs import png_decode

        return _deep(png_decode(content), picture.getexif().get(_ORIENTATION_TAG), profile)
    if picture.mode not in ("1", "P", "PA", "CMYK", *_MODES.values()) or form in (
        "pnm",
        "jpeg2000",
    ):
        return None
    ImageOps.exif_transpose(picture, in_place=True)
    exif = b"" if form == "tiff" else picture.info.get("exif") or b""
    if picture.mode != "CMYK":
        is_grey = picture.mode in ("1", "L", "LA")
        picture = picture.convert(("L" if is_grey else "RGB") + "A" * picture.has_transparency_data)
    return StoredPicture(np.atleast_3d(picture), 255, profile, exif, picture.mode == "CMYK")


def check_stored(stored: StoredPicture, form: str) -> list[str]:
    """What the format will lose, in sentences. It is an error to lose the transparency."""
    check_picture(stored.pixels.shape, form)
    if stored.has_alpha and form in (*_JPEG, "bmp") and np.ptp(stored.pixels[..., -1]):
        raise InputError(f"{form.upper()} cannot hold the picture's transparency. Write .png.")
    losses = {
        "exact pixels": form in _JPEG,
        "the picture's depth": not _holds_depth(stored, form),
        "CMYK": stored.is_cmyk and form not in _TIFF + _JPEG,
        "the colour profile": form == "bmp" and bool(stored.profile),
    }
    return [f"{form.upper()} does not keep {k}; TIFF does." for k, lost in losses.items() if lost]


def _holds_depth(stored: StoredPicture, form: str) -> bool:
    kind = stored.pixels.dtype
    return bool(kind == np.uint8 or form in _TIFF or (form == "png" and kind == np.uint16))


def write_stored(file: IO[bytes], stored: StoredPicture, form: str) -> None:
    check_stored(stored, form)
    pixels, encoded = stored.pixels, io.BytesIO()
    if not _holds_depth(stored, form):
        alpha = pixels[..., stored.colours :]
        bands = np.dstack([stored.floats(), alpha / max(alpha.max(initial=0), 1)])
        pixels = np.rint(bands.clip(0, 1) * 255).astype(np.uint8)
    if stored.has_alpha and form in (*_JPEG, "bmp"):
        pixels = pixels[..., :-1]
    pixels = np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    if pixels.dtype == np.uint8:
        _write_by_pillow(encoded, pixels, stored, form)
    elif form == "png":
        encoded.write(_deep_png(pixels, stored.profile))
    else:
        profile = stored.profile
        tifffile.imwrite(
            encoded,
            pixels,
            photometric="rgb" if stored.colours == 3 else "minisblack",
            extrasamples=["unassalpha"] if stored.has_alpha else None,
            extratags=[(_PROFILE_TAG, 7, len(profile), profile, True)] if profile else None,
        )
    file.write(encoded.getbuffer())


def _write_by_pillow(file: IO[bytes], pixels: Any, stored: StoredPicture, form: str) -> None:
    mode = "CMYK" if stored.is_cmyk else _MODES[np.atleast_3d(pixels).shape[2]]
    picture, profile = Image.frombytes(mode, pixels.shape[1::-1], pixels.data), stored.profile
    if stored.is_cmyk and form not in _TIFF + _JPEG:
        picture.save(inks := io.BytesIO(), "TIFF", icc_profile=profile)
        shown = np.rint(read_image(inks)[0] * 255).astype(np.uint8)
        picture, profile = Image.fromarray(shown), None
    options: dict[str, Any] = {"icc_profile": profile, "compress_level": 3}
    if form not in _TIFF:
        options |= {"quality": 97, "subsampling": 0, "lossless": True, "exact": True}
        options["exif"] = stored.exif
    picture.save(file, Image.registered_extensions()[f".{form}"], **options)


def _deep_png(pixels: Any, profile: bytes | None) -> bytes:
    """Pillow cannot write 16-bit colour, and the encoder that can takes no profile."""
    from imagecodecs import png_encode

    content = bytes(png_encode(pixels))
    if not profile:
        return content
    body = b"iCCP" + b"ICC profile\0\0" + zlib.compress(profile)
    chunk = struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    return content[:_PNG_HEADER_BYTES] + chunk + content[_PNG_HEADER_BYTES:]
