import sys

import pytest

from divsbl.cli import main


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
