"""The Signal page, without a browser."""

import base64
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import divsbl
from divsbl.media.export import to_bytes
from divsbl.solvers.diagnosis.held_out import held_out_error
from divsbl.solvers.registry import label
from divsbl.ui.work import extras
from tests.support.charts import figures
from tests.support.pages import (
    captions,
    component_data,
    html_of,
    labelled,
    open_page,
    ran,
    traces,
    upload,
)

SMALL = {"length": 48, "blocks": 2, "block_length": 5}
X = divsbl.generate_signal(**SMALL)


def ranking(app):
    """The (method, score) in each row."""
    rows = re.findall(r"<tr><td>(.*?)</td><td>(.*?)</td>", html_of(app, "<th>Method"))
    cells = [[re.sub(r"<.*?>|●|&nbsp;", "", cell) for cell in row] for row in rows]
    return [(name, float(score)) for name, score in cells]


def filled_in(app):
    """Rerun, as the browser would, until the curve and the checks have come."""
    while component_data(app, "later")["wait"]:
        assert app.session_state["visitor"].jobs[extras.SLOT].wait(120)  # a rerun would drop it
        ran(app)
    return app


def own(methods, **arrays):
    app = open_page("Signal", methods=methods, **SMALL)
    ran(labelled(app.pills, "Source").set_value("measurements"))
    return upload(app, "Matrix", "mine.npz", to_bytes(np.savez, **arrays))


def view(app, name):
    app.session_state["visitor"].settings["signal"]["view"] = name
    assert not ran(app).error
    return app


def test_the_ranking_is_sorted_and_the_errors_are_the_librarys():
    methods = ["bsbl", "sbl", "least-norm", "linear"]
    link = {"methods": ",".join([*methods, "tv"]), "sensing": "binary", "view": "estimate"}
    app = open_page("Signal", **link, **SMALL)
    runs = [divsbl.reconstruct(X, method, snr=20, sensing="binary") for method in methods]
    runs.sort(key=lambda run: run.nmse)
    assert ranking(app)[:-1] == [(label(run.method), float(f"{run.nmse:.3g}")) for run in runs]
    for run in runs:
        assert_allclose(
            traces(app, f"Error of {label(run.method)}")[0]["y"], run.estimate - X, atol=1e-4
        )
    assert "pictures" in captions(app)  # why total variation did not run


def test_the_curve_is_the_error_of_this_problem_and_follows_the_slider(monkeypatch):
    monkeypatch.setattr(extras, "is_served", lambda: True)
    app = filled_in(open_page("Signal", methods="sbl", sample_rate=0.55, **SMALL))
    (curve,) = [t for t in traces(app, "SBL") if t["mode"] == "lines" and "x" in t]
    assert len(curve["x"]) == 10 and 0.55 in curve["x"]
    expected = [divsbl.reconstruct(X, "sbl", snr=20, sample_rate=rate).nmse for rate in curve["x"]]
    assert_allclose(curve["y"], expected)
    ran(labelled(app.slider, "Sample rate").set_value(0.6))
    assert "Working out" not in captions(app)
    ran(labelled(app.select_slider, "SNR").set_value(30.0))
    assert figures(app)[1]["layout"]["xaxis"]["title"]["text"] == "SNR (dB)"
    assert "checks find nothing" in captions(filled_in(app)) or app.warning


def test_a_drawing_in_a_link_is_recovered_from_the_samples_that_are_left():
    link = {"source": "drawn", "drawing": "3abcZ", "length": 32, "sensing": "missing", "snr": "inf"}
    app = open_page("Signal", methods="least-norm", **link)
    drawn = np.r_[0, 0, 0, 1, 2, 3, -26, np.zeros(25)]
    assert component_data(app, "pad") == {"values": drawn.tolist(), "blockSize": 8}
    (left,) = traces(app, "Measured")
    assert len(left["x"]) == 16
    assert_allclose(left["y"], drawn[np.array(left["x"], int)])


