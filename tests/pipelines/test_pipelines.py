import io
import os
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from skimage.metrics import structural_similarity

import divsbl
from divsbl.execution.workers import start_pool
from divsbl.heartbeat import heartbeat
from divsbl.media.export import to_bytes, write_arrays
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.audio import loudest_start
from divsbl.pipelines.engine import Solver, recover
from divsbl.pipelines.outputs import metrics_csv
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.saved import open_run, save_run
from divsbl.pipelines.snippet import snippet
from divsbl.pipelines.timing import Duration
from divsbl.pipelines.upload import Upload
from divsbl.settings import Settings
from divsbl.solvers.method import Recovered, SceneMethod
from divsbl.solvers.options import Options
from divsbl.solvers.registry import REGISTRY, Method


def reassembled(scene):
    canvas = scene.blank()
    for index in range(scene.count):
        scene.place(canvas, index, scene.coefficients(index))
    return canvas


@given(length=st.integers(1, 700), channels=st.integers(1, 3))
def test_lapped_frames_are_an_orthonormal_basis(length, channels):
    samples = np.random.default_rng(length).standard_normal((length, channels))
    scene = make_scene(divsbl.Audio(samples, 8000), {"frame": 120})
    assert np.allclose(reassembled(scene), samples)
    energy = sum(np.sum(scene.coefficients(k) ** 2) for k in range(scene.count))
    assert energy == pytest.approx(np.sum(samples**2))
    assert (
        scene.sample_rate == sum(len(scene.problem(k).y) for k in range(scene.count)) / samples.size
    )


@given(
    height=st.integers(1, 300),
    width=st.integers(1, 20),
    colour=st.booleans(),
    protocol=st.sampled_from(["tiles", "columns"]),
)
def test_any_picture_is_put_back_together(height, width, colour, protocol):
    picture = np.random.default_rng(0).random((height, width, 3) if colour else (height, width))
    assert np.allclose(reassembled(make_scene(picture, {"protocol": protocol})), picture)


@pytest.mark.parametrize("basis", ["none", "dct", "wavelet"])
@pytest.mark.parametrize("length", [1, 37, 2500])
def test_any_signal_is_put_back_together(basis, length):
    signal = np.random.default_rng(0).standard_normal(length)
    assert np.allclose(reassembled(make_scene(signal, {"basis": basis})), signal)


def test_frame_borders_do_not_click():
    piano = divsbl.load_sample("piano")
    error = (divsbl.reconstruct(piano, frame=120, workers=1).estimate - piano.samples)[:44_880, 0]
    jumps = np.abs(np.diff(error, prepend=0).reshape(-1, 120)[1:])
    assert jumps[:, 0].mean() < 1.2 * jumps.mean()


@pytest.mark.parametrize("method", divsbl.METHODS)
def test_degenerate_data_gives_finite_results(method):
    silence, blip = divsbl.Audio(np.zeros((900, 2)), 8000), divsbl.Audio(np.ones((10, 1)) / 2, 8000)
    for data in (silence, blip, np.ones((1, 1)), np.zeros((20, 20, 3)), np.full((9, 9), 0.5)):
        run = divsbl.reconstruct(data, method, max_iter=30, workers=1)
        assert np.isfinite(run.estimate).all()
        assert np.isfinite(list(run.metrics.values())).all()


def test_results_do_not_depend_on_the_worker_count():
    start_pool(2).result()
    for data, settings in (("chelsea", {"size": 48}), ("speech", {"frame": 120, "duration": 0.2})):
        one, two = (
            divsbl.reconstruct(divsbl.load_sample(data), workers=k, **settings) for k in (1, 2)
        )
        assert np.array_equal(one.estimate, two.estimate)


def test_tiles_beat_columns_and_ep_beats_divsbl():
    def error(method, protocol):
        return divsbl.reconstruct(
            divsbl.load_sample("camera"), method, size=64, protocol=protocol
        ).nmse

    assert error("divsbl-ep", "tiles") < error("divsbl", "tiles") < error("divsbl", "columns")


def test_raising_from_progress_cancels():
    seen = []

    def cancel(done, _canvas):
        seen.append(done)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        recover(
            make_scene(divsbl.load_sample("camera"), {}), Solver.create("sbl", {}), progress=cancel
        )
    assert len(seen) == 1


def test_keys_see_a_one_value_edit_of_a_large_array():
    picture = np.zeros((900, 900))
    before = make_scene(picture, {}).key
    picture[451, 333] = 0.001
    assert make_scene(picture, {}).key != before


