"""Read pictures by their content, upright, as floats in [0, 1]."""

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pillow_heif
from PIL import Image, ImageOps

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.media.identify import PNM_HEADER, file_format, kind_of, refuse_if_known, what_it_is
from divsbl.media.pictures import depth
from divsbl.media.pictures.colour import as_floats, in_srgb
from divsbl.media.pictures.tiff import read_tiff, upright
from divsbl.media.source import Source, opened
from divsbl.memory import require_memory

MAX_PIXELS = 150_000_000
PILLOW_FORMATS = ("PNG", "JPEG", "TIFF", "WEBP", "GIF", "BMP", "AVIF", "HEIF", "PPM", "JPEG2000")
DEEP_MODES = ("I", "F", "I;16", "I;16L", "I;16B", "I;16N")

_BYTES_A_PIXEL = 20  # as decoded and as floats
_PNG_DEPTH_BYTE = 24
_ORIENTATION_TAG = 0x0112
_DEEP_JPEG_FRAME = re.compile(
    rb"\xff[\xc1-\xc3]\0[\x0b\x11](?P<bits>[\x09-\x10])(?P<height>..)(?P<width>..)[\1\3]", re.S
)
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601
_SHRINK = "Save a smaller copy."
_TOO_LARGE = f"The picture is too large: the limit is {MAX_PIXELS // 10**6} megapixels. {_SHRINK}"

pillow_heif.register_heif_opener()


class NoPictureError(InputError):
    """The file is not a picture at all, as opposed to a damaged or oversized one."""


def load_image(source: Source) -> Floats:
    r"""Read a picture, upright and in sRGB.

    Transparency goes on white, and of an animation or a stack the first picture is taken. 16-bit
    data is scaled by the bits that it uses. A warning tells of any scaling or band left out.

    Parameters
    ----------
    source : path, bytes or binary file
        PNG, JPEG, TIFF, WebP, GIF, BMP, AVIF, HEIC, JPEG 2000 or PGM/PPM. The content decides,
        not the name.

    Returns
    -------
    ndarray of shape (H, W) or (H, W, 3)
        Grey or colour, as float32 from 0 for black to 1 for white.

    Raises
    ------
    InputError
        If the file is no picture, is damaged or is too large.

    Examples
    --------
    >>> import divsbl
    >>> divsbl.load_image(b"P5 2 1 255 \x00\xff").tolist()
    [[0.0, 1.0]]
    """
    picture, notes = read_image(source)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return picture


def read_image(source: Source, as_format_2: bool = False) -> tuple[Floats, list[str]]:
    """The picture, and notes on how it was read.

    `as_format_2` leaves deep JPEG 2000 to Pillow, as older saved runs need.
    """
    notes: list[str] = []
    with opened(source) as file:
        form = file_format(file)
        refuse_if_known(form, NoPictureError)
        if kind_of(form) != "image":
            raise NoPictureError(
                f"The content is not a picture in a known format.{what_it_is(form)} "
                "Use PNG, JPEG, TIFF, WebP, GIF, BMP, AVIF or HEIC."
            )
        with decoder_errors_reported():
            if form == "jpeg2000" and not as_format_2:
                deep = _deep_jpeg2000(file, notes)
                if deep is not None:
                    return deep, notes
            try:
                return _decode(file, form, notes), notes
            except (InputError, MemoryError):
                raise
            except Exception:
                notes.clear()
                if (picture := _beyond_pillow(file, form, notes)) is None:
                    raise
                return picture, notes


@contextmanager
def decoder_errors_reported() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Image.DecompressionBombError as error:
            raise InputError(_TOO_LARGE) from error
        except Exception as error:  # each decoder has exceptions of its own
            raise InputError(
                "The picture is damaged or cut short. Export or copy it again."
            ) from error


def check_size(pixels: int, stored_bytes: int = 0) -> None:
    if pixels > MAX_PIXELS:
        raise InputError(_TOO_LARGE)
    needed = _BYTES_A_PIXEL * pixels + 2 * stored_bytes
    require_memory(needed, f"A picture of {pixels / 1e6:.0f} megapixels", _SHRINK)


