"""`divsbl repair`, and the files that it writes."""

import csv
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import soundfile
import tifffile
from PIL import Image, ImageCms

import divsbl
from divsbl.media.export import to_bytes
from divsbl.media.masks import read_mask
from divsbl.media.pictures.stored import read_stored
from divsbl.pipelines.repair_outputs import write_repair

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
DOWN, ACROSS = np.indices((40, 56))
SMOOTH = 0.5 + np.sin(DOWN / 9 + ACROSS / 7)[..., None] * [0.4, 0.2, -0.3, 0.1]
SCRATCH = (abs(DOWN - 20) < 2) & (abs(ACROSS - 28) < 15)


def scratched(bands, kind):
    truth = np.rint(SMOOTH[..., :bands] * np.iinfo(kind).max).astype(kind)
    return truth, np.where(SCRATCH[..., None], 0, truth)


@pytest.mark.parametrize("form", ["wav", "flac"])
def test_restored_peaks_do_not_clip_again(command, form):
    time = np.arange(4000)
    truth = 0.7 * np.sin(time / 5.1) + 0.6 * np.sin(time / 8.3)
    soundfile.write("in.wav", truth.clip(-1, 1), 8000, "PCM_16")
    status, out, _ = command("repair", "in.wav", "-o", f"out.{form}")
    assert status == 0 and "Clipping" in out and "6 dB" in out
    before, after = soundfile.read("in.wav")[0], 2 * soundfile.read(f"out.{form}")[0]
    assert np.array_equal(after[abs(truth) < 0.99], before[abs(truth) < 0.99])
    assert after[50:-50] == pytest.approx(truth[50:-50], abs=0.03)  # the ends have one side only
    assert "nothing to repair" in command("repair", f"out.{form}", "-o", "again.wav")[1]
    assert np.array_equal(2 * soundfile.read("again.wav")[0], after)


@pytest.mark.parametrize("bands", [1, 3, 4])
@pytest.mark.parametrize(("source", "target"), [("png", "tif"), ("tif", "png")])
@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_depth_alpha_and_intact_pixels_are_kept(command, bands, source, target, kind):
    truth, hurt = scratched(bands, kind)
    Path("in.png").write_bytes(imagecodecs.png_encode(hurt.squeeze()))
    tifffile.imwrite("in.tif", hurt.squeeze(), photometric="rgb" if bands > 1 else "minisblack")
    Image.fromarray(SCRATCH).save("mask.png")
    assert command("repair", f"in.{source}", "-o", f"out.{target}", "--mask", "mask.png")[0] == 0
    out = np.atleast_3d(imagecodecs.imread(f"out.{target}"))
    assert out.dtype == kind and np.array_equal(out[~SCRATCH], truth[~SCRATCH])
    assert abs(out.astype(float) - truth).max() < 0.02 * np.iinfo(kind).max


def test_a_photo_is_written_upright_with_its_profile(command):
    truth, hurt = scratched(3, np.uint8)
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(hurt)).save("in.png", exif=exif, icc_profile=PROFILE)
    np.save("mask.npy", SCRATCH)
    command("repair", "in.png", "-o", "out.png", "--mask", "mask.npy")
    with Image.open("out.png") as out:
        assert out.info["icc_profile"] == PROFILE and out.getexif().get(0x0112, 1) == 1
        assert abs(np.array(out, float) - truth).max() < 5
    np.save("mask.npy", SCRATCH.T)
    status, _, err = command("repair", "in.png", "-o", "out.png", "--mask", "mask.npy")
    assert status and "40 × 56, but the data has 56 × 40" in err


def test_a_picture_that_was_mended_on_white_is_written_in_its_own_colours():
    truth, hurt = scratched(4, np.uint16)
    content = to_bytes(tifffile.imwrite, hurt, extratags=[(34675, 7, len(PROFILE), PROFILE, True)])
    fixed = divsbl.repair(divsbl.load_image(content), SCRATCH)
    out = read_stored(to_bytes(write_repair, fixed, "png", read_stored(content)))
    assert out.profile == PROFILE and abs(out.pixels.astype(float) - truth).max() < 1000


