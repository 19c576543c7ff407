"""One player for the original sound and every method's."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import streamlit as st

from divsbl.arrays import Floats
from divsbl.media.export import to_bytes, write_sound
from divsbl.media.sound.audio import Audio
from divsbl.pipelines.audio import AudioScene
from divsbl.plots.sound import envelope
from divsbl.plots.style import MISS, TRUTH, colour
from divsbl.solvers.registry import label
from divsbl.ui.compat import served
from divsbl.ui.components import mount, number_in
from divsbl.ui.state import visitor
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Runs

_PLAYED_SECONDS = 300
# The original peaks at this level, which leaves the estimates room to overshoot.
PEAK = 0.8
# Near silence is not amplified beyond the gain that this peak would get.
_QUIETEST_PEAK = 0.05
# Browsers play neither more channels than this everywhere, nor rates outside this range.
_MOST_CHANNELS, _RATES = 2, (3000, 192_000)


@dataclass(frozen=True, eq=False)
class Track:
    """It starts at `start` seconds. With its `name`, `key` tells its `samples` from all others."""

    name: str
    title: str
    note: str
    colour: str
    samples: Floats
    start: float
    key: Hashable
    gain: float


def mount_player(
    tracks: Sequence[Track],
    rate: int,
    levels: Floats,
    stretch: dict[str, Any] | None = None,
    on: dict[str, Callable[[Any], object]] | None = None,
) -> None:
    """`levels` outline the first track. A `stretch` is a part of it that may be dragged."""
    first = tracks[0]
    span = {"start": first.start, "end": first.start + len(first.samples) / rate}
    data = span | {
        "envelope": levels.round(2).tolist(),
        "stretch": stretch or span | {"movable": False},
        "tracks": [_described(track, rate) for track in tracks],
    }
    mount("player", data, key="player", on=on)


def player(
    bench: Workbench,
    scene: AudioScene,
    window: AudioScene,
    kept: Floats,
    runs: Runs,
    compared: Runs,
) -> None:
    """`runs` are played, each as far as it reaches. `compared` has their scores on the stretch."""
    levels, peak = bench.results.remember(bench.key("envelope"), lambda: envelope(scene.truth))
    # One gain for all, so that their levels can be compared by ear.
    gain = PEAK / max(peak, _QUIETEST_PEAK)
    whole = scene.start, bench.key(), gain
    tracks = [Track("original", "Original", "as recorded", TRUTH, scene.truth, *whole)]
    tracks.append(Track("damaged", "What was kept", "as measured", MISS, kept, *whole))
    for method, run in runs.items():
        start = (scene if run.estimate.shape == scene.truth.shape else window).start
        note = f"NMSE {compared[method].nmse:.2g}"
        if method == "least-norm":
            note += ", no prior"
        key = bench.key(bench.recipe.solver(method), run.nmse)
        tracks.append(
            Track(method, label(method), note, colour(method), run.estimate, start, key, gain)
        )

    def move(message: Any) -> None:
        centre = round(number_in(message, "centre", 1.0), 5)
        bench.store.update({"stretch_at": centre, "piece": None})

    end = window.start + window.seconds
    stretch = {"start": window.start, "end": end, "movable": window is not scene}
    mount_player(tracks, scene.rate, levels, stretch=stretch, on={"moved": move})
    with st.container():
        if window is not scene:
            names = ", ".join(map(label, bench.recipe.piecewise_methods(scene)))
            st.caption(
                f"Frame by frame is slow, so only the yellow stretch is recovered by {names}. "
                "Drag it elsewhere. All methods are scored on it."
            )
        if scene.seconds > _PLAYED_SECONDS:
            st.caption(f"The first {_PLAYED_SECONDS // 60} minutes play. Download has all of it.")


def _described(track: Track, rate: int) -> dict[str, Any]:
    samples = track.samples[: _PLAYED_SECONDS * rate]
    content = visitor.current().results.remember(
        ("wav", track.key, track.name, track.start, len(samples)),
        lambda: _playable(np.nan_to_num(track.gain * samples), rate),
    )
    return {
        "name": track.name,
        "title": track.title,
        "note": track.note,
        "colour": track.colour,
        "start": track.start,
        "end": track.start + len(samples) / rate,
        "sound": served(content, "audio/wav", f"track {track.name}"),
    }


def _playable(samples: Floats, rate: int) -> bytes:
    """A 16-bit WAV that every browser plays."""
    if samples.shape[1] > _MOST_CHANNELS:
        samples = samples.mean(axis=1, keepdims=True)
    playable_rate = int(np.clip(rate, *_RATES))
    if playable_rate != rate:
        from scipy.signal import resample_poly

        samples = resample_poly(samples, playable_rate, rate, axis=0)
    return to_bytes(write_sound, Audio(samples.clip(-1, 1), playable_rate), subtype="PCM_16")
