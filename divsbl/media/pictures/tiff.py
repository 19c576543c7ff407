"""The TIFFs that Pillow misreads: deep, signed, with further bands, or behind a thumbnail."""

import logging
from collections.abc import Callable
from itertools import islice
from typing import IO, Any

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.errors import InputError
from divsbl.media.pictures import depth
from divsbl.media.pictures.colour import in_srgb

# Values of the tags PhotometricInterpretation and ExtraSamples, from the TIFF 6.0 specification.
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_CAMERA_RAW = (32803, 34892)
_UNSPECIFIED, _PREMULTIPLIED_ALPHA = 0, 1
_JPEG_COMPRESSIONS = (6, 7)
_JPEG_2000 = (33003, 33005, 34712)
_COLOURS = {_WHITE_IS_ZERO: 1, _BLACK_IS_ZERO: 1, _PALETTE: 1, _RGB: 3, _CMYK: 4}
_MOST_PAGES = 16
_THUMBNAIL_RATIO = 4  # of pixels

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # it remarks on harmless tags


def read_tiff(
    file: IO[bytes], notes: list[str], check_size: Callable[[int, int], None], always: bool = False
) -> Floats | None:
    """The main picture, or None if it is an ordinary one that Pillow reads rightly.

    With `always`, ordinary ones are read too: Pillow lacks many codecs, and big-endian BigTIFF.
    """
    import tifffile

    try:
        tiff = tifffile.TiffFile(file, name="picture")
    except tifffile.TiffFileError:
        return None
    with tiff:
        pages = list(islice(tiff.pages, _MOST_PAGES))
        page = _main_page(pages)
        if sum(other.shape == page.shape for other in pages) > 1 or page.imagedepth > 1:
            notes.append("The file holds several pictures, and the first was taken.")
        if page is pages[0] and _is_ordinary(page) and not always:
            return None
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            name = getattr(page.compression, "name", page.compression)
            raise InputError(f"TIFF with the compression {name} is not read. Export it as PNG.")
        colours = _colour_count(page)
        check_size(page.imagewidth * page.imagelength, page.nbytes)
        # The axes are planes, depth, rows, columns and interleaved samples.
        stored = page.asarray(squeeze=False)[:, 0]
        bands = np.moveaxis(stored, 0, -1).reshape(page.imagelength, page.imagewidth, -1)
        picture = _picture(page, bands, colours, notes)
        orientation = page.tags.valueof("Orientation") or pages[0].tags.valueof("Orientation")
    return upright(picture, orientation)


def _main_page(pages: list[Any]) -> Any:
    """The first page, unless that is only the thumbnail of another."""
    candidates = [*pages, *islice(pages[0].pages or (), _MOST_PAGES)]
    largest = max((page for page in candidates if not page.is_mask), key=_pixels, default=pages[0])
    is_thumbnail = pages[0].is_reduced or _THUMBNAIL_RATIO * _pixels(pages[0]) <= _pixels(largest)
    return largest if is_thumbnail else pages[0]


def _pixels(page: Any) -> int:
    return int(page.imagewidth * page.imagelength)


def _is_ordinary(page: Any) -> bool:
    """Interleaved unsigned samples of up to 8 bits, with at most an alpha beside the colours."""
    if page.dtype not in (np.uint8, np.bool_) or page.photometric in _CAMERA_RAW:
        return False
    if page.photometric not in _COLOURS or page.compression in _JPEG_COMPRESSIONS:
        return True
    is_plain = page.planarconfig == 1 and page.imagedepth == 1 and "GDAL_NODATA" not in page.tags
    return bool(is_plain and page.samplesperpixel == _COLOURS[page.photometric])


def _colour_count(page: Any) -> int:
    if page.photometric in _CAMERA_RAW:
        raise InputError(
            "This is a camera's raw file, which holds the sensor's data and only a thumbnail. "
            "Export it as TIFF or JPEG."
        )
    if page.photometric == _YCBCR and page.compression in (*_JPEG_COMPRESSIONS, *_JPEG_2000):
        return 3
    if page.photometric not in _COLOURS:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"This TIFF in the colour space {name} is not read. Export it as RGB.")
    # Mapping programs store red, green and blue as three bands of grey.
    has_three_bands = page.samplesperpixel == 3 and not any(page.extrasamples)
    if page.photometric == _BLACK_IS_ZERO and has_three_bands:
        return 3
    return _COLOURS[page.photometric]


def _picture(page: Any, bands: Any, colours: int, notes: list[str]) -> Floats:
    if page.photometric == _PALETTE:
        picture: Floats = depth.scaled(page.colormap.T, [])[bands[..., 0]]
    else:
        values = bands[..., :colours]
        picture = depth.scaled(values, notes, _declared_white(page), _valid(page, values, notes))
    if page.photometric == _WHITE_IS_ZERO:
        picture = 1 - picture
    if colours > 1:
        picture = in_srgb(picture, page.tags.valueof("InterColorProfile"))
    extras = list(page.extrasamples)[: bands.shape[2] - colours]
    if page.photometric == _RGB and bands.shape[2] == 4 and not extras:
        extras = [2]  # old programs leave their alpha undeclared
    alpha = next((k for k, kind in enumerate(extras) if kind != _UNSPECIFIED), None)
    if alpha is not None:
        is_premultiplied = extras[alpha] == _PREMULTIPLIED_ALPHA
        picture = depth.on_white(picture, bands[..., colours + alpha], is_premultiplied)
    if bands.shape[2] > colours + (alpha is not None):
        taken = "the first was" if colours == 1 else f"the first {colours} were"
        notes.append(f"The file has {bands.shape[2]} bands, and {taken} taken.")
    return picture[..., 0] if picture.shape[2] == 1 else picture


def _declared_white(page: Any) -> int | None:
    if page.bitspersample not in (8, 16):
        return int(2 ** np.max(page.bitspersample) - 1)
    highest = page.tags.valueof("MaxSampleValue")
    return int(np.max(highest)) if highest and page.bitspersample == 16 else None


def _valid(page: Any, values: Any, notes: list[str]) -> Bools | None:
    """Where the values are not the declared mark for "no data"; None if that is everywhere."""
    declared = page.tags.valueof("GDAL_NODATA")
    if not declared:
        return None
    mark = float(declared.replace(",", "."))
    if values.dtype.kind == "f":
        # The mark is stored as text, often with too few digits.
        missing = np.isnan(values) | np.isclose(values.astype(float), mark, rtol=1e-5, atol=0)
    else:
        missing = values == mark
    missing = np.broadcast_to(missing.all(axis=2, keepdims=True), values.shape) | np.isnan(values)
    if missing.all():
        raise InputError("Every pixel is marked as having no data. Choose another picture.")
    if not missing.any():
        return None
    notes.append(f"Pixels marked as having no data are black: {missing[..., 0].sum():,} in all.")
    return np.asarray(~missing)


def upright(picture: Floats, orientation: int | None) -> Floats:
    """Apply an EXIF orientation.

    >>> upright(np.array([[1, 2]]), 6).tolist()
    [[1], [2]]
    """
    if orientation in (5, 6, 7, 8):
        picture = picture.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        picture = picture[:, ::-1]
    if orientation in (3, 4, 7, 8):
        picture = picture[::-1]
    return np.ascontiguousarray(picture)
