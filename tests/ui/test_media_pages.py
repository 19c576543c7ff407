"""What the Image and Audio pages hand to their components is the data itself."""

import io
import json

import numpy as np
import plotly.graph_objects as go
import pytest
import soundfile

import divsbl
from divsbl.media.export import to_bytes
from divsbl.pipelines.api import make_scene
from divsbl.plots import pictures
from divsbl.plots.kept import as_kept
from divsbl.plots.sound import RANGE_DB, Heard, envelope, overview, sounds
from divsbl.ui.components import number_in
from tests.support.charts import well_laid_out
from tests.support.pages import captions, labelled, open_page, ran, traces, upload
from tests.ui.test_pages import scores

PICTURE = {"size": 64, "window": 32, "window_x": 1.0, "sensing": "missing"}
SOUND = {"start": 0.5, "duration": 0.2, "frame": 120, "stretch": 0.03, "stretch_at": 0.25}
EIGHT_BITS = 0.6 / 255


def component(app, key):
    mounted = (element.proto for element in app.get("bidi_component"))
    return next(json.loads(one.json) for one in mounted if one.id.endswith(f"-{key}"))


def pictures_in(app, key, files):
    return [divsbl.load_image(files[panel["picture"]]) for panel in component(app, key)["panels"]]


def test_the_default_methods_recover_all_of_the_picture_and_gamma_lies_on_its_tiles(files):
    link = {"size": 160, "sensing": "missing", "window": 32}
    app, camera = (
        open_page("Image", source="camera", piece=23, **link),
        divsbl.load_sample("camera"),
    )
    run = divsbl.reconstruct(camera, details=True, **link | {"window": None})
    scene = make_scene(camera, link)
    expected = [scene.truth, scene.damaged().clip(0, 1), run.estimate]
    assert pictures_in(app, "pictures", files) == pytest.approx(np.array(expected), abs=EIGHT_BITS)
    assert all(text in scores(app) for text in ("BSBL", "Joint", f"{run.nmse:.3g}"))
    assert "50% was thrown away and noise was added" in captions(app)
    assert "message passing" in captions(app) and "our smooth start" in captions(app)
    assert traces(app, "√γ")[0]["y"] == pytest.approx(np.sqrt(run.pieces[23].gamma), rel=1e-4)
    # Tile 23 is in row 2 and column 3. The zigzag starts right, down-left, down.
    tile = pictures.gamma_map(scene.cutting, run.gamma, scene.indices, 0)[32:48, 48:64]
    assert tile[[0, 0, 1, 2], [0, 1, 0, 0]] == pytest.approx(run.gamma[23, :4])
    (heat,) = pictures_in(app, "gamma", files)
    assert heat[:16, 128:144].mean() < heat[32:48, 64:80].mean() / 2  # the sky, and the head

    ran(labelled(app.segmented_control, "Most rounds").set_value(10))
    longer = divsbl.reconstruct(camera, tol=0, max_iter=10, **link | {"window": None})
    assert f"{longer.nmse:.3g}" in scores(app) and "made to run 10 rounds" in captions(app)


def test_with_a_method_in_a_window_all_are_scored_and_mapped_there(files):
    app = open_page("Image", source="coffee", methods="structomp,joint", view="estimate", **PICTURE)
    picture, gallery = divsbl.load_sample("coffee"), component(app, "errors")
    truth = make_scene(picture, PICTURE).window(PICTURE).truth
    for method, panel in zip(("structomp", "joint"), gallery["panels"][1:], strict=True):
        run = divsbl.reconstruct(picture, method, **PICTURE)
        drawn = divsbl.load_image(files[panel["picture"]])
        assert drawn == pytest.approx(run.estimate, abs=EIGHT_BITS)
        assert panel["note"].startswith(f"{run.metrics['psnr']:.1f} dB")
        assert f"{run.nmse:.3g}" in scores(app)
        error = np.sqrt(np.mean((run.estimate - truth) ** 2, axis=2))
        heat = pictures.heat(error, float(gallery["scale"]["high"]))
        assert np.abs(divsbl.load_image(files[panel["map"]]) - heat).mean() < 0.02
    in_place = pictures_in(app, "pictures", files)[-1][:32, 32:]
    assert in_place == pytest.approx(pictures_in(app, "errors", files)[1])


