"""Uncertainty in the data's own domain."""

import numpy as np
import pytest
from scipy.linalg import block_diag, toeplitz
from scipy.ndimage import uniform_filter
from scipy.stats import spearmanr

import divsbl
from divsbl.pipelines.api import make_scene
from divsbl.problems import metrics
from divsbl.problems.transforms import basis_1d
from divsbl.problems.uncertainty import map_quality
from divsbl.solvers.uncertainty import sample_variance


def test_the_covariance_is_carried_through_the_basis():
    rng, basis = np.random.default_rng(0), basis_1d("dct", 12)
    phi, gamma = rng.standard_normal((7, 12)), rng.random(12)
    gamma[4:8] = 0
    correlations = [toeplitz(r ** np.arange(4)) for r in (0.9, 0.0, -0.5)]
    prior = np.sqrt(np.outer(gamma, gamma)) * block_diag(*correlations)
    gain = prior @ phi.T @ np.linalg.inv(0.09 * np.eye(7) + phi @ prior @ phi.T)
    covariance = prior - gain @ phi @ prior
    std = np.sqrt(covariance.diagonal())
    for factor in (1, 3):
        result = divsbl.Result(np.zeros(12), 0.3, 1, True, factor * std, gamma, correlations)
        expected = factor**2 * np.diag(basis.T @ covariance @ basis)
        assert sample_variance(phi, result, basis) == pytest.approx(expected)
        assert sample_variance(phi, result, None) == pytest.approx((factor * std) ** 2)


@pytest.mark.parametrize("method", ["divsbl", "divsbl-ep"])
def test_a_measured_pixel_is_surer_than_a_missing_one(method):
    picture, settings = divsbl.load_sample("camera"), {"size": 32, "sensing": "missing", "snr": 40}
    run = divsbl.reconstruct(picture, method, details=True, known_noise=True, **settings)
    scene = make_scene(picture, settings)
    measured = scene.damaged() != 0
    loudest_noise = max(scene.problem(index).noise_std for index in scene.indices)
    assert run.std[measured].mean() < loudest_noise < run.std[~measured].mean()


@pytest.mark.parametrize(
    ("sample", "settings"),
    [("astronaut", {"size": 32}), ("piano", {"frame": 120, "duration": 0.03, "start": 0.5})],
)
def test_the_total_variance_is_that_of_the_coefficients(sample, settings):
    run = divsbl.reconstruct(divsbl.load_sample(sample), "divsbl-ep", details=True, **settings)
    total = sum(np.sum(result.std**2) for result in run.pieces.values())
    assert run.std.shape == run.estimate.shape
    assert np.sum(run.std**2) == pytest.approx(total, rel=1e-3)


def test_details_are_kept_only_on_request_and_points_have_no_map():
    ecg = divsbl.load_sample("ecg")
    plain = divsbl.reconstruct(ecg, "sbl", count=64)
    assert plain.std is None and not plain.pieces
    point = divsbl.reconstruct(ecg, "least-norm", count=64, details=True)
    assert point.std is None and list(point.pieces) == [0]


def test_a_true_map_is_judged_true_and_a_wrong_one_wrong():
    rng = np.random.default_rng(0)
    std = np.tile(np.geomspace(0.01, 0.2, 100), (90, 1))
    truth = rng.random(std.shape)
    estimate = truth + std * rng.standard_normal(std.shape)
    true = map_quality(std, estimate, truth)
    assert true.coverage == pytest.approx(0.95, abs=0.01)
    assert true.size == pytest.approx(1, abs=0.04)
    local = uniform_filter((estimate - truth) ** 2, 5)
    assert true.agreement == pytest.approx(spearmanr(std.ravel(), local.ravel())[0])
    wrong = map_quality(3 * std[:, ::-1], estimate, truth)
    assert wrong.size == pytest.approx(3 * true.size)
    assert wrong.agreement == pytest.approx(-true.agreement)
    assert map_quality(std, estimate, truth, 0.5).coverage == pytest.approx(0.5, abs=0.02)
    assert map_quality(np.ones_like(std), estimate, truth).agreement == 0


def test_intervals_are_scored_at_their_level_on_the_non_zeros():
    result = divsbl.Result(np.zeros(5), 0.0, 1, True, std=np.array([1.0, 1, 1, 2, 50]))
    truth = np.array([0.5, -1.5, 2.5, 1.0, 0.0])
    assert metrics.interval_quality(result, truth, 0.95) == pytest.approx((0.75, 4.8999), rel=1e-4)
    assert metrics.interval_quality(result, truth, 0.5) == pytest.approx((0.5, 1.6862), rel=1e-4)


def test_a_large_map_is_judged_by_its_middle_rows():
    truth, estimate = np.zeros((768, 256)), np.full((768, 256), 9.0)
    estimate[256:512] = 1
    quality = map_quality(np.ones_like(truth), estimate, truth)
    assert (quality.coverage, quality.size) == (1, 1)
