import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dctn
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import divsbl
from divsbl.problems import metrics
from divsbl.problems.problem import Problem
from divsbl.problems.sensing import Sensing
from divsbl.problems.transforms import basis_1d, tile_basis
from divsbl.solvers.baselines.oracle import oracle_fit


@given(
    blocks=st.integers(1, 6),
    size=st.integers(1, 9),
    spare=st.integers(6, 40),
    seed=st.integers(0, 99),
)
def test_generators_give_the_blocks_asked_for(blocks, size, spare, seed):
    shape = {"length": blocks * size + spare, "blocks": blocks, "block_length": size, "seed": seed}
    support = divsbl.generate_signal("heteroscedastic", **shape) != 0
    assert support.sum() == blocks * size
    assert (np.diff(support.astype(int), prepend=0) == 1).sum() == blocks
    aligned = np.flatnonzero(divsbl.generate_signal("homoscedastic", **shape)) // size
    assert np.unique(aligned, return_counts=True)[1].tolist() == [size] * blocks


def test_the_generator_has_the_correlation_asked_for():
    x = divsbl.generate_signal(
        "homoscedastic", length=20_000, blocks=1, block_length=20_000, correlation=0.6
    )
    assert np.corrcoef(x[1:], x[:-1])[0, 1] == pytest.approx(0.6, abs=0.02)


def test_blocks_that_do_not_fit_are_refused():
    with pytest.raises(divsbl.InputError, match="do not fit"):
        divsbl.generate_signal(length=20)


def test_noise_has_the_stated_snr():
    sensing = Sensing(sample_rate=2, snr=20)
    phi, x = sensing.matrix(1000), np.ones(1000)
    y, noise_std = sensing.measure(phi, x)
    assert np.linalg.norm(phi, axis=0) == pytest.approx(1)
    assert noise_std == pytest.approx(np.std(phi @ x) / 10)
    assert np.std(y - phi @ x) == pytest.approx(noise_std, rel=0.05)


@pytest.mark.parametrize(
    "basis",
    [basis_1d("dct", 13), basis_1d("wavelet", 8), basis_1d("wavelet", 128), tile_basis(5, 8)],
)
def test_bases_are_orthonormal(basis):
    assert np.allclose(basis @ basis.T, np.eye(len(basis)), atol=1e-10)


def test_tiles_are_in_jpeg_zigzag_order():
    tile = np.random.default_rng(0).random((3, 3))
    assert tile_basis(3, 3) @ tile.ravel() == pytest.approx(
        dctn(tile, norm="ortho").ravel()[[0, 1, 3, 6, 4, 2, 5, 7, 8]]
    )


@pytest.mark.parametrize("shape", [(30, 41), (700, 400, 3)])
def test_picture_metrics_agree_with_scikit_image(shape):
    rng = np.random.default_rng(0)
    truth = rng.random(shape)
    estimate = (truth + 0.2 * rng.standard_normal(shape)).clip(0, 1)
    expected = structural_similarity(
        truth, estimate, data_range=1, channel_axis=2 if len(shape) == 3 else None
    )
    assert metrics.ssim(estimate, truth) == pytest.approx(expected)
    assert metrics.psnr(estimate, truth) == pytest.approx(peak_signal_noise_ratio(truth, estimate))
    assert metrics.nmse(estimate, truth) == pytest.approx(
        np.sum((estimate - truth) ** 2) / np.sum(truth**2)
    )


def test_the_oracle_exists_only_for_sparse_truths(problem):
    exact = problem(snr=np.inf)
    assert oracle_fit(exact).mean == pytest.approx(exact.x)
    assert oracle_fit(problem(sample_rate=0.2)) is None


def test_correlation_is_the_cosine_and_silence_has_its_own_rules():
    x, zero = np.array([3.0, 0.0]), np.zeros(2)
    assert metrics.correlation(np.array([2.0, 2.0]), x) == pytest.approx(0.5**0.5)
    assert metrics.correlation(-x, x) == pytest.approx(-1)
    assert [metrics.correlation(zero, x), metrics.correlation(zero, zero)] == [0, 1]
    assert [metrics.nmse(zero, zero), metrics.nmse(x, zero), metrics.nmse(zero, x)] == [0, 1, 1]
    assert metrics.nmse(1j * x, x + 0j) == pytest.approx(2)
    assert metrics.psnr(x, x) == pytest.approx(160)


def test_the_residual_is_relative_to_y():
    problem = Problem(np.array([[1.0, 0.0], [0.0, 2.0]]), np.array([3.0, 4.0]))
    assert problem.residual(np.array([3.0, 1.5])) == pytest.approx(0.2)
    assert oracle_fit(problem) is None


def test_the_default_signals_have_the_documented_number_of_non_zeros():
    kinds = ("heteroscedastic", "homoscedastic")
    counts = [np.count_nonzero(divsbl.generate_signal(kind)) for kind in kinds]
    assert counts == [40, 30]
