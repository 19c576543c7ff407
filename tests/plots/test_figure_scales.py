"""Each figure puts its data in the right panel, on a scale that shows it."""

import base64
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import divsbl
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Reconstruction
from divsbl.pipelines.signal import MeasuredScene
from divsbl.plots import coefficients, lessons, photos, signals
from divsbl.plots.arrival import spectra
from divsbl.plots.panels import Panels, content_of, log_axis, thinned_band
from divsbl.plots.part import Part
from divsbl.plots.replay import replay
from divsbl.plots.sound import RANGE_DB, sounds
from divsbl.plots.tuned_run import tuned_run
from divsbl.plots.tuning import sweep_curve
from divsbl.problems.arrival import ANGLES, SensorArray
from tests.support.charts import axis, by_panel, well_laid_out

TRUTH = np.array([0, 0, 3, -4, 0, 0, 12, 0.0])


def names(figure):
    return [[trace.get("name") for trace in traces] for traces in by_panel(well_laid_out(figure))]


def just_holds(limits, peak, symmetric=True):
    """Whether a range reaches past `peak`, by no more than a third."""
    low, high = limits
    return low == (-high if symmetric else 0) and peak < high < 1.34 * peak


def pixels(trace):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(trace["source"].split(",")[1])))) / 255


def test_stacked_panels_share_their_columns_x_axis_and_only_outer_axes_are_labelled():
    assert [Panels(4, 2, stacked=True).refs(k) for k in range(4)] == [
        ("x", "y"), ("x2", "y2"), ("x", "y3"), ("x2", "y4"),
    ]  # fmt: skip
    panels = Panels(4, 2, panel=100, gap=50, x_gap=0.2)
    panels.share("across", "up")
    figure = panels.figure()
    across, up = ([axis(figure, panels.refs(k)[side]) for k in range(4)] for side in (0, 1))
    assert_allclose([each["domain"] for each in across], [[0, 0.4], [0.6, 1]] * 2)
    assert_allclose([each["domain"] for each in up], [[0.6, 1]] * 2 + [[0, 0.4]] * 2, atol=1e-12)
    assert ["title" in each for each in across] == [False, False, True, True]
    assert ["title" in each for each in up] == [True, False, True, False]
    assert [each.get("matches") for each in up] == [None, "y", "y", "y"]
    assert not figure.layout.showlegend


def test_a_log_axis_has_round_ticks_and_a_narrow_one_stays_linear():
    assert log_axis([0.03])["rangemode"] == "tozero"
    assert log_axis([0.03, 0, 0.4])["ticktext"][:6] == ["0.01", "0.02", "0.05", "0.1", "0.2", "0.5"]
    assert log_axis([2e-4], [0.5])["tickvals"] == pytest.approx([1e-4, 1e-3, 1e-2, 0.1, 1])
    assert log_axis([1e-8, 1])["tickvals"] == pytest.approx([1e-8, 1e-6, 1e-4, 1e-2, 1])
    assert log_axis([0.2, 0.6])["type"] == "linear"


def test_a_part_is_the_real_one_of_the_first_vector_unless_stated():
    values = np.array([[1 + 2j, 3 + 4j]])
    assert [Part(*chosen).of(values)[0] for chosen in ((), (1,), (5, True))] == [1, 3, 4]
    assert Part(imaginary=True).of(values.real)[0] == 1


def test_a_comparison_has_each_error_under_its_estimate():
    found = {"divsbl": TRUTH + 1, "sbl": TRUTH - 1}
    figure = signals.comparison(TRUTH, found, dict.fromkeys(found, ""), start=10)
    assert names(figure) == [
        ["Truth", "DivSBL"], ["Error of DivSBL"],
        ["Truth", "SBL"], ["Error of SBL"],
    ]  # fmt: skip
    matched = [axis(figure, f"y{k}").get("matches") for k in range(2, 5)]
    assert matched == [None, "y", None] and axis(figure, "x")["range"] == [9.5, 17.5]


def test_a_dominant_first_coefficient_is_left_off_the_scale():
    tile = np.array([50, 2, -4, 1.0])
    figure = coefficients.estimates(tile, {"sbl": tile})
    assert just_holds(axis(figure, "y")["range"], 4) and by_panel(figure)[0][0]["x0"] == 0
    for truth in ([50, 2, 0, 1.0], [8, 2, -4, 1.0], [50.0], [1, 1e-15]):
        assert not coefficients.first_dominates(np.array(truth))


def test_correlations_have_a_scale_from_minus_one_to_one():
    scale = content_of(coefficients.matrices({"a": np.eye(2)}))["layout"]["coloraxis"]
    assert (scale["cmin"], scale["cmax"], scale["colorbar"]["tickvals"]) == (-1, 1, [-1, 0, 1])


def test_a_band_lies_over_its_own_indices():
    band = thinned_band(np.array([1.0, 2]), np.array([3.0, 4]), "red")
    assert_allclose([band["x"], band["y"]], [[0, 1, 1, 0], [3, 4, 2, 1]])


def test_spectra_are_named_after_their_methods():
    flat = np.ones(len(ANGLES))
    figure = spectra(SensorArray(), {"beamformer": flat, "sbl": flat})
    assert names(figure) == [["Plain beamformer"], ["SBL"]]


