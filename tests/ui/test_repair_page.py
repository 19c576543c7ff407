"""The Repair page shows and saves what the library mends."""

import io

import numpy as np
import pandas as pd
import pytest
import soundfile
import streamlit as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import divsbl
from divsbl.media.export import to_bytes, write_picture, write_sound
from divsbl.ui.components.chart import Point
from divsbl.ui.views import repair_picture, repair_wave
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

RATE = 8000
TONE = 0.9 * np.sin(np.arange(2400) * 0.1731) + 0.2 * np.sin(np.arange(2400) * 0.41)
EIGHT_BITS = 0.6 / 255


@pytest.fixture
def drag(monkeypatch):
    """Drags through (x, y) points on the chart that takes drags, and draws the page again."""
    paths = []
    for module in (repair_picture, repair_wave):

        def chart(*arguments, on_drag=None, draw=module.chart, **options):
            if on_drag and paths:
                on_drag(paths.pop())
                st.rerun()
            draw(*arguments, on_drag=on_drag, **options)

        monkeypatch.setattr(module, "chart", chart)

    def through(app, *points):
        paths.append([Point(x, y, "xy", None) for x, y in points])
        ran(app)

    return through


def with_file(name, content):
    return upload(open_page("Repair", source="ecg-gaps"), "Mend your own", name, content)


def wav(samples):
    return to_bytes(write_sound, divsbl.Audio(samples[:, None], RATE))


def saved(app, files, name):
    app.session_state["download"] = True
    ran(app)
    return io.BytesIO(files[name])


def right_of_the_wipe(files):
    under, over = (Image.open(io.BytesIO(files[name])) for name in ("before", "mended"))
    return np.asarray(Image.alpha_composite(under.convert("RGBA"), over))[..., :3] / 255


def test_an_example_is_scored_against_its_original_beside_the_trial():
    app = open_page("Repair", source="ecg-gaps")
    truth = divsbl.load_sample("ecg")
    places = np.arange(len(truth))
    gaps = places % 23 >= 19
    fixed = divsbl.repair(np.where(gaps, np.nan, truth))
    straight = np.interp(places, places[~gaps], truth[~gaps])
    table, trial = html_of(app, "Against the original"), fixed.parts[0].trial
    for estimate in (fixed.estimate, straight):
        assert f"<td>{np.sqrt(np.mean((estimate - truth)[gaps] ** 2)):.3g}" in table
    assert f"<td>{trial.error:.3g}</td><td>{trial.plain_error:.3g} (straight line)" in table
    assert "on purpose" in captions(app) and "not the paper's" in captions(app)
    close_up = traces(app, "Mended")[1]
    shown = slice(close_up["x0"], close_up["x0"] + len(close_up["y"]))
    assert_allclose(close_up["y"], fixed.estimate[shown], rtol=1e-5)
    upper = (fixed.estimate + 1.96 * fixed.std)[shown]
    assert_allclose(traces(app, "95% band")[0]["y"][: len(upper)], upper, atol=0.01)


def test_a_clipped_sound_plays_at_equal_loudness_and_saves_unclipped(files):
    app = with_file("loud.wav", wav(TONE.clip(-0.98, 0.98)))
    assert "Clipping at +0.98 and -0.98" in captions(app)
    before, after = (
        soundfile.read(io.BytesIO(files[track["sound"]]))[0]
        for track in component_data(app, "player")["tracks"]
    )
    assert before.std() == pytest.approx(after.std(), rel=1e-3) and abs(after).max() < 0.81
    assert abs(after).max() > 1.05 * abs(before).max()
    halved = soundfile.read(saved(app, files, "mended.wav"))[0]
    assert_allclose(2 * halved[200:-200], TONE[200:-200], atol=0.02)  # the ends come back worse
    ran(labelled(app.number_input, "Clipping threshold").set_value(0.95))
    assert f"{np.sum(abs(TONE) >= 0.95):,} samples" in captions(app)


def test_a_drag_mends_a_click_and_undo_brings_it_back(files, drag):
    clicked = 0.5 * TONE
    clicked[1200:1204] = 0.95, -0.9, 0.8, -0.7
    app = with_file("click.wav", wav(clicked))
    assert "nothing to repair" in captions(app)
    drag(app, (7, 0), (5.5, 0))  # the close-up of 12 ms has the loudest sample in its middle
    assert_allclose(soundfile.read(saved(app, files, "mended.wav"))[0], 0.5 * TONE, atol=0.01)
    ran(labelled(app.button, "Undo").click())
    assert_allclose(soundfile.read(saved(app, files, "mended.wav"))[0], clicked, atol=1e-6)


