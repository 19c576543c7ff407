"""Long work on the pages, without a browser. Solves wait at a gate that the tests open."""

import shlex
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from divsbl.cli import divsbl as command
from divsbl.experiments.results import read_results
from divsbl.experiments.summary import summary
from divsbl.heartbeat import checkpoint
from divsbl.media.export import to_bytes
from divsbl.pipelines import timing
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver
from divsbl.pipelines.timing import Duration, piecewise_duration
from divsbl.ui.pages import signal as signal_page
from divsbl.ui.state.cache import SHARED, Cache
from divsbl.ui.work import background, jobs, recovering, runner
from divsbl.ui.work.durations import over_budget
from divsbl.ui.work.jobs import Forecast, Job
from tests.support.pages import labelled, open_page, ran

EXCERPT = {"source": "ecg", "count": 64, "sample_rate": 0.05, "methods": "sbl,least-norm"}


def go_to(app, name):
    app.query_params.clear()
    return ran(app.switch_page(f"pages/{name}.py"))


def progress(app):
    return " ".join(bar.proto.text for bar in app.get("progress"))


def ranking(app):
    return next(h.proto.body for h in app.get("html") if "<th>Method" in h.proto.body)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch):
    monkeypatch.setattr(SHARED, "_entries", type(SHARED._entries)())
    monkeypatch.setattr(SHARED, "used", 0)


@pytest.fixture
def gate(monkeypatch):
    """Holds up least norm on the whole ECG, which is said to take an hour. Notes each start."""
    gate, real = threading.Event(), recovering.recover
    gate.starts = []

    def held(scene, solver, **options):
        if scene.truth.size > EXCERPT["count"]:
            gate.starts.append((solver.method, scene.m))
            while solver.method == "least-norm" and not gate.wait(0.01):
                checkpoint()
        return real(scene, solver, **options)

    hours = {"sbl": Duration(1800), "least-norm": Duration(3600)}
    monkeypatch.setattr(recovering, "recover", held)
    monkeypatch.setattr("divsbl.ui.work.durations.piecewise_duration", lambda _, s: hours[s.method])
    monkeypatch.setattr(runner, "_WORTH_WAITING_SECONDS", 0)
    yield gate
    gate.set()


def start_whole():
    app = open_page("Signal", **EXCERPT)
    return ran(labelled(app.button, "Process the whole signal (about 90 min)").click())


def test_a_job_survives_tabs_sliders_and_page_switches_with_its_own_settings(gate):
    app = start_whole()
    job = app.session_state["visitor"].jobs["signal, clicked"]
    app.session_state["settings/signal"]["view"] = "intervals"
    assert "Whole signal" in progress(ran(app))
    ran(labelled(app.slider, "Sample rate").set_value(0.5))
    assert "whole" not in app.query_params
    assert labelled(app.button, "Process the whole").disabled
    assert "Whole signal" in progress(go_to(app, "Learn"))

    gate.set()
    wait_until(lambda: not job.is_running)
    assert "has finished" in go_to(app, "Signal").markdown[0].value
    ran(labelled(app.button, "Show").click())
    assert labelled(app.slider, "Sample rate").value == 0.05
    assert "Least" in ranking(app)
    assert gate.starts == [("sbl", 51), ("least-norm", 51)]


def test_cancel_keeps_the_methods_that_finished(gate):
    app = ran(labelled(start_whole().button, "Cancel").click())
    assert "whole" in app.query_params
    assert "SBL" in ranking(app)
    assert not progress(app)
    gate.set()
    ran(next(button for button in app.button if "(about 60 min)" in button.label).click())
    assert [method for method, _ in gate.starts] == ["sbl", "least-norm", "least-norm"]


def test_a_link_to_a_whole_file_runs_if_short_and_is_offered_if_long(gate, monkeypatch):
    # A seed of its own, since an earlier test's job may still be adding to the cache.
    app = open_page("Signal", whole="true", seed=7, **EXCERPT)
    assert "about 90 min" in app.warning[0].value
    assert gate.starts == []
    gate.set()
    monkeypatch.setattr(jobs, "LONG_SECONDS", 6000)
    assert "whole" in open_page("Signal", whole="true", seed=7, **EXCERPT).query_params
    assert len(gate.starts) == 2


def test_the_quickest_methods_fill_half_a_minute():
    assert over_budget({"a": 29, "b": 0.5}) == set()
    assert over_budget({"a": 29, "b": 2, "c": 3}) == {"a"}


def test_the_time_left_starts_as_the_estimate_and_follows_the_pace():
    forecast = Forecast(Duration(600))
    assert forecast.left(0).seconds == pytest.approx(600)
    for percent in range(1, 51):
        forecast.update(percent / 100, 12.0 * percent)  # half the expected pace
    assert forecast.left(600).seconds == pytest.approx(600, rel=0.06)
    assert forecast.left(610).seconds == pytest.approx(forecast.left(600).seconds - 10)


def test_the_estimate_samples_all_of_a_scene_and_bounds_an_endless_piece(monkeypatch):
    """On a clock that only solves advance: 2 ms for a silent piece, 20 ms for any other."""
    clock, real = [0.0], Solver.solve

    def timed(solver, problem):
        for _ in range(solver.options.max_iter):
            clock[0] += 0.02 if problem.y.any() else 0.002
            checkpoint()
        return real(replace(solver, options=replace(solver.options, max_iter=1)), problem)

    monkeypatch.setattr(Solver, "solve", timed)
    monkeypatch.setattr(timing.time, "thread_time", lambda: clock[0])
    monkeypatch.setattr(timing, "core_count", lambda: 2)
    picture = np.zeros((160, 160))
    picture[80:] = 0.5
    scene = make_scene(picture, {"tile": 8, "snr": np.inf})
    found = piecewise_duration(scene, Solver.create("sbl", {"max_iter": 1}))
    assert found == Duration(pytest.approx(200 * (0.02 + 0.002) / 2, rel=0.15))
    endless = piecewise_duration(scene, Solver.create("sbl", {"max_iter": 5000}))
    assert endless == Duration(pytest.approx(200 * 5000 * 0.02), at_most=True)


