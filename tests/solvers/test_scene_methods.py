"""The whole-scene methods from end to end, and the strips that they run in."""

import math
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.restoration import inpaint_biharmonic

import divsbl
from divsbl import reconstruct
from divsbl.execution import workers
from divsbl.execution.pool import Pool
from divsbl.pipelines import strips
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver, recover, solve_piece
from divsbl.problems.cutting import Frames, Patches
from divsbl.problems.metrics import psnr

GREY = divsbl.load_sample("camera")[50:146, 130:226]
COLOUR = divsbl.load_sample("astronaut")[20:100, 70:170]
VOICE = divsbl.load_sample("speech").samples[8000:17600]
SOUND = divsbl.Audio(VOICE, 16000)
QUICK = {"patches": "off"}


def decibels(picture, method, **settings):
    return reconstruct(picture, method, **settings).metrics["psnr"]


@pytest.mark.parametrize(
    "settings",
    [{}, {"sensing": "binary"}, {"protocol": "columns"}, {"sample_rate": 0.2, "snr": 15}],
)
def test_on_pictures_joint_beats_both_yardsticks(settings):
    joint = decibels(COLOUR, "joint", options=QUICK, **settings)
    yardsticks = [decibels(COLOUR, method, **settings) for method in ("linear", "tv")]
    assert joint > max(yardsticks) + 0.3
    assert min(yardsticks) > 17


@pytest.mark.parametrize("protocol", ["tiles", "columns"])
def test_tv_loses_little_by_estimating_the_noise(protocol):
    picture = divsbl.load_sample("astronaut")
    settings = {"protocol": protocol, "size": 96, "grey": True}
    told = decibels(picture, "tv", known_noise=True, **settings)
    assert decibels(picture, "tv", **settings) > told - 1


def test_matching_patches_adds_to_it_and_is_automatic_for_a_small_picture():
    assert decibels(GREY, "joint") > decibels(GREY, "joint", options=QUICK) + 0.2


def test_missing_pixels_come_back_better_than_by_biharmonic_inpainting():
    scene = make_scene(GREY, {"sensing": "missing", "snr": math.inf})
    known = scene.cutting.join_all(scene.observe().operator.adjoint(np.ones((36, 128)))) > 0
    run = recover(scene, Solver.create("joint", {}))
    assert run.metrics["psnr"] > psnr(inpaint_biharmonic(GREY * known, ~known), GREY) + 1
    np.testing.assert_allclose(run.estimate[known], GREY[known], atol=1e-6)


@pytest.mark.parametrize("sensing", ["gaussian", "binary"])
def test_on_sound_joint_beats_the_linear_filter(sensing):
    joint, plain = (reconstruct(SOUND, m, sensing=sensing).nmse for m in ("joint", "linear"))
    assert joint < 0.7 * plain < 0.05


def test_on_sound_joint_beats_divsbl_ep():
    short = divsbl.Audio(VOICE[:4800], 16000)
    joint, ep = (reconstruct(short, m, frame=240, workers=1).nmse for m in ("joint", "divsbl-ep"))
    assert joint < ep


def test_a_long_signal_that_is_sparse_as_it_stands():
    signal = np.concatenate([divsbl.generate_signal("heteroscedastic", seed=k) for k in range(8)])
    assert reconstruct(signal, "joint", snr=30).nmse < 0.01


@pytest.mark.parametrize("unit", [1e-120, 1e120])
@pytest.mark.parametrize("method", ["joint", "linear"])
def test_the_units_of_a_signal_change_nothing(method, unit):
    ecg = divsbl.load_sample("ecg")[:200]
    plain, scaled = (reconstruct(ecg * u, method, basis="dct").estimate for u in (1, unit))
    np.testing.assert_allclose(scaled / unit, plain, atol=1e-4)