def _decode(file: IO[bytes], form: str, notes: list[str]) -> Floats:
    if form == "tiff" and (unusual := read_tiff(file, notes, check_size)) is not None:
        return unusual
    file.seek(0)
    head = file.read(4096)
    if form == "pnm" and (deep := _deep_pnm(file, head, notes)) is not None:
        return deep
    picture = Image.open(file, formats=PILLOW_FORMATS)
    check_size(picture.width * picture.height)
    if form == "png" and head[_PNG_DEPTH_BYTE] == 16 and picture.mode not in DEEP_MODES:
        return _deep_colour_png(file, picture, notes)
    ImageOps.exif_transpose(picture, in_place=True)
    if picture.mode not in DEEP_MODES:
        return as_floats(picture)
    values = np.asarray(picture)
    scaled = depth.scaled(values, notes)
    if "transparency" in picture.info:
        scaled[values == picture.info["transparency"]] = 1
    return scaled


def _beyond_pillow(file: IO[bytes], form: str, notes: list[str]) -> Floats | None:
    """Valid files that Pillow fails on: many TIFFs, JPEG of over 8 bits, and colour PFM."""
    file.seek(0)
    if form == "tiff":
        return read_tiff(file, notes, check_size, always=True)
    content = file.read()
    if form == "jpeg" and (frame := _DEEP_JPEG_FRAME.search(content)):
        from imagecodecs import jpeg8_decode

        check_size(int.from_bytes(frame["height"]) * int.from_bytes(frame["width"]))
        return _from_bands(jpeg8_decode(content), notes, 2 ** frame["bits"][0] - 1)
    if (header := PNM_HEADER.match(content)) and header["code"] == b"F":
        shape = int(header["height"]), int(header["width"]), 3
        check_size(shape[0] * shape[1])
        values = np.frombuffer(content[header.end() :], "<f4" if b"-" in header["white"] else ">f4")
        return _from_bands(values.reshape(shape)[::-1], notes)
    return None


def _deep_jpeg2000(file: IO[bytes], notes: list[str]) -> Floats | None:
    """Pillow keeps 8 bits of deep colour, and knows nothing of the bits that are in use."""
    from imagecodecs import jpeg2k_decode

    content = file.read()
    # The SIZ segment of the code stream, as ISO 15444-1 lays it out.
    segment = content[content.index(b"\xff\x4f\xff\x51") :][:43]
    right, bottom, left, top = struct.unpack(">4I", segment[8:24])
    bits = (segment[42] & 0x7F) + 1
    if bits <= 8:
        return None
    check_size((right - left) * (bottom - top), 4 * (right - left) * (bottom - top))
    return _from_bands(jpeg2k_decode(content), notes, 2**bits - 1)


def _from_bands(
    values: Any, notes: list[str], white: int | None = None, profile: bytes | None = None
) -> Floats:
    """Grey or RGB of any depth, with or without an alpha after it."""
    bands = np.atleast_3d(values)
    colours = 3 if bands.shape[2] >= 3 else 1
    picture = depth.scaled(bands[..., :colours], notes, white)
    if colours == 3:
        picture = in_srgb(picture, profile)
    if bands.shape[2] > colours:
        picture = depth.on_white(picture, bands[..., colours])
    return picture if colours == 3 else picture[..., 0]


def _deep_pnm(file: IO[bytes], head: bytes, notes: list[str]) -> Floats | None:
    """PGM and PPM whose white is above 255, of which Pillow loses the scale or the low bits."""
    header = PNM_HEADER.match(head)
    if not header or header["code"] not in b"2356" or int(header["white"]) < 256:
        return None
    height, width = int(header["height"]), int(header["width"])
    shape = (height, width, 3) if header["code"] in b"36" else (height, width)
    check_size(height * width, 2 * int(np.prod(shape)))
    file.seek(header.end())
    values: Any
    if header["code"] in b"56":
        values = np.frombuffer(file.read(2 * int(np.prod(shape))), ">u2")
    else:
        values = np.array(file.read().split(), np.uint16)
    return depth.scaled(values.reshape(shape), notes, int(header["white"]))


def _deep_colour_png(file: IO[bytes], opened_as: Image.Image, notes: list[str]) -> Floats:
    """Pillow keeps only the upper 8 of 16 bits, which is next to nothing of 10 or 12."""
    from imagecodecs import png_decode

    orientation = opened_as.getexif().get(_ORIENTATION_TAG)
    file.seek(0)
    picture = _from_bands(png_decode(file.read()), notes, profile=opened_as.info.get("icc_profile"))
    return upright(picture, orientation)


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
    return picture if picture.ndim == 2 else picture @ _LUMA
