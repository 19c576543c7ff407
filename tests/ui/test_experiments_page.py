"""The Experiments page: opened files, methods with options, and unfinished studies."""

import pytest

import divsbl
from divsbl.experiments.material import bundled
from divsbl.experiments.plan import Plan, StudySettings, run_task
from divsbl.experiments.results import to_csv
from tests.support.pages import captions, labelled, open_page, ran, upload

QUICK = {"trials": 1, "methods": "least-norm"}


def unfinished(**settings):
    plan = Plan("synthetic", StudySettings(trials=2, **settings), bundled("signal"))
    rows = [run_task(None, task) for task in list(plan.tasks())[:3]]
    return to_csv(plan, rows), rows


def link(app):
    return {k: v[0] if isinstance(v, list) else v for k, v in app.query_params.items()}


def test_an_opened_study_brings_its_settings_and_its_rows():
    content, _ = unfinished(seed=5, snr=12, methods="least-norm")
    # A number that no run would give shows that the file's rows are kept.
    first = content.split(b"\n")[1].split(b",")
    content = content.replace(first[4], b"1000", 1)
    app = upload(open_page("Experiments", **QUICK), "Open a results", "mine.csv", content)
    assert link(app) == {"trials": "2", "seed": "5", "snr": "12.0", "methods": "least-norm"}
    assert "3 of 4 runs" in captions(app) and "-o mine.csv" in app.code[0].value
    app = ran(labelled(app.button, "Resume").click())
    assert "4 runs done" in captions(app) and app.dataframe[0].value["NMSE"][0] > 500


def test_a_file_from_elsewhere_hides_the_settings_and_no_later_link():
    content = unfinished(methods="least-norm")[0].replace(b"least-norm", b"theirs")
    app = upload(open_page("Experiments", **QUICK), "Open a results", "theirs.csv", content)
    assert link(app) == {"file": "true"} and not app.sidebar.selectbox
    assert "repeat the command" in app.info[0].value
    app = ran(app.switch_page("pages/Tune.py"))
    app.switch_page("pages/Experiments.py").query_params.update(
        QUICK | {"study": "noise", "trials": "1"}
    )
    assert ran(app).title[0].value == "Noise"


def test_two_settings_of_one_method_and_a_changed_snr():
    app = open_page("Experiments", trials=1, methods="sbl", snr=30)
    app = ran(labelled(app.text_input, "Methods with options").set_value("sbl:relevance=8"))
    expected = divsbl.compare(["sbl", ("sbl", {"relevance": 8})], trials=1, snr=30)["nmse"]
    shown = app.dataframe[0].value
    assert shown["method"][:2].tolist() == ["SBL", "SBL, relevance=8"]
    assert shown["NMSE"].tolist() == pytest.approx(expected.tolist())
    assert shown["minus SBL"][1] == pytest.approx(expected[1] - expected[0])
    app = ran(labelled(app.text_input, "Methods with options").set_value("sbl:relevence=8"))
    assert "relevance" in app.warning[0].value and link(app)["methods"] == "sbl,sbl:relevance=8"


def test_with_no_method_nothing_runs():
    app = ran(labelled(open_page("Experiments", **QUICK).pills, "Methods").set_value([]))
    assert "at least one method" in app.info[0].value and not app.dataframe
