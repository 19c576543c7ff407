"""The Audio page."""

from typing import Any, cast

import numpy as np
import streamlit as st

from divsbl.arrays import Floats
from divsbl.media.samples import SOUNDS
from divsbl.pipelines.audio import AudioScene, loudest_start
from divsbl.pipelines.engine import Reconstruction, cropped
from divsbl.pipelines.upload import Upload
from divsbl.plots.sound import RANGE_DB, sounds
from divsbl.ui import shell
from divsbl.ui.components.chart import Point, chart
from divsbl.ui.controls import sidebar as controls
from divsbl.ui.controls.uploads import receive, use_as_source
from divsbl.ui.state import visitor
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views import results
from divsbl.ui.views.exports import source_name
from divsbl.ui.views.inspector import inspect, piece_picker
from divsbl.ui.views.media_page import file_notes, measured_by
from divsbl.ui.views.player import player
from divsbl.ui.views.scores import scores

_SOURCES = {name: name.title() for name in SOUNDS}
_RATES = (8000, 16_000, 24_000, 48_000)
_STRETCHES = (0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0)
_LONGEST_EXCERPT = 60
_SHORTEST_EXCERPT = 0.05
_SEARCHED_SECONDS = 60


def show() -> None:
    results.data_page("audio", _sidebar, _body)


def _body(bench: Workbench) -> None:
    scene, window = cast(AudioScene, bench.scene), cast(AudioScene, bench.window)
    summary = _summary(bench, scene)
    offer, status = results.heading(bench, "Audio", summary)
    waiting = st.empty()
    # The last result stays on screen during a rerun, so only new data needs a preview.
    needs_preview = visitor.current().screen.get("audio/drawn") != bench.recipe.data_key

    def preview(done: dict[str, Reconstruction], running: str, canvas: Floats | None) -> None:
        nonlocal needs_preview
        if needs_preview:
            needs_preview = False
            with waiting.container():
                chart(sounds(window, {}, None), name="sounds", key="preview")

    runs = results.run_methods(bench, status, summary, preview)
    waiting.empty()
    visitor.current().screen["audio/drawn"] = bench.recipe.data_key

    compared = {method: cropped(run, window) for method, run in runs.items()}
    player(bench, scene, window, runs, compared)
    index = _inspected_piece(bench, scene, window)
    frame, channel = divmod(index, scene.channels)

    def choose(point: Point) -> None:
        bench.store.update({"piece": scene.frame_at(point.x) * scene.channels + channel})

    estimates = {method: run.estimate for method, run in compared.items()}
    chart(
        sounds(window, estimates, index),
        f"Left, the waveform. Right, its frequencies: yellow is the loudest point, and black is "
        f"{RANGE_DB} dB quieter. Click a moment to inspect its frame below.",
        name="sounds",
        on_click=choose,
    )
    scores(compared)

    channels = [str(k + 1) for k in range(scene.channels)]
    piece_picker(bench, index, f"at {scene.frame_start(frame):.2f} s", "frame", channels)
    inspect(bench, runs, index)
    results.offer_whole(bench, offer)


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
        seconds = store.specs["duration"].default
        start = loudest_start(upload.data, seconds)
        return {"start": start, "duration": seconds}

    controls.source_picker(bench, _SOURCES)
    take = use_as_source(bench, first_view)
    with shell.upload_area():
        receive(
            st.file_uploader,
            "Use your own sound",
            "audio/file",
            take,
            help="WAV, FLAC, MP3, M4A, Ogg, Opus, AIFF, WebM, or a video.",
        )
    controls.main_controls(store)
    with st.container():
        if st.toggle("Use the microphone"):
            receive(st.audio_input, "Record", "audio/microphone", take)
    with st.expander("Excerpt, stretch and frames"):
        _excerpt_controls(bench)
    controls.further_controls(bench)


def _excerpt_controls(bench: Workbench) -> None:
    store, seconds = bench.store, bench.recipe.data().seconds
    if store["start"] >= seconds:
        store.update({"start": 0.0})
    takes_all = bench.recipe.takes_all
    latest = max(0.01, round(seconds - _SHORTEST_EXCERPT, 2))
    store.control("start", (0, latest), label="Excerpt starts at (s)", disabled=takes_all)
    store.control("duration", (0.1, 30), step=0.1, label="Excerpt length (s)", disabled=takes_all)
    store.choose(
        "stretch",
        [None, *sorted({*_STRETCHES, store["stretch"]} - {None})],
        st.select_slider,
        _stretch_name,
        help="The part of the excerpt on which the methods are compared. Longer is slower.",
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