@pytest.fixture(params=["generated", "ecg", "table", "sound", "picture", "measured", "no truth"])
def recipe(request, uploads, problem, tmp_path, monkeypatch):
    """A run of each kind, with its files in the working folder."""
    monkeypatch.chdir(tmp_path)

    def upload(kind, name, content=None):
        Path(name).write_bytes(content := content or (uploads / name).read_bytes())
        return Upload.read(kind, name, content)

    p = problem()
    own = {"phi": p.phi, "y": p.y} | ({"x": p.x} if request.param == "measured" else {})
    kind, values, files = {
        "generated": (
            "signal",
            {
                "source": "homoscedastic",
                "blocks": 3,
                "snr": np.inf,
                "divsbl.toeplitz": False,
                "methods": "divsbl,horseshoe,structomp",
                "horseshoe.max_iter": 50,
                "horseshoe.seed": 4,
            },
            {},
        ),
        "ecg": ("signal", {"source": "ecg", "first": 50, "count": 100, "basis": "wavelet"}, {}),
        "table": ("signal", {"source": "upload"}, {"upload": upload("signal", "german-excel.csv")}),
        "sound": (
            "audio",
            {"source": "upload", "duration": 0.05, "frame": 120, "known_noise": True},
            {"upload": upload("audio", "browser-recording.wav")},
        ),
        "picture": ("image", {"size": 24, "zoom": 2.0, "across": 0.1, "seed": 5}, {}),
    }.get(
        request.param,
        (
            "signal",
            {"source": "measurements"},
            {"phi": upload("signal", "it's.mat", to_bytes(write_arrays, own, "mat"))},
        ),
    )
    return Recipe.create(kind, values, files)


def run_all(recipe):
    return {
        m: recover(recipe.scene(), recipe.solver(m), details=99, workers=1) for m in recipe.methods
    }


def test_the_snippet_repeats_the_run(recipe, capsys):
    exec(snippet(recipe), {})
    printed = dict(line.split()[::2] for line in capsys.readouterr().out.splitlines())
    expected = {
        m: run.metrics.get("nmse", run.metrics.get("residual"))
        for m, run in run_all(recipe).items()
    }
    assert {method: float(value) for method, value in printed.items()} == pytest.approx(
        expected, rel=1e-9
    )


def test_a_saved_run_comes_back_whole(recipe):
    runs = run_all(recipe)
    again, reopened = open_run(io.BytesIO(to_bytes(save_run, recipe, runs)))
    assert again.values == recipe.values
    assert again.scene().key == recipe.scene().key
    for method, run in runs.items():
        np.testing.assert_equal({**vars(reopened[method]), "pieces": 0}, {**vars(run), "pieces": 0})
        for index, result in run.pieces.items():
            np.testing.assert_equal(vars(reopened[method].pieces[index]), vars(result))


def test_names_stay_text_in_the_metrics():
    runs = {"sbl": divsbl.reconstruct(np.ones(4), "sbl")}
    assert metrics_csv("=1+1.csv", runs).splitlines()[1].startswith(b"'=1+1.csv,sbl,")


def test_resampling_removes_what_the_lower_rate_cannot_hold():
    time = np.arange(4800)[:, None] / 48_000
    low, high = (np.sin(2 * np.pi * hertz * time) for hertz in (1000, 6500))
    scene = make_scene(divsbl.Audio(low + high, 48_000), {"max_hertz": 8000})
    assert scene.rate == 8000
    assert scene.truth[20:-20] == pytest.approx(low[::6][20:-20], abs=0.01)


def test_an_excerpt_is_the_part_that_was_asked_for():
    ramp = np.arange(100.0)
    assert make_scene(ramp, {"first": 7, "count": 3}).truth.tolist() == [7, 8, 9]
    sound = make_scene(divsbl.Audio(ramp[:, None], 10), {"start": 2, "duration": 0.5, "frame": 120})
    assert sound.truth.ravel().tolist() == [20, 21, 22, 23, 24]
    assert (sound.start, sound.seconds) == (2, 0.5)
    picture = ramp.reshape(10, 10) / 100
    crop = make_scene(picture, {"zoom": 5, "across": 1, "down": 0.25})
    assert np.array_equal(crop.truth, picture[2:4, 8:])
    for data, settings in (
        (ramp, {"first": 100}),
        (divsbl.Audio(ramp[:, None], 10), {"start": 10}),
    ):
        with pytest.raises(divsbl.InputError, match="Start the excerpt earlier"):
            make_scene(data, settings)


def test_pieces_are_found_by_place_and_by_time():
    picture = make_scene(np.zeros((20, 40, 3)), {"tile": 8})
    assert [picture.patch_at(y, x) for y, x in ((0, 0), (9, 17), (99, 99), (-5, 8))] == [
        0,
        7,
        14,
        1,
    ]
    assert picture.corner(7 * 3 + 2) == (8, 16)
    sound = make_scene(divsbl.Audio(np.zeros((2400, 1)), 1200), {"start": 1, "frame": 120})
    assert [sound.frame_at(seconds) for seconds in (0, 1.25, 9)] == [0, 2, 9]
    assert sound.frame_start(2) == pytest.approx(1.2)


