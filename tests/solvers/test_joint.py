"""The parts of the whole-scene methods, each against something independent."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dctn, idctn
from scipy.optimize import minimize
from scipy.signal import convolve2d

import divsbl
from divsbl.pipelines.api import make_scene
from divsbl.problems.cutting import Frames, Patches, Segments
from divsbl.problems.observation import Observation
from divsbl.problems.sensing.operator import Matrix
from divsbl.problems.streams import generators
from divsbl.solvers.baselines import linear, tv
from divsbl.solvers.inference.modes import Modes
from divsbl.solvers.joint import similar, spectrogram, windows
from divsbl.solvers.joint.known_pixels import KnownPixels
from divsbl.solvers.joint.sound_prior import SoundPrior

CAMERA = divsbl.load_sample("camera").astype(np.float32)
SPEECH = divsbl.load_sample("speech").samples[8000:17600]


def plain_windows(plane, noise, grids):
    """`windows.denoise`, one window at a time."""
    border = max(grid.side for grid in grids)
    plane, noise = (np.pad(a.astype(float), border, "symmetric") for a in (plane, noise))
    total, kept, weights = np.zeros((3, *plane.shape))
    ring = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]])
    for side, top, left in grids:
        fade = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 0.5
        detail = np.arange(side * side).reshape(side, side) > 0
        for y in range(top, len(plane) - side + 1, side):
            for x in range(left, plane.shape[1] - side + 1, side):
                at = np.s_[y : y + side, x : x + side]
                c = dctn(plane[at], norm="ortho").T
                tau = np.mean([noise[at].diagonal(), noise[at][::-1].diagonal()])
                q = detail * c**2 / tau / (1 + tau / windows.ceilings(side))
                around = convolve2d(q, ring, "same") / convolve2d(detail, ring, "same")
                pool = windows.OWN_SHARE * q + (1 - windows.OWN_SHARE) * around + 1e-30
                odds = (pool / windows.thresholds(side)) ** windows.STEEPNESS
                gain = np.where(detail, odds / (1 + odds), 1)
                slope = 2 * windows.STEEPNESS * windows.OWN_SHARE * q * gain * (1 - gain) / pool
                weight = np.outer(fade, fade) * side / (tau * np.sum(gain**2))
                total[at] += weight * idctn((gain * c).T, norm="ortho")
                kept[at] += weight * np.mean(gain + slope)
                weights[at] += weight
    inside = np.s_[border:-border, border:-border]
    return total[inside] / weights[inside], kept[inside] / weights[inside]


@given(st.integers(1, 24), st.integers(1, 90), st.sampled_from([4, 8, 16]), st.integers(0, 15))
def test_the_window_kernel_equals_its_plain_transcription(height, width, side, shift):
    rng = np.random.default_rng(shift)
    noise = rng.uniform(1e-4, 4e-3, (height, width)).astype(np.float32)
    plane = CAMERA[60 : 60 + height, 70 : 70 + width] + rng.normal(0, noise**0.5).astype("f")
    grids = [windows.Grid(side, shift % side, 3 * shift % side), windows.Grid(8, 5, 2)]
    found, expected = windows.denoise(plane, noise, grids), plain_windows(plane, noise, grids)
    np.testing.assert_allclose(found, expected, atol=2e-4)


def probed_divergence(denoise, seen, step):
    probe = np.random.default_rng(1).choice([-1, 1], seen.shape).astype(seen.dtype)
    return np.mean((denoise(seen + step * probe) - denoise(seen - step * probe)) * probe) / step / 2


def test_the_windows_keep_as_much_noise_as_they_say():
    seen = CAMERA[:128, :192] + np.random.default_rng(0).normal(0, 0.03, (128, 192)).astype("f")
    noise, grids = np.full_like(seen, 0.03**2), [windows.Grid(8, k, 3 * k % 8) for k in range(8)]
    probed = probed_divergence(lambda r: windows.denoise(r, noise, grids)[0], seen, 1e-3)
    assert windows.denoise(seen, noise, grids)[1].mean() == pytest.approx(probed, rel=0.1)


@pytest.mark.parametrize(
    "cutting",
    [Frames((9600, 1), 480, True), Frames((9600, 1), 240, False), Segments((9600,), 960, "dct")],
)
def test_the_sound_prior_removes_noise_and_keeps_as_much_as_it_says(cutting):
    clean = cutting.cut_all(SPEECH.reshape(cutting.shape))
    std = 0.3 * clean.std()
    seen = clean + np.random.default_rng(0).normal(0, std, clean.shape)
    prior, noise = SoundPrior(cutting), np.full((len(seen), 1), std**2)
    found = prior(seen, noise, 0)
    assert np.mean((found.samples - clean) ** 2) < 0.3 * std**2
    probed = probed_divergence(lambda r: prior(r, noise, 0).samples, seen, 0.01 * std)
    assert found.kept.mean() == pytest.approx(probed, rel=0.2)


@given(st.integers(40, 700), st.sampled_from([8, 32]))
def test_without_noise_the_spectrogram_gives_the_sound_back(length, size):
    sound = np.random.default_rng(length).standard_normal(length)
    noise = np.full(spectrogram.window_count(length, size), 1e-12)
    denoised, kept = spectrogram.denoise(sound, noise, size)
    np.testing.assert_allclose(denoised, sound, atol=1e-8)
    np.testing.assert_allclose(kept, 1, atol=1e-4)


def test_similar_patches_clean_a_repeating_pattern():
    rng = np.random.default_rng(0)
    clean = np.tile(rng.random((4, 4)), (12, 12)).astype(np.float32)
    seen, noise = clean + rng.normal(0, 0.1, clean.shape).astype("f"), np.full_like(clean, 0.01)
    first = windows.denoise(seen, noise, [windows.Grid(8, k, 3 * k % 8) for k in range(8)])
    second, _ = similar.refine(seen, noise, *first, turn=1)
    assert np.mean((second - clean) ** 2) < 0.6 * np.mean((first[0] - clean) ** 2)


@given(st.integers(1, 30), st.integers(2, 20), st.floats(1e-3, 10), st.sampled_from([0, 1j]))
def test_the_modes_give_the_wiener_estimate(m, n, ratio, i):
    rng = np.random.default_rng(m * n)
    a, y = rng.standard_normal((m, n)), rng.standard_normal((3, m))
    a, y = a + i * rng.standard_normal((m, n)), y + i * rng.standard_normal((3, m))
    measured = Observation(Matrix(a), y, Segments((3 * n,), n, "none"))
    modes = Modes.of(measured, 1)
    expected = np.linalg.solve(a.conj().T @ a + ratio * np.eye(n), a.conj().T @ y.T).T
    np.testing.assert_allclose(modes.correction(modes.z, ratio), expected, atol=1e-7)


def test_the_unbiased_correction_leaves_noise_that_is_unlike_the_truth():
    rng = np.random.default_rng(0)
    a, x = rng.standard_normal((60, 200)) / 60**0.5, rng.standard_normal((400, 200))
    y = x @ a.T + 0.5 * rng.standard_normal((400, 60))
    measured = Observation(Matrix(a), y, Segments((x.size,), 200, "none"))
    modes = Modes.of(measured, 1)
    seen, share = modes.unbiased_correction(modes.z, np.full((400, 1), 0.25), 200)
    assert abs(np.mean((seen - x) * x)) < 0.02
    assert np.var(seen - x) == pytest.approx(1 / share[0, 0] - 1, rel=0.03)


def test_the_noise_of_known_pixels_is_found_when_it_matters():
    scene = make_scene(CAMERA, {"sensing": "missing", "snr": 3})
    truth = scene.observe(known_noise=True).noise_std
    found = np.sqrt(KnownPixels(scene.observe()).noise_var()[:, 0])
    assert np.median(found / truth) == pytest.approx(1, abs=0.15)
    clean = make_scene(CAMERA, {"sensing": "missing", "snr": np.inf}).observe()
    assert not KnownPixels(clean).noise_var().any()


def test_the_linear_filter_learns_a_spectrum_and_applies_its_wiener_filter():
    rng, n = np.random.default_rng(0), 48
    gamma, a = np.exp(-np.arange(n) / 12), rng.standard_normal((32, n))
    y = rng.normal(0, gamma**0.5, (3000, n)) @ a.T + 0.5 * rng.standard_normal((3000, 32))
    measured = Observation(Matrix(a), y, Segments((3000 * n,), n, "none"))
    options = linear.LinearOptions(max_iter=60)
    found = linear.run(measured, linear.learn(measured, options), options, None, True)
    assert np.median(found.gamma.mean(axis=0) / gamma) == pytest.approx(1, abs=0.1)
    best = y @ np.linalg.solve(a * gamma @ a.T + 0.25 * np.eye(32), a * gamma)
    assert np.linalg.norm(found.estimate - best.ravel()) < 0.08 * np.linalg.norm(best)


def test_total_variation_reaches_the_minimum_that_a_general_optimiser_finds():
    rng, cutting = np.random.default_rng(0), Patches((8, 16), (8, 8), "tiles")
    a, sigma = rng.standard_normal((32, 64)) / 32**0.5, np.array([0.02, 0.05])
    y = cutting.cut_all(CAMERA[60:68, 100:116]) @ a.T + rng.normal(0, sigma[:, None], (2, 32))
    measured = Observation(Matrix(a), y, cutting, sigma)
    options = tv.TVOptions(tol=1e-5, max_iter=3000)
    learned = tv.learn(measured, options)
    down, across = (np.diff(np.eye(size), axis=0, append=np.eye(size)[-1:]) for size in (8, 16))

    def objective(flat):
        x = flat.reshape(8, 16)
        misfit = (cutting.cut_all(x) @ a.T - y) / sigma[:, None]
        dy, dx = down @ x, x @ across.T
        length = np.sqrt(dy**2 + dx**2 + 1e-10)
        slope = cutting.join_all(misfit / sigma[:, None] @ a)
        slope += learned.weights[0] * (down.T @ (dy / length) + (dx / length) @ across)
        return np.sum(misfit**2) / 2 + learned.weights[0] * length.sum(), slope.ravel()

    peer = minimize(objective, np.zeros(128), jac=True, method="BFGS")
    found = tv.run(measured, learned, options, None, False).estimate.ravel()
    assert objective(found.astype(float))[0] == pytest.approx(peer.fun, rel=1e-3)
    np.testing.assert_allclose(found, peer.x, atol=2e-3)


@given(st.integers(0, 2**32 - 1), st.integers(0, 4), st.integers(0, 2**32 - 41), st.integers(1, 40))
def test_generators_made_together_equal_those_made_alone(seed, stream, first, count):
    indices = range(first, first + count)
    alone = [np.random.default_rng([seed, stream, index]).random() for index in indices]
    assert [rng.random() for rng in generators(seed, stream, indices)] == alone