@pytest.mark.parametrize("data", [GREY, SOUND])
def test_joint_finds_the_noise_and_its_intervals_hold_the_truth(data):
    scene = make_scene(data, {"snr": 15})
    run = recover(scene, Solver.create("joint", QUICK), details=scene.count)
    truth = scene.observe(known_noise=True).noise_std
    found = [run.pieces[index].noise_std for index in range(scene.count)]
    assert np.median(found / truth) == pytest.approx(1, abs=0.1)
    error = np.abs(run.estimate - scene.truth)
    assert 0.9 < np.mean(error < 1.96 * run.std) < 0.99
    doubtful = run.std > np.median(run.std)
    assert error[doubtful].mean() > 1.5 * error[~doubtful].mean()
    squares = np.array([scene.coefficients(index) ** 2 for index in range(scene.count)])
    gamma = np.array([run.pieces[index].gamma for index in range(scene.count)])
    assert np.corrcoef(np.log(gamma.ravel()), np.log(squares.ravel() + 1e-12))[0, 1] > 0.5


@pytest.mark.parametrize("method", ["joint", "tv"])
@pytest.mark.parametrize("sensing", ["gaussian", "missing"])
def test_a_noise_level_that_is_told_is_used(method, sensing):
    scene = make_scene(GREY[:32, :32], {"sensing": sensing})
    run = recover(scene, Solver.create(method, {}, known_noise=True), details=4)
    told = [scene.problem(index).noise_std for index in range(4)]
    np.testing.assert_allclose([run.pieces[k].noise_std for k in range(4)], told, rtol=1e-4)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("joint", {"caution": 8}),
        ("joint", {"max_iter": 1}),
        ("tv", {"weight": 20}),
        ("tv", {"max_iter": 1}),
        ("linear", {"max_iter": 1}),
        ("linear", {"smoothing": 100}),
    ],
)
def test_an_option_far_from_its_default_does_harm(method, options):
    picture = GREY[32:80, 32:80]
    assert decibels(picture, method, options=options) < decibels(picture, method) - 0.1


@pytest.mark.filterwarnings("error")
@given(
    st.sampled_from(
        [COLOUR[:1, :1], COLOUR[:3, :20], GREY[:17, :9], 0 * COLOUR[:9, :9], VOICE[:5, 0],
         VOICE[:300, 0], divsbl.Audio(VOICE[:1], 8000), divsbl.Audio(VOICE[:700] * [1, 0], 8000)]
    ),
    st.sampled_from(["gaussian", "binary", "missing"]),
    st.sampled_from([0.01, 0.3, 1, 2]),
    st.sampled_from([-30, 20, math.inf]),
)  # fmt: skip
def test_any_size_rate_and_noise_gives_a_sane_answer(data, sensing, rate, snr):
    run = reconstruct(data, "joint", sensing=sensing, sample_rate=rate, snr=snr, details=True)
    assert np.isfinite(run.estimate).all() and np.isfinite(run.std).all()
    assert run.nmse < (1e-6 if (rate, snr, sensing) == (2, math.inf, "gaussian") else 1000)
    assert snr < 0 or run.nmse < 2


@pytest.mark.parametrize(
    ("data", "method", "sensing", "reason"),
    [
        (SOUND, "tv", "gaussian", "for pictures"),
        (GREY, "linear", "missing", "one sensing matrix"),
        (VOICE[:99, 0], "joint", "blur", "lose some frequencies"),
    ],
)
def test_a_method_says_why_it_cannot_run(data, method, sensing, reason):
    with pytest.raises(divsbl.InputError, match=reason):
        reconstruct(data, method, sensing=sensing)


@given(st.integers(1, 9000), st.integers(1, 9000), st.sampled_from([(8, 8), (24, 24), (256, 1)]))
def test_strips_cover_each_piece_once_and_stay_small(height, width, patch):
    cutting = Patches((height, width, 3), patch, "tiles")
    covered = np.zeros((cutting.rows, cutting.columns), int)
    for rows, columns in strips.strips_of(cutting):
        covered[rows.start : rows.stop, columns.start : columns.stop] += 1
        assert len(rows) * len(columns) * cutting.n <= 2**19
    assert (covered == 1).all()


