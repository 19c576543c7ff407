import dataclasses
import subprocess
import sys
import time
from contextlib import ExitStack
from itertools import count, islice
from unittest.mock import Mock

import numpy as np
import pytest

import divsbl
from benchmarks.driver import free_port, wait_for_port
from divsbl.experiments import tuning
from divsbl.experiments.executor import execute
from divsbl.experiments.material import bundled, from_paths
from divsbl.experiments.plan import Plan, StudySettings, run_task
from divsbl.experiments.results import read_results, run_to_file, to_csv
from divsbl.experiments.studies import STUDIES
from divsbl.experiments.summary import summary
from divsbl.pipelines.engine import Solver
from divsbl.plots.report import html_report
from divsbl.plots.studies import study_figures
from divsbl.problems.problem import Problem


def plan(name="synthetic", material=None, **settings):
    return Plan(name, StudySettings(**settings), material or bundled(STUDIES[name].data))


def numbers(table):
    return table[["task", "trial", "method", "nmse", "error"]].values.tolist()


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_runs_and_is_reported(name, tmp_path, monkeypatch):
    if name == "robustness":  # all of its families would take ten seconds
        few = dataclasses.replace(STUDIES[name], conditions=STUDIES[name].conditions[:2])
        monkeypatch.setitem(STUDIES, name, few)
    study = plan(name, trials=1, methods="divsbl" if STUDIES[name].methods else None)
    table = run_to_file(study, tmp_path / "out.csv", workers=1)
    assert table["task"].tolist() == list(range(len(study)))
    assert table["nmse"].between(0, 2).all()
    for figure, _ in study_figures(table):
        assert figure.data
    report = html_report(table).decode()
    assert STUDIES[name].title in report
    assert "<script src" not in report


def test_a_trial_depends_only_on_the_seed_and_its_number():
    def errors(**settings):
        rows = execute(plan(**settings), workers=1)
        return [row["nmse"] for row in rows if (row["method"], row["trial"]) == ("sbl", 1)]

    assert errors(trials=2, methods="sbl") == errors(trials=3, methods="bsbl,sbl")
    assert errors(trials=2, methods="sbl") != errors(trials=2, methods="sbl", seed=1)


def test_failures_are_recorded_and_counted(monkeypatch, tmp_path):
    solve = Solver.solve

    def fragile(self, *arguments, **options):
        if self.method == "sbl":
            raise FloatingPointError("two\nlines, with a comma")
        return solve(self, *arguments, **options)

    monkeypatch.setattr(Solver, "solve", fragile)
    table = run_to_file(plan(trials=2, methods="divsbl,sbl"), tmp_path / "out.csv", workers=1)
    assert summary(table)["failed"].tolist() == [0, 2, 0, 2]
    assert b"two lines, with a comma" in html_report(table)


def test_own_files_keep_their_names_as_text(tmp_path, uploads):
    (tmp_path / "=<b>x.png").write_bytes((uploads / "clean.png").read_bytes())
    (tmp_path / "notes.txt").write_text("not a picture")
    material, skipped = from_paths("image", [tmp_path])
    assert skipped == ["notes.txt"]
    study = plan("images", material, trials=1, methods="divsbl", protocol="tiles")
    content = to_csv(study, execute(study, workers=1))
    assert b",'=<b>x.png," in content
    assert b"<b>x" not in html_report(read_results(content))


def test_other_settings_are_refused_and_a_torn_line_is_redone(tmp_path):
    path = tmp_path / "out.csv"
    whole = run_to_file(plan(trials=2, methods="sbl"), path, workers=1)
    path.write_bytes(torn := path.read_bytes()[:-30])
    for other in ({"trials": 3}, {"seed": 1}, {"methods": "bsbl"}, {"known_noise": True}):
        with pytest.raises(divsbl.InputError, match="cannot be resumed"):
            run_to_file(plan(**{"trials": 2, "methods": "sbl", **other}), path)
    assert path.read_bytes() == torn
    assert numbers(run_to_file(plan(trials=2, methods="sbl"), path, workers=1)) == numbers(whole)