def test_the_tabs_show_the_product_the_rounds_and_local_variances(problem):
    app = open_page("Signal", methods="divsbl,joint", view="measurement", beside="joint", **SMALL)
    p, sent = problem(sample_rate=0.5, **SMALL), component_data(app, "product")
    phi = np.frombuffer(base64.b64decode(sent["phi"][0]), np.int8).reshape(24, 48)
    assert_allclose(phi / 127, p.phi / abs(p.phi).max(), atol=0.004)
    assert f"{p.phi[5] @ X:.3g}" in sent["sums"][5] and f"5 is {p.y[5]:.3g}" in sent["sums"][5]
    history = divsbl.solve(p.phi, p.y, history=True).history
    frames = figures(view(app, "replay"))[-1]["frames"]
    for place in (0, -1):
        assert_allclose(frames[place]["data"][0]["y"], history[place].mean, atol=1e-4)
    gamma = divsbl.reconstruct(X, "joint", snr=20, details=True).pieces[0].gamma
    assert_allclose(traces(view(app, "gamma"), "√γ")[1]["y"], np.sqrt(gamma), rtol=1e-4)


def test_without_a_truth_held_out_error_ranks_and_a_remedy_is_one_click(problem):
    p = problem(sample_rate=1, snr=30, **SMALL)
    y = p.y + 40 * (np.arange(48) == 7)
    app = own("sbl,least-norm", phi=p.phi, y=y)
    errors = [held_out_error(p.phi, y, divsbl.solve(p.phi, y, m)) for m in ("sbl", "least-norm")]
    assert [score for _, score in ranking(app)] == pytest.approx(sorted(errors), rel=0.01)
    (sentence,) = divsbl.diagnose(p.phi, y, divsbl.solve(p.phi, y, "sbl"))
    assert sentence in app.warning[0].value.replace("\\", "")
    ran(labelled(app.button, "Set outliers aside").click())
    assert list(traces(app, "Set aside")[0]["x"]) == [7]
    assert labelled(app.toggle, "Set outliers aside").value


def test_complex_measurements_of_several_vectors():
    rng = np.random.default_rng(0)
    phi = rng.standard_normal((12, 16)) + 1j * rng.standard_normal((12, 16))
    x = np.pad(rng.standard_normal((4, 3)) * (1 + 2j), ((4, 8), (0, 0)))
    app = own("divsbl,group-lasso", phi=phi, y=phi @ x + 0.01, x=x)
    assert "DivSBL" in app.error[0].value or "divsbl" in app.error[0].value  # names one that can
    app.session_state["visitor"].settings["signal"].update(
        methods="divsbl", part="imaginary", vector=3
    )
    for name in ("gamma", "correlations", "intervals", "replay", "measurement", "scores", "export"):
        view(app, name)
    expected = divsbl.solve(phi, phi @ x + 0.01).mean
    assert_allclose(traces(app, "DivSBL")[0]["y"], expected[:, 2].imag, atol=1e-5)


def test_a_sparse_matrix_with_groups(problem):
    p, words = problem(**SMALL), np.array(["a", "b", "c"])[np.arange(48) % 3]
    app = open_page("Signal", methods="bsbl", **SMALL)
    ran(labelled(app.pills, "Source").set_value("measurements"))
    upload(app, "Matrix", "phi.npz", to_bytes(sparse.save_npz, sparse.csr_array(p.phi)))
    upload(app, "Groups", "groups.txt", "\n".join(words).encode())
    upload(app, "Measurements", "y.npy", to_bytes(np.save, p.y))
    expected = divsbl.solve(p.phi, p.y, "bsbl", groups=words).mean[np.argsort(words, kind="stable")]
    assert_allclose(traces(app, "BSBL")[0]["y"], expected, atol=1e-4)


def test_gaps_are_filled_only_on_request():
    wave = np.cos(np.pi * 4 * (np.arange(64) + 0.5) / 64)
    rows = [f"{k}," if k in (20, 21) else f"{k},{value}" for k, value in enumerate(wave)]
    app = open_page("Signal", methods="sbl", **SMALL)
    upload(app, "Use your own", "wave.csv", "\n".join(["time,wave", *rows]).encode())
    assert "row 22" in app.error[0].value and not figures(app)
    close_up = traces(ran(labelled(app.button, "Fill the gaps").click()), "Mended")[-1]
    assert app.title[0].value == "Repair"
    assert_allclose(close_up["y"], wave, atol=0.01)


def test_the_array_example_sets_the_beamformer_beside_the_methods():
    app = open_page("Signal", source="arrival", methods="divsbl")
    beamformer, ours = (note["text"] for note in figures(app)[0]["layout"]["annotations"])
    assert "beamformer" in beamformer and "does not tell" in beamformer
    assert "tells them apart" in ours


