"""Two commands on one results file, and clusters that cannot run a study."""

import subprocess
import sys

import pytest

from divsbl.errors import InputError
from divsbl.experiments.executor import check_versions, execute
from divsbl.experiments.plan import Plan, StudySettings
from divsbl.experiments.results import run_to_file

PLAN = Plan("synthetic", StudySettings(trials=2, methods="sbl"), {})


def test_a_second_command_on_a_file_is_refused_and_no_row_is_lost(tmp_path):
    path, refusals = tmp_path / "out.csv", []

    def try_a_second_command(_done):
        with pytest.raises(InputError, match="Another command is writing") as refusal:
            run_to_file(PLAN, path, workers=1)
        refusals.append(refusal)

    table = run_to_file(PLAN, path, workers=1, progress=try_a_second_command)
    assert len(refusals) == len(PLAN) + 1
    assert table["task"].tolist() == list(range(len(PLAN)))
    assert path.read_bytes().count(b"\n") == len(PLAN) + 1


@pytest.mark.skipif(sys.platform == "win32", reason="the other process locks as POSIX does")
def test_a_killed_command_leaves_no_lock_and_no_file_behind(tmp_path):
    path = tmp_path / "out.csv"
    hold = "import fcntl, sys; f = open(sys.argv[1], 'w'); fcntl.flock(f, 2); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="Another command"):
            run_to_file(PLAN, path, workers=1)
        other.kill()
    assert len(run_to_file(PLAN, path, workers=1)) == len(PLAN)
    assert list(tmp_path.iterdir()) == [path]


def machine(divsbl="0.2.0", python="3.13.1.final.0", distributed="2026.11.0"):
    return {"packages": {"divsbl": divsbl, "python": python, "distributed": distributed}}


def cluster(worker, scheduler=None):
    workers = {"tcp://a": machine(), "tcp://b": worker}
    return {"client": machine(), "scheduler": scheduler or machine(), "workers": workers}


@pytest.mark.parametrize(
    ("versions", "message"),
    [
        (cluster(machine(divsbl="0.1.0")), "worker tcp://b has divsbl 0.1.0.*version 0.2.0"),
        (cluster(machine(divsbl=None)), "worker tcp://b has no divsbl"),
        (cluster(machine(python="3.11.9.final.0")), "python 3.11"),
        (cluster(machine(), machine(divsbl="0.2.1")), "scheduler has divsbl 0.2.1"),
    ],
)
def test_a_cluster_of_another_version_is_named(versions, message):
    check_versions(cluster(machine(python="3.13.7.final.0")))
    with pytest.raises(InputError, match=message):
        check_versions(versions)


@pytest.mark.slow
def test_a_cluster_says_that_it_has_no_workers_and_checks_those_that_join(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr("divsbl.experiments.executor._CHECK_SECONDS", 0.05)
    real, notes = Client.get_versions, []

    def workers_are_older(client, **options):
        versions = real(client, **options)
        for worker in versions["workers"].values():
            worker["packages"]["divsbl"] = "0.0.1"
        return versions

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **options) as local:

        def start_a_worker(note, **_):
            if "has no workers" in str(note):
                notes.append(note)
                local.scale(1)
                local.wait_for_workers(1)

        monkeypatch.setattr(Client, "get_versions", workers_are_older)
        monkeypatch.setattr("divsbl.experiments.executor.warn", start_a_worker)
        endless = Plan("synthetic", StudySettings(trials=10_000, methods="sbl"), {})
        with pytest.raises(InputError, match=r"has divsbl 0\.0\.1"):
            list(execute(endless, scheduler=local.scheduler_address))
    assert len(notes) == 1
