"""The Audio page."""

from typing import Any, cast

import numpy as np
import streamlit as st

from divsbl.media.samples import SOUNDS
from divsbl.pipelines.audio import AudioScene, loudest_start
from divsbl.pipelines.engine import Reconstruction, cropped
from divsbl.pipelines.upload import Upload
from divsbl.plots.coefficients import Axis
from divsbl.plots.kept import as_kept
from divsbl.plots.recovered import recovered
from divsbl.plots.sound import RANGE_DB, Heard, overview, pitch_axis, sounds
from divsbl.ui import shell
from divsbl.ui.components.chart import Point, chart
from divsbl.ui.controls import sidebar as controls
from divsbl.ui.controls.uploads import upload_or_record, use_as_source
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views import results
from divsbl.ui.views.exports import download_button, source_name
from divsbl.ui.views.further import further_views, piece_picker
from divsbl.ui.views.media_page import file_notes, measured_by, run_with_preview, variances_of
from divsbl.ui.views.player import player
from divsbl.ui.views.result_view import how_to_read, methods_to_show, result_view
from divsbl.ui.views.scores import Runs, ranking, scores
from divsbl.ui.views.to_repair import point_out_damage

_SOURCES = {name: name.title() for name in SOUNDS}
_RATES = (8000, 16_000, 24_000, 48_000)
_STRETCHES = (0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0)
_LONGEST_EXCERPT = 60
_SHORTEST_EXCERPT = 0.05
_SEARCHED_SECONDS = 60
# An upload opens on about this many samples, over all channels, so that it follows the sliders.
_QUICK_SAMPLES = 265_000


def show() -> None:
    results.data_page("audio", _sidebar, _body)


def _body(bench: Workbench) -> None:
    scene, window = cast(AudioScene, bench.scene), cast(AudioScene, bench.window)
    summary, index = _summary(bench, scene), _inspected_piece(bench, scene, window)
    offer, status = results.heading(bench, "Audio", summary)
    point_out_damage(bench)
    toolbar = st.container(horizontal=True, vertical_alignment="center", key="toolbar")
    lead = st.container(key="lead")
    waiting = lead.empty()

    def preview() -> None:
        with waiting:
            chart(sounds(window, {}, None), name="sounds", key="preview")

    def choose(point: Point) -> None:
        channel = index % scene.channels
        bench.store.update({"piece": scene.frame_at(point.x) * scene.channels + channel})

    runs = run_with_preview(bench, status, summary, preview, index)
    waiting.empty()
    compared = {method: cropped(run, window) for method, run in runs.items()}
    with toolbar:
        shown = {method: runs[method] for method in methods_to_show(bench.store, runs)}
        first = next(iter(shown))
        fill_downloads = download_button(bench, runs, first)
    kept = bench.results.remember(bench.key("kept"), lambda: as_kept(scene))
    heard = {method: _heard(bench, run, index % scene.channels) for method, run in shown.items()}
    with lead:
        player(bench, scene, window, kept, runs, compared)
        left, right = st.container(key="media-split").columns(2, gap="small")
    with left:
        chart(
            overview(scene, kept, heard, index, bench.store["level"]),
            name="γ over time",
            on_click=choose,
        )
        with st.container(key="ranking"):
            ranking(compared)
    with right:
        _inside(bench, scene, shown, heard, index)

    def every_method() -> None:
        chart(
            sounds(window, {method: run.estimate for method, run in compared.items()}, index),
            f"Left, the waveform. Right, its frequencies: yellow is the loudest point, and black "
            f"is {RANGE_DB} dB quieter.",
            name="sounds",
            on_click=choose,
        )

    own = {"estimate": every_method, "scores": lambda: scores(compared)}
    further_views(bench, runs, first, index, own)
    results.offer_whole(bench, offer)
    fill_downloads()


def _heard(bench: Workbench, run: Reconstruction, channel: int) -> Heard:
    covered = cast(AudioScene, bench.recipe.scene_of(run.method, bench.scene))
    std, gamma = None if run.std is None else run.std[:, channel], variances_of(run, covered)
    gamma = None if gamma is None else gamma[channel :: covered.channels]
    return Heard(covered, (run.estimate[:, channel], std), gamma)


