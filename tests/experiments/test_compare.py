"""Studies from Python, methods with options, and tables for a paper."""

import io
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import divsbl
from divsbl.experiments import trials
from divsbl.experiments.results import plan_of, read_results
from divsbl.experiments.summary import summary
from divsbl.experiments.tables import paper_table
from divsbl.plots.report import describe, html_report, write_figures
from divsbl.plots.studies import study_figures


def scaled_least_norm(phi, y, *, block_size, factor=1.0):
    assert block_size in (6, 9)
    return factor * np.linalg.pinv(phi) @ y


@pytest.fixture(scope="module")
def results():
    methods = {"least-norm": "least-norm", "Half_&|": (scaled_least_norm, {"factor": 0.5})}
    return divsbl.compare(methods, trials=4, seed=3, snr=10, length=100, workers=1)


def test_a_row_is_the_public_problem_solved(results):
    seed = int(np.random.SeedSequence([3, 2]).generate_state(1)[0])
    p = divsbl.make_problem("heteroscedastic", sample_rate=80 / 162, snr=10, seed=seed, length=100)
    rows = results.query("trial == 2 and signal == 'heteroscedastic'")
    errors = [divsbl.nmse(k * np.linalg.pinv(p.phi) @ p.y, p.x) for k in (1, 0.5)]
    assert rows["nmse"].tolist() == pytest.approx(errors)
    assert "snr=10.0, length=100" in describe(results)


def test_intervals_and_paired_differences_are_students(results):
    ours, theirs = (
        results.query("signal == 'homoscedastic' and method == @name")["nmse"].to_numpy()
        for name in ("Half_&|", "least-norm")
    )
    first, second = summary(results, "least-norm").iloc[:2].to_dict("records")
    low, high = stats.ttest_rel(ours, theirs).confidence_interval()
    assert second["difference"] == pytest.approx((low + high) / 2)
    assert second["difference ±"] == pytest.approx((high - low) / 2)
    assert np.isnan(first["difference"])
    reach = stats.t.ppf(0.975, 3) * stats.sem(ours) / ours.mean()
    assert [second["NMSE from"], second["NMSE to"]] == pytest.approx(
        ours.mean() * np.exp([-reach, reach])
    )
    mean = next(t for t in study_figures(results)[0][0].data if t.name == "Half_&amp;|, mean")
    assert mean.x[0] + mean.error_x.array[0] == pytest.approx(second["NMSE to"])


def test_tables_keep_names_as_text(results):
    row = summary(results, "least-norm").iloc[1]
    numbers = f"4 & {row['NMSE']:.3f} & {row['NMSE from']:.3f} to"
    latex = paper_table(results, "tex", "least-norm").splitlines()
    assert latex[:2] == [r"\begin{tabular}{llrrrr}", r"\toprule"] and r"95\% interval" in latex[2]
    assert latex[5].startswith(rf"homoscedastic & Half\_\&$|$ & {numbers}") and r"$\pm$" in latex[5]
    assert r"| Half\_&\| | " + numbers.replace("&", "|") in paper_table(results, "md")
    assert pd.read_csv(io.StringIO(paper_table(results, "csv")))["NMSE"][1] == pytest.approx(
        row["NMSE"]
    )


def test_one_trial_is_drawn_as_marks_and_the_report_offers_only_its_own_buttons(results):
    one = results[results["trial"] == 0]
    assert {trace.type for trace in study_figures(one)[0][0].data} == {"scatter"}
    assert "4 trials from seed 3: 4 of 16 runs done" in describe(one)
    assert b'"modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]]' in html_report(one)


def test_a_failing_method_is_named_and_the_others_go_on():
    lock = threading.Lock()

    def broken(phi, y):
        with lock:
            return y

    with pytest.warns(UserWarning) as said:
        table = divsbl.compare({"Mine": broken, "Plain": "least-norm"}, trials=1)
    assert [str(note.message)[:21] for note in said] == [
        "A method cannot be se",
        "Mine failed in 2 runs",
    ]
    assert table["nmse"].notna().tolist() == [False, True] * 2


def test_the_first_run_is_not_timed(monkeypatch):
    clock = iter(range(100))

    def slow_at_first(phi, y, state={}):  # noqa: B006
        if not state.setdefault("warm", False):
            state["warm"] = [next(clock) for _ in range(50)]
        return np.zeros(phi.shape[1])

    monkeypatch.setattr(trials.time, "perf_counter", lambda: next(clock))
    assert divsbl.compare([slow_at_first], trials=1, workers=1)["seconds"].max() < 10


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"study": "noise", "snr": 5}, "sets snr itself"),
        ({"length": 20}, "do not fit"),
        ({"methods": {"A": ("sbl", {"relevence": 2})}}, "Did you mean 'relevance'"),
        ({"methods": ["sbl", "sbl"]}, "name of its own"),
        ({"methods": ["sbl"], "options": {"bsbl": {}}}, "method in options"),
        ({"trails": 3}, "Did you mean 'trials'"),
    ],
)
def test_mistakes_are_refused_before_any_work(arguments, words):
    with pytest.raises(divsbl.InputError, match=words):
        divsbl.compare(**arguments)


def test_the_command_takes_a_plugin_and_options_and_notices_new_code(command, tmp_path):
    plugin = tmp_path / "mine.py"
    plugin.write_text("def mine(phi, y, k=0.0): return k * phi.T @ y")
    words = "experiment synthetic -o r.csv --trials 1 --snr 9 --plugin mine.py --table t.md"
    flags = [*words.split(), "--methods", "mine,mine:k=0.3", "--against", "mine"]
    status, _, notes = command(*flags)
    table = read_results((tmp_path / "r.csv").read_bytes())
    assert (status, notes) == (0, "")
    assert table["nmse"][0] == 1 > table["nmse"][1]
    assert "| mine, k=0.3 | 1 |" in (tmp_path / "t.md").read_text(encoding="utf-8")
    assert plan_of(table).settings.changed() == {
        "trials": 1,
        "snr": 9,
        "methods": "mine,mine:k=0.3",
    }
    assert "Reusing 4 of 4 runs" in command(*flags)[2]
    plugin.write_text("def mine(phi, y, k=0.0): return 2 * k * phi.T @ y")
    assert "other code in a method" in command(*flags)[2]
    assert plan_of(table) is None


@pytest.mark.slow
def test_figures_are_written_as_pdf(results, tmp_path, browser):
    paths = write_figures(results, tmp_path / "study", "pdf")
    assert [path.read_bytes()[:5] for path in paths] == [b"%PDF-"] * 2


def test_a_table_is_the_same_from_a_csv_that_pandas_read(results):
    again = pd.read_csv(io.StringIO(results.to_csv(index=False)))
    assert paper_table(again, "md") == paper_table(results, "md")


def test_joined_results_are_paired_by_seed_and_never_mix_problems(results):
    other = results.assign(seed=4, nmse=3 * results["nmse"])
    alone, joined = (
        pd.read_csv(io.StringIO(paper_table(table, "csv")))["difference"].dropna()
        for table in (results, pd.concat([results, other]))
    )
    assert list(joined) == pytest.approx(list(2 * alone))
    for extra, words in ((results, "twice"), (other.assign(changes="snr=30"), "'changes'")):
        with pytest.raises(divsbl.InputError, match=words):
            paper_table(pd.concat([results, extra]))


@pytest.mark.parametrize("entry", [("bsbl",), ("bsbl", 3), ["bsbl", "sbl"]])
def test_a_pair_is_a_method_and_its_options(entry):
    with pytest.raises(divsbl.InputError, match="a pair such as"):
        divsbl.compare({"Mine": entry})
