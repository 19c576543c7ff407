"""What the studies compute and draw, against values worked out apart from them."""

import dataclasses

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from scipy import stats

import divsbl
from divsbl.experiments import plan as plan_module
from divsbl.experiments.families import FAMILIES
from divsbl.experiments.material import bundled
from divsbl.experiments.plan import Plan, StudySettings, run_task
from divsbl.experiments.results import read_results, to_csv
from divsbl.experiments.studies import STUDIES
from divsbl.experiments.summary import summary, warning_rates
from divsbl.pipelines.api import make_scene
from divsbl.plots.report import describe, html_report
from divsbl.plots.studies import study_figures
from divsbl.settings import setting_of, specs
from divsbl.solvers.registry import REGISTRY, label
from tests.support.charts import axis, by_panel, well_laid_out


def plan(name, **settings):
    material = dict(list(bundled(STUDIES[name].data).items())[:2])
    return Plan(name, StudySettings(**settings), material)


def invented(name, trials=3):
    """The study's table with random scores in place of runs."""
    study = plan(name, trials=trials, methods="divsbl,bsbl" if STUDIES[name].methods else None)
    rng, rows = np.random.default_rng(0), []
    for task in study.tasks():
        scores = {key: rng.random() for key in ("correlation", "coverage", "width", "seconds")}
        curve = " ".join(map(str, rng.random(2 + task.row["trial"])))
        curves = {"nmse_by_round": curve, "seconds_by_round": curve}
        doubts = rng.choice(["", "offset"])
        rows.append(
            task.row | scores | curves | {"nmse": 10 ** rng.uniform(-3, 0), "doubts": doubts}
        )
    return read_results(to_csv(study, rows))


def values(table, column, **where):
    rows = table.to_dict("records")
    return [row[column] for row in rows if all(row[key] == where[key] for key in where)]


def figures(table):
    return [well_laid_out(figure) for figure, _ in study_figures(table)]


@pytest.mark.parametrize("known_noise", [False, True])
def test_a_rows_scores_are_those_of_a_direct_solve(known_noise):
    task = next(plan("intervals", methods="bsbl", known_noise=known_noise).tasks())
    x = divsbl.generate_signal("homoscedastic", seed=task.settings["seed"])
    p = make_scene(x, {"seed": task.settings["seed"], "snr": 20, "sample_rate": 80 / 162}).problem(
        0
    )
    noise_std = p.noise_std if known_noise else None
    result = divsbl.solve(p.phi, p.y, "bsbl", block_size=6, noise_std=noise_std)
    error, reach, on = result.mean - x, stats.norm.ppf(0.975) * result.std, x != 0
    expected = {
        "nmse": error @ error / (x @ x),
        "correlation": result.mean @ x / np.linalg.norm(result.mean) / np.linalg.norm(x),
        "coverage": np.mean(np.abs(error[on]) <= reach[on]),
        "width": 2 * reach[on].mean() / np.sqrt(np.mean(x[on] ** 2)),
        "rounds": result.n_iter,
    }
    row = run_task(None, task)
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_variants_reach_the_solver_and_curves_end_at_the_score():
    rows = [run_task(None, task) for task in list(plan("ablation", trials=1).tasks())[:3]]
    assert len({row["nmse"] for row in rows}) == 3
    for row in rows:
        curve = row["nmse_by_round"].split()
        assert (len(curve), float(curve[-1])) == (row["rounds"], pytest.approx(row["nmse"], 1e-3))


@pytest.mark.parametrize("method", ["least-norm", "joint", "linear", "tv"])
def test_the_picture_study_scores_as_reconstruct_does(method):
    assert method in STUDIES["images"].methods
    picture = bundled("image")["camera"][:32, 48:80]
    study = Plan("images", StudySettings(methods=method, protocol="tiles"), {"corner": picture})
    task = next(study.tasks())
    direct = divsbl.reconstruct(picture, method, seed=task.settings["seed"], workers=1)
    assert run_task(None, task)["nmse"] == pytest.approx(direct.nmse)


def test_whole_scene_methods_are_refused_on_single_problems():
    with pytest.raises(divsbl.InputError, match="run the images study"):
        plan("noise", methods="divsbl,joint")


