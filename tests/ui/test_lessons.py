"""Home and the lessons: their figures and sentences, against runs made here."""

import base64
import io
import re
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
import pytest
from PIL import Image
from streamlit.testing.v1 import AppTest

import divsbl
from divsbl.media.samples import app_folder
from divsbl.plots import lessons as lesson_plots
from divsbl.plots.photos import cropped_to
from divsbl.plots.replay import MOST_FRAMES, replay
from divsbl.settings import specs
from divsbl.solvers.result import Round
from divsbl.ui.lessons import diversity, geometry, neighbours, sensing, theory
from divsbl.ui.lessons.lesson import TERMS
from divsbl.ui.pages.learn import LESSONS
from tests.support.charts import figures


def open_page(name="Learn", **parameters):
    app = AppTest.from_file(str(app_folder() / "app.py"), default_timeout=120)
    if name != "Home":
        app.switch_page(f"pages/{name}.py")
    app.query_params.update({key: str(value) for key, value in parameters.items()})
    app.run()
    assert not app.exception and not app.error and not app.warning
    return app


def press(app, label):
    next(button for button in app.button if button.label.startswith(label)).click().run()
    assert not app.exception
    return app


def answer(app):
    return app.main.columns[1].markdown[-1].value


def traces(figure, name):
    return [trace for trace in figure["data"] if trace.get("name") == name]


def error(estimate, truth):
    return np.sum((estimate - truth) ** 2) / np.sum(truth**2)


def pixels(trace):
    content = base64.b64decode(trace["source"].partition(",")[2])
    return np.asarray(Image.open(io.BytesIO(content))) / 255


def psnr(estimate, truth):
    return -10 * np.log10(np.mean((estimate - truth) ** 2))


def close(drawn, wanted):
    """Figures hold single precision."""
    return np.allclose(drawn, wanted, rtol=1e-4, atol=1e-6)


def test_released_links_keep_their_lessons():
    assert [lesson.title for lesson in LESSONS[:7]] == [
        "Compressed sensing", "The prior", "Watch it learn", "The wrong block size",
        "Why diversify", "How sure is it", "What the theory promises",
    ]  # fmt: skip


@pytest.mark.parametrize("number", range(1, len(LESSONS) + 1))
def test_each_exercise_is_set_up_in_one_click_and_answered(number):
    lesson, app = LESSONS[number - 1], open_page(lesson=number)
    assert all(TERMS[term] in app.main.columns[1].caption[0].value for term in lesson.terms)
    before = [part.proto.json for part in app.main.columns[0].get("bidi_component")]
    for figure in figures(app):
        go.Figure(figure)
    press(app, "Set it up")
    link = {
        name: spec.parse(app.query_params[name])
        for name, spec in specs(lesson.settings).items()
        if name in app.query_params
    }
    assert lesson.settings(**link) == lesson.settings(**lesson.set_up) != lesson.settings()
    assert [part.proto.json for part in app.main.columns[0].get("bidi_component")] != before
    assert answer(press(app, "Show answer")) == lesson.answer(lesson.settings(**link))


def test_next_hides_the_answer_and_an_answer_says_when_it_is_for_other_settings():
    app = press(open_page(lesson=2), "Show answer")
    assert app.slider[0].value == -0.95
    assert answer(app.slider[0].set_value(0.5).run()).startswith("*For the exercise's settings")
    assert dict(press(app, "Previous").query_params) == {}


@pytest.mark.parametrize(("rate", "verdict"), [(0.5, "recovers it well"), (0.02, "fails")])
def test_lesson_1_says_what_happened(rate, verdict):
    app = open_page(sample_rate=rate)
    (figure,) = figures(app)
    data, recovered = (trace["y"] for trace in traces(figure, "Value"))
    x, estimate = traces(figure, "x")[0]["y"], traces(figure, "DivSBL")[0]["y"]
    assert len(traces(figure, "y")[0]["y"]) == round(320 * rate)
    assert np.sum(x**2) == pytest.approx(320 * data.var(), rel=1e-4)
    assert np.sum((recovered - data) ** 2) == pytest.approx(np.sum((estimate - x) ** 2), rel=1e-3)
    assert f"**{verdict}**: NMSE {error(estimate, x):.2g}" in app.caption[0].value
    assert sensing.large_count(np.array([0.1, -3.0, 0.0, 4.0])) == 2