def test_the_variances_of_several_complex_vectors_fit_their_axis():
    figure = figures(open_page("Signal", source="arrival", methods="sbl", view="gamma"))[1]
    assert figure["layout"]["yaxis2"]["title"]["text"] == "√γ"
    assert 0.8 < max(figure["data"][-1]["y"]) <= figure["layout"]["yaxis2"]["range"][1]


def test_the_bare_address_opens_on_the_ranking_of_the_means_and_a_link_keeps_seed_0():
    app = open_page("Signal")
    assert [name for name, _ in ranking(app)][:4] == ["DivSBL-EP (ours)", "DivSBL", "BSBL", "SBL"]
    ran(labelled(app.number_input, "Seed").set_value(0))
    assert app.query_params["seed"] in ("0", ["0"])  # so that a copy of it is not the bare address
    expected = divsbl.reconstruct(divsbl.generate_signal(), "sbl", snr=20).nmse
    assert dict(ranking(open_page("Signal", snr=20)))["SBL"] == pytest.approx(expected, rel=0.01)


def test_the_examples_show_what_they_are_named_for():
    app = open_page("Signal", **SMALL)

    def errors(example):
        return dict(ranking(ran(labelled(app.pills, "Examples").set_value(example))))

    wins, loses, bounded = map(errors, ("Wins: L too large", "Loses: low SNR", "Non-negative"))
    assert wins["DivSBL"] < min(wins["BSBL"] / 3, wins["SBL"])
    assert loses["DivSBL"] > max(2 * loses["BSBL"], loses["SBL"])
    assert min(traces(app, "DivSBL")[0]["y"]) >= 0
    free = dict(ranking(ran(labelled(app.toggle, "Non-negative").set_value(False))))
    assert bounded["DivSBL"] < 0.8 * free["DivSBL"]


def test_the_error_against_the_block_size(monkeypatch):
    monkeypatch.setattr(extras, "is_served", lambda: True)
    app = filled_in(open_page("Signal", methods="bsbl,sbl", block_size=5, **SMALL))
    blocked, flat, _ = figures(app)[1]["data"]
    sizes = [1, 2, 4, 5, 8, 16, 32, 64]
    expected = [divsbl.reconstruct(X, "bsbl", snr=20, block_size=size).nmse for size in sizes]
    assert_allclose([blocked["x"], blocked["y"]], [np.log2(sizes), expected])
    assert_allclose(flat["y"], divsbl.reconstruct(X, "sbl", snr=20).nmse)


def test_a_users_methods_are_shown_and_one_that_fails_is_named():
    divsbl.register_method("mine", lambda phi, y: np.linalg.pinv(phi) @ y)
    divsbl.register_method("broken", lambda phi, y: 1 / 0)
    app = open_page("Signal")
    assert "broken failed" in app.error[0].value and {"mine", "DivSBL"} <= dict(ranking(app)).keys()
    for page, link in {"Image": {"size": 16}, "Audio": {"duration": 0.03, "frame": 120}}.items():
        app = open_page(page, methods="mine,broken,sbl", show="mine", **link)
        assert "broken failed" in app.error[0].value and traces(app, "mine")
    assert not open_page("Tune", method="mine").warning


def test_the_x_in_the_file_of_phi_scores_a_y_from_another_file(problem):
    p = problem(**SMALL)
    app = upload(own("sbl", phi=p.phi, x=p.x), "Measurements", "y.npy", to_bytes(np.save, p.y))
    expected = divsbl.nmse(divsbl.solve(p.phi, p.y, "sbl").mean, p.x)
    assert ranking(app)[0][1] == pytest.approx(expected, rel=0.01) and "true x" in captions(app)
    app = upload(own("sbl", phi=p.phi, x=p.x[:9]), "Measurements", "y.npy", to_bytes(np.save, p.y))
    assert "Held-out" in html_of(app, "<th>Method")  # an x of another length is something else


def test_the_rounds_of_a_pictures_tile_are_replayed():
    link = {"source": "camera", "size": 32, "piece": 2, "view": "replay"}
    frames = figures(open_page("Image", methods="sbl", **link))[-1]["frames"]
    run = divsbl.reconstruct(divsbl.load_sample("camera"), "sbl", size=32, details=True)
    assert_allclose(frames[-1]["data"][0]["y"], run.pieces[2].mean, atol=1e-4)