def test_robustness_rows_hold_the_doubts_and_the_remedy_reaches_everyone():
    tasks = plan("robustness", trials=1, methods="divsbl-ep").tasks()
    rows = [run_task(None, task) for task in tasks if task.row["family"].startswith("offset")]
    assert [row["method"] for row in rows] == ["divsbl-ep", "ridge", "lasso"] * 2
    assert (rows[0]["doubts"], rows[3]["doubts"]) == ("offset", "")
    assert rows[3]["nmse"] < 0.01 < rows[0]["nmse"]
    assert rows[5]["nmse"] < rows[2]["nmse"] / 3


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_has_the_noise_it_states_and_follows_its_seed(name):
    p = FAMILIES[name].problem(3)
    assert np.array_equal(p.y, FAMILIES[name].problem(3).y)
    assert not np.array_equal(p.x, FAMILIES[name].problem(4).x)
    noise = np.sqrt(np.mean((p.y - p.phi @ p.x) ** 2))
    if name in ("offset", "glitches", "heavy-tails"):
        assert noise > 1.2 * p.noise_std
    else:
        assert noise == pytest.approx(p.noise_std, rel=0.35, abs=1e-12)


def test_the_digest_covers_conditions_options_and_version(monkeypatch):
    def setup():
        return plan("synthetic", methods="sbl").head["setup"]

    seen, study = [setup()], STUDIES["synthetic"]
    assert setup() == seen[0]
    first = study.conditions[0]
    for change in ({"settings": {**first.settings, "snr": 21}}, {"options": {"max_iter": 5}}):
        conditions = (dataclasses.replace(first, **change), *study.conditions[1:])
        monkeypatch.setitem(STUDIES, "synthetic", dataclasses.replace(study, conditions=conditions))
        seen.append(setup())
    entry = REGISTRY["sbl"]
    relevance = setting_of(dataclasses.replace(specs(entry.options)["relevance"], default=3.0))
    options = dataclasses.make_dataclass(
        "SBLOptions", [("relevance", float, relevance)], bases=(entry.options,), frozen=True
    )
    other_default = dataclasses.replace(entry, options=options)
    monkeypatch.setitem(REGISTRY, "sbl", other_default)
    seen.append(setup())
    monkeypatch.setattr(plan_module, "package_version", lambda: "99")
    assert len({*seen, setup()}) == 5


@pytest.mark.parametrize("name", STUDIES)
def test_the_summary_is_the_mean_and_spread_of_each_cell(name):
    table = invented(name)
    rows = summary(table).to_dict("records")
    assert len(rows) == len(table) / 3
    for row in rows[:: max(1, len(rows) // 4)]:
        where = {key: row[key] for key in (*STUDIES[name].labels, "method")}
        cell = {"NMSE": values(table, "nmse", **where)}
        cell["root NMSE"] = np.sqrt(cell["NMSE"])
        for column in ("correlation", "coverage", "width", "seconds"):
            cell[column] = values(table, column, **where)
        expected = {key: np.mean(scores) for key, scores in cell.items()}
        expected |= {f"{key} sd": np.std(scores, ddof=1) for key, scores in cell.items()}
        assert (row["trials"], row["failed"]) == (3, 0)
        assert all(row[key] == pytest.approx(expected[key]) for key in row.keys() & expected.keys())
    for figure in figures(table):
        go.Figure(figure.to_dict())  # raises for anything that Plotly does not know


def test_runs_are_graded_against_the_better_peer():
    runs = [  # NMSE, doubts, ridge, lasso
        (0.5, "", 0.9, 0.1),  # bad and silent
        (0.5, "offset", 0.1, 0.9),  # bad
        (0.25, "", 0.1, 0.9),  # neither
        (0.009, "", 0.001, 0.001),  # good
        (0.3, "too-few", 0.3, 0.4),  # good but warned
        (0.02, "", 0.3, 0.4),  # good
        (0.9, "", 0.01, np.nan),  # not compared
    ]
    rows = [
        {"trial": trial, "method": method, "nmse": nmse, "doubts": said}
        for trial, (own, doubts, ridge, lasso) in enumerate(runs)
        for method, nmse, said in [
            ("bsbl", own, doubts),
            ("ridge", ridge, ""),
            ("lasso", lasso, ""),
        ]
    ]
    shared = {"study": "robustness", "family": "usual", "error": "", "correlation": 1, "seconds": 0}
    table = pd.DataFrame(rows).assign(**shared, trials=7, seed=0, known_noise=False)
    rates = warning_rates(table)
    assert rates.index.tolist() == ["bsbl"]
    assert rates.loc["bsbl"].tolist() == pytest.approx([2 / 6, 1 / 6, 1 / 3, 0])
    assert summary(table)[["bad", "warned", "bad and silent"]].iloc[0].tolist() == [2, 2, 1]
    assert "bad in 33.3% of its runs, and bad with no warning in 16.7%" in describe(table, 1)
    dots, bars = figures(table)
    assert [trace.x[0] for trace in dots.data] == pytest.approx([0.3, 0.1, 0.4])
    assert [trace.x[0] for trace in bars.data] == pytest.approx([100 / 3, 100 / 6, 100 / 3, 0])


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("synthetic", ["nmse", "correlation"]),
        ("images", ["root", "correlation"]),
        ("intervals", ["nmse", "coverage", "width"]),
    ],
)
def test_boxes_hold_the_trials(name, columns):
    table = invented(name)
    table["root"], by = np.sqrt(table["nmse"]), STUDIES[name].labels[0]
    cells = [(each, method) for each in table[by].unique() for method in ("divsbl", "bsbl")]
    for figure, column in zip(figures(table), columns, strict=True):
        pairs = zip(figure.data[::2], figure.data[1::2], cells, strict=True)
        for trace, mean, (each, method) in pairs:
            assert trace.name == label(method)
            assert list(trace.x) == values(table, column, method=method, **{by: each})
            assert mean.x[0] == pytest.approx(np.mean(trace.x))