@pytest.mark.parametrize("position", [0, 0.45, 1])
def test_lesson_1s_photo_has_something_to_see(position):
    square = sensing._samples(sensing.Controls(data="photo", position=position))
    assert square.shape == (20, 20) and square.mean() > 0.25 and np.ptp(square) > 0.25


def test_lesson_2_draws_the_covariance():
    matrices, _ = figures(open_page(lesson=2, r=0.5, left=1, middle=1, right=0))
    g, b, product = (trace["z"] for trace in matrices["data"])
    assert close(b[0], 0.5 ** np.arange(12)) and close(np.diag(g)[[0, 5, 11]], [1, 1, 0])
    assert close(product, g @ b @ g)


def test_lesson_3_replays_every_round_from_the_first(problem):
    p = problem(snr=10, sample_rate=0.5)
    result = divsbl.solve(p.phi, p.y, block_size=9, max_iter=80, history=True)
    app = open_page(lesson=3, snr=10, answer=True)
    (figure,) = figures(app)
    assert close(traces(figure, "μ")[0]["y"], result.history[0].mean)
    for frame, step in zip(figure["frames"], result.history, strict=True):
        mean, spread, pruned, matrices, noise, cost, nmse = frame["data"]
        assert close(mean["y"], step.mean) and close(spread["y"] ** 2, step.gamma)
        assert pruned["x"] == [9 * k + 4 for k in range(18) if not step.gamma[9 * k :][:9].any()]
        assert np.isclose(matrices["z"][0, 1], step.r, atol=1e-6).any()
        wanted = [step.noise_var**0.5, step.cost, error(step.mean, p.x)]
        assert close([dot["y"][0] for dot in (noise, cost, nmse)], wanted)
    assert f"{result.noise_std / p.noise_std:.0%} of the true" in answer(app)


def test_a_long_replay_without_a_truth_keeps_its_ends():
    history = [Round(np.full(5, k, dtype=float)) for k in range(500)]
    figure = replay(history, None, None, 2, "structomp")
    assert len(go.Figure(figure.to_dict()).frames) == MOST_FRAMES
    ends = [(frame.name, frame.data[0].y[0]) for frame in (figure.frames[0], figure.frames[-1])]
    assert ends == [("1", 0), ("500", 499)]


def test_lesson_4_measures_the_wasted_variance():
    app = open_page(lesson=4, large=250, answer=True)
    (figure,) = figures(app)
    shading = next(shape for shape in figure["layout"]["shapes"] if "fillcolor" in shape)
    empty = np.ones(500, dtype=bool)
    for left, right in re.findall(r"M([-\d.]+),0H([\d.]+)", shading["path"]):
        empty[round(float(left) + 0.5) : round(float(right) + 0.5)] = False
    for name in ("DivSBL", "BSBL"):
        gamma = traces(figure, name)[-1]["y"] ** 2
        assert f"{name} puts **{gamma[empty].sum() / gamma.sum():.0%}**" in answer(app)


def test_lesson_5s_cause_holds_the_empty_blocks_make_the_difference():
    equal = diversity.Controls(second_r=0.95)
    own, common = (diversity._course(equal, mode) for mode in ("diversified", "common"))
    assert common.error[-1] > 2 * own.error[-1]
    assert common.strength[9] < 0.6 * own.strength[9]
    assert common.empty_left[-1] > own.empty_left[-1] and own.empty_left[0] == 12
    alone = replace(equal, empty_blocks=False)
    tied = [diversity._course(alone, mode).error[-1] for mode in ("diversified", "common")]
    assert tied[0] == pytest.approx(tied[1], rel=0.2)
    (figure,) = figures(open_page(lesson=5, second_r=0.95))
    drawn = [trace["y"] for trace in traces(figure, "One common B")]
    assert close(drawn, [common.error, common.strength, common.empty_left])


def test_lesson_6_counts_the_intervals_that_hold(problem):
    shares = []
    for seed in range(8):
        p = problem(seed=seed, sample_rate=0.5)
        result = divsbl.solve(p.phi, p.y, block_size=6)
        shares.append(np.mean((np.abs(result.mean - p.x) <= 1.959964 * result.std)[p.x != 0]))
    app = open_page(lesson=6)
    assert traces(figures(app)[0], "DivSBL")[0]["y"][-1] == pytest.approx(np.mean(shares))
    assert f"hold {np.mean(shares):.0%} of" in app.caption[0].value
    assert ("too sure" in app.caption[0].value) == (np.mean(shares) < 0.9)