def test_a_photo_sharpens_round_by_round_and_maps_are_judged(files):
    link = {"source": "camera", "size": 64, "methods": "least-norm,joint"}
    wipe = component(open_page("Image", sharpen=1, **link), "wipe")
    truth = make_scene(divsbl.load_sample("camera"), {"size": 64}).truth
    errors = [
        np.mean((divsbl.load_image(files[step["picture"]]) - truth) ** 2) for step in wipe["rounds"]
    ]
    assert len(errors) > 3 and errors[-1] < 0.8 * errors[0]
    assert float(wipe["rounds"][0]["title"].split()[2]) == pytest.approx(
        -10 * np.log10(errors[0]), abs=0.1
    )
    app = open_page("Image", uncertainty=1, **link)
    assert [bool(panel["map"]) for panel in component(app, "errors")["panels"][1:]] == [0, 1]
    run = divsbl.reconstruct(divsbl.load_sample("camera"), "joint", size=64, details=True)
    coverage = np.mean(np.abs(run.estimate - truth) <= 1.96 * run.std)
    assert any(f"<td>{coverage:.0%}</td>" in html.proto.body for html in app.get("html"))


def test_mri_shows_its_frequencies_and_offers_only_the_methods_that_can_run(files):
    link = {"size": 48, "sensing": "mri", "pattern": "spokes"}
    app = open_page("Image", source="phantom", methods="divsbl,joint", **link)
    run = divsbl.reconstruct(divsbl.load_sample("phantom"), "joint", **link)
    zero_filled = make_scene(divsbl.load_sample("phantom"), link).damaged().clip(0, 1)
    expected = np.array([run.sampled, zero_filled, run.estimate])
    assert pictures_in(app, "pictures", files)[1:] == pytest.approx(expected, abs=EIGHT_BITS)
    offered = labelled(app.multiselect, "Methods").options
    assert offered == ["DivSBL", "Least norm", "Joint (ours)", "Total variation"]
    assert "DivSBL cannot run here" in captions(app) and "not for diagnosis" in captions(app)
    ran(labelled(app.segmented_control, "MRI pattern").set_value("lines"))
    assert "than zero-filling" in captions(app) and traces(app, "Correlations Bᵢ")


def test_gamma_of_a_sound_lies_at_its_second_and_its_pitch():
    time = np.arange(8000)[:, None] / 8000
    tone = np.sin(2 * np.pi * 1000 * time) * (abs(time - 0.6) < 0.05)
    scene = make_scene(divsbl.Audio(tone, 8000), {"frame": 120})
    run = divsbl.reconstruct(divsbl.Audio(tone, 8000), frame=120, details=True)
    heard = Heard(scene, (run.estimate[:, 0], run.std[:, 0]), run.gamma)
    figure = go.Figure(well_laid_out(overview(scene, as_kept(scene), {"divsbl": heard}, 40, 0.95)))
    _, kept, band, _, heat = figure.data
    pitch, moment = np.unravel_index(np.argmax(heat.z), np.shape(heat.z))
    assert (heat.x0 + moment * heat.dx, heat.y0 + pitch * heat.dy) == pytest.approx(
        (0.6, 1), abs=0.05
    )
    assert max(band.y) == pytest.approx((run.estimate + 1.96 * run.std).max(), rel=1e-3)
    frames = as_kept(scene)[:7920].reshape(-1, 120)
    assert frames[40, :60].all() and not frames[:, 60:].any() and max(kept.y) <= 1


