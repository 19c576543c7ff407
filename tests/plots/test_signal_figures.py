"""The figures of Signal and Tune hold the data, and are valid Plotly figures."""

import math

import numpy as np
import plotly.graph_objects as go
from numpy.testing import assert_allclose

from divsbl.plots import coefficients, signals
from divsbl.plots.arrival import spectra
from divsbl.plots.error_curve import error_curve
from divsbl.plots.panels import content_of
from divsbl.plots.tuning import sweep_curve, sweep_map
from divsbl.problems.arrival import ANGLES, SensorArray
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


def test_estimates_are_drawn_over_the_truth_with_their_nmse():
    figure = checked(coefficients.estimates(TRUTH, FOUND, start=5))
    assert_allclose(
        [trace.y for trace in figure.data], [TRUTH, FOUND["divsbl"], TRUTH, FOUND["sbl"]]
    )
    assert {trace.x0 for trace in figure.data} == {5}
    assert f"NMSE {1 / 169:.3g}" in titles(figure) and f"NMSE {4 / 169:.3g}" in titles(figure)


def test_errors_are_drawn_on_one_scale():
    notes = dict.fromkeys(FOUND, "")
    figure = checked(signals.comparison(TRUTH, FOUND, notes, start=10))
    for name, method in (("DivSBL", "divsbl"), ("SBL", "sbl")):
        (estimate,), (error,) = named(figure, name), named(figure, f"Error of {name}")
        assert_allclose(estimate.y, FOUND[method])
        assert_allclose(error.y, FOUND[method] - TRUTH)
        assert list(figure.layout[f"yaxis{error.yaxis[1:]}"].range) == [-2, 2]
    assert "cut off" not in titles(figure)


def test_an_error_far_off_the_scale_is_said_to_be():
    found = FOUND | {"least-norm": np.zeros(8)}
    figure = signals.comparison(TRUTH, found, dict.fromkeys(found, ""))
    assert ["cut off" in note.text for note in figure.layout.annotations] == [False, False, True]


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