@pytest.mark.parametrize("name", ["block-size", "sample-rate", "noise"])
def test_curves_are_means_and_each_band_has_its_own_panel(name):
    table, x = invented(name), STUDIES[name].labels[0]
    together, apart = figures(table)
    bands = [trace for trace in apart.data if trace.fill]
    assert len({trace.yaxis for trace in bands}) == 2
    for method, curve, shade in zip(("divsbl", "bsbl"), together.data, bands, strict=True):
        assert list(curve.x) == sorted(set(table[x]))
        trials = np.array([values(table, "nmse", method=method, **{x: at}) for at in curve.x])
        mean = trials.mean(axis=1)
        assert curve.y == pytest.approx(mean)
        lower, upper = np.exp(stats.t.interval(0.95, 2, np.log(mean), stats.sem(trials, 1) / mean))
        assert shade.y == pytest.approx([*upper, *lower[::-1]], rel=1e-5)


def test_phase_maps_are_means_in_decibels():
    table = invented("phase-transition")
    heatmap = figures(table)[0].data[1]
    cell = values(table, "nmse", method="bsbl", snr=heatmap.y[1], sample_rate=heatmap.x[3])
    assert heatmap.z[1][3] == pytest.approx(10 * np.log10(np.mean(cell)))


def test_round_curves_hold_a_finished_runs_last_value():
    table = invented("ablation", trials=2)
    short, long = (
        np.array(text.split(), float) for text in values(table, "nmse_by_round", variant="BSBL")
    )
    mean = (np.append(short, short[-1]) + long) / 2
    by_round, by_time = (figure.data[-1] for figure in figures(table))
    assert (by_round.name, list(by_round.x)) == ("BSBL", [1, 2, 3])
    assert by_round.y == pytest.approx(mean)
    assert by_time.x == pytest.approx(1000 * mean)


def test_the_report_shows_the_summary_and_the_settings():
    table = invented("synthetic").assign(known_noise=True)
    report = html_report(table).decode()
    mean = np.mean(values(table, "nmse", signal="heteroscedastic", method="bsbl"))
    assert f"<td>{mean:.4g}</td>" in report
    assert "3 trials from seed 0: 12 runs done, 0 failed. Methods were told the noise." in report


def test_errors_are_on_a_log_scale_and_each_axis_says_what_it_is():
    errors, correlations = figures(invented("synthetic"))
    assert axis(errors, "x")["type"] == "log" and "type" not in axis(correlations, "x")
    by_round, by_time = figures(invented("ablation", trials=2))
    titles = [axis(figure, "x")["title"]["text"] for figure in (by_round, by_time)]
    assert titles == ["Round", "Time (ms)"]
    assert len({trace["line"]["color"] for trace in by_panel(by_round)[0]}) == 7


def test_each_familys_median_is_in_its_own_row_and_the_rates_are_percentages():
    table = invented("robustness")
    medians, rates = figures(table)
    rows = axis(medians, "y")["ticktext"]
    for method, dots in zip(table["method"].unique(), by_panel(medians)[0], strict=True):
        families = [rows[round(height)] for height in dots["y"]]
        assert families == list(table["family"].unique())
        expected = [np.median(values(table, "nmse", method=method, family=f)) for f in families]
        assert dots["x"] == pytest.approx(expected)
    bars = np.array([traces[0]["x"] for traces in by_panel(rates)])
    assert bars == pytest.approx(100 * warning_rates(table).to_numpy().T)
    assert bars.max() < axis(rates, "x")["range"][1] < 1.5 * bars.max()
