"""Home and the lessons: their figures and sentences, against runs made here."""

import base64
import contextlib
import io
import re
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
import pytest
from PIL import Image
from scipy.stats import norm
from streamlit.testing.v1 import AppTest

import divsbl
from divsbl.media.samples import app_folder
from divsbl.plots import lessons as lesson_plots
from divsbl.plots.photos import cropped_to
from divsbl.plots.replay import MOST_FRAMES, replay
from divsbl.problems.phase_transition import donoho_tanner
from divsbl.settings import specs
from divsbl.solvers.result import Round
from divsbl.ui.lessons import (
    diversity,
    geometry,
    matrices,
    mri,
    neighbours,
    phase_diagram,
    sensing,
    theory,
)
from divsbl.ui.lessons.lesson import TERMS
from divsbl.ui.pages.learn import COURSE, LESSONS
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
    return app.main.columns[-1].markdown[-1].value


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
    assert [lesson.title for lesson in LESSONS[:10]] == [
        "Compressed sensing", "The prior", "Watch it learn", "The wrong block size",
        "Why diversify", "How sure is it", "What the theory promises", "Why sparsity works",
        "Fitting against averaging", "What neighbours know",
    ]  # fmt: skip


@pytest.mark.parametrize("number", range(1, len(LESSONS) + 1))
def test_each_exercise_is_set_up_in_one_click_and_answered(number):
    lesson, app = LESSONS[number - 1], open_page(lesson=number)
    assert all(TERMS[term] in app.main.columns[-1].caption[0].value for term in lesson.terms)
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
    printed = assert_the_code_prints_the_pages_numbers(app)
    if lesson is phase_diagram.LESSON:
        assert "basis pursuit" in printed and printed.strip() in answer(app)
    elif lesson is mri.LESSON:
        title = figures(app)[0]["layout"]["annotations"][2]["text"]
        assert printed.endswith(f"Recovered: {title.partition('<br>')[2]}\n")


def assert_the_code_prints_the_pages_numbers(app):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(app.code[0].value, {})
    notes = [note["text"] for figure in figures(app) for note in figure["layout"]["annotations"]]
    shown = " ".join([*(caption.value for caption in app.caption), answer(app), *notes])
    number = re.compile(r"\d+(?:\.\d+)?(?:e-\d+)?%?")
    found = number.findall(printed.getvalue())
    assert found and set(found) <= set(number.findall(shown)), (printed.getvalue(), shown)
    assert not re.search(r"from divsbl|divsbl\.\w+\.", app.code[0].value)  # public names only
    return printed.getvalue()


@pytest.mark.parametrize(
    "link",
    [
        {"lesson": 1, "data": "photo", "position": 0.2, "snr": "inf"},
        {"lesson": 5, "toeplitz": False, "constraint": "none", "empty_blocks": False, "seed": 4},
        {"lesson": 11, "lines": "none", "painted": "96.96.30.1_90.90.4.0"},
        {"lesson": 14, "y": -2.5, "noise_std": 0.7},
    ],
)
def test_the_code_follows_the_controls(link):
    assert_the_code_prints_the_pages_numbers(open_page(**link, answer=True))


def test_next_follows_the_course_and_the_contents_list_it_all():
    assert sorted(COURSE) == list(range(1, len(LESSONS) + 1))
    app = press(open_page(), "Next")
    assert app.title[0].value == "Why sparsity works" and app.query_params["lesson"] == "8"
    listed = [button.label.strip("*") for button in app.sidebar.button][: len(COURSE)]
    assert listed == [LESSONS[number - 1].title for number in COURSE]
    assert press(app, "Why the evidence").query_params["lesson"] == "14"


def test_dual_ascent_is_offered_only_where_it_matters():
    assert not open_page(lesson=5).selectbox
    assert open_page(lesson=5, toeplitz=False).selectbox[0].label == "Dual ascent"


def test_lesson_3_speaks_of_no_blocks_when_there_are_none():
    assert "entries are pruned" in open_page(lesson=3, block_size=1).main.caption[0].value


