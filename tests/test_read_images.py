import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

import divsbl


def saved(picture, form, **options):
    file = io.BytesIO()
    picture.save(file, form, **options)
    return file.getvalue()


def assert_like(source, expected, tolerance=0.02):
    picture = divsbl.load_image(source)
    assert picture.shape[:2] == expected.shape[:2]
    assert np.abs(np.atleast_3d(picture) - np.atleast_3d(expected)).mean() < tolerance


@pytest.fixture
def colours():
    down, across = np.mgrid[0:1:24j, 0:1:40j]
    return np.stack([down, across, 1 - down * across], axis=2)


@pytest.fixture
def picture(colours):
    return Image.fromarray(np.rint(colours * 255).astype(np.uint8))


@pytest.mark.parametrize(
    "name",
    [
        "phone-rotated.jpg",
        "sixteen-bit.png",
        "float.tif",
        "print-cmyk.jpg",
        "black-on-transparent.png",
        "phone.heic",
    ],
)
def test_files_as_users_bring_them(uploads, name):
    assert_like(uploads / name, np.asarray(Image.open(uploads / "clean.png")) / 255, 0.005)


@pytest.mark.parametrize("form", ["PNG", "JPEG", "TIFF", "WEBP", "GIF", "BMP", "AVIF", "HEIF"])
def test_colour_stays_colour(picture, colours, form):
    assert_like(saved(picture, form), colours)


@pytest.mark.parametrize("form", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF", "HEIF"])
@pytest.mark.parametrize(
    ("orientation", "stored"),
    [(2, "FLIP_LEFT_RIGHT"), (3, "ROTATE_180"), (6, "ROTATE_90"), (8, "ROTATE_270")],
)
def test_pictures_come_upright(picture, colours, form, orientation, stored):
    exif = Image.Exif()
    exif[0x0112] = orientation
    assert_like(
        saved(picture.transpose(Image.Transpose[stored]), form, exif=exif.tobytes()), colours
    )


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [("uint16", 65535), ("float32", 1), ("float32", 4000), ("float64", 255), ("int32", 10**6)],
)
@pytest.mark.parametrize("grey", [True, False])
def test_deep_tiffs_are_scaled_and_not_clipped(colours, dtype, scale, grey):
    expected, file = colours[..., 0] if grey else colours, io.BytesIO()
    tifffile.imwrite(
        file, (expected * scale).astype(dtype), photometric="minisblack" if grey else "rgb"
    )
    assert_like(file, expected, 0.005)


@pytest.mark.parametrize(
    ("mode", "form", "options"),
    [
        ("RGBA", "WEBP", {"lossless": True}),
        ("LA", "PNG", {}),
        ("P", "GIF", {"transparency": 0}),
        ("L", "PNG", {"transparency": 0}),
    ],
)
def test_transparency_goes_on_white(mode, form, options):
    assert (divsbl.load_image(saved(Image.new(mode, (4, 4)), form, **options)) == 1).all()


def png_header(width, height):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", b"")


def test_bad_files_name_the_cause(uploads, picture):
    for source, message in (
        (uploads / "cut-short.png", "cut short"),
        (saved(picture.resize((400, 400)), "JPEG")[:2000], "cut short"),
        (uploads / "clean.wav", "not a picture"),
        (png_header(13_000, 13_000), "150 megapixels"),
        (png_header(90_000, 90_000), "150 megapixels"),
        (saved(Image.new("F", (2, 2), np.nan), "TIFF"), "NaN"),
    ):
        with pytest.raises(divsbl.InputError, match=message):
            divsbl.load_image(source)


def test_a_picture_that_cannot_fit_is_refused_before_decoding(monkeypatch):
    monkeypatch.setattr("divsbl.memory.available_bytes", lambda: 10**8)
    with pytest.raises(divsbl.InputError, match=r"needs about 1\.00 GB"):
        divsbl.load_image(png_header(10_000, 5000))