@pytest.mark.parametrize(
    "times",
    [
        [f"{k / 10:g}" for k in range(20)],
        [f"{k + 10}/03/2024" for k in range(20)],
        [f"2024-03-01T{k:02}:30:00Z" for k in range(20)],
        [f"2024-03-01 {k:02}:00:00-03:30" for k in range(20)],
        [f"2024-03-31 {k + (k > 1):02}:00:00+0{1 + (k > 1)}:00" for k in range(20)],
        [f"{2020 + k // 4}Q{k % 4 + 1}" for k in range(20)],
        [f"10:{k:02}" for k in range(20)],
        [f"10:{k:02}:00" for k in range(20)],
        [f"{2020 + k // 12}-{k % 12 + 1:02}-01" for k in range(20)],
        [f"202401{k + 10}" for k in range(20)],
    ],
)
def test_the_whole_table_is_written_with_its_absent_rows(command, times):
    rows = [[time, "a b", repr(20.1 + k / 7), str(k % 3)] for k, time in enumerate(times)]
    hurt = [row.copy() for row in rows]
    hurt[4][2], hurt[15][2] = "", "-9999"
    del hurt[9:11]
    lines = ["time,note,level,other", *map(",".join, hurt)]
    Path("in.csv").write_text("\n".join(lines))
    assert command("repair", "in.csv", "-o", "out.csv", "--column", "level")[0] == 0
    header, *out = csv.reader(Path("out.csv").read_text().splitlines())
    assert ",".join(header) == lines[0] + ",level_std,level_lower,level_upper,level_filled"
    assert [row[0] for row in out] == times
    assert [k for k, row in enumerate(out) if row[-1] == "1"] == [4, 9, 10, 15]
    assert [row[:4] for row in out if row[-1] == "0"] == np.delete(rows, [4, 9, 10, 15], 0).tolist()
    assert [float(row[2]) for row in out] == pytest.approx(20.1 + np.arange(20) / 7)


def test_the_other_cells_of_a_table_are_written_as_they_came(command):
    rows = [
        [f"{k:03}", f"0{k % 3}134", str(2**53 + k * k), "ab-"[k % 3], str(k % 4), str(k / 4)]
        for k in range(20)
    ]
    rows[7][4], rows[12][5] = "<0.1", ""
    Path("in.csv").write_text("\n".join(["time,zip,id,note,lead,level", *map(",".join, rows)]))
    assert command("repair", "in.csv", "-o", "out.csv", "--column", "level")[0] == 0
    _, *out = csv.reader(Path("out.csv").read_text().splitlines())
    assert [row[:5] for row in out] == [row[:5] for row in rows]
    assert float(out[12][5]) == pytest.approx(3)


def test_the_column_with_gaps_is_the_one_that_is_mended(command):
    lines = [f"{k},{np.sin(k):.3f},{'' if k == 8 else k * 7 % 5 + 0.5}" for k in range(20)]
    Path("in.csv").write_text("\n".join(["time,a,b", *lines]))
    _, out, err = command("repair", "in.csv", "-o", "out.csv")
    assert "1 gap" in out and "Took 'b'" in err
    assert np.genfromtxt("out.csv", delimiter=",", names=True)["b_filled"][8] == 1


def test_flac_does_not_clip_a_clean_sound_that_is_over_full_scale(command):
    loud = 1.7 * np.sin(np.arange(4000) / 5.1) * np.hanning(4000)
    soundfile.write("in.wav", loud, 8000, "FLOAT")
    out = command("repair", "in.wav", "-o", "out.flac")[1]
    assert "nothing to repair" in out and "6 dB" in out and "24 bits" in out
    assert 2 * soundfile.read("out.flac")[0] == pytest.approx(loud, abs=1e-6)


@pytest.mark.parametrize(
    ("colour", "alpha"),
    [
        (255 * SCRATCH, 255 * (DOWN > 0)),
        (255 * SCRATCH, 254 + DOWN % 2),
        (0 * SCRATCH, 255 * SCRATCH),
    ],
)
def test_a_mask_with_transparency_marks_the_scratch(colour, alpha):
    mask = Image.fromarray(np.dstack([colour, alpha]).astype(np.uint8))
    assert np.array_equal(read_mask(to_bytes(mask.save, "PNG")), SCRATCH)


def test_a_mask_that_looks_inverted_is_pointed_out(command):
    np.save("in.npy", np.sin(np.arange(20.0)))
    np.save("mask.npy", np.arange(20) % 5 > 0)
    assert "marks 80%" in command("repair", "in.npy", "-o", "out.npy", "--mask", "mask.npy")[2]
