"""Long work on the pages, without a browser. Solves wait at a gate that the tests open."""

import shlex
import threading
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from divsbl.cli.commands import divsbl as command
from divsbl.execution.forecast import Duration, Forecast
from divsbl.execution.queue import Caller, Priority, taking_turns
from divsbl.experiments.results import read_results
from divsbl.experiments.summary import summary
from divsbl.heartbeat import checkpoint
from divsbl.media.export import to_bytes
from divsbl.pipelines import timing
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver
from divsbl.pipelines.timing import piecewise_duration
from divsbl.ui.state.cache import SHARED
from divsbl.ui.state.results import Results
from divsbl.ui.work import jobs, methods, requests
from divsbl.ui.work.jobs import Job, Task
from divsbl.ui.work.requests import over_budget
from tests.support.pages import captions, labelled, open_page, ran, upload
from tests.support.waiting import wait_until

EXCERPT = {"source": "ecg", "count": 64, "sample_rate": 0.05, "methods": "sbl,least-norm"}


def go_to(app, name):
    app.query_params.clear()
    return ran(app.switch_page(f"pages/{name}.py"))


def progress(app):
    return " ".join(bar.proto.text for bar in app.get("progress"))


def ranking(app):
    return next(h.proto.body for h in app.get("html") if "<th>Method" in h.proto.body)


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch):
    monkeypatch.setattr(SHARED, "_entries", type(SHARED._entries)())
    monkeypatch.setattr(SHARED, "used", 0)


@pytest.fixture
def gate(monkeypatch):
    """Holds up least norm on the whole ECG, which is said to take an hour. Notes each start."""
    gate, real = threading.Event(), methods.recover
    gate.starts = []

    def held(scene, solver, **options):
        if scene.truth.size > EXCERPT["count"]:
            gate.starts.append((solver.method, scene.m))
            while solver.method == "least-norm" and not gate.wait(0.01):
                checkpoint()
        return real(scene, solver, **options)

    hours = {"sbl": Duration(1800), "least-norm": Duration(3600)}
    monkeypatch.setattr(methods, "recover", held)
    monkeypatch.setattr(methods, "piecewise_duration", lambda _, s: hours[s.method])
    yield gate
    gate.set()


def start_whole():
    app = open_page("Signal", **EXCERPT)
    return ran(labelled(app.button, "Show the whole signal (about 90 min)").click())


def test_a_job_survives_tabs_sliders_and_page_switches_with_its_own_settings(gate):
    app = start_whole()
    job = app.session_state["visitor"].jobs["signal, clicked"]
    app.session_state["visitor"].settings["signal"]["view"] = "intervals"
    assert "Whole signal" in progress(ran(app))
    ran(labelled(app.slider, "Sample rate").set_value(0.5))
    assert "whole" not in app.query_params
    assert labelled(app.button, "Show the whole").disabled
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


def test_one_long_wait_for_a_kernel_does_not_count_as_the_pace():
    forecast = Forecast()
    for done, elapsed in enumerate([9, 10, 37, 38, 39], 1):
        assert (forecast.left(elapsed) is None) == (done <= 4)
        forecast.update(done / 10, elapsed)
    assert forecast.left(39).seconds == pytest.approx(5)


def test_a_failing_task_leaves_the_next_standing():
    tasks = [Task("a", "A", lambda _: 1 / 0), Task("b", "B", lambda _: "fine")]
    (job := Job("Both", tasks, Results())).start()
    assert job.wait(60)
    assert (type(job.failures["a"]), job.found) == (ZeroDivisionError, {"b": "fine"})


def test_a_job_that_waits_for_others_says_so(monkeypatch):
    monkeypatch.setattr("divsbl.execution.queue.core_count", lambda: 1)
    monkeypatch.setattr("divsbl.execution.queue._STUCK_SECONDS", 600)
    monkeypatch.setattr(jobs, "_NOTICED_WAIT_SECONDS", 0)
    job = Job("Mine", [Task("mine", "Running", lambda _: "done")], Results())
    with taking_turns(Caller()):
        job.start()
        assert not job.wait(0.05)
        assert job.progress_text().startswith("Running. The server is busy with")
    assert job.wait(60) and job.found == {"mine": "done"}


def test_work_stops_when_its_page_moves_on(gate, monkeypatch):
    monkeypatch.setattr(requests, "DRAWN_AFTER_SECONDS", 0)
    app = open_page("Signal", **EXCERPT | {"count": 65})
    first = app.session_state["visitor"].jobs["signal"]
    assert ran(app).session_state["visitor"].jobs["signal"] is first and first.is_running
    ran(labelled(app.slider, "Sample rate").set_value(0.1))
    second = app.session_state["visitor"].jobs["signal"]
    assert (first.state, second.state) == ("dropped", "running")
    go_to(app, "Learn")
    assert second.state == "dropped"


def test_a_long_study_waits_for_a_click_and_then_gives_way_to_pages(monkeypatch):
    monkeypatch.setattr(jobs, "JUDGED_AFTER_SECONDS", 0)
    monkeypatch.setattr(jobs, "LONG_SECONDS", 0)
    app = open_page("Experiments", trials=10, methods="least-norm")
    started = app.session_state["visitor"].jobs
    assert started["study"].state == "stopped"
    ran(labelled(ran(app).button, "Resume").click())
    assert set(app.dataframe[0].value["trials"]) == {10}
    assert started["study, clicked"].caller.priority is Priority.BACKGROUND


def test_show_is_for_a_job_that_is_not_on_screen_and_keeps_a_later_upload(gate):
    def wave(length):
        return "\n".join(map(str, np.sin(np.arange(length) / 3))).encode()

    app = upload(open_page("Signal", **EXCERPT), "Use your own", "first.csv", wave(100))
    ran(labelled(app.button, "Show the whole").click())
    app.session_state["visitor"].settings["signal"].update(view="intervals", level=0.8)
    assert "Show" not in [button.label for button in ran(app).button]
    upload(app, "Use your own", "second.csv", wave(50))
    assert "first.csv: all 100" in captions(ran(labelled(app.button, "Show").click()))
    assert "second.csv: all 50" in captions(ran(labelled(app.button, "Back to second").click()))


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


def test_on_a_busy_server_the_page_is_drawn_with_what_is_done_and_then_again(gate, monkeypatch):
    monkeypatch.setattr(requests, "DRAWN_AFTER_SECONDS", 0)
    app = open_page("Signal", **EXCERPT | {"count": 65})
    assert "SBL" in ranking(app) and "Least norm" not in ranking(app)
    assert "Running Least norm" in progress(app)
    gate.set()
    assert app.session_state["visitor"].jobs["signal"].wait(60)
    assert "Least norm" in ranking(ran(app)) and not progress(app)
    assert [method for method, _ in gate.starts] == ["sbl", "least-norm"]


@pytest.mark.parametrize(("shown", "timed"), [(32, 512), (160, 160)])
def test_a_whole_file_is_timed_by_the_view_unless_that_is_small(monkeypatch, shown, timed):
    sizes = []

    def note_sizes(scene, solver, sample, seconds):
        sizes.append((scene.truth.shape[1], sample.truth.shape[1], round(seconds / sample.count)))
        return Duration(1800)

    monkeypatch.setattr(methods, "scaled_duration", note_sizes)
    monkeypatch.setattr(methods, "measuring_seconds", lambda _: 1000)
    app = open_page("Image", methods="linear", size=shown)
    assert sizes == [(640, timed, 1000)]
    assert labelled(app.button, "Show the whole picture").label.endswith("(about 30 min)")
