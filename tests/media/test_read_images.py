import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import divsbl

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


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
        saved(picture.transpose(Image.Transpose[stored]), form, exif=exif.tobytes(), quality=95),
        colours,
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


def tiff(values, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, values, **options)
    return file.getvalue()


@pytest.mark.parametrize("bits", [8, 10, 12, 14])
def test_sixteen_bits_are_scaled_by_the_depth_in_use(colours, bits):
    stored = np.rint(0.9 * colours * (2**bits - 1)).astype(np.uint16)
    for content, expected in (
        (tiff(stored, photometric="rgb"), colours),
        (imagecodecs.png_encode(stored), colours),
        (imagecodecs.png_encode(stored[..., 0].copy()), colours[..., 0]),
        (b"P6\n# a camera\n40 24\n65535\n" + stored.astype(">u2").tobytes(), colours),
    ):
        with pytest.warns(UserWarning, match=f"uses {bits} of its 16 bits"):
            assert_like(content, 0.9 * expected, 0.003)


def test_a_declared_white_is_kept_however_dark_the_picture(colours):
    dark = 0.1 * colours[..., 0]
    stored = np.rint(dark * 4095).astype(np.uint16)
    assert_like(tiff(stored, extratags=[(281, "H", 1, 4095)]), dark, 0.001)
    assert_like(b"P2 40 24 4095 " + " ".join(map(str, stored.ravel())).encode(), dark, 0.001)
    assert_like(tiff(np.rint(dark * 255).astype(np.uint16) * 257), dark, 0.003)


@pytest.mark.parametrize("dtype", ["uint8", "int8", "uint16", "int16", "uint32", "float32"])
@pytest.mark.parametrize("compression", [None, "lzw", "zlib"])
@pytest.mark.parametrize("byteorder", "<>")
def test_tiffs_of_any_type_and_order(colours, dtype, compression, byteorder):
    low, high = (0, 1) if dtype == "float32" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    stored = (low + colours * (high - low)).astype(dtype)
    options = {"compression": compression, "byteorder": byteorder}
    planes = np.moveaxis(stored, 2, 0)
    assert_like(tiff(stored[..., 0], **options), colours[..., 0], 0.005)
    assert_like(
        tiff(stored[..., 0], photometric="miniswhite", **options), 1 - colours[..., 0], 0.005
    )
    assert_like(tiff(planes, photometric="rgb", planarconfig="separate", **options), colours, 0.005)


@pytest.mark.parametrize(("dtype", "white"), [("uint8", 255), ("uint16", 65535), ("float32", 1)])
def test_only_a_declared_alpha_is_alpha(colours, dtype, white):
    half = np.full((24, 40, 1), 0.5)
    for extra, ink, expected in (
        ("unspecified", colours, colours),
        ("unassalpha", colours, 0.5 + colours / 2),
        ("assocalpha", colours / 2, 0.5 + colours / 2),
    ):
        stored = (np.dstack([ink, half]) * white).astype(dtype)
        assert_like(tiff(stored, photometric="rgb", extrasamples=[extra]), expected, 0.005)


@pytest.mark.parametrize(("dtype", "mark"), [("int16", -9999), ("float32", np.nan), ("f4", 1e20)])
def test_no_data_does_not_set_the_scale(colours, dtype, mark):
    stored, expected = (colours[..., 0] * 800).astype(dtype), colours[..., 0].copy()
    stored[5:9, 5:9], expected[5:9, 5:9] = mark, 0
    assert_like(tiff(stored, extratags=[(42113, "s", 0, str(mark))]), expected, 0.002)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_deep_tiffs_turn_as_ordinary_ones_do(picture, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    deep = np.asarray(picture).astype(np.uint16) * 257
    expected = divsbl.load_image(saved(picture, "PNG", exif=exif.tobytes()))
    assert_like(tiff(deep, extratags=[(274, "H", 1, orientation)]), expected, 1e-6)


def test_the_picture_behind_a_thumbnail(picture, colours):
    def behind_thumbnail(values, subifds, **options):
        file = io.BytesIO()
        with tifffile.TiffWriter(file) as writer:
            writer.write(np.asarray(picture)[::4, ::4], subfiletype=1, subifds=subifds)
            writer.write(values, **options)
        return file

    for subifds in (None, 1):
        assert_like(behind_thumbnail(np.asarray(picture), subifds), colours, 0.003)
    with pytest.raises(divsbl.InputError, match="raw file"):
        divsbl.load_image(behind_thumbnail(np.zeros((24, 40), np.uint16), 1, photometric="cfa"))