def endless_job(**options):
    beats = []

    def work(job):
        while True:
            checkpoint()
            beats.append(time.sleep(0.001))

    return Job("Endless", (), work, **options), beats


def test_unwatched_quick_work_is_abandoned_and_clicked_work_is_not(monkeypatch):
    monkeypatch.setattr(jobs, "_UNWATCHED_SECONDS", 0.05)
    (clicked, _), (quick, _) = endless_job(clicked=True), endless_job()
    assert quick.wait(60)
    assert (quick.state, clicked.state) == ("abandoned", "running")
    clicked.cancel()


def test_a_job_rests_while_its_owner_is_away():
    job, beats = endless_job(clicked=True)
    job.owner_is_away = True
    before = len(beats)
    time.sleep(0.2)
    assert len(beats) <= before + 1
    job.owner_is_away = False
    wait_until(lambda: len(beats) > before + 5)
    job.cancel()


def test_a_long_study_waits_for_a_click_and_then_goes_on(monkeypatch):
    monkeypatch.setattr(background, "_JUDGED_AFTER_SECONDS", 0)
    monkeypatch.setattr(jobs, "LONG_SECONDS", 0)
    app = open_page("Experiments", trials=10, methods="least-norm")
    assert app.session_state["visitor"].jobs["study"].awaits_click
    ran(labelled(app.button, "Resume (about").click())
    assert set(app.dataframe[0].value["trials"]) == {10}


def test_the_offered_command_repeats_the_study(tmp_path, monkeypatch):
    app = open_page("Experiments", trials=2, seed=7, methods="sbl,joint", known_noise="true")
    words = shlex.split(app.code[0].value)
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(command, [*words[1:], "--workers", "1"]).exit_code == 0
    repeated = summary(read_results((tmp_path / "synthetic.csv").read_bytes()))
    assert set(repeated["method"]) == {"sbl"}
    assert repeated["NMSE"].tolist() == pytest.approx(app.dataframe[0].value["NMSE"].tolist())


def test_an_upload_widget_never_shows_a_file_that_is_not_loaded(problem):
    p, app = problem(), open_page("Signal", methods="least-norm")
    ran(labelled(app.pills, "Source").set_value("measurements"))
    file = ("phi.npy", to_bytes(np.save, p.phi), "application/octet-stream")
    ran(labelled(app.file_uploader, "Matrix").set_value(file))
    assert labelled(app.file_uploader, "Matrix").value is None
    ran(labelled(app.button, "Forget").click())
    assert not [button for button in app.button if button.label.startswith("Forget")]
    ran(labelled(app.file_uploader, "Matrix").set_value(file))
    assert "phi" in labelled(app.button, "Forget").label


def test_the_cache_weighs_bytes_and_forgets_one_owner():
    cache = Cache(100_000)
    for key in (("first", 1), ("second", 1), ("", 1), 7):
        cache.put(key, bytes(10_000))
    cache.forget("first")
    assert [key for key in (("first", 1), ("second", 1), ("", 1)) if cache.get(key)] == [
        ("second", 1),
        ("", 1),
    ]
    assert 30_000 < cache.used < 31_000


def test_on_a_busy_server_the_page_is_drawn_with_what_is_done_and_then_again(gate, monkeypatch):
    drawn, real = [], signal_page.ranking

    def ranking_that_opens_the_gate(runs):
        drawn.append(list(runs))
        real(runs)
        gate.set()

    monkeypatch.setattr(signal_page, "ranking", ranking_that_opens_the_gate)
    monkeypatch.setattr(runner, "DRAWN_AFTER_SECONDS", 0)
    monkeypatch.setattr(runner, "could_be_long", lambda _: False)
    app = open_page("Signal", **EXCERPT | {"count": 65})
    assert (drawn[0], drawn[-1]) == (["sbl"], ["sbl", "least-norm"])
    assert [method for method, _ in gate.starts] == ["sbl", "least-norm"]
    assert "Least norm" in ranking(app) and not progress(app)


def test_a_whole_scene_method_is_timed_at_the_usual_size_however_small_the_view(monkeypatch):
    sizes = []

    def note_sizes(scene, method, sample, seconds):
        sizes.append((scene.truth.shape[1], sample.truth.shape[1]))
        return Duration(7)

    monkeypatch.setattr("divsbl.ui.work.durations.scaled_duration", note_sizes)
    app = open_page("Image", methods="linear", size=32)
    assert sizes == [(640, 512)]
    assert labelled(app.button, "The whole picture").label.endswith("(about 7 s)")


def test_an_overrun_server_starts_an_upload_on_a_small_window_and_says_so(monkeypatch, uploads):
    monkeypatch.setattr("divsbl.ui.controls.uploads.is_overrun", lambda: True)
    app = open_page("Image", methods="least-norm", size=64)
    labelled(app.file_uploader, "Use your own picture").upload(
        "a.png", (uploads / "clean.png").read_bytes()
    )
    assert ran(app).session_state["settings/image"]["window"] == 48
    assert "small window" in app.warning[0].value