def test_the_metrics_are_those_of_the_estimate_and_its_pieces():
    settings = {"size": 40, "max_iter": 12, "tol": 0.02}
    run = divsbl.reconstruct(divsbl.load_sample("camera"), details=True, **settings)
    truth, pieces = make_scene(divsbl.load_sample("camera"), settings).truth, run.pieces.values()
    norms = np.linalg.norm(run.estimate) * np.linalg.norm(truth)
    assert run.metrics == pytest.approx(
        {
            "nmse": np.sum((run.estimate - truth) ** 2) / np.sum(truth**2),
            "correlation": np.sum(run.estimate * truth) / norms,
            "psnr": -10 * np.log10(np.mean((run.estimate - truth) ** 2)),
            "ssim": structural_similarity(truth, run.estimate, data_range=1),
            "sample_rate": 9 * 128 / 1600,
            "rounds": np.mean([piece.n_iter for piece in pieces]),
            "converged": np.mean([piece.converged for piece in pieces]),
            "seconds": run.metrics["seconds"],
        },
        rel=1e-3,
    )
    assert run.estimate.min() >= 0 and run.estimate.max() <= 1 and run.metrics["seconds"] > 0


def test_known_noise_reaches_every_piece():
    ecg, settings = divsbl.load_sample("ecg"), {"count": 64, "basis": "dct"}
    told = divsbl.reconstruct(ecg, known_noise=True, details=True, **settings).pieces[0]
    estimated = divsbl.reconstruct(ecg, details=True, **settings).pieces[0]
    assert told.noise_std == make_scene(ecg, settings).problem(0).noise_std != estimated.noise_std


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("sample_rat", "sample_rate"),
        ("tiles", "tile"),
        ("worker", "workers"),
        ("maxiter", "max_iter"),
    ],
)
def test_a_misspelt_keyword_is_answered_with_the_nearest(typed, meant):
    with pytest.raises(divsbl.InputError, match=f"Did you mean '{meant}'"):
        divsbl.reconstruct(np.zeros((8, 8)), **{typed: 1})


@pytest.mark.parametrize(
    ("data", "message"),
    [(np.zeros((4, 4, 2)), "shape"), (np.full((4, 4), 255), "Divide"), (-np.ones((4, 4)), "0, 1")],
)
def test_what_is_no_picture_is_refused(data, message):
    with pytest.raises(divsbl.InputError, match=message):
        divsbl.reconstruct(data)


def test_a_whole_scene_method_is_one_registry_entry(monkeypatch):
    def run(measured, learned, options, report, details):
        estimate = measured.cutting.join_all(measured.operator.adjoint(measured.y))
        return Recovered(estimate, np.zeros(len(measured.y)), n_iter=1)

    monkeypatch.setitem(REGISTRY, "adjoint", SceneMethod("Adjoint", "Aᵀy.", Settings, run))
    picture, settings = divsbl.load_sample("coffee"), {"size": 48, "sensing": "missing"}
    for window in ({}, {"window": 16, "window_x": 0.9}):
        together = divsbl.reconstruct(picture, "adjoint", **settings, **window)
        alone = divsbl.reconstruct(picture, "least-norm", **settings, **window)
        assert together.estimate == pytest.approx(alone.estimate, abs=1e-5)
        assert together.nmse == pytest.approx(alone.nmse, rel=1e-4)
    assert together.estimate.shape == (16, 16, 3)
    with pytest.raises(divsbl.InputError, match="no option robust"):
        divsbl.reconstruct(picture, "adjoint", robust=True, **settings)
    filled = divsbl.reconstruct([1.0, np.nan, 2.0], "adjoint", fill_gaps=True)
    assert (filled.method, filled.estimate.tolist()) == ("repair", [1, 1.5, 2])


def test_the_loudest_stretch_is_not_merely_the_loudest_moment():
    samples = np.zeros((500, 1))
    samples[50:60], samples[300:400] = 1.0, 0.5
    assert loudest_start(divsbl.Audio(samples, 100), 1.0) == 3.0


def test_a_wavelet_signal_is_posed_in_wavelets():
    signal = np.random.default_rng(0).standard_normal(256)
    expected = np.concatenate(pywt.wavedec(signal, "sym8", "periodization", 3))
    assert make_scene(signal, {"basis": "wavelet"}).problem(0).x == pytest.approx(expected)


def test_long_durations_are_given_in_hours():
    assert str(Duration(9000)) == "about 2.5 h"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no fine CPU clock")
def test_a_methods_time_leaves_out_the_waits_for_other_work():
    signal = divsbl.generate_signal("homoscedastic")
    run = partial(divsbl.reconstruct, signal, "sbl", workers=1, max_iter=2)
    run()
    before = time.thread_time()
    with heartbeat(lambda: time.sleep(0.05)):
        seconds = run().metrics["seconds"]
    assert 0 < seconds <= time.thread_time() - before


def test_a_method_that_is_registered_late_reaches_running_workers(monkeypatch):
    def run(model, options, monitor):
        return divsbl.Result(model.zeros(), 0.0, n_iter=os.getpid(), converged=True)

    start_pool(2).result()
    monkeypatch.setitem(REGISTRY, "late", Method("Late", "Answers zero.", Options, run))
    run = divsbl.reconstruct(np.ones((32, 32)), "late", workers=2, details=True)
    assert (run.nmse, run.pieces[3].method) == (1, "late")
    assert run.pieces[3].n_iter != os.getpid()
    assert "late" in divsbl.METHODS
