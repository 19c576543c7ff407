"""Sizes and limits: forecasts of time and memory, and what happens at the edges."""

import numpy as np
import pytest
from scipy.stats import spearmanr
from skimage.metrics import structural_similarity

from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver, fill_gaps, recover
from divsbl.pipelines.gaps import GapScene
from divsbl.pipelines.signal import SignalLayout
from divsbl.pipelines.strips import observe_sample
from divsbl.pipelines.timing import worst_seconds
from divsbl.problems.arrival import ANGLES, SensorArray, beamformer
from divsbl.problems.metrics import ssim
from divsbl.problems.uncertainty import _rank_correlation

PICTURE = np.random.default_rng(0).random((32, 32))


def test_the_worst_case_grows_with_the_pieces_and_the_rounds():
    def worst(picture, rounds):
        return worst_seconds(make_scene(picture, {}), Solver.create("sbl", {"max_iter": rounds}))

    assert worst(PICTURE, 300) == pytest.approx(2 * 3 * worst(PICTURE[:16], 100))


def test_memory_is_asked_for_the_matrix_the_estimate_and_its_map(monkeypatch):
    asked = []
    for module in ("problems.sensing.operator", "pipelines.engine"):
        monkeypatch.setattr(f"divsbl.{module}.require_memory", lambda size, *_: asked.append(size))
    scene = make_scene(PICTURE, {"seed": 77})
    matrix = scene.problem(0).phi
    for details in (0, 1):
        recover(scene, Solver.create("least-norm", {}), workers=1, details=details)
    assert matrix.nbytes <= asked[0] <= 10 * matrix.nbytes
    assert asked[-2] >= scene.truth.nbytes == asked[-1] - asked[-2]


@pytest.mark.parametrize(("method", "details"), [("linear", 0), ("tv", 1)])
def test_there_is_no_map_unless_it_is_asked_for_and_the_method_has_one(method, details):
    assert recover(make_scene(PICTURE, {}), Solver.create(method, {}), details=details).std is None


def test_a_gap_that_is_too_long_is_named_by_its_first_value():
    signal = np.ones(5000)
    signal[100] = signal[1000:3500] = np.nan
    run = fill_gaps(GapScene(signal, SignalLayout()), workers=1)
    assert "from value 1,001 on is too long" in run.notes[-1]
    assert run.estimate[100] == 1 and np.isnan(run.estimate[1000:3500]).all()


def test_the_beam_is_as_wide_as_the_way_to_the_beamformers_first_null():
    array = SensorArray(angle=14, separation=32, sensors=16)
    steering, middle = array.steering(), int(np.searchsorted(ANGLES, 30))
    heard = beamformer(steering, steering[:, middle])
    left, right = (heard[middle::step][:12].argmin() for step in (-1, 1))
    assert array.beam_width == pytest.approx((left + right) / 2, abs=0.4)


def test_rank_correlation_is_spearmans_even_with_ties():
    first, second = np.random.default_rng(0).integers(0, [[4], [9]], (2, 30))
    assert _rank_correlation(first, second) == pytest.approx(spearmanr(first, second).statistic)


@pytest.mark.parametrize(("places", "rows"), [(100, 16), (16, 16), (4, 4)])
def test_a_method_learns_from_no_more_places_than_it_asks_for(places, rows):
    sample = observe_sample(make_scene(np.tile(PICTURE, (2, 2)), {}), places, known_noise=False)
    assert len(sample.y) == sample.cutting.count == rows


def test_ssim_takes_the_largest_odd_window_that_fits():
    truth, noisy = PICTURE[:4], PICTURE[:4] ** 2
    expected = structural_similarity(noisy, truth, win_size=3, data_range=1)
    assert ssim(noisy, truth) == pytest.approx(expected)
