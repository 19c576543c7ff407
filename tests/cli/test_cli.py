import _thread
import errno
import io
import itertools
import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from PIL import Image
from scipy import sparse
from scipy.io import loadmat

import divsbl
from divsbl import memory
from divsbl.media.export import atomic_file, to_bytes, write_sound
from divsbl.problems.metrics import nmse


def test_stereo_stays_stereo(command):
    samples = 0.4 * np.sin(np.arange(3001)[:, None] * [0.05, 0.21])
    soundfile.write("in.wav", samples, 44_100, "PCM_24")
    status, out, _ = command(
        "reconstruct", "in.wav", "-o", "out.wav", "--method", "divsbl-ep", "--json"
    )
    recovered = divsbl.load_audio("out.wav")
    assert (status, recovered.rate, recovered.samples.shape) == (0, 44_100, samples.shape)
    assert json.loads(out)["nmse"] == pytest.approx(nmse(recovered.samples, samples), rel=1e-3)
    assert json.loads(out)["nmse"] < 0.01


@pytest.mark.parametrize("method", [name for name in divsbl.METHODS if name != "least-norm"])
def test_every_method_reconstructs_a_picture(command, uploads, method):
    flags = ("--method", method, "--size", 16, "--max-iter", 100, "--snr", "inf", "--json")
    status, out, _ = command("reconstruct", uploads / "phone.heic", "-o", "out.png", *flags)
    assert (status, divsbl.load_image("out.png").shape) == (0, (12, 16, 3))
    assert json.loads(out)["nmse"] < 0.2