def test_next_hides_the_answer_and_an_answer_says_when_it_is_for_other_settings():
    app = press(open_page(lesson=2), "Show answer")
    assert app.slider[0].value == -0.95
    assert answer(app.slider[0].set_value(0.5).run()).startswith("*For the exercise's settings")
    assert dict(press(app, "Previous").query_params) == {"lesson": "11"}


@pytest.mark.parametrize(("rate", "verdict"), [(0.5, "recovers it well"), (0.02, "fails")])
def test_lesson_1_says_what_happened(rate, verdict):
    app = open_page(sample_rate=rate)
    (figure,) = figures(app)
    data, recovered = (trace["y"] for trace in traces(figure, "Value"))
    x, estimate = traces(figure, "x")[0]["y"], traces(figure, "DivSBL")[0]["y"]
    assert len(traces(figure, "y")[0]["y"]) == round(320 * rate)
    assert np.sum(x**2) == pytest.approx(320 * data.var(), rel=1e-4)
    assert np.sum((recovered - data) ** 2) == pytest.approx(np.sum((estimate - x) ** 2), rel=1e-3)
    assert f"**{verdict}**: NMSE {error(estimate, x):.2g}" in app.main.caption[0].value
    assert sensing.large_count(np.array([0.1, -3.0, 0.0, 4.0])) == 2


@pytest.mark.parametrize("position", [0, 0.45, 1])
def test_lesson_1s_photo_has_something_to_see(position):
    square = sensing._samples(sensing.Controls(data="photo", position=position))
    assert square.shape == (20, 20) and square.mean() > 0.25 and np.ptp(square) > 0.25


def test_lesson_2_draws_the_covariance():
    panels, _ = figures(open_page(lesson=2, r=0.5, left=1, middle=1, right=0))
    g, b, product = (trace["z"] for trace in panels["data"])
    assert close(b[0], 0.5 ** np.arange(12)) and close(np.diag(g)[[0, 5, 11]], [1, 1, 0])
    assert close(product, g @ b @ g)


def test_lesson_3_replays_every_round_from_the_first(problem):
    p = problem(snr=10, sample_rate=0.5)
    result = divsbl.solve(p.phi, p.y, block_size=9, max_iter=80, history=True)
    app = open_page(lesson=3, snr=10, answer=True)
    (figure,) = figures(app)
    assert close(traces(figure, "μ")[0]["y"], result.history[0].mean)
    for frame, step in zip(figure["frames"], result.history, strict=True):
        mean, spread, pruned, blocks, noise, cost, nmse = frame["data"]
        assert close(mean["y"], step.mean) and close(spread["y"] ** 2, step.gamma)
        assert pruned["x"] == [9 * k + 4 for k in range(18) if not step.gamma[9 * k :][:9].any()]
        assert np.isclose(blocks["z"][0, 1], step.r, atol=1e-6).any()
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
    assert f"hold {np.mean(shares):.0%} of" in app.main.caption[0].value
    assert app.selectbox[0].options == ["Uneven blocks", "Equal blocks"]
    assert ("too sure" in app.main.caption[0].value) == (np.mean(shares) < 0.9)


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
    p = problem(snr=15, sample_rate=0.5)
    for method, name in (("divsbl", "DivSBL"), ("divsbl-ep", "DivSBL-EP (ours)")):
        view, figure = figures(open_page(lesson=9, averaged=method == "divsbl-ep"))
        result = divsbl.solve(p.phi, p.y, method, block_size=8, history=True)
        errors, noise = (trace["y"] for trace in traces(figure, name))
        assert close(traces(view, name)[0]["y"], result.mean)
        assert close(errors, [error(step.mean, p.x) for step in result.history])
        assert close(noise**2, [step.noise_var for step in result.history])
    assert close(traces(figure, "True σ")[0]["y"], p.noise_std)


@pytest.mark.parametrize("number", [9, 12])
def test_a_lesson_with_the_result_view_explains_its_marks(number):
    app = open_page(lesson=number)
    assert any(traces(figure, "Truth, missed") for figure in figures(app))
    assert "crosses those outside the band" in app.main.caption[0].value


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


