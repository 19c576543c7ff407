"""The measurement model: cuttings, operators, windows and gaps."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

import divsbl
from divsbl.pipelines import assembly, timing
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver, recover
from divsbl.pipelines.scene import RecordedScene
from divsbl.problems.cutting import Frames, Patches, add_block, even_length
from divsbl.problems.sensing import SENSINGS, Sensing, sensings_of

RNG = np.random.default_rng(0)
DATA = {
    "signal": (RNG.standard_normal(2100), {"basis": "dct"}),
    "audio": (divsbl.Audio(RNG.standard_normal((700, 2)), 8000), {"frame": 120}),
    "image": (RNG.random((20, 27, 3)), {"tile": 8}),
}
CASES = [(kind, way) for kind in DATA for way in sensings_of(kind) if way != "mri"]


def scene_of(kind, **settings):
    data, layout = DATA[kind]
    return make_scene(data, layout | settings)


def test_a_seed_gives_the_matrix_and_noise_that_it_always_gave():
    scene = scene_of("image", seed=7, snr=20, sample_rate=0.25)
    phi = np.random.default_rng([7, 1, 0]).standard_normal((16, 64))
    phi /= np.linalg.norm(phi, axis=0)
    problem = scene.problem(5)
    clean = phi @ problem.x
    noise = np.random.default_rng([7, 2, 5]).standard_normal(16)
    assert problem.phi == pytest.approx(phi)
    assert problem.y == pytest.approx(clean + np.std(clean) / 10 * noise)


def test_lapped_frames_are_the_textbook_mdct():
    n, samples = 8, RNG.standard_normal((40, 1))
    frames, time, k = Frames(samples.shape, n, True), np.arange(2 * n) + 0.5, np.arange(n) + 0.5
    cosines = np.sqrt(2 / n) * np.cos(np.pi / n * np.outer(k, time - n / 2))
    expected = cosines @ (np.sin(np.pi * time / (2 * n)) * samples[12:28, 0])
    assert frames.to_coefficients(frames.cut_one(samples, 2)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "cutting",
    [Frames((23, 2), 6, True), Frames((23, 2), 6, False), Patches((5, 7, 3), (2, 4), "tiles")],
)
def test_joining_reverses_cutting_and_adds_up_variances(cutting):
    data = RNG.random(cutting.shape)
    assert cutting.join_all(cutting.cut_all(data)) == pytest.approx(data)
    size = cutting.count * cutting.n
    each = np.array([cutting.join_all(unit.reshape(-1, cutting.n)) for unit in np.eye(size)])
    variances = RNG.random(size)
    joined = cutting.join_all(variances.reshape(-1, cutting.n), variances=True)
    assert joined == pytest.approx(np.tensordot(variances, each**2, 1))


def test_a_block_is_added_where_it_meets_the_canvas():
    canvas = np.ones((3, 3))
    add_block(canvas, (-1, 2), np.arange(6.0).reshape(3, 2))
    assert canvas.tolist() == [[1, 1, 3], [1, 1, 5], [1, 1, 1]]


@given(total=st.integers(1, 5000), multiple=st.sampled_from([1, 8]))
def test_equal_parts_are_as_few_and_as_short_as_can_be(total, multiple):
    length, parts = even_length(total, 256, multiple), np.ceil(total / 256)
    assert length % multiple == 0
    assert parts * (length - multiple) < total <= parts * length


@pytest.mark.parametrize(("kind", "sensing"), CASES)
def test_both_kinds_of_method_get_the_same_measurements(kind, sensing):
    scene = scene_of(kind, sensing=sensing, seed=3)
    problems = [scene.problem(index) for index in scene.indices]
    together = scene.observe(known_noise=True)
    assert np.allclose(together.y, [problem.y for problem in problems], atol=1e-5)
    assert np.allclose(together.noise_std, [problem.noise_std for problem in problems], atol=1e-6)
    strip = scene.observe(range(1, 3))
    assert np.allclose(
        strip.y,
        together.y[scene.cutting.pieces_at(range(1, 3), range(scene.cutting.columns))],
        atol=1e-5,
    )
    assert strip.noise_std is None


@pytest.mark.parametrize(("kind", "sensing"), CASES)
def test_operators_have_their_adjoint_and_their_matrix(kind, sensing):
    scene = scene_of(kind, sensing=sensing)
    operator, samples, y = scene.operator(2), RNG.random(scene.n), RNG.random(scene.m)
    assert operator.apply(samples) @ y == pytest.approx(samples @ operator.adjoint(y))
    coefficients = scene.cutting.to_coefficients(samples)
    assert scene.problem(2).phi @ coefficients == pytest.approx(operator.apply(samples))
    assert operator.in_basis(None) @ samples == pytest.approx(operator.apply(samples))


@pytest.mark.parametrize("sensing", sensings_of("signal"))
@given(n=st.integers(2, 24), rate=st.floats(0.1, 2), i=st.sampled_from([0, 1j]))
def test_every_operator_passes_the_adjoint_test_and_has_its_svd(sensing, n, rate, i):
    rng = np.random.default_rng(n)
    scene = make_scene(rng.random(n) + i, {"sensing": sensing, "sample_rate": rate})
    operator = scene.operator(0)
    x, y = (rng.standard_normal(size) + i * rng.standard_normal(size) for size in (n, scene.m))
    assert np.vdot(y, operator.apply(x)) == pytest.approx(np.vdot(operator.adjoint(y), x))
    svd, expected = operator.svd(), np.linalg.svdvals(operator.in_basis(None))
    assert svd.strength[::-1][: len(expected)] == pytest.approx(expected, abs=1e-5)
    assert svd.rotated(operator.apply(x)) == pytest.approx(
        svd.strength * svd.right.apply(x), abs=1e-5
    )


@pytest.mark.parametrize("method", ["sbl", "joint", "tv"])
@pytest.mark.parametrize("sensing", ["gaussian", "missing"])
def test_an_observation_is_recovered_without_its_truth(method, sensing):
    simulated, solver = scene_of("image", sensing=sensing), Solver.create(method, {"max_iter": 5})
    blind = recover(RecordedScene(simulated.observe()), solver, workers=1)
    assert "nmse" not in blind.metrics
    assert blind.estimate.clip(0, 1) == pytest.approx(
        recover(simulated, solver, workers=1).estimate, abs=1e-5
    )


def test_a_sounds_rate_is_part_of_its_key():
    samples = RNG.standard_normal((500, 1))
    assert len({make_scene(divsbl.Audio(samples, rate), {}).key for rate in (8000, 16_000)}) == 2


def test_a_cropped_run_keeps_nothing_of_the_rest():
    picture = divsbl.load_sample("camera")
    run = divsbl.reconstruct(picture, "joint", size=96, window=16, max_iter=1, details=True)
    (piece,) = run.pieces.values()
    assert [part.base for part in (run.estimate, run.std, piece.mean, piece.gamma)] == [None] * 4


def test_mirrors_sum_about_half_of_the_pixels():
    matrix = scene_of("image", sensing="binary").operator(0).matrix
    assert set(matrix.ravel()) == {0, 1}
    assert matrix.mean() == pytest.approx(0.5, abs=0.04)


def test_blur_is_a_gaussian_filter_at_even_steps():
    x = RNG.standard_normal(90)
    blurred = gaussian_filter1d(x, 2.0, truncate=8)
    for rate, taken in ((1, blurred), (1 / 3, blurred[1::3])):
        y = Sensing(sensing="blur", blur=2.0, sample_rate=rate).matrix(90) @ x
        middle = slice(len(y) // 3, -len(y) // 3)
        assert y[middle] == pytest.approx(taken[middle])


@pytest.mark.parametrize("n", [16, 17])
def test_fourier_rows_are_orthonormal_and_each_has_one_frequency(n):
    for is_complex in (False, True):
        matrix = Sensing(sensing="fourier", sample_rate=2).matrix(n, is_complex)
        assert matrix @ matrix.conj().T == pytest.approx(np.eye(n))
        lines = (np.abs(np.fft.fft(matrix)) > 1e-9).sum(axis=1)
        assert lines.max() == (1 if is_complex else 2)


def test_missing_pixels_differ_between_tiles_and_not_between_colours():
    picture = 0.1 + 0.9 * RNG.random((16, 24, 3))
    seen = {}
    for rate in (0.25, 0.5):
        settings = {"sensing": "missing", "tile": 8, "snr": np.inf, "sample_rate": rate}
        damaged = make_scene(picture, settings).damaged()
        seen[rate] = np.abs(damaged).sum(axis=2) > 0
        assert damaged == pytest.approx(picture * seen[rate][..., None], abs=1e-6)
        assert seen[rate].mean() == rate
    assert not np.array_equal(seen[0.5][:8, :8], seen[0.5][:8, 8:16])
    assert seen[0.5][seen[0.25]].all()


def test_each_piece_is_solved_with_its_own_matrix():
    scene = make_scene(divsbl.load_sample("camera"), {"size": 32, "sensing": "missing"})
    run = recover(scene, Solver.create("sbl", {}), details=scene.count)
    for index in scene.indices:
        problem = scene.problem(index)
        direct = divsbl.solve(problem.phi, problem.y, "sbl")
        assert run.pieces[index].mean == pytest.approx(direct.mean)
    assert run.nmse < 0.1


def test_no_solver_is_handed_the_truth(monkeypatch):
    seen, solve = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda self, p: seen.append(p.x) or solve(self, p))
    scene = scene_of("image")
    recover(scene, Solver.create("least-norm", {}), workers=1)
    assert seen == [None] * scene.count
    fields = [field.name for field in dataclasses.fields(scene.observe())]
    assert fields == ["operator", "y", "cutting", "noise_std"]
    assert not any(isinstance(value, np.ndarray) for value in vars(scene.cutting).values())


@pytest.mark.parametrize("sensing", ["blur", "fourier"])
def test_pictures_say_which_ways_to_measure_they_have(sensing):
    with pytest.raises(divsbl.InputError, match=r"signals only.*binary, missing or mri"):
        scene_of("image", sensing=sensing)


@pytest.mark.parametrize("kind", DATA)
def test_measuring_again_is_the_same_as_starting_again(kind):
    first = scene_of(kind)
    assert first.problem(0).y.any() and first.key
    again = first.measured_by(Sensing(sensing="binary", sample_rate=0.3))
    fresh = scene_of(kind, sensing="binary", sample_rate=0.3)
    assert again.key == fresh.key != first.key
    assert again.problem(1).y == pytest.approx(fresh.problem(1).y)


@pytest.mark.parametrize("sensing", sensings_of("audio"))
@pytest.mark.parametrize(
    ("kind", "chosen", "region"),
    [
        ("image", {"window": 9, "window_x": 1, "window_y": 0}, np.s_[0:16, 16:27]),
        ("image", {"window": 8, "window_x": 0.4, "window_y": 0.5}, np.s_[8:16, 8:16]),
        ("audio", {"stretch": 0.015, "stretch_at": 0.5}, None),
        ("audio", {"stretch": 0.03, "stretch_at": 0}, None),
        ("audio", {"stretch": 0.03, "stretch_at": 1}, None),
    ],
)
def test_a_window_gives_what_the_whole_gives_there(kind, chosen, region, sensing):
    scene, solver = scene_of(kind, sensing=sensing), Solver.create("least-norm", {})
    window = scene.window(chosen)
    assert window.count < scene.count and window.key != scene.key
    assert region is None or window.region == region
    whole, part = (recover(each, solver, workers=1) for each in (scene, window))
    assert part.estimate == pytest.approx(whole.estimate[window.region])
    assert np.array_equal(window.truth, scene.truth[window.region])
    assert window.damaged() == pytest.approx(scene.damaged()[window.region], abs=1e-5)
    if kind == "audio":
        assert window.start == window.region[0].start / 8000
        assert window.seconds >= 0.5 * chosen["stretch"]


def test_a_window_that_covers_everything_is_the_scene():
    for kind, chosen in (("image", {"window": 99}), ("audio", {"stretch": 9}), ("signal", {})):
        scene = scene_of(kind)
        assert scene.window(chosen) is scene.window({}) is scene


def test_gaps_are_filled_and_the_rest_is_left_alone():
    time = np.arange(300)
    truth = 1000 + np.sin(time / 9) + 0.5 * np.cos(time / 4)
    gaps = (time % 11 == 3) | ((time > 100) & (time < 106))
    recorded = np.where(gaps, np.nan, truth)
    run = divsbl.reconstruct(recorded, "divsbl-ep", fill_gaps=True, details=True)
    assert np.array_equal(run.estimate[~gaps], truth[~gaps])
    assert run.estimate == pytest.approx(truth, abs=0.05)
    assert np.array_equal(run.std > 0, gaps)
    with pytest.raises(divsbl.InputError, match="row 4"):
        divsbl.reconstruct(recorded)
    with pytest.raises(divsbl.InputError, match="no NMSE"):
        _ = run.nmse


@pytest.mark.parametrize("method", ["divsbl", "least-norm", "joint"])
@pytest.mark.parametrize("series", [np.arange(2500) ** 2, [1.5], np.exp(1j * np.arange(40))])
def test_filling_a_series_without_gaps_returns_it(series, method):
    run = divsbl.reconstruct(series, method, fill_gaps=True, details=True)
    assert np.array_equal(run.estimate, series)
    assert run.metrics["gaps"] == 0 and not run.std.any()


def test_methods_share_their_measurements_and_none_is_timed_for_taking_them(monkeypatch):
    """On a clock that counts the pieces that were measured."""
    measured, add_noise = [], Sensing.add_noise

    def counting(sensing, clean, pieces):
        measured.extend(pieces)
        return add_noise(sensing, clean, pieces)

    monkeypatch.setattr(Sensing, "add_noise", counting)
    monkeypatch.setattr(assembly, "work_clock", measured.__len__)
    monkeypatch.setattr(timing.time, "thread_time", measured.__len__)
    scene, solver = scene_of("image"), Solver.create("linear", {})
    first, second = (recover(scene, solver, workers=1) for _ in range(2))
    assert sorted(measured) == list(range(scene.count))
    assert first.metrics["seconds"] == second.metrics["seconds"] == 0
    assert np.array_equal(first.estimate, second.estimate)
    assert timing.measuring_seconds(scene_of("image")) == 1


def test_only_mixtures_can_outnumber_the_values():
    rows = {name: Sensing(sensing=name, sample_rate=2).rows(10) for name in SENSINGS}
    assert rows == {
        "gaussian": 20,
        "binary": 20,
        "blur": 20,
        "missing": 10,
        "fourier": 10,
        "mri": 10,
    }
