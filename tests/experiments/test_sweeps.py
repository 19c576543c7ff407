"""Tuning's scores, recomputed with the public functions, and its advice, on known tables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import divsbl
from divsbl.experiments import tuning
from divsbl.experiments.advice import Finding, advise, beyond_noise
from divsbl.experiments.sweeps import Sweep, SweepResult, sweepable
from divsbl.media.export import to_bytes
from divsbl.pipelines.engine import Solver
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.upload import Upload
from divsbl.problems.problem import Problem

SMALL = {"length": 48, "blocks": 2, "block_length": 5}


def sweep_of(method, *names, seeds=2, kind="signal", uploads=None, **values):
    recipe = Recipe.create(kind, SMALL | values, uploads or {})
    return Sweep(recipe, recipe.scene(), method, names, seeds)


def run(sweep):
    outcomes = list(sweep.outcomes())
    assert len(outcomes) == sweep.solves
    return sweep.result(outcomes)


def test_each_score_is_the_nmse_of_that_setting_and_seed():
    sweep = sweep_of("bsbl", "snr", "correlated", seed=7, block_size=5, known_noise=True)
    errors = run(sweep).errors
    for repeat, seed in enumerate([7, 8]):
        x = divsbl.generate_signal(seed=seed, **SMALL)
        for column in (0, 3, len(sweep.points) - 2):
            settings = {"seed": seed, "block_size": 5, "known_noise": True, **sweep.points[column]}
            assert errors[repeat, column] == pytest.approx(
                divsbl.reconstruct(x, "bsbl", **settings).nmse
            )


def test_whole_scene_methods_are_scored_in_the_pages_window():
    shown = {"size": 48, "window": 16}
    sweep = sweep_of("linear", "sample_rate", seeds=1, kind="image", source="camera", **shown)
    found = dict(zip(sweep.axes["sample_rate"], run(sweep).errors[0], strict=True))
    picture = divsbl.load_sample("camera")
    for rate in (0.2, 0.7):
        expected = divsbl.reconstruct(picture, "linear", sample_rate=rate, **shown).nmse
        assert found[rate] == pytest.approx(expected)


def test_without_a_truth_the_score_is_the_error_on_held_out_measurements():
    rng = np.random.default_rng(0)
    phi = rng.standard_normal((16, 3))
    y = phi @ [1, -2, 3] + 5 + 0.1 * rng.standard_normal(16)
    uploads = {"phi": Upload.read("signal", "a.npz", to_bytes(np.savez, phi=phi, y=y))}
    sweep = sweep_of("least-norm", "intercept", source="measurements", uploads=uploads)
    assert "snr" not in sweepable(sweep.recipe, sweep.scene, "least-norm")
    expected = []
    for matrix in (phi, np.c_[phi, np.ones(16)]):  # leaving one out, by the hat matrix
        hat = matrix @ np.linalg.pinv(matrix)
        expected.append(np.sum(((y - hat @ y) / (1 - hat.diagonal())) ** 2) / (y @ y))
    result = run(sweep)
    assert result.errors.mean(axis=0) == pytest.approx(expected, rel=1e-4)
    assert advise(result, sweep.current).point == {"intercept": True}
    own = {"source": "measurements", "uploads": uploads, "intercept": True}
    centred = run(sweep_of("least-norm", "intercept", **own)).errors.mean(axis=0)
    assert centred[1] == pytest.approx(expected[1] * (y @ y) / (16 * y.var()), rel=1e-4)


@given(st.integers(1, 200), st.floats(0.05, 1.5))
def test_the_current_value_is_always_on_the_grid(block_size, rate):
    sweep = sweep_of("divsbl", "block_size", "sample_rate", block_size=block_size, sample_rate=rate)
    assert {"block_size": block_size, "sample_rate": rate} in sweep.points


def test_a_sweep_is_kept_along_its_axis_and_for_no_other_change():
    sweep = sweep_of("divsbl", "block_size", block_size=7)
    result = SweepResult(sweep.key, sweep.axes, np.zeros(0), True)
    assert result.answers(sweep_of("divsbl", "block_size", block_size=4))
    changes = {"block_size": 63, "seed": 1, "snr": 9, "sensing": "blur", "known_noise": True}
    changes |= {"divsbl.max_iter": 3, "robust": True, "length": 50, "seeds": 3}
    for name, value in changes.items():
        assert not result.answers(sweep_of("divsbl", "block_size", **{name: value})), name


HARDNESS = np.array([1, 5, 0.2, 3, 0.5, 2])  # problems differ far more than settings do
WOBBLE = np.array([1.02, 0.97, 1.01, 0.99, 1.03, 0.98])


def advice_for(*rivals, repeats=6):
    errors = np.column_stack([HARDNESS, *(HARDNESS * rival for rival in rivals)])[:repeats]
    axes = {"block_size": list(range(errors.shape[1]))}
    return advise(SweepResult("", axes, errors, True), {"block_size": 0})


@pytest.mark.parametrize(
    ("rivals", "finding", "point"),
    [
        ([1.1, 2], Finding.CURRENT_IS_BEST, 0),
        ([0.9 * WOBBLE, 0.7 * WOBBLE], Finding.BETTER, 2),
        ([np.array([1.3, 0.3, 1.2, 0.9, 1.4, 1.1])], Finding.WITHIN_NOISE, 1),
        ([np.array([1.3, 0.1, 1.2, 0.9, 1.4, 1.1]), 0.9 * WOBBLE], Finding.BETTER, 2),
        ([0.999], Finding.WITHIN_NOISE, 1),
        ([np.array([1.01, 0.5, 0.5, 0.5, 0.5, 0.5])], Finding.WORSE_HERE, 1),
        ([np.array([0.1, np.nan, 0.1, np.nan, 0.1, np.nan])], Finding.CURRENT_IS_BEST, 0),
    ],
)
def test_a_change_is_advised_only_beyond_the_noise(rivals, finding, point):
    advice = advice_for(*rivals)
    assert (advice.finding, advice.point) == (finding, {"block_size": point})


def test_the_gain_is_that_of_the_mean_and_one_repeat_proves_nothing():
    assert advice_for(0.75).gain == pytest.approx(0.25)
    assert advice_for(0.1, repeats=1).finding is Finding.ONE_REPEAT


def test_less_noise_is_never_advised_as_a_setting():
    axes = {"block_size": [4, 8], "snr": [10, 40]}
    errors = np.outer(HARDNESS, [1, 0.01, 1.5, 0.001])
    advice = advise(SweepResult("", axes, errors, True), {"block_size": 4, "snr": 10})
    assert advice.finding is Finding.CURRENT_IS_BEST


@given(st.integers(0, 1000), st.integers(1, 12))
def test_beyond_noise_is_scipys_paired_test(seed, tried):
    rng = np.random.default_rng(seed)
    current = rng.lognormal(size=8)
    other = current * rng.lognormal(-0.3, 0.3, 8)
    chance = stats.ttest_rel(np.log(current), np.log(other), alternative="greater").pvalue
    worthwhile = other.mean() <= 0.98 * current.mean()
    assert beyond_noise(current, other, tried) == (worthwhile and chance < 0.05 / tried)


def test_suggestions_are_the_best_quarter_nearest_to_ep_first():
    points = tuning.candidates("divsbl")
    errors = np.random.default_rng(1).permutation(len(points)).astype(float)
    distances = -np.arange(tuning.suggestion_steps("divsbl") - len(points))
    found = tuning.ranked_suggestions("divsbl", [*errors, *distances])
    assert [entry.held_out_error for entry in found] == list(range(len(points) // 4))[::-1]
    assert all(errors[points.index(entry.point)] == entry.held_out_error for entry in found)


def test_complex_errors_count_both_parts():
    trial = tuning.Trial(Problem(np.eye(2), np.array([1j, 0]), np.array([3j, 4])))
    assert trial.errors(Solver.create("least-norm", {})) == pytest.approx((20, 25))