def test_every_track_is_the_right_sound_at_the_right_time_and_gain(files):
    settings = SOUND | {"sensing": "missing"}
    data = component(open_page("Audio", methods="sbl,joint", **settings), "player")
    speech = divsbl.load_sample("speech")
    scene = make_scene(speech, settings)
    window, gain = scene.window(settings), 0.8 / np.abs(scene.truth).max()
    expected = {
        "original": (scene, scene.truth),
        "damaged": (scene, scene.damaged()),
        "sbl": (window, divsbl.reconstruct(speech, "sbl", **settings).estimate),
        "joint": (
            scene,
            divsbl.reconstruct(speech, "joint", **settings | {"stretch": None}).estimate,
        ),
    }
    assert [track["name"] for track in data["tracks"]] == list(expected)
    for track in data["tracks"]:
        covered, samples = expected[track["name"]]
        heard, rate = soundfile.read(io.BytesIO(files[track["sound"]]), always_2d=True)
        assert rate == 16_000 and heard == pytest.approx(gain * samples, abs=1e-4)
        assert (track["start"], track["end"]) == pytest.approx(
            (covered.start, covered.start + covered.seconds)
        )
    assert data["stretch"] == pytest.approx(
        {"start": 0.5375, "end": 0.5675, "movable": True}, abs=0.008
    )


def test_the_sound_figure_draws_the_samples_and_their_frequency():
    time = np.arange(1200)[:, None] / 8000
    tones = np.sin(2 * np.pi * np.array([1000, 3000]) * time)
    scene = make_scene(divsbl.Audio(tones, 8000), {"frame": 120})
    figure = sounds(scene, {"sbl": 0.1 * tones}, piece=5)
    go.Figure(figure.to_dict())
    waves = [trace for trace in figure.data if trace.type == "scatter" and trace.mode == "lines"]
    spectra = [trace for trace in figure.data if trace.type == "heatmap"]
    for wave, spectrum, level in zip(waves, spectra, (1, 0.1), strict=True):
        assert np.asarray(wave.y) == pytest.approx(level * tones[:, 1], abs=1e-5)
        assert spectrum.dx * (np.shape(spectrum.z)[1] - 1) == pytest.approx(0.15)
        middle = np.asarray(spectrum.z)[:, 100]
        assert middle.argmax() * spectrum.dy == 3
        assert (middle.max(), middle.min()) == (20 * np.log10(level), -RANGE_DB)
    spans = [(shape.x0, shape.x1) for shape in figure.layout.shapes]
    assert np.allclose(spans, [(0.03, 0.045)] * 4)


def test_the_envelope_is_the_peak_of_each_stretch():
    samples = np.zeros((800, 2))
    samples[3, 0], samples[798, 1] = 0.1, -0.4
    levels, peak = envelope(samples)
    assert (peak, levels[1], levels[-1], levels.sum()) == (0.4, 0.25, 1, 1.25)


def test_heat_maps_share_one_scale_from_black_to_yellow():
    assert pictures.scale_top([np.zeros(9), np.linspace(0, 1, 101)]) == pytest.approx(0.99)
    dark, middle, bright, above = pictures.heat(np.array([[0, 1, 2, 9.0]]), 2)[0]
    assert dark.sum() < 0.1 < middle.sum() < bright.sum() == above.sum()
    assert pictures.uncertainty_map(np.array([[[1.0, 1, 5]]])) == 3


def test_only_numbers_in_range_are_taken_from_the_browser():
    sent = [{"x": 0.3}, {"x": 7}, {"x": -1}, {"x": "1"}, {"x": float("nan")}, {}, None]
    assert [number_in(message, "x", 1.0) for message in sent] == [0.3, 1, 0, 0, 0, 0, 0]


def test_an_uploaded_sound_opens_on_its_loudest_few_seconds(monkeypatch):
    monkeypatch.setattr("divsbl.ui.pages.audio._body", lambda _: None)
    app = open_page("Audio")
    for rate, channels, seconds in ((44_100, 2, 3), (8000, 1, 10)):
        samples = np.full(((seconds + 2) * rate, channels), 0.1)
        samples[rate:-rate] = 0.5
        upload(app, "Use your own", "a.wav", to_bytes(soundfile.write, samples, rate, format="WAV"))
        settings = app.session_state["visitor"].settings["audio"]
        assert (settings["start"], settings.get("duration", 10)) == (1, seconds)
        first_view = dict(settings)
        for source in ("piano", "upload"):
            ran(labelled(app.pills, "Source").set_value(source))
        assert settings == first_view
