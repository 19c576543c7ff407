"""The drawn signal, the sensor array, the user's own measurements, and filled gaps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import divsbl
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver, recover
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.signal import MeasuredScene
from divsbl.problems.arrival import ANGLES, SensorArray, beamformer, power
from divsbl.problems.drawing import drawn_signal, is_drawing


@given(st.lists(st.integers(-26, 26), min_size=1, max_size=40))
def test_any_drawing_comes_back_from_its_text(values):
    letters = {value: chr((96 if value > 0 else 64) + abs(value)) for value in values if value}
    text = "".join(f"{k}{letters[value]}" for k, value in enumerate(values) if value) or "0"
    assert drawn_signal(text, len(values)).tolist() == values


def test_a_drawing_is_cut_to_the_length_and_nonsense_is_refused():
    assert drawn_signal("1abc9z", 3).tolist() == [0, 1, 2]
    assert not any(map(is_drawing, ["", "abc", "12", "1a-2b", "1é", "9" * 5000 + "a"]))
    with pytest.raises(divsbl.InputError, match="drawing must be"):
        Recipe.create("signal", {"drawing": "<b>"}, {})


def test_the_beam_has_the_textbook_pattern():
    steering = SensorArray(sensors=12).steering()
    beam = beamformer(steering, steering[:, list(ANGLES).index(20)])
    half_turns = (np.sin(np.radians(ANGLES)) - np.sin(np.radians(20))) / 2
    assert_allclose(beam, (np.sinc(12 * half_turns) / np.sinc(half_turns)) ** 2, atol=1e-12)


def test_sources_lie_where_they_are_put_and_the_noise_has_its_level():
    array = SensorArray(angle=-20, separation=30, source_width=3, sensors=64, snapshots=64)
    x = array.amplitudes(seed=0)
    assert ANGLES[power(x) > 0].tolist() == [-21, -20, -19, 9, 10, 11]
    y, noise_std = array.listen(x, snr=10, seed=0)
    clean = array.steering() @ x
    assert np.mean(abs(y - clean) ** 2) == pytest.approx(noise_std**2, rel=0.05)
    assert np.mean(abs(clean) ** 2) / noise_std**2 == pytest.approx(10)


def test_the_beamformer_tells_distant_sources_apart():
    recipe = Recipe.create("signal", {"source": "arrival", "separation": 15}, {})
    problem = recipe.scene().problem(0)
    assert SensorArray.pick(recipe.values).tells_apart(beamformer(problem.phi, problem.y))


@pytest.mark.parametrize("seed", range(4))
def test_sources_within_one_beam_are_told_apart(seed):
    recipe = Recipe.create("signal", {"source": "arrival", "seed": seed}, {})
    array, scene = SensorArray.pick(recipe.values), recipe.scene()
    assert array.separation < 0.75 * array.beam_width
    assert not array.tells_apart(beamformer(scene.phi, scene.problem(0).y))
    for method, sees_two in (
        ("divsbl", True),
        ("divsbl-ep", True),
        ("sbl", True),
        ("least-norm", False),
    ):
        found = power(recover(scene, recipe.solver(method)).estimate)
        assert array.tells_apart(found) == sees_two, method


def test_own_groups_reach_the_solver_and_the_key(problem):
    p, labels = problem(length=48, blocks=2, block_length=5), np.arange(48) % 7
    grouped = MeasuredScene(p.phi, p.y, None, None, labels)
    assert grouped.key != MeasuredScene(p.phi, p.y, None, None).key
    expected = divsbl.solve(p.phi, p.y, "bsbl", groups=labels).mean
    assert_allclose(recover(grouped, Solver.create("bsbl", {})).estimate, expected)


def test_a_truth_of_the_wrong_shape_is_refused():
    with pytest.raises(divsbl.InputError, match=r"\(3,\), but x has \(3, 2\)"):
        MeasuredScene(np.eye(3), np.ones((3, 2)), np.ones(3), None)


def test_the_residual_allows_for_the_offset():
    phi = np.random.default_rng(0).standard_normal((9, 2))
    scene = MeasuredScene(phi, phi @ [1, 2] + 50, None, None)
    assert (
        recover(scene, Solver.create("least-norm", {"intercept": True})).metrics["residual"] < 1e-6
    )


@pytest.mark.parametrize("sensing", ["missing", "blur"])
def test_damaged_values_are_shown_where_they_were_taken(sensing):
    ramp = 3.0 * np.arange(1501)  # two segments; an average of a line lies on the line
    scene = make_scene(ramp, {"sensing": sensing, "snr": np.inf, "sample_rate": 0.2})
    places, values = scene.measured_along()
    assert len(places) == pytest.approx(300, abs=2)
    assert_allclose(values[:-3], 3 * places[:-3], atol=1e-6)


def test_intervals_in_gaps_allow_for_the_noise():
    rng = np.random.default_rng(0)
    noisy = 10 * np.cos(np.pi * 6 * (np.arange(256) + 0.5) / 256) + rng.standard_normal(256)
    gaps = rng.random(256) < 0.3
    run = divsbl.reconstruct(
        np.where(gaps, np.nan, noisy), "divsbl-ep", fill_gaps=True, details=True
    )
    assert 0.88 < np.mean(abs(run.estimate - noisy)[gaps] < 1.96 * run.std[gaps]) <= 1
    assert run.std[gaps].mean() == pytest.approx(1, abs=0.25)