def test_resuming_runs_only_the_missing_tasks_and_each_row_is_on_disk_at_once(tmp_path):
    path, study, seen = tmp_path / "out.csv", plan(trials=2, methods="least-norm"), []

    def stop_after_three(done):
        assert path.read_bytes().count(b"\n") == 1 + done
        seen.append(done)
        if seen == [0, 1, 2, 3]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_to_file(study, path, workers=1, progress=stop_after_three)
    table = run_to_file(study, path, workers=1, progress=stop_after_three)
    assert seen == [0, 1, 2, 3, 3, 4] and table["task"].tolist() == [0, 1, 2, 3]


def test_a_rows_seconds_are_the_clocks_advance(monkeypatch):
    monkeypatch.setattr("divsbl.experiments.trials.time", Mock(perf_counter=count(100, 7).__next__))
    tasks = islice(plan("robustness", methods="least-norm").tasks(), 2)  # a method, then a peer
    assert [run_task(None, task)["seconds"] for task in tasks] == [7, 7]


def test_other_data_of_the_same_name_is_another_experiment():
    heads = [plan("images", {"a": np.full((8, 8), level)}).head for level in (0.2, 0.3, 0.2)]
    assert heads[0] == heads[2] != heads[1]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda text: text.splitlines()[0] + "\n", "no rows yet"),
        (lambda text: text.replace(",1,synthetic,", ",2,synthetic,"), "newer release"),
        (lambda text: text.replace("nmse", "error2"), "not a results file"),
    ],
)
def test_a_results_file_that_cannot_be_read_says_why(edit, words):
    study = plan(trials=1, methods="least-norm")
    text = to_csv(study, execute(study, workers=1)).decode()
    with pytest.raises(divsbl.InputError, match=words):
        read_results(edit(text).encode())


@pytest.mark.slow
def test_a_killed_command_resumes(tmp_path):
    path = tmp_path / "out.csv"
    command = [
        sys.executable,
        "-m",
        "divsbl",
        "experiment",
        "synthetic",
        "-o",
        path,
        "--trials",
        "15",
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (
            path.exists() and path.read_bytes().count(b"\n") > 30
        ):
            time.sleep(0.01)
        process.kill()
    finished = path.read_bytes().splitlines()[:-1]
    assert len(finished) < len(plan(trials=15))
    subprocess.run(command, check=True, capture_output=True)
    # Rows hold their timings, so a repeated trial would not match.
    assert path.read_bytes().splitlines()[: len(finished)] == finished
    assert numbers(read_results(path.read_bytes())) == numbers(
        run_to_file(plan(trials=15), tmp_path / "again.csv", workers=1)
    )
    assert path.with_suffix(".html").exists()


@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(tmp_path):
    from distributed import Client

    port, study = free_port(), plan(trials=8)
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *local],
                cwd=tmp_path,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        wait_for_port(port, start("scheduler", "--port", str(port)))
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)

        def kill_one(done):
            if done == 40:
                workers[0].kill()

        table = run_to_file(study, tmp_path / "cluster.csv", scheduler=address, progress=kill_one)
        assert workers[0].wait(10) != 0

        def mine(phi, y):  # no worker could import this, as in a notebook
            return np.linalg.pinv(phi) @ y

        own = divsbl.compare([mine, "least-norm"], trials=2, scheduler=address)
        errors = own.pivot_table("nmse", ["signal", "trial"], "method")
        assert np.allclose(errors["mine"], errors["least-norm"]) and len(errors) == 4
    assert numbers(table) == numbers(run_to_file(study, tmp_path / "local.csv", workers=2))


def test_held_out_measurements_are_never_fitted(problem):
    p = problem()
    trials = tuning.held_out_trials([p], seed=0)
    assert sorted(np.concatenate([trial.held_out.y for trial in trials])) == sorted(p.y)
    for trial in trials:
        assert trial.problem.x is None
        assert not set(trial.problem.y) & set(trial.held_out.y)


def test_suggestions_find_the_true_block_size_without_the_truth(problem):
    p = problem("homoscedastic", block_length=12, blocks=3, sample_rate=0.35)
    best = tuning.suggest(Solver.create("bsbl", {}), [Problem(p.phi, p.y)], seed=0)[0]
    assert best.point["block_size"] == 12
