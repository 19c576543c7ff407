"""What the Image and Audio pages hand to their components is the data itself."""

import io
import json

import numpy as np
import plotly.graph_objects as go
import pytest
import soundfile

import divsbl
from divsbl.pipelines.api import make_scene
from divsbl.plots import pictures
from divsbl.plots.sound import RANGE_DB, envelope, sounds
from divsbl.ui.components import number_in
from divsbl.ui.views import picture_views, player
from tests.support.pages import open_page
from tests.ui.test_pages import scores

PICTURE = {"size": 64, "window": 32, "window_x": 1.0, "sensing": "missing"}
SOUND = {"start": 0.5, "duration": 0.2, "frame": 120, "stretch": 0.03, "stretch_at": 0.25}
EIGHT_BITS = 0.6 / 255


@pytest.fixture
def files(monkeypatch):
    """Every file that a page serves, by its address."""
    found = {}

    def served(content, mimetype, name):
        found[name] = content
        return name

    for module in (picture_views, player):
        monkeypatch.setattr(module, "served", served)
    return found


def component(app, name):
    mounted = (element.proto for element in app.get("bidi_component"))
    return next(json.loads(one.json) for one in mounted if one.component_name == f"divsbl_{name}")


def test_methods_are_shown_and_scored_on_the_same_pixels(files):
    app = open_page("Image", source="coffee", methods="sbl,least-norm,joint", **PICTURE)
    picture = divsbl.load_sample("coffee")
    scene = make_scene(picture, PICTURE)
    truth, gallery = scene.window(PICTURE).truth, component(app, "gallery")
    original, *panels = gallery["panels"]
    assert divsbl.load_image(files[original["picture"]]) == pytest.approx(truth, abs=EIGHT_BITS)
    for method, panel in zip(("sbl", "least-norm", "joint"), panels, strict=True):
        run = divsbl.reconstruct(picture, method, **PICTURE)
        drawn = divsbl.load_image(files[panel["picture"]])
        assert drawn == pytest.approx(run.estimate, abs=EIGHT_BITS)
        assert panel["note"].startswith(f"{run.metrics['psnr']:.1f} dB")
        assert f"{run.nmse:.3g}" in scores(app)
        error = np.sqrt(np.mean((run.estimate - truth) ** 2, axis=2))
        heat = pictures.heat(error, float(gallery["scale"]["top"]))
        assert np.abs(divsbl.load_image(files[panel["map"]]) - heat).mean() < 0.02

    wipe, whole = component(app, "wipe"), PICTURE | {"window": None}
    damaged, original = (divsbl.load_image(files[side["picture"]]) for side in wipe["before"])
    assert damaged == pytest.approx(scene.damaged().clip(0, 1), abs=EIGHT_BITS)
    assert original == pytest.approx(scene.truth, abs=EIGHT_BITS)
    assert divsbl.load_image(files[wipe["after"]["picture"]]) == pytest.approx(
        divsbl.reconstruct(picture, "joint", **whole).estimate, abs=EIGHT_BITS
    )
    assert [wipe["window"][name] for name in ("x", "y", "width", "height")] == [32, 0, 32, 32]


def test_a_photo_sharpens_round_by_round_and_maps_are_judged(files):
    app = open_page(
        "Image", source="camera", size=64, methods="least-norm,joint", sharpen=1, uncertainty=1
    )
    wipe, truth = (
        component(app, "wipe"),
        make_scene(divsbl.load_sample("camera"), {"size": 64}).truth,
    )
    errors = [
        np.mean((divsbl.load_image(files[step["picture"]]) - truth) ** 2) for step in wipe["rounds"]
    ]
    assert len(errors) > 3 and errors[-1] < 0.8 * errors[0]
    assert float(wipe["rounds"][0]["title"].split()[2]) == pytest.approx(
        -10 * np.log10(errors[0]), abs=0.1
    )
    assert wipe["window"] is None
    assert [bool(panel["map"]) for panel in component(app, "gallery")["panels"][1:]] == [0, 1]
    run = divsbl.reconstruct(divsbl.load_sample("camera"), "joint", size=64, details=True)
    coverage = np.mean(np.abs(run.estimate - truth) <= 1.96 * run.std)
    assert any(f"<td>{coverage:.0%}</td>" in html.proto.body for html in app.get("html"))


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
