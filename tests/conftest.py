import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import divsbl
from benchmarks import driver
from divsbl.cli import main
from divsbl.pipelines.api import make_scene
from divsbl.solvers.registry import REGISTRY

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
# Test processes already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell starts background jobs with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(autouse=True)
def own_registry():
    """Methods that a test registers are gone after it."""
    before = dict(REGISTRY)
    yield
    for name in REGISTRY.keys() - before:
        del REGISTRY[name]
    REGISTRY.update(before)


@pytest.fixture(scope="session")
def uploads():
    return FIXTURES / "uploads"


@pytest.fixture(scope="session")
def reference():
    with np.load(FIXTURES / "heteroscedastic.npz") as cases:
        return dict(cases)


@pytest.fixture(scope="session")
def problem():
    """Builds one of the paper's synthetic problems."""

    def build(kind="heteroscedastic", seed=0, snr=20, sample_rate=80 / 162, **shape):
        x = divsbl.generate_signal(kind, seed=seed, **shape)
        return make_scene(x, {"seed": seed, "snr": snr, "sample_rate": sample_rate}).problem(0)

    return build


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with driver.dashboard(cwd=tmp_path_factory.mktemp("elsewhere")) as running:
        yield running


@pytest.fixture(scope="session")
def browser():
    if not driver.CHROMIUM and not os.environ.get("CI"):
        pytest.skip("Chromium is not on PATH")
    assert driver.CHROMIUM, "CI must install Chromium"
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    with driver.chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, server):
    yield lambda path, base=server[0], **context: driver.visit(browser, base + path, **context)
    for context in browser.contexts:
        failures = context.pages[0].get_by_test_id("stException").all_inner_texts()
        context.close()
        assert not failures


def pytest_make_parametrize_id(val, argname):
    """Files' contents hold timestamps, and parallel workers must agree on every test's name."""
    is_file = isinstance(val, bytes) or (isinstance(val, str) and "\n" in val)
    return argname if is_file else None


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
