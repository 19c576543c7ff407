"""Commands leave other files alone, keep finished work, and stop without a traceback."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import divsbl
from divsbl.cli.report import report
from divsbl.experiments.results import read_results

STUDY = ("experiment", "synthetic", "-o", "notes.csv", "--trials", 1, "--methods", "least-norm")


def test_a_report_replaces_only_an_earlier_report(command):
    Path("notes.html").write_text("<!doctype html><title>My notes</title>")
    for _ in range(2):
        status, out, _ = command(*STUDY)
        assert (status, out.splitlines()[-1]) == (0, "Wrote notes.csv and notes-2.html")
    assert Path("notes.html").read_text() == "<!doctype html><title>My notes</title>"
    assert "Least norm" in Path("notes-2.html").read_text(encoding="utf-8")
    assert sorted(map(str, Path().iterdir())) == ["notes-2.html", "notes.csv", "notes.html"]


@pytest.mark.parametrize(("held", "written"), [("notes.csv", ""), ("notes.html", "-2")])
def test_a_file_that_is_held_open_costs_no_report(command, monkeypatch, held, written):
    replace = os.replace

    def deny(source, target):
        if Path(target).name == held:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", deny)
    assert command(*STUDY)[0] == 0
    assert len(read_results(Path("notes.csv").read_bytes())) == 2
    assert "Least norm" in Path(f"notes{written}.html").read_text(encoding="utf-8")
    assert len(list(Path().iterdir())) == 2


def test_json_has_null_for_what_is_not_a_number(capsys):
    run = divsbl.Reconstruction("sbl", np.zeros(2), {"nmse": np.inf, "rounds": np.float32(3)})
    report(run, divsbl.Result(np.zeros(2), np.nan, 3, True), Path("x.csv"), as_json=True)
    facts = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (facts["nmse"], facts["noise_std"], facts["rounds"]) == (None, None, 3)


@pytest.mark.parametrize(
    ("library", "arguments"),
    [("numpy", ["methods"]), ("streamlit", ["dashboard", "--headless"])],
)
def test_ctrl_c_while_a_library_loads_is_one_line(library, arguments):
    program = f"""
import signal, sys
def press_ctrl_c(event, details):
    if event == "import" and details[0].startswith("{library}."):
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(press_ctrl_c)
from divsbl.cli import main
main()
"""
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (130, "divsbl: error: Interrupted.\n")


def test_a_series_without_gaps_comes_back_as_it_is(command):
    series = np.random.default_rng(0).standard_normal(1500)
    np.save("in.npy", series)
    status, _, err = command("reconstruct", "in.npy", "-o", "out.npy", "--fill-gaps")
    assert (status, "no gaps" in err) == (0, True)
    assert np.array_equal(np.load("out.npy"), series)
