import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import divsbl
from divsbl.cli import main
from divsbl.media.export import atomic_file
from divsbl.problems.metrics import nmse


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `divsbl` in a scratch folder; returns its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["divsbl", *map(str, arguments)])
        try:
            main()
            status = 0
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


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


@pytest.mark.parametrize("method", divsbl.METHODS)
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
        ("reconstruct clean.wav -o out.wav --method lasso", "Unknown method"),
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


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "kept.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's address-space limit")
def test_a_matrix_too_large_for_a_memory_cap_is_refused(tmp_path):
    np.savez_compressed(
        tmp_path / "big.npz", phi=np.zeros((4000, 20_000), np.int8), y=np.ones(4000)
    )
    code = (
        "import psutil, resource; from divsbl.cli import main;"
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
