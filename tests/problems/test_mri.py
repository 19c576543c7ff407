"""Simulated MRI, against NumPy's own Fourier transform."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import divsbl
from divsbl.pipelines.api import make_scene
from divsbl.problems.sensing.kspace import PATTERNS

HEAD = divsbl.load_sample("head")[48:112, 40:112]
MRI = {"sensing": "mri", "sample_rate": 0.3}
sides = st.integers(1, 13)


@given(
    sides, sides, st.sampled_from([(), (3,)]), st.sampled_from(list(PATTERNS)), st.floats(0.1, 2)
)
def test_the_operator_takes_the_marked_frequencies(height, width, colour, pattern, rate):
    rng = np.random.default_rng(height * width)
    picture = rng.random((height, width, *colour))
    scene = make_scene(picture, MRI | {"pattern": pattern, "sample_rate": rate, "snr": np.inf})
    observed, sampled = scene.observe(), scene.sampled
    assert sampled[height // 2, width // 2] and sampled.mean() == pytest.approx(scene.sample_rate)
    spectrum = np.fft.fft2(picture, axes=(0, 1), norm="ortho")
    spectrum[~np.fft.ifftshift(sampled)] = 0
    assert np.sum(observed.y**2) == pytest.approx(np.sum(np.abs(spectrum) ** 2))
    assert scene.damaged() == pytest.approx(np.fft.ifft2(spectrum, axes=(0, 1), norm="ortho").real)

    operator, x = observed.operator, scene.cutting.cut_all(picture)
    y = rng.standard_normal(observed.y.shape)
    assert np.vdot(y, operator.apply(x)) == pytest.approx(np.vdot(operator.adjoint(y), x))
    svd = operator.svd()
    assert svd.rotated(observed.y) == pytest.approx(svd.strength * svd.right.apply(x))
    assert svd.right.adjoint(svd.strength * svd.rotated(y)) == pytest.approx(operator.adjoint(y))


@pytest.mark.parametrize("pattern", PATTERNS)
def test_patterns_are_denser_in_the_centre_and_grow_with_the_rate(pattern):
    few, more = (
        make_scene(HEAD, MRI | {"pattern": pattern, "sample_rate": rate}).sampled
        for rate in (0.25, 0.5)
    )
    assert (few.mean(), more.mean(), more[few].all()) == (0.25, 0.5, True)
    assert few[24:40, 28:44].mean() > 1.5 * few.mean()
    assert (few.all(axis=1) == few.any(axis=1)).all() == (pattern == "lines")


def test_with_lines_each_column_is_a_problem_with_white_noise():
    scene = make_scene(HEAD, MRI | {"snr": 20})
    problems = [scene.problem(index) for index in scene.indices]
    noise = np.array([p.y - p.phi @ p.x for p in problems])
    assert noise.std() == pytest.approx(problems[0].noise_std, rel=0.05)
    assert scene.cutting.to_samples(problems[7].x) == pytest.approx(HEAD[:, 7], abs=1e-6)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_least_norm_is_the_pseudo_inverse(pattern):
    picture = HEAD[:8, :9]
    settings = MRI | {"pattern": pattern, "sample_rate": 0.5}
    scene = make_scene(picture, settings)
    observed = scene.observe()
    matrix = np.vstack([observed.operator.apply(unit.reshape(9, 8)) for unit in np.eye(72)]).T
    expected = (np.linalg.pinv(matrix, 1e-9) @ observed.y[0]).reshape(9, 8).T.clip(0, 1)
    run = divsbl.reconstruct(picture, "least-norm", **settings)
    assert run.estimate == pytest.approx(expected, abs=1e-5)
    assert np.array_equal(run.sampled, scene.sampled)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_priors_beat_least_norm_and_find_the_noise(pattern):
    settings = MRI | {"pattern": pattern, "snr": 35}
    plain, tv, joint = (
        divsbl.reconstruct(HEAD, method, details=True, **settings)
        for method in ("least-norm", "tv", "joint")
    )
    assert joint.nmse < tv.nmse < plain.nmse
    told = make_scene(HEAD, settings).observe(known_noise=True).noise_std[0]
    assert joint.pieces[5].noise_std == pytest.approx(told, rel=0.15)
    assert 0.85 < np.mean(np.abs(joint.estimate - HEAD) < 1.96 * joint.std) < 0.995


def test_a_colour_picture_of_odd_size_stays_so():
    picture = divsbl.load_sample("coffee")[40:73, 50:75]
    for method in ("joint", "tv", "sbl"):
        run = divsbl.reconstruct(picture, method, max_iter=12, workers=1, **MRI)
        assert (run.estimate.shape, run.sampled.shape) == ((33, 25, 3), (33, 25))
        assert run.nmse < 0.1


@pytest.mark.parametrize(
    ("data", "method", "words"),
    [
        (HEAD, "divsbl", "pattern 'lines'"),
        (HEAD, "linear", "Use Joint"),
        (HEAD[0], "sbl", "pictures"),
    ],
)
def test_what_cannot_run_names_what_can(data, method, words):
    with pytest.raises(divsbl.InputError, match=words):
        divsbl.reconstruct(data, method, pattern="spokes", **MRI)
