"""The figures of Signal, Tune and the inspector hold the data, and are valid Plotly figures."""

import math

import numpy as np
import plotly.graph_objects as go
import pytest
from divsbl.plots.intervals import intervals
from numpy.testing import assert_allclose

from divsbl.plots import coefficients, signals
from divsbl.plots.arrival import spectra
from divsbl.plots.error_curve import error_curve
from divsbl.plots.panels import content_of
from divsbl.plots.part import Part
from divsbl.plots.tuning import sweep_curve, sweep_map
from divsbl.problems.arrival import ANGLES, SensorArray
from divsbl.solvers.result import Result
from tests.support.charts import well_laid_out

TRUTH = np.array([0, 0, 3, -4, 0, 0, 12, 0.0])
FOUND = {"divsbl": TRUTH + np.eye(8)[2], "sbl": TRUTH - 2 * np.eye(8)[5]}


def checked(figure):
    """The figure, built again with Plotly's validation."""
    well_laid_out(content_of(figure))
    go.Figure(figure.to_dict())
    return figure


def named(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def titles(figure):
    return " | ".join(note.text for note in figure.layout.annotations)


def result_of(mean, **fields):
    return Result(np.asarray(mean), noise_std=0.1, n_iter=1, converged=True, **fields)


def test_estimates_are_drawn_over_the_truth_with_their_nmse():
    figure = checked(coefficients.estimates(TRUTH, FOUND, start=5))
    assert_allclose(
        [trace.y for trace in figure.data], [TRUTH, FOUND["divsbl"], TRUTH, FOUND["sbl"]]
    )
    assert {trace.x0 for trace in figure.data} == {5}
    assert f"NMSE {1 / 169:.3g}" in titles(figure) and f"NMSE {4 / 169:.3g}" in titles(figure)


def test_errors_are_drawn_on_one_scale():
    left = signals.Damaged("left", np.array([1.0, 6.0]), np.array([0.1, 11.9]), joined=False)
    notes = dict.fromkeys(FOUND, "")
    figure = checked(signals.comparison(TRUTH, FOUND, notes, start=10, damaged=left))
    for name, method in (("DivSBL", "divsbl"), ("SBL", "sbl")):
        (estimate,), (error,) = named(figure, name), named(figure, f"Error of {name}")
        assert_allclose(estimate.y, FOUND[method])
        assert_allclose(error.y, FOUND[method] - TRUTH)
        assert list(figure.layout[f"yaxis{error.yaxis[1:]}"].range) == [-2, 2]
    (measured,) = named(figure, "Measured")
    assert_allclose([measured.x, measured.y], [[11, 16], [0.1, 11.9]])
    assert "cut off" not in titles(figure)


def test_an_error_far_off_the_scale_is_said_to_be():
    found = FOUND | {"least-norm": np.zeros(8)}
    figure = signals.comparison(TRUTH, found, dict.fromkeys(found, ""))
    assert ["cut off" in note.text for note in figure.layout.annotations] == [False, False, True]


def test_variances_show_their_roots_the_support_and_the_preset_blocks():
    figure = checked(coefficients.variances(TRUTH, [("divsbl", "", TRUTH**2, 3)]))
    assert_allclose(figure.data[0].y, abs(TRUTH))
    borders, support = (shape.path for shape in figure.layout.shapes)
    assert borders == "M2.5,0V1M5.5,0V1"
    assert support == "M1.5,0H3.5V1H1.5ZM5.5,0H6.5V1H5.5Z"


def test_correlations_are_titled_by_their_coefficients_even_for_scattered_groups():
    matrices = [np.array([[1, 0.5], [0.5, 1]]), np.eye(1), np.array([[1, -0.25], [-0.25, 1]])]
    fields = {"correlations": matrices, "gamma": np.array([1, 1, 0, 9, 9.0])}
    figure = checked(coefficients.correlation_matrices(result_of(np.ones(5), **fields)))
    assert_allclose([trace.z for trace in figure.data], matrices[::2])
    assert titles(figure) == "0–1<br>r = 0.50 | 3–4<br>r = -0.25"
    grouped = result_of(np.ones(5), groups=np.array([0, 1, 2, 2, 0]), **fields)
    assert coefficients.strongest_blocks(grouped) == [0, 2, 1]
    assert "2 from 0 on<br>r = 0.50" in titles(coefficients.correlation_matrices(grouped))


def test_local_correlation():
    figure = checked(coefficients.local_correlation("divsbl-ep", TRUTH / 12, TRUTH))
    assert_allclose(figure.data[0].y, TRUTH / 12, rtol=1e-6)


@pytest.mark.parametrize(("level", "reach", "held"), [(0.95, 1.96, "100%"), (0.5, 0.6745, "67%")])
def test_bands_have_the_width_of_their_level_and_count_what_they_hold(level, reach, held):
    mean = FOUND["divsbl"]
    figure = checked(intervals(TRUTH, {"divsbl": result_of(mean, std=np.ones(8))}, level))
    around, alone = (trace.y for trace in figure.data if trace.fill == "toself")
    assert_allclose(around, np.r_[mean + reach, mean[::-1] - reach], atol=1e-3)
    assert_allclose(abs(alone), reach, atol=1e-3)
    assert f"holds <b>{held}" in titles(figure)
    assert list(named(figure, "Truth, missed")[0].x) == ([] if held == "100%" else [2])


def test_bands_of_the_imaginary_part_of_the_second_vector():
    truth = np.c_[TRUTH, 1j * TRUTH[::-1]]
    result = result_of(truth, std=np.full((8, 2), math.sqrt(2)))
    figure = checked(intervals(truth, {"sbl": result}, 0.95, Part(1, imaginary=True)))
    assert_allclose(figure.data[0].y[:8], TRUTH[::-1] + 1.96, atol=1e-3)


def test_residuals_mark_what_was_set_aside():
    figure = checked(signals.residuals({"sbl": TRUTH}, {"sbl": np.array([3, 6])}))
    assert_allclose(figure.data[0].y, TRUTH)
    assert_allclose([figure.data[1].x, figure.data[1].y], [[3, 6], [-4, 12]])


def test_filled_gaps_have_dots_and_a_band():
    recorded, std = np.where(TRUTH < 0, np.nan, TRUTH), 2.0 * (TRUTH < 0)
    figure = checked(signals.filled(recorded, {"sbl": (TRUTH, std)}, 0.95, start=100))
    (dots,) = named(figure, "Filled in")
    assert (list(dots.x), list(dots.y)) == ([103], [-4])
    assert_allclose(figure.data[0].y[:8], TRUTH + 1.96 * std, atol=1e-3)


def test_spectra_are_in_decibels_and_say_who_tells_the_sources_apart():
    sharp = 1.0 * (ANGLES == 10) + 0.5 * (ANGLES == 15)
    broad = np.exp(-(((ANGLES - 12) / 9) ** 2))
    figure = checked(
        spectra(SensorArray(angle=10, separation=5), {"beamformer": broad, "sbl": sharp})
    )
    assert_allclose(figure.data[1].y[[69, 70, 75]], [-30, 0, -3.0103], atol=1e-3)
    assert figure.data[1].x0 == -60
    assert ["does not" in note.text for note in figure.layout.annotations] == [True, False]


def test_the_error_curve_marks_where_the_page_stands():
    errors = {"sbl": {math.inf: 0.001, 10: 0.5, 23: 0.1, 0: math.nan}}
    figure = checked(error_curve("snr", 23, errors))
    curve, dot = figure.data
    assert (list(curve.x), list(curve.y)) == ([10, 23, 70], [0.5, 0.1, 0.001])
    assert (list(dot.x), list(dot.y)) == ([23], [0.1])
    assert (figure.layout.annotations[0].text, figure.layout.annotations[0].x) == (
        "you are here",
        23,
    )


def test_a_sweep_shows_the_mean_its_standard_error_the_lowest_and_the_current():
    errors = np.array([[4, 1, 9.0], [6, 3, 9]])
    figure = checked(sweep_curve("sbl", "L", [None, 2, 4], errors, "NMSE", 4))
    assert_allclose(figure.data[0].y, [6, 3, 9, 9, 1, 4])
    assert_allclose(named(figure, "NMSE")[0].y, [5, 2, 9])
    assert (*named(figure, "Lowest")[0].x, *named(figure, "Current")[0].x) == (1, 2)
    assert list(figure.layout.xaxis.ticktext) == ["auto", "2", "4"]


def test_a_map_has_its_first_setting_across():
    errors = np.array([[1, 10, 100, 1000, 0.1, 10.0]])
    values = [[1, 2], ["a", "b", "c"]]
    figure = checked(sweep_map(["L", "B"], values, errors, "NMSE", [1, "c"]))
    assert_allclose(figure.data[0].z, [[0, 30], [10, -10], [20, 10]], atol=1e-9)
    assert [(*mark.x, *mark.y) for mark in figure.data[1:]] == [(0, 2), (1, 1)]
