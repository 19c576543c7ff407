"""The result view's figure holds what the method learned, in its place."""

import subprocess
import sys

import numpy as np
import plotly.graph_objects as go
import pytest
from numpy.testing import assert_allclose

import divsbl
from divsbl.plots.coefficients import Axis
from divsbl.plots.learned import enlarged, learned
from divsbl.plots.panels import content_of
from divsbl.solvers.result import Result
from divsbl.ui.views.result_view import how_to_read
from tests.support.charts import axis, by_panel, well_laid_out

TRUTH = np.array([0, 0, 3, -4, 0, 0, 12, 0.0])
MEAN = TRUTH + np.eye(8)[2]
GAMMA = np.array([0, 0, 9, 16, 0, 0, 1e6, 1.0])


def ar1(r, size=2):
    return r ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def result_of(mean=MEAN, **fields):
    return Result(np.asarray(mean), noise_std=0.1, n_iter=1, converged=True, **fields)


MATRICES = [np.eye(2), ar1(0.5), np.eye(2), ar1(-0.25)]
FULL = result_of(std=np.ones(8), gamma=GAMMA, correlations=MATRICES)


def checked(figure):
    """The figure, built again with Plotly's validation."""
    content = well_laid_out(content_of(figure))
    return go.Figure(content["data"], content["layout"])


def named(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def titles(figure):
    return " | ".join(note.text for note in figure.layout.annotations)


@pytest.mark.parametrize(("level", "reach", "held"), [(0.95, 1.96, 3), (0.5, 0.6745, 2)])
def test_the_band_has_the_width_of_its_level_and_counts_what_it_holds(level, reach, held):
    figure = checked(learned({"divsbl": FULL}, TRUTH, level=level))
    assert_allclose(figure.data[0].y, np.r_[MEAN + reach, MEAN[::-1] - reach], atol=1e-3)
    assert f"NMSE {1 / 169:.3g} · {level:.0%} band holds {held} of 3" in titles(figure)
    assert list(named(figure, "Truth, missed")[0].x) == [2] * (3 - held)


def test_each_matrix_stands_under_its_block_and_pruned_blocks_are_grey():
    figure = checked(learned({"divsbl": FULL}, axis=Axis("kHz", 10, 2)))
    (cells,) = named(figure, "Correlations Bᵢ")
    gap = np.full((2, 2), np.nan)
    assert_allclose(cells.z, np.hstack([gap, MATRICES[1], gap, MATRICES[3]]))
    assert (cells.x0, cells.dx, cells.zmin, cells.zmax) == (10, 2, -1, 1)
    paths = {shape.name: shape.path for shape in figure.layout.shapes}
    assert paths["pruned"] == "M9.0,0H13.0V1H9.0ZM17.0,0H21.0V1H17.0Z"
    assert paths["borders"].count("M") == 5
    assert figure.layout.meta["regions"][3] == {"name": "block 3", "x": (21, 25)}
    assert "r = -0.25" in titles(checked(enlarged({"divsbl": FULL}, 3)))


@pytest.mark.parametrize("is_spectrum", [False, True])
def test_gamma_is_never_clipped_and_a_method_beside_has_the_same_scales(is_spectrum):
    results = {"sbl": result_of(gamma=GAMMA / 100), "divsbl": FULL, "least-norm": result_of()}
    figure = checked(learned(results, TRUTH, axis=Axis(is_spectrum=is_spectrum)))
    assert [bool(traces) for traces in by_panel(figure)] == [1, 1, 1, 1, 1, 0, 0, 1, 0]
    assert axis(figure, "y4")["range"] == axis(figure, "y5")["range"]
    low, high = axis(figure, "y")["range"]
    assert -7 < low < -4 - 1.96 and 12 + 1.96 < high < 15  # the band of the second method
    top = axis(figure, "y4")["range"][1]
    assert 1000 < (10**top if is_spectrum else top) < 1600
    assert (axis(figure, "y2")["matches"], axis(figure, "x2")["matches"]) == ("y", "x")


@pytest.mark.parametrize(("size", "shape"), [(1, None), (8, (1, 512)), (1000, (63, 256))])
def test_thousands_of_coefficients_stay_light_at_any_block_size(size, shape):
    lengths = np.diff([*range(0, 4096, size), 4096])
    matrices = [ar1(0.9, length) for length in lengths]
    figure = result_of(np.ones(4096), gamma=np.ones(4096), correlations=matrices).plot()
    heatmaps = [np.asarray(trace.z) for trace in figure.data if trace.type == "heatmap"]
    assert [cells.shape for cells in heatmaps] == [shape] * bool(shape)
    if size == 8:
        assert_allclose(heatmaps[0], 0.9, rtol=1e-6)
    elif size == 1000:
        assert_allclose(heatmaps[0][:, 63:125].diagonal(), 1)


def test_a_narrow_block_among_thousands_keeps_its_colour():
    mean, matrices = np.full(65_536, 1e-3), [ar1(0.0, 8)] * 8192
    mean[40_040:40_048], matrices[5005] = 1, ar1(0.9, 8)
    heatmap = result_of(mean, gamma=mean**2, correlations=matrices).plot().data[-1]
    (cells,) = np.asarray(heatmap.z)
    assert len(cells) <= 512 and np.count_nonzero(cells) == 1 and cells.max() == np.float32(0.9)
    assert abs(heatmap.x0 + heatmap.dx * cells.argmax() - 40_044) <= heatmap.dx / 2


@pytest.mark.parametrize(("count", "as_matrices"), [(32, True), (33, False)])
def test_the_caption_speaks_of_matrices_only_where_they_are_drawn(count, as_matrices):
    result = result_of(np.ones(2 * count), correlations=[ar1(0.5)] * count)
    results = {"divsbl": result, "bsbl": result}
    heatmap = go.Figure(content_of(learned(results))).data[-1]
    assert (heatmap.name == "Correlations Bᵢ") == as_matrices
    assert ("Red in Bᵢ" in how_to_read(results)) == as_matrices


def test_plot_draws_groups_one_after_another():
    groups, matrices = np.array([0, 1, 2, 2, 0]), [ar1(0.5), np.eye(1), ar1(-0.25)]
    figure = result_of(np.arange(5.0), correlations=matrices, groups=groups).plot()
    assert_allclose(figure.data[0].y, [0, 4, 1, 2, 3])
    assert_allclose(figure.data[1].z, [[1, 0.5, 1, 1, -0.25], [0.5, 1, np.nan, -0.25, 1]])


def test_plot_of_a_point_estimate_and_of_several_complex_vectors():
    assert [trace.name for trace in result_of().plot().data] == ["Estimate"]
    truth = np.c_[TRUTH, 1j * TRUTH[::-1]]
    result = result_of(truth, std=np.full((8, 2), 2**0.5))
    figure = result.plot(truth, vector=1, imaginary=True)
    assert_allclose(figure.data[0].y[:8], TRUTH[::-1] + 1.96, atol=1e-3)
    assert figure.layout.xaxis.title.text.endswith("imaginary part, vector 1")
    for wrong in ({"truth": TRUTH}, {"vector": 2}):
        with pytest.raises(divsbl.InputError, match=next(iter(wrong))):
            result.plot(**wrong)


def test_importing_the_library_loads_no_plotly():
    program = "import sys, divsbl; sys.exit('plotly' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