def _inside(
    bench: Workbench, scene: AudioScene, shown: Runs, heard: dict[str, Heard], index: int
) -> None:
    """One frame: its samples, and what was learned of its pitches."""
    (frame, channel), level = divmod(index, scene.channels), bench.store["level"]
    channels = [f"Channel {k + 1}" for k in range(scene.channels)]
    piece_picker(bench, index, f"at {scene.frame_start(frame):.2f} s", "frame", channels)
    first = frame * scene.n
    original, samples = scene.truth[first : first + scene.n, channel], {}
    for method, own in heard.items():
        start, (estimate, std) = first - own.covers.region[0].start, own.samples
        if 0 <= start <= len(estimate) - len(original):
            part = slice(start, start + len(original))
            samples[method] = estimate[part], None if std is None else std[part]
    with st.container():
        if samples:
            axis = Axis("Time (s)", scene.frame_start(frame), 1 / scene.rate)
            chart(recovered(samples, original, level, axis, height=150), name="frame")
    found = {method: bench.piece(run, index) for method, run in shown.items()}
    truth = scene.coefficients(index)
    caption = "Click a moment to pick a frame. Each of its coefficients is one pitch. "
    caption += how_to_read(found, truth, axis=pitch_axis(scene))
    result_view(found, truth, level=level, axis=pitch_axis(scene), height=320, caption=caption)


def _inspected_piece(bench: Workbench, scene: AudioScene, window: AudioScene) -> int:
    """The chosen piece, or else the first channel's loudest frame in the stretch."""
    if bench.store["piece"] is not None:
        return int(min(bench.store["piece"], scene.count - 1))
    loudest = int(np.abs(window.truth[: _SEARCHED_SECONDS * scene.rate, 0]).argmax())
    return int(window.region[0].start + loudest) // scene.n * scene.channels


def _summary(bench: Workbench, scene: AudioScene) -> str:
    whole = bench.recipe.data()
    if scene.seconds > whole.seconds - 1e-3:
        part = "all"
    else:
        part = f"{scene.start:.2f} to {scene.start + scene.seconds:.2f} s of"
    channels = {1: "mono", 2: "stereo"}.get(scene.channels, f"{scene.channels} channels")
    rate = f"{scene.rate / 1000:g} kHz"
    if scene.rate != whole.rate:
        rate += f", resampled from {whole.rate / 1000:g}"
    name = _SOURCES.get(bench.store["source"]) or source_name(bench.recipe)
    return (
        f"{shell.as_text(name)}: {part} {whole.seconds:.2f} s, {channels}, "
        f"{rate}. {measured_by(scene, 'frame', 'sample')} {file_notes(bench)}"
    )


def _sidebar(bench: Workbench) -> None:
    store = bench.store

    def first_view(upload: Upload) -> dict[str, Any]:
        quick = _QUICK_SAMPLES / (upload.data.rate * upload.data.samples.shape[1])
        seconds = min(store.specs["duration"].default, max(round(quick, 1), 0.1))
        return {"start": loudest_start(upload.data, seconds), "duration": seconds}

    controls.source_picker(bench, _SOURCES, first_view=first_view)
    take = use_as_source(bench, first_view)
    formats = "WAV, FLAC, MP3, M4A, Ogg, Opus, AIFF, WebM, or a video."
    upload_or_record("audio", "Use your own sound", formats, "Microphone", st.audio_input, take)
    if store["start"] >= bench.recipe.data().seconds:
        store.update({"start": 0.0})
    controls.main_controls(bench)
    controls.folded("Excerpt and frames", lambda: _excerpt_controls(bench))
    controls.further_controls(bench)


def _excerpt_controls(bench: Workbench) -> None:
    store, seconds = bench.store, bench.recipe.data().seconds
    takes_all = bench.recipe.takes_all
    latest = max(0.01, round(seconds - _SHORTEST_EXCERPT, 2))
    store.control("start", (0, latest), label="Excerpt starts at (s)", disabled=takes_all)
    store.control("duration", (0.1, 30), step=0.1, label="Excerpt length (s)", disabled=takes_all)
    store.choose(
        "stretch",
        [None, *sorted({*_STRETCHES, store["stretch"]} - {None})],
        st.select_slider,
        _stretch_name,
        help="The part of the excerpt for methods that go frame by frame. Longer is slower.",
        disabled=store["whole"],
    )
    store.choose(
        "max_hertz",
        [None, *sorted({*_RATES, store["max_hertz"]} - {None})],
        st.selectbox,
        lambda hertz: "The file's own" if hertz is None else f"{hertz:,}",
        disabled=takes_all,
    )
    store.control("frame")


def _stretch_name(seconds: float | None) -> str:
    if seconds is None:
        return "auto"
    return f"{seconds:g}" if seconds <= _LONGEST_EXCERPT else "all"