def test_a_picture_is_mended_by_brush_or_mask_and_saved_whole(files, drag):
    rows, columns = np.indices((40, 60))
    truth = np.dstack([rows / 50, columns / 70, (rows + columns) / 120])
    scratch = (abs(rows - 20) <= 1) & (abs(columns - 30) <= 15)
    content = to_bytes(write_picture, np.where(scratch[..., None], 1, truth))
    app, scratched = with_file("a.png", content), divsbl.load_image(content)
    drag(app, (14, 20), (46, 20))
    mended = divsbl.load_image(saved(app, files, "mended.png"))
    assert_allclose(mended, truth, atol=0.03)
    assert_array_equal(mended[abs(rows - 20) > 5], scratched[abs(rows - 20) > 5])
    assert_allclose(right_of_the_wipe(files), mended, atol=EIGHT_BITS)
    ran(labelled(app.segmented_control, "Tool").set_value("eraser"))
    drag(app, (20, 20))
    assert_array_equal(right_of_the_wipe(files)[20, [20, 40]] == 1, [[1] * 3, [0] * 3])

    ran(labelled(app.button, "Clear my marks").click())
    upload(app, "Or upload a mask", "m.png", to_bytes(write_picture, scratch[1:] * 1.0))
    assert "60 × 39" in app.error[0].value
    upload(app, "Or upload a mask", "m.png", to_bytes(write_picture, scratch * 1.0))
    assert_array_equal(np.asarray(Image.open(io.BytesIO(files["marks"]))), scratch)
    expected = divsbl.repair(scratched, scratch).estimate
    assert_allclose(right_of_the_wipe(files), expected, atol=EIGHT_BITS)
    ran(labelled(app.select_slider, "Zoom").set_value(2))
    assert np.ptp(figures(app)[0]["layout"]["xaxis"]["range"]) == 30


def test_a_table_is_saved_whole_with_its_time(files):
    wave = np.sin(np.arange(3000) / 9).round(6)
    rows = [f"{2 * k},{-9999 if k == 70 else wave[k]}" for k in range(3000) if k != 2900]
    app = with_file("log.csv", "\n".join(["time,level", *rows]).encode())
    assert "Missing: 2 of 3,000 values, in 2 gaps" in captions(app)
    table = pd.read_csv(saved(app, files, "mended.csv"))
    assert_array_equal(table["time"], 2 * np.arange(3000))
    assert_array_equal(np.flatnonzero(table["level_filled"]), [70, 2900])
    assert_allclose(table["level"], wave, atol=1e-3)


def test_a_bad_file_changes_nothing():
    app = with_file("words.csv", b"only\nwords\n")
    assert "words" in app.error[0].value and "electrocardiogram" in captions(app)


def test_audio_hands_a_clipped_upload_to_repair_and_says_nothing_of_a_clean_one():
    app = open_page("Audio", methods="least-norm", duration=0.2)
    upload(app, "Use your own", "clean.wav", wav(0.5 * TONE))
    assert not any("Repair" in button.label for button in app.button)
    upload(app, "Use your own", "loud.wav", wav(TONE.clip(-0.98, 0.98)))
    ran(labelled(app.button, "Mend it on Repair").click())
    assert "loud.wav:** Clipping at +0.98" in captions(app) and traces(app, "95% band")


def test_a_saved_run_with_gaps_names_what_filled_them(uploads):
    app = open_page("Signal", methods="sbl", length=32)
    upload(app, "Use your own", "old.divsbl", (uploads.parent / "gaps-v2.divsbl").read_bytes())
    assert traces(app, "Filled in")[0]["y"] == pytest.approx([0.34301021])
    assert "SBL" in figures(app)[0]["layout"]["annotations"][0]["text"]
    assert "our repair method" not in captions(app)
    app.session_state["download"] = True
    assert "The estimate by SBL" in captions(ran(app))
    app.session_state["visitor"].settings["signal"]["methods"] = "bsbl"
    assert "our repair method" in captions(ran(app))
    assert "SBL" not in figures(app)[0]["layout"]["annotations"][0]["text"]
