"""The pages' logic, without a browser."""

import dataclasses

import numpy as np
import pytest

import divsbl
from divsbl.media.export import to_bytes
from divsbl.pipelines.engine import Solver
from divsbl.solvers.registry import METHODS, REGISTRY
from divsbl.ui.state.cache import SHARED
from tests.support.pages import labelled, open_page, ran, traces, upload

SMALL = {"Signal": {}, "Audio": {"duration": 0.03, "frame": 120}, "Image": {"size": 8}}


def scores(app):
    return next(h.proto.body for h in app.get("html") if "<th>Method" in h.proto.body)


def text(app):
    return " ".join(element.value for element in app.caption).replace("\\", "")


@pytest.fixture
def solves(monkeypatch):
    """The methods that have been solved, from an empty cache."""
    monkeypatch.setattr(SHARED, "_entries", type(SHARED._entries)())
    monkeypatch.setattr(SHARED, "used", 0)
    seen, solve = [], Solver.solve
    monkeypatch.setattr(
        Solver, "solve", lambda self, *a, **k: seen.append(self.method) or solve(self, *a, **k)
    )
    return seen


@pytest.mark.parametrize("name", SMALL)
def test_all_methods_work_in_every_view(name):
    app = open_page(name, methods=",".join(METHODS), **{"horseshoe.max_iter": 20}, **SMALL[name])
    for method in ("divsbl-ep", "sbl", "horseshoe", "structomp"):  # each has other rows
        app.session_state["visitor"].settings[name.lower()].update(show=method, beside="divsbl")
        assert not ran(app).error and traces(app, REGISTRY[method].label)
    for view in ("gamma", "estimate", "large", "scores", "export"):
        app.session_state["visitor"].settings[name.lower()]["view"] = view
        assert not ran(app).error
        assert all(REGISTRY[name].label in scores(app) for name in METHODS)


def test_only_what_changed_is_solved(solves):
    app = open_page("Signal", methods="divsbl,sbl")
    ran(labelled(app.multiselect, "Methods").set_value(["divsbl", "bsbl", "sbl"]))
    assert solves == ["divsbl", "sbl", "bsbl"]
    ran(labelled(app.slider, "Preset block").set_value(5))
    assert solves[3:] == ["divsbl", "bsbl"]
    ran(labelled(app.slider, "Preset block").set_value(8))
    app.session_state["visitor"].settings["signal"].update(view="intervals", level=0.8)
    ran(app)
    assert len(solves) == 5


def test_a_failing_method_leaves_the_others(monkeypatch, solves):
    monkeypatch.setitem(REGISTRY, "sbl", dataclasses.replace(REGISTRY["sbl"], run=lambda *_: 1 / 0))
    app = open_page("Signal")
    assert "SBL failed" in app.error[0].value
    assert "BSBL" in scores(app)


def test_invalid_links_fall_back_with_a_notice():
    app = open_page(
        "Signal", snr="loud", sample_rate=44100, methods="x", block_size=5, source="upload"
    )
    assert len(app.warning) == 4
    assert "N = 162 unknowns from M = 81" in text(app)
    assert list(app.query_params) == ["block_size"]
    assert len(ran(app).warning) == 4  # as when a result comes in
    assert not ran(labelled(app.slider, "Preset block").set_value(6)).warning


def test_a_bad_upload_keeps_the_last_result(uploads):
    app = upload(
        open_page("Image", size=16),
        "Use your own",
        "*mine*.png",
        (uploads / "clean.png").read_bytes(),
    )
    before = scores(app)
    app = upload(app, "Use your own", "bad.png", (uploads / "cut-short.png").read_bytes())
    assert "cut short" in app.error[0].value
    assert scores(app) == before
    assert any(caption.value.startswith(r"\*mine\*\.png") for caption in app.caption)


def test_the_whole_file_is_offered_and_processed(uploads):
    app = upload(
        open_page("Image", size=16), "Use your own", "a.png", (uploads / "clean.png").read_bytes()
    )
    assert "reduced from 64 × 48 to 16 × 12" in text(app)
    assert "a.png: 64 × 48" in text(
        ran(labelled(app.button, "Show the whole picture (about").click())
    )


def test_columns_can_be_picked():
    app = upload(
        open_page("Signal"), "Use your own", "a.csv", b"time,a,b\n0,1,0\n1,,0\n2,5,3\n3,2,0\n"
    )
    assert "row 3 is empty" in app.error[0].value
    assert not ran(labelled(app.selectbox, "Column").set_value("b")).error


def test_own_measurements_have_no_nmse_until_there_is_a_truth(problem):
    p, app = problem(), open_page("Signal")
    ran(labelled(app.pills, "Source").set_value("measurements"))
    app = upload(app, "Matrix", "phi.npy", to_bytes(np.save, p.phi))
    app = upload(app, "Measurements", "y.npy", to_bytes(np.save, p.y))
    assert "NMSE" not in scores(app)
    app = upload(app, "True x", "x.npy", to_bytes(np.save, p.x))
    expected = np.sum((divsbl.solve(p.phi, p.y).mean - p.x) ** 2) / np.sum(p.x**2)
    assert f"{expected:.3g}" in scores(app)


def test_a_saved_run_opens_without_solving(solves, uploads):
    app = open_page("Signal", methods="sbl")
    app = upload(app, "Open a saved", "run.divsbl", (uploads.parent / "run-v1.divsbl").read_bytes())
    assert "Horseshoe" in scores(app)
    assert labelled(app.slider, "Preset block").value == 5
    assert solves == ["sbl"]


def test_experiments_open_a_results_file_and_take_own_sounds(uploads):
    app = open_page("Experiments", study="noise", trials=1, methods="sbl")
    before = app.dataframe[0].value["NMSE"].tolist()
    ran(
        labelled(app.file_uploader, "Use your own").set_value(
            [("a.wav", (uploads / "clean.wav").read_bytes(), "audio/wav")]
        )
    )
    assert app.dataframe[0].value["NMSE"].tolist() != before
    app = upload(app, "Open a results", "r.csv", (uploads.parent / "results-v1.csv").read_bytes())
    assert app.title[0].value == "Synthetic signals"