@pytest.mark.parametrize("form", ["csv", "npz", "mat", "npy"])
def test_own_measurements(command, problem, form):
    p = problem()
    np.savetxt("phi.csv", p.phi, delimiter=",")
    np.savez("y.npz", y=p.y)
    np.save("x.npy", p.x)
    flags = ("-o", f"out.{form}", "--block-size", 9, "-O", "correlation=common", "--json")
    assert json.loads(command("solve", "phi.csv", "y.npz", *flags)[1])["nmse"] is None
    expected = divsbl.solve(p.phi, p.y, block_size=9, correlation="common")
    assert divsbl.load_signal(f"out.{form}", 0) == pytest.approx(expected.mean)
    if form != "npy":
        assert divsbl.load_signal(f"out.{form}", "upper") == pytest.approx(expected.interval()[1])
    scored = json.loads(command("solve", "phi.csv", "y.npz", "--truth", "x.npy", *flags)[1])
    assert scored["nmse"] == pytest.approx(nmse(expected.mean, p.x))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("reconstruct clean.wav -o out.wav --sample-rate 44100", "M/N"),
        ("reconstruct clean.wav -o out.wav --method guesswork", "Unknown method"),
        ("reconstruct clean.wav -o out.wav --block-size many", "whole number"),
        ("reconstruct clean.wav -o out.wav -O colour=red", "Unknown option"),
        ("reconstruct clean.wav -o out.wav --tile 8", "does not apply"),
        ("reconstruct clean.wav -o out.png", ".wav"),
        ("reconstruct clean.wav -o nowhere/out.wav", "folder that exists"),
        ("reconstruct clean.wav -o clean.wav", "also the input"),
        ("reconstruct clean.wav", "Missing option"),
        ("reconstruct absent.wav -o out.wav", "Cannot open"),
        ("reconstruct text-named-mp3.mp3 -o out.wav", "not audio"),
        ("reconstruct cut-short.png -o out.png", "cut short"),
        ("reconstruct clean.wav -o out.wav --separator tab", "tables only"),
        ("reconstruct clean.wav -o out.wav --sensing blur", "signals only"),
        ("reconstruct clean.wav -o out.wav --details", ".npz"),
        ("solve clean.csv clean.csv -o out.csv --method joint", "divsbl reconstruct"),
        ("solve clean.csv clean.csv -o out.csv --groups a,b,c", "3 group labels"),
        ("solve clean.csv gap.csv -o out.csv", "row 11"),
        ("solve one-row.csv clean.csv -o out.csv", "Transpose"),
        ("experiment nothing -o out.csv", "Unknown study"),
        ("experiment noise -o out.csv --trials 0", "whole number"),
        ("experiment noise -o clean.csv", "cannot be resumed"),
    ],
)
def test_errors_are_one_line_and_lose_nothing(command, uploads, tmp_path, arguments, message):
    for name in set(arguments.split()) & {file.name for file in uploads.iterdir()}:
        (tmp_path / name).write_bytes((uploads / name).read_bytes())
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    status, out, err = command(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_file_is_identified_by_its_content(command, uploads):
    for name in ("integers.npy", "header-magic.csv"):
        path = uploads.parent / "lab" / name
        flags = ("--method", "least-norm", "--sample-rate", 1, "--snr", "inf")
        assert command("reconstruct", path, "-o", "out.npy", *flags)[0] == 0
        assert np.load("out.npy") == pytest.approx(divsbl.load_signal(path), abs=1e-3)


def test_reading_flags_reach_the_reader(command, tmp_path):
    (tmp_path / "in.csv").write_text("9\n400:500\n" + "1:2,5\n4:1,5\n2:7,5\n3:0,5\n")
    reading = ("--separator", ":", "--decimal", ",", "--header-row", 2, "--column", 500)
    exact = ("--method", "least-norm", "--sample-rate", 1, "--snr", "inf")
    command("reconstruct", "in.csv", "-o", "out.npy", *reading, *exact)
    assert np.load("out.npy") == pytest.approx([2.5, 1.5, 7.5, 0.5], abs=1e-3)


@pytest.mark.parametrize("method", ["joint", "linear", "tv", "least-norm"])
def test_the_command_gives_what_the_library_gives(command, uploads, method):
    path = uploads / "clean.png"
    flags = ("--method", method, "--sensing", "binary", "--size", 32, "--details", "--json")
    out = command("reconstruct", path, "-o", "out.npz", *flags)[1]
    run = divsbl.reconstruct(
        divsbl.load_image(path), method, sensing="binary", size=32, details=True
    )
    assert json.loads(out)["nmse"] == pytest.approx(run.nmse)
    with np.load("out.npz") as written:
        assert written["estimate"] == pytest.approx(run.estimate)
        assert written.get("std") == pytest.approx(run.std)
    assert f"\n{method} " in command("methods")[1]
    assert command("methods", method)[0] == 0


def test_gaps_are_filled_on_request(command, tmp_path):
    wave = np.cos(np.arange(64) / 5)
    cells = ["" if k in (20, 41) else value for k, value in enumerate(wave)]
    (tmp_path / "in.csv").write_text("t,v\n" + "".join(f"{k},{v}\n" for k, v in enumerate(cells)))
    assert "--fill-gaps" in command("reconstruct", "in.csv", "-o", "out.csv")[2]
    command("reconstruct", "in.csv", "-o", "out.csv", "--fill-gaps")
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert table["estimate"] == pytest.approx(wave, abs=0.05)
    assert np.flatnonzero(table["filled"]).tolist() == [20, 41]
    assert table["upper"] - table["lower"] == pytest.approx(2 * 1.959964 * table["std"])
    assert np.flatnonzero(table["std"]).tolist() == [20, 41]


def test_doubts_are_shown_and_their_remedies_work(command, problem):
    p = problem(snr=30)
    y = p.y + 10 * p.y.std()
    np.savez("offset.npz", phi=p.phi, y=y)
    sentences = divsbl.diagnose(p.phi, y, divsbl.solve(p.phi, y))
    out = command("solve", "offset.npz", "-o", "x.npz")[1]
    assert all(sentence in out for sentence in sentences)
    assert "--intercept" in out
    assert (
        json.loads(command("solve", "offset.npz", "-o", "x.npz", "--json")[1])["diagnoses"]
        == sentences
    )

    y[7] += 30 * p.y.std()
    np.savez("both.npz", phi=p.phi, y=y)
    flags = ("solve", "both.npz", "-o", "x.npz", "--intercept", "--standardize", "--robust")
    result = divsbl.solve(p.phi, y, intercept=True, standardize=True, robust=True)
    facts = json.loads(command(*flags, "--json")[1])
    assert (
        7 in facts["outliers"] == result.outliers.tolist() == np.load("x.npz")["outliers"].tolist()
    )
    assert facts["intercept"] == np.load("x.npz")["intercept"] == pytest.approx(result.intercept)
    assert f"counting from 1: {', '.join(map(str, result.outliers + 1))}" in command(*flags)[1]


@pytest.mark.parametrize("form", ["csv", "mat"])
def test_complex_vectors_groups_and_a_sparse_matrix(command, form):
    rng = np.random.default_rng(0)
    phi = (rng.standard_normal((12, 20)) + 1j * rng.standard_normal((12, 20))).round()
    x, labels = np.zeros((20, 3), complex), list("abcdeabcdeffgghhiiij")
    x[[0, 5]] = rng.standard_normal((2, 3)) + 1j
    y = phi @ x + 0.01 * rng.standard_normal((12, 3))
    sparse.save_npz("phi.npz", sparse.csr_array(phi))
    np.savetxt("y.csv", y, delimiter=",")
    np.save("x.npy", x)
    flags = ("--groups", ",".join(labels), "--truth", "x.npy", "--intercept", "--json")
    facts = json.loads(command("solve", "phi.npz", "y.csv", "-o", f"out.{form}", *flags)[1])
    result = divsbl.solve(phi, y, groups=labels, intercept=True)
    written = loadmat("out.mat")["estimate"] if form == "mat" else divsbl.load_matrix("out.csv")
    assert written[:, :3] == pytest.approx(result.mean)
    assert facts["nmse"] == pytest.approx(nmse(result.mean, x))
    assert facts["intercept"][2]["imag"] == pytest.approx(result.intercept[2].imag)


def test_a_long_run_says_what_the_joint_method_would_take(command, uploads, monkeypatch):
    def notes(seconds_a_piece):
        clock = itertools.count(step=seconds_a_piece)
        monkeypatch.setattr("divsbl.cli.running.time", SimpleNamespace(monotonic=clock.__next__))
        flags = ("--method", "least-norm", "--tile", 8, "--workers", 1)
        return command("reconstruct", uploads / "clean.png", "-o", "out.png", *flags)[2]

    assert "joint" not in notes(0.1)
    assert notes(30).count("With --method joint it would take about 1 s") == 1


@pytest.mark.parametrize(
    ("shape", "rate", "output", "message"),
    [
        ((50, 10), 8000, "out.flac", "FLAC cannot hold"),
        ((50, 1), 768_000, "out.flac", "FLAC cannot hold"),
        ((2, 16_400), None, "out.webp", "16,383 pixels"),
        ((2, 66_000), None, "out.jpg", "65,500 pixels"),
    ],
)
def test_the_format_is_checked_before_solving(command, monkeypatch, shape, rate, output, message):
    monkeypatch.setattr("divsbl.cli.running.recover", None)
    if rate:
        soundfile.write("in", np.full(shape, 0.1), rate, format="WAV")
    else:
        Image.new("L", shape[::-1], 9).save("in", "PNG")
    status, _, err = command("reconstruct", "in", "-o", output)
    assert (status, message in err) == (2, True)


class FailingFile(io.BytesIO):
    def __init__(self, room, fail):
        super().__init__()
        self.room, self.fail = room, fail

    def write(self, data):
        if self.tell() + len(data) > self.room:
            self.room = self.fail()
        return super().write(data)


def disk_full():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("form", ["wav", "flac", "aiff"])
def test_no_failure_is_swallowed_while_a_sound_is_written(form):
    def press_ctrl_c():
        _thread.interrupt_main()
        return 10**9

    sound = divsbl.Audio(np.random.default_rng(0).uniform(-1, 1, (70_000, 1)), 8000)
    for room in (0, 1000, len(to_bytes(write_sound, sound, form)) - 1):
        with pytest.raises(OSError, match="No space"):
            write_sound(FailingFile(room, disk_full), sound, form)
    with pytest.raises(KeyboardInterrupt):
        write_sound(FailingFile(1000, press_ctrl_c), sound, form)


def test_a_result_outlives_a_failed_write(command, uploads, monkeypatch, tmp_path):
    flags = ("reconstruct", uploads / "clean.png", "--method", "least-norm", "-o")
    command(*flags, "expected.npy")
    monkeypatch.setattr("divsbl.media.export.write_picture", lambda *_: disk_full())
    status, _, err = command(*flags, "out.png")
    assert (status, err.count("\n"), "No space left" in err) == (1, 1, True)
    assert np.array_equal(np.load(err.split()[-1])["estimate"], np.load("expected.npy"))
    assert len(list(tmp_path.iterdir())) == 2


def test_an_interrupted_write_exits_with_130(command, uploads, monkeypatch, tmp_path):
    monkeypatch.setattr("divsbl.media.export.write_picture", lambda *_: _thread.interrupt_main())
    flags = ("--method", "least-norm", "-o", "out.png")
    assert command("reconstruct", uploads / "clean.png", *flags)[0] == 130
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("arguments", ["solve --help", "reconstruct --help", "methods divsbl"])
def test_a_code_page_without_greek_letters(command, monkeypatch, arguments):
    greek = command(*arguments.split())[1]
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert command(*arguments.split())[0] == 0
    text = console.buffer.getvalue().decode("cp1252")
    assert (text.count("Phi"), text.count("\n")) == (greek.count("Φ"), greek.count("\n"))
    assert "?" not in text


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
@pytest.mark.parametrize(
    ("member", "root", "limit", "usage", "prefix"),
    [
        ("0::/jobs/ours", "", "memory.max", "memory.current", ""),
        (
            "4:memory:/jobs/ours",
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_",
        ),
    ],
)
def test_free_memory_counts_nested_limits_and_other_processes(
    tmp_path, monkeypatch, member, root, limit, usage, prefix
):
    (jobs := tmp_path / root / "jobs").joinpath("ours").mkdir(parents=True)
    (tmp_path / "member").write_text(member + "\n")
    (jobs / "ours" / limit).write_text("max")
    (jobs / limit).write_text("9000")
    (jobs / usage).write_text("7000")
    (jobs / "memory.stat").write_text(f"anon 6500\n{prefix}inactive_file 500\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "member")
    assert memory.available_bytes() == 2500


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "kept.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's address-space limit")
def test_a_matrix_too_large_for_a_memory_cap_is_refused(tmp_path):
    np.savez_compressed(
        tmp_path / "big.npz", phi=np.zeros((4000, 20_000), np.int8), y=np.ones(4000)
    )
    code = (
        "import psutil, resource; from divsbl.cli import commands, main;"
        "cap = psutil.Process().memory_info().vms + 400_000_000;"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap)); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "solve", "big.npz", "-o", "x.csv"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "GB of memory" in done.stderr
