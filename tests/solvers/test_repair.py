"""The repair's numerics, against dense transcriptions and peers."""

import numpy as np
import pytest
from scipy.ndimage import distance_transform_cdt
from scipy.stats import truncnorm
from skimage.restoration import inpaint_biharmonic

from divsbl.solvers.repair import kernels
from divsbl.solvers.repair.biharmonic import inpaint
from divsbl.solvers.repair.cycles import trend_and_cycles
from divsbl.solvers.repair.spectrum import Learner, Model, Windows
from divsbl.solvers.repair.work import Work


def dense_em(start, lost, model):
    """Two rounds, with the covariance Fᴴ diag(γ) F written out and conditioned by the textbook."""
    h, w = model.height, model.width
    fourier = np.kron(*(np.fft.fft(np.eye(n), norm="ortho") for n in (h, w)))
    taper, x, extra = model.weights.ravel(), start.copy(), {}
    index = np.pad(np.arange(lost.size).reshape(lost.shape), ((h, h), (w, w)), "symmetric")
    tops = range(0, len(index) - h + 1, h // 4) if h > 1 else range(1, len(lost) + 1)
    corners = [(i, j) for i in tops for j in range(0, index.shape[1] - w + 1, w // 4)]
    for _ in range(2):
        total, weight = np.zeros_like(x), np.zeros(len(x))
        for i, j in corners:
            at = index[i : i + h, j : j + w].ravel()
            if not (d := lost.ravel()[at]).any():
                continue
            frame = x[at] * taper[:, None]
            gamma = np.mean(abs(fourier @ frame) ** 2, axis=1) + extra.get((i, j), 0)
            prior = (fourier.conj().T * gamma @ fourier).real
            gain = prior[d][:, ~d] @ np.linalg.inv(prior[~d][:, ~d])
            covariance = prior[d][:, d] - gain @ prior[~d][:, d]
            extra[i, j] = np.diag(fourier[:, d] @ covariance @ fourier[:, d].conj().T).real
            trust = taper[d] ** 5 / covariance.diagonal()
            np.add.at(total, at[d], (trust / taper[d])[:, None] * (gain @ frame[~d]))
            np.add.at(weight, at[d], trust)
        x[weight > 0] = total[weight > 0] / weight[weight > 0, None]
    return x


@pytest.mark.parametrize(
    ("shape", "window", "places"),
    [
        ((1, 96, 1), (1, 32), range(40, 49)),  # one gap, which takes the Toeplitz solver
        ((2, 96, 1), (1, 32), [35, 36, 41, 50, 51, 52, 140]),
        ((24, 24, 3), (8, 8), [250, 251, 275, 276, 300, 324, 349]),
    ],
)
def test_em_is_that_of_the_dense_gaussian_model(shape, window, places):
    canvas = np.random.default_rng(0).standard_normal(shape).cumsum(axis=1)
    lost = np.zeros(shape[:2], bool)
    lost.flat[list(places)] = True
    model = Model(*window, rounds=2, floor=0)
    expected = dense_em(canvas.reshape(-1, shape[2]), lost, model)
    Learner(canvas, Windows(lost, model)).run(Work())
    np.testing.assert_allclose(canvas.reshape(expected.shape), expected, atol=1e-5)


@pytest.mark.parametrize("side", [1, -1])
def test_a_clipped_sample_gets_the_moments_of_a_truncated_gaussian(side):
    white = np.eye(1, 8) / 4  # a variance of 4, and a mean of 0
    one, sites, mean, variance = np.ones(1), np.zeros((1, 2)), np.zeros((1, 1)), np.zeros(1)
    window = white, np.zeros((1, 1, 8)), np.array([0, 1]), np.array([3]), np.ones((1, 8))
    for _ in range(30):
        bound = side * one, 3.0 * side * one
        kernels.condition(*window, np.zeros((1, 1)), *bound, sites, mean, variance, 0 * white)
    expected = truncnorm(1.5, np.inf, scale=2)
    assert (side * mean[0, 0], variance[0]) == pytest.approx((expected.mean(), expected.var()))


def test_biharmonic_inpainting_and_depths_are_those_of_the_peers():
    picture = np.random.default_rng(0).random((30, 40, 3))
    picture[7, 10], picture[7, 11] = -1, 2  # each keeps to the range of some known pixels
    lost = np.zeros((30, 40), bool)
    lost[8:19, 10:17] = lost[12, 5:33] = True
    expected = inpaint_biharmonic(picture, lost, channel_axis=2)
    inpaint(picture, np.flatnonzero(lost))
    np.testing.assert_allclose(picture, expected, atol=1e-8)
    depths = kernels.depths(np.flatnonzero(lost), 30, 40)
    assert depths.tolist() == distance_transform_cdt(lost, "taxicab")[lost].tolist()


def test_a_trend_and_cycles_are_continued_past_the_end():
    time = np.arange(400)
    truth = 0.01 * time + np.sin(time / 3.7) + 0.3 * np.cos(time / 11)
    assert trend_and_cycles(np.where(time < 300, truth, np.nan)) == pytest.approx(truth, abs=1e-3)