def test_a_sweeps_band_is_in_the_panel_of_its_curve():
    figure = sweep_curve("sbl", "L", [1, 2], np.array([[1.0, 2], [3, 5]]), "NMSE", 1)
    assert names(figure) == [[None, "NMSE", "Current", "Lowest"]]


def test_waveforms_are_left_of_their_spectrograms_and_both_fit_their_scales():
    tones = np.sin(np.arange(1200)[:, None] * [0.3, 0.7]) * [0.2, 0.1] - 0.1
    scene = make_scene(divsbl.Audio(tones, 8000), {"frame": 120})
    figure = well_laid_out(sounds(scene, {"sbl": tones / 2}, piece=None))
    panels, layout = by_panel(figure), content_of(figure)["layout"]
    assert [[trace["type"] for trace in each] for each in panels] == [["scatter"], ["heatmap"]] * 2
    assert_allclose(panels[0][0]["y"], tones[:, 0], atol=1e-6)
    assert all(just_holds(axis(figure, name)["range"], 0.3) for name in ("y", "y3"))
    assert all(axis(figure, name)["range"] == [0, 4] for name in ("y2", "y4"))
    assert axis(figure, "x")["range"] == [0, 0.15] and not layout["shapes"]
    assert (layout["coloraxis"]["cmin"], layout["coloraxis"]["cmax"]) == (-RANGE_DB, 0)


def test_a_replay_has_each_score_by_round_and_scales_that_hold_every_round(problem):
    p = problem()
    history = divsbl.solve(p.phi, p.y, block_size=9, history=True, max_iter=12).history
    figure = well_laid_out(replay(history, p.x, p.noise_std, 9))
    _, _, (matrices,), noise, cost, error = by_panel(figure)
    assert_allclose(noise[0]["y"], [step.noise_var**0.5 for step in history], rtol=1e-6)
    assert_allclose(noise[1]["y"], p.noise_std, rtol=1e-6)
    assert_allclose(cost[0]["y"], [step.cost for step in history], rtol=1e-6)
    errors = [np.sum((step.mean - p.x) ** 2) / np.sum(p.x**2) for step in history]
    assert_allclose(error[0]["y"], errors, rtol=1e-6)
    assert [len(traces) for traces in (noise, cost, error)] == [3, 2, 2]
    peak = max(np.abs([p.x, *(step.mean for step in history)]).flat)
    assert just_holds(axis(figure, "y")["range"], peak)
    tallest = max(step.gamma.max() for step in history) ** 0.5
    assert just_holds(axis(figure, "y2")["range"], tallest, symmetric=False)
    diagonal_middles = np.flatnonzero(matrices["z"][4] == 1)
    assert axis(figure, "x3")["tickvals"] == diagonal_middles.tolist()


def test_a_tuned_run_is_drawn_as_what_it_is():
    run = Reconstruction("sbl", TRUTH + 1, {})
    with_truth, without = (MeasuredScene(np.eye(8), TRUTH, x, None) for x in (TRUTH, None))
    assert names(tuned_run(with_truth, run)) == [["Truth", "SBL"], ["Error of SBL"]]
    assert names(tuned_run(without, run)) == [["SBL"]]

    picture = np.random.default_rng(0).random((16, 32))
    scene = make_scene(picture, {})
    figure = well_laid_out(tuned_run(scene, Reconstruction("sbl", picture / 2, {"psnr": 7.0})))
    shown = [pixels(trace) for (trace,) in by_panel(figure)]
    assert_allclose(shown, [picture, picture / 2], atol=0.003)
    assert [axis(figure, name)["range"] for name in ("x2", "y2")] == [[-0.5, 31.5], [15.5, -0.5]]


def test_a_crop_has_the_shape_asked_for_and_keeps_the_top_and_the_middle():
    picture = np.arange(60.0).reshape(6, 10)
    assert_allclose(photos.cropped_to(picture, 0.4), picture[:4])
    assert_allclose(photos.cropped_to(picture, 1.5), picture[:, 3:7])


def test_tile_borders_run_between_pixels():
    truth = np.zeros((8, 8))
    figure = photos.photos_and_errors(truth, {"sbl": Reconstruction("sbl", truth, {"psnr": 1})}, 4)
    borders = [[box[key] for key in ("x0", "x1", "y0", "y1")] for box in figure.layout.shapes]
    assert borders == [[3.5, 3.5, -0.5, 7.5], [-0.5, 7.5, 3.5, 3.5]]


def test_the_first_lessons_four_steps_are_in_order():
    samples, x, y, recovered, mean = np.arange(20.0).reshape(5, 4)
    figure = well_laid_out(lessons.two_domains(samples, x, y, recovered, mean))
    firsts = [[trace["y"][0] for trace in traces] for traces in by_panel(figure)]
    assert firsts == [[samples[0]], [x[0], mean[0]], [y[0]], [recovered[0]]]


def test_calibration_shows_all_levels_on_both_axes():
    figure = well_laid_out(lessons.calibration([0.5, 0.9], {"sbl": [0.4, 1.0]}))
    assert all(just_holds(axis(figure, name)["range"], 1, symmetric=False) for name in "xy")