def test_even_lines_fold_the_head_into_equal_copies():
    head, (figure,) = divsbl.load_sample("head"), figures(open_page(lesson=11, centre=0))
    _, zero_filled, _, copies = figure["data"]
    folded = sum(np.roll(head, shift, axis=0) for shift in (0, 64, 128)) / 3
    assert np.allclose(pixels(zero_filled), folded, atol=0.005)
    assert close(copies["y"], np.arange(-96, 96) % 64 == 0)


def test_as_many_random_lines_are_recovered_better_than_they_are_zero_filled():
    even, random = (mri.kept_by(mri.Controls(lines=how)) for how in ("evenly", "at random"))
    assert abs(even.sum() - random.sum()) <= 192 and (even != random).any()
    head, (figure,) = divsbl.load_sample("head"), figures(open_page(lesson=11, lines="at random"))
    kept, zero_filled, recovered = map(pixels, figure["data"][:3])
    assert np.array_equal(kept > 0.4, random)
    assert psnr(recovered, head) > psnr(zero_filled, head) + 2
    shown = float(figure["layout"]["annotations"][2]["text"].split("NMSE ")[1])
    assert shown == pytest.approx(divsbl.nmse(recovered, head), rel=0.1)


def test_coherence_and_singular_values_of_a_pair_of_columns():
    phi = np.array([[1, -0.6], [0, 0.8]])
    assert matrices.coherence(phi) == pytest.approx(0.6)
    assert close(matrices.singular_values(phi, 2), np.sqrt([1.6, 0.4]))


def test_the_curve_agrees_with_the_statistical_dimension():
    """Amelunxen, Lotz, McCoy and Tropp (2014) give M/N for each K/N by another route."""
    z = np.linspace(0, 6, 6001)
    excess = 2 * ((1 + z**2) * norm.sf(z) - z * norm.pdf(z))
    for sparsity in (0.02, 0.2, 0.6):
        rate = np.min(sparsity * (1 + z**2) + (1 - sparsity) * excess)
        assert np.interp(rate, *donoho_tanner()) == pytest.approx(sparsity / rate, abs=1e-3)


def test_the_diagram_shows_the_trials_that_are_done():
    app = open_page(lesson=13, block_length=1, answer=True).run()
    cells = [trace["z"] for trace in figures(app)[0]["data"] if trace["type"] == "heatmap"]
    assert np.isnan(np.delete(cells, 3, axis=2)).all() and "14% done" in app.main.caption[0].value
    pursuit, _, sbl, ours = np.array(cells)[:, :, 3]
    assert list(pursuit[phase_diagram.SHARES < 0.25]) == [1, 1] and not pursuit[-3:].any()
    assert f"DivSBL finds {3 * ours.sum():.0f}, SBL {3 * sbl.sum():.0f}," in answer(app)


def test_divsbl_passes_the_others_when_the_non_zeros_come_in_blocks():
    columns = [phase_diagram.Column(0.5, seed, 4, 3e-3) for seed in range(2)]
    *others, ours = sum(phase_diagram.successes(None, column) for column in columns).sum(axis=1)
    assert ours > max(others)


@pytest.mark.parametrize(("y", "best"), [(2.0, 3.0), (-1.0, 0.0), (0.3, 0.0)])
def test_the_evidence_is_a_normal_density_with_its_peak_marked(y, best):
    (figure,) = figures(open_page(lesson=14, y=y))
    fit, complexity, total = (traces(figure, n)[0] for n in ("Fit", "Complexity", "Their sum"))
    assert close(total["y"], norm.logpdf(y, scale=np.sqrt(total["x"] + 1)))
    assert close(fit["y"] + complexity["y"], total["y"]) and (np.diff(fit["y"]) > 0).all()
    assert traces(figure, "Best")[0]["x"] == [best] == [total["x"][total["y"].argmax()]]


def test_home_recovers_its_photo_from_the_share_that_it_states():
    app = open_page("Home", kept=25, photo="coffee", seed=3, sample_rate=0.6)
    dots, recovered, signal = found = figures(app)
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
    assert len(figures(app)) == 3