def test_a_longer_sound_has_more_strips_and_no_larger_ones():
    short, long = (strips.strips_of(Frames((length, 2), 480, True)) for length in (10**6, 10**8))
    assert max(len(part.rows) for part in long) < 1.1 * max(len(part.rows) for part in short)


@pytest.mark.parametrize("sensing", ["gaussian", "missing"])
def test_a_block_has_the_measurements_of_its_pieces(sensing):
    scene, block = make_scene(COLOUR, {"sensing": sensing}), (range(1, 5), range(2, 7))
    measured = scene.observe(*block)
    alone = [scene.problem(index).y for index in scene.cutting.pieces_at(*block).tolist()]
    np.testing.assert_allclose(measured.y, alone, atol=1e-9)
    assert measured.cutting.shape == (64, 68, 3)


@pytest.fixture
def small_strips(monkeypatch):
    return lambda: monkeypatch.setattr(strips, "_STRIP_AREA", 48 * 48)


@pytest.mark.parametrize(
    ("data", "method", "options"),
    [(COLOUR, "joint", QUICK), (SOUND, "joint", {}), (GREY, "tv", {}), (SOUND, "linear", {})],
)
def test_strips_leave_no_seam_and_workers_change_nothing(data, method, options, small_strips):
    scene, solver = make_scene(data, {}), Solver.create(method, options)
    whole = recover(scene, solver)
    small_strips()
    one, three = (recover(scene, solver, workers=k, details=scene.count) for k in (1, 3))
    assert len(strips.strips(scene)) >= 4
    np.testing.assert_array_equal(one.estimate, three.estimate)
    np.testing.assert_array_equal(one.std, three.std)
    assert np.sum((one.estimate - whole.estimate) ** 2) < 0.03 * whole.nmse * np.sum(scene.truth**2)
    assert list(three.pieces) == list(range(scene.count))
    last = scene.count - 2
    assert solve_piece(scene, solver, last).mean == pytest.approx(three.pieces[last].mean)


@pytest.mark.slow
def test_on_a_crowded_server_workers_recover_the_strips_with_the_same_result(
    small_strips, monkeypatch
):
    small_strips()
    scene, solver = make_scene(COLOUR, {}), Solver.create("joint", QUICK)
    in_threads = recover(scene, solver, workers=2, details=1)
    pool, sent, pack = Pool(0, methods=()), [], workers.pack
    pool.resize(1)
    pool.ready.result()
    pool.serves_many = True
    monkeypatch.setattr("divsbl.execution.pool._WAIT_BEFORE_A_SPARE_SECONDS", math.inf)
    monkeypatch.setattr(workers, "pack", lambda *call: sent.append(call) or pack(*call))
    monkeypatch.setattr(workers, "_POOL", pool)
    monkeypatch.setattr(workers.crowded, "is_set", lambda: True)
    in_workers = recover(scene, solver, workers=2, details=1)
    pool.resize(0)
    assert len(sent) == len(strips.strips(scene))
    np.testing.assert_array_equal(in_workers.estimate, in_threads.estimate)
    np.testing.assert_array_equal(in_workers.std, in_threads.std)


def test_progress_shows_the_picture_sharpen():
    scene, shown = make_scene(GREY, {}), []
    run = recover(
        scene,
        Solver.create("joint", QUICK),
        progress=lambda done, canvas: shown.append((done, psnr(canvas, GREY))),
    )
    scores = [score for _, score in shown if score > 15]
    assert len(scores) > run.metrics["rounds"] > 3
    assert scores[-1] > scores[0] + 1 and shown[-1][0] == scene.count


def test_raising_from_progress_stops_every_thread(small_strips):
    def give_up(done, canvas):
        if done:
            raise KeyboardInterrupt

    small_strips()
    with pytest.raises(KeyboardInterrupt):
        recover(make_scene(COLOUR, {}), Solver.create("joint", QUICK), workers=2, progress=give_up)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("strip")]