def test_lesson_7_concludes_from_the_trials():
    errors = {1: 0.0, 2: 1e-3, 3: 1e-9, 4: 0.5}
    assert re.match(r"\*\*DivSBL can miss.* 1 of 2 .* 1 of 2 beyond", theory._tally(errors, 2.5))
    assert re.match(r"\*\*The promise is kept.* 1 of 1 .* 1 of 3 ", theory._tally(errors, 2))
    dots = lesson_plots.recovery_bound(errors, 2.5, 1e-6).data[0]
    assert list(dots.y) == [1e-12, 1e-3, 1e-9, 0.5]
    assert list(dots.marker.symbol) == ["circle", "circle", "circle-open", "circle-open"]


@pytest.mark.parametrize("angle", [10, 40, 50, 100, 170])
def test_lesson_8s_shapes_touch_where_the_closed_forms_say(angle):
    phi, y = np.array([[np.cos(np.radians(angle)), np.sin(np.radians(angle))]]), np.array([1.3])
    heaviest = np.abs(phi).argmax()
    assert close(geometry.smallest_sum(phi, y), np.eye(2)[heaviest] * y / phi[0, heaviest])
    assert close(geometry.shortest(phi, y), y * phi[0])


def test_lesson_9_draws_both_runs(problem):
    p, (figure,) = problem(snr=15, sample_rate=0.5), figures(open_page(lesson=9))
    for method, name in (("divsbl", "DivSBL"), ("divsbl-ep", "DivSBL-EP (ours)")):
        result = divsbl.solve(p.phi, p.y, method, block_size=8, history=True)
        estimate, errors, noise = (trace["y"] for trace in traces(figure, name))
        assert close(estimate, result.mean)
        assert close(errors, [error(step.mean, p.x) for step in result.history])
        assert close(noise**2, [step.noise_var for step in result.history])
    assert close(traces(figure, "True σ")[0]["y"], p.noise_std)


def test_lesson_10s_scores_and_errors_are_those_of_its_pictures():
    (figure,) = figures(open_page(lesson=10))
    original, _, *rest = figure["data"]
    titles = [note["text"] for note in figure["layout"]["annotations"] if "PSNR" in note["text"]]
    for title, picture, heat in zip(titles, rest[::2], rest[1::2], strict=True):
        stated = float(re.search(r"PSNR ([\d.]+)", title)[1])
        assert stated == pytest.approx(psnr(pixels(picture), pixels(original)), abs=0.1)
        assert np.allclose(heat["z"], np.abs(pixels(picture) - pixels(original)), atol=0.01)
    steps = np.arange(8) + 2 * (np.arange(8) >= 4)  # rises by 3 at the border, and by 1 elsewhere
    assert neighbours.seam_ratio(np.add.outer(steps, steps), 4) == pytest.approx(3)


def test_home_recovers_its_photo_from_the_share_that_it_states():
    app = open_page("Home", kept=25, photo="coffee", seed=3, sample_rate=0.6)
    dots, recovered, signal, _ = found = figures(app)
    for figure in found:
        go.Figure(figure)
    dots, recovered = pixels(dots["data"][0]), pixels(recovered["data"][0])
    kept = dots.any(axis=2)
    assert kept.mean() == pytest.approx(0.25, abs=0.01)
    assert np.allclose(recovered[kept], dots[kept], atol=0.01)
    photo = cropped_to(divsbl.load_sample("coffee"), 2 / 3)
    small = Image.fromarray(np.uint8(255 * photo)).resize(kept.shape[::-1])
    assert psnr(recovered, np.asarray(small) / 255) > 22
    run = divsbl.reconstruct(divsbl.generate_signal(seed=3), seed=3, sample_rate=0.6)
    assert close(traces(signal, "DivSBL")[0]["y"], run.estimate)


def test_home_refuses_what_no_page_reads():
    app = open_page("Home")
    app.file_uploader[0].set_value(("a.bin", bytes(range(256)), "application/octet-stream")).run()
    assert "not a picture" in app.error[0].value
    assert len(figures(app)) == 4
