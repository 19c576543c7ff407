"""The Tune page, without a browser."""

import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

import divsbl
from divsbl.pipelines.recipe import method_specs
from divsbl.solvers.registry import offered
from tests.support.charts import figures
from tests.support.pages import html_of, labelled, open_page, ran, traces

SMALL = {"length": 48, "blocks": 2, "block_length": 5}


def nmse_shown(app):
    return float(labelled(app.metric, "NMSE").value)


def advice(app):
    return " ".join(element.value for element in app.markdown).replace("\\", "")


def test_every_option_of_every_method_has_a_control():
    app = open_page("Tune", tool="pins", **SMALL, **{"horseshoe.max_iter": 20})
    for method in offered():
        ran(labelled(app.selectbox, "Method").set_value(method))
        keys = {re.sub(r"/\d+$", "", getattr(part, "key", None) or "") for part in app.sidebar}
        assert {f"signal/{name}" for name in method_specs(method)} <= keys
        assert app.metric or "pictures" in app.info[0].value  # it runs, or says why not


def test_a_clear_gain_is_offered_and_applying_it_helps():
    app = open_page("Tune", method="bsbl", block_size=48, seeds=8, **SMALL)
    before = nmse_shown(app)
    assert "more than chance" in advice(app)
    ran(labelled(app.button, "Apply the best").click())
    assert nmse_shown(app) < before
    assert "Keep the current setting" in advice(app)
    assert not [button for button in app.button if button.label.startswith("Apply")]


def test_the_seed_is_the_problems_and_sweeps_start_from_it():
    app = open_page("Tune", method="sbl", x="snr", seeds=1, **SMALL)
    (seed,) = [box for box in app.number_input if box.label == "Seed"]
    ran(seed.set_value(3))
    x = divsbl.generate_signal(seed=3, **SMALL)
    expected = [divsbl.reconstruct(x, "sbl", seed=3, snr=snr).nmse for snr in (0, 20, 60)]
    assert nmse_shown(app) == pytest.approx(expected[1], rel=0.01)
    assert np.array(traces(app, "NMSE")[0]["y"])[[0, 4, -1]] == pytest.approx(expected)


def test_pins_show_labels_and_mark_what_differs():
    app = open_page("Tune", tool="pins", **SMALL)
    ran(labelled(app.button, "Pin").click())
    ran(labelled(app.slider, "Preset block").set_value(5))
    ran(labelled(app.button, "Pin").click())
    table = html_of(app, "<th>Run")
    marked = re.findall(r"<td>([^<]+)</td><td><mark>(\w+)</mark></td><td><mark>(\w+)", table)
    assert marked == [("Preset block size L", "8", "5")]
    assert "_" not in table and "divsbl." not in table


def test_a_suggestion_is_applied():
    app = open_page("Tune", tool="suggest", method="group-lasso", **SMALL)
    ran(labelled(app.button, "Suggest").click())
    suggested = int(re.search(r"size L = (\d+)", advice(app))[1])
    ran(labelled(app.button, "Apply the suggestion").click())
    assert labelled(app.slider, "Preset block").value == suggested


@pytest.mark.parametrize("method", ["least-norm", "linear"])
def test_a_pictures_problem_shows_the_picture(method):
    app = open_page("Tune", problem="image", source="camera", size=32, method=method, tool="pins")
    run = divsbl.reconstruct(divsbl.load_sample("camera"), method, size=32)
    source = figures(app)[0]["data"][1]["source"]
    shown = np.asarray(Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2])))) / 255
    assert np.abs(shown - run.estimate).max() < 0.003
    assert nmse_shown(app) == pytest.approx(run.nmse, rel=0.01)


def test_a_function_has_a_round_limit_only_if_it_names_one():
    divsbl.register_method("plain", lambda phi, y: phi.T @ y)
    divsbl.register_method("loop", lambda phi, y, max_iter=9: phi.T @ y)
    for method, has_limit in (("plain", False), ("loop", True)):
        app = open_page("Tune", method=method, seeds=1, **SMALL)
        keys = " ".join(getattr(part, "key", None) or "" for part in app.sidebar)
        assert (f"{method}.max_iter" in keys) == has_limit
        swept = {"Most rounds", "max_iter"} & set(labelled(app.selectbox, "Sweep").options)
        assert bool(swept) == has_limit
