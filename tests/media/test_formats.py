"""Rare codecs, files that are not read, and writing."""

import gzip
import io
import os
import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import divsbl
from divsbl.media.export import WriteError, atomic_file, to_bytes, write_picture
from divsbl.media.identify import identify

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RAMP = np.linspace(0, 1, 32 * 48).reshape(32, 48)
PICTURES = {"grey": RAMP, "colour": np.dstack([RAMP, RAMP[::-1], 1 - RAMP])}
READERS = divsbl.load_audio, divsbl.load_image, divsbl.load_signal, divsbl.load_matrix


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.parametrize(
    "how",
    [
        *({"compression": codec} for codec in ("lerc", "zstd", "png", "jpeg2000", "jpegxl")),
        {"bigtiff": True, "byteorder": ">"},
    ],
)
def test_tiffs_that_pillow_cannot_read(name, how):
    pixels = np.rint(PICTURES[name] * 255).astype(np.uint8)
    found = divsbl.load_image(to_bytes(tifffile.imwrite, pixels, **how))
    np.testing.assert_allclose(found, PICTURES[name], atol=0.01)


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.parametrize(("used", "declared"), [(12, 12), (10, 10), (12, 16), (16, 16)])
def test_deep_jpeg_and_jpeg_2000(name, used, declared):
    pixels = np.rint(PICTURES[name] * (2**used - 1)).astype(np.uint16)
    files = [
        imagecodecs.jpeg2k_encode(pixels, bitspersample=declared, codecformat=form)
        for form in ("jp2", "j2k")
    ]
    if declared != 10 or imagecodecs.__version__ >= "2025":  # the older cannot write 10 bits
        files.append(imagecodecs.jpeg8_encode(pixels, bitspersample=declared, lossless=True))
    for content in files:
        np.testing.assert_allclose(divsbl.load_image(content), PICTURES[name], atol=1e-3)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (bytes(128) + b"DICM\2\0\0\0UL", "DICOM"),
        (bytes(344) + b"n+1\0", "NIfTI"),
        (gzip.compress(bytes(344) + b"n+1\0"), "NIfTI"),
        (b"CDF\1" + bytes(28), "netCDF-3"),
    ],
    ids=range(4),
)
def test_a_refusal_names_the_format(content, name):
    for reader in READERS:
        with pytest.raises(divsbl.InputError, match=name):
            reader(content)


@pytest.mark.parametrize("name", ["run-v1.divsbl", "run-v2.divsbl"])
def test_a_saved_run_is_known_by_its_content_even_if_cut_short(uploads, name):
    whole = (uploads.parent / name).read_bytes()
    for content in (whole, whole[:2000]):
        assert identify(content) == "run"
        for reader in READERS:
            with pytest.raises(divsbl.InputError, match="is a saved run"):
                reader(content)


def test_pixels_are_rounded_to_the_nearest_level():
    content = to_bytes(write_picture, np.array([[0.4, 0.6, 127.7, 254.6, 300, -9]]) / 255)
    assert np.asarray(Image.open(io.BytesIO(content))).tolist() == [[0, 1, 128, 255, 255, 0]]


def test_a_failed_write_names_its_path(tmp_path):
    with pytest.raises(WriteError, match=r"out\.csv: No space"), atomic_file(tmp_path / "out.csv"):
        raise OSError(28, "No space left on device")
    assert not list(tmp_path.iterdir())


def test_a_write_clears_what_killed_writers_left_and_nothing_else(tmp_path):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    kept = {f".b.png.{os.getpid()}-0123abcd.partial", ".notes.partial"}
    for name in (*kept, f".a.png.{ended.pid}-0123abcd.partial", ".out.csv.0123abcd.partial"):
        (tmp_path / name).touch()
    with atomic_file(tmp_path / "out.csv") as file:
        file.write(b"1")
    assert {path.name for path in tmp_path.iterdir()} == {*kept, "out.csv"}
