"""Waveforms, spectrograms, and the learned γ over seconds and hertz."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats, ceil_div
from divsbl.pipelines.audio import AudioScene
from divsbl.plots.coefficients import Axis
from divsbl.plots.panels import Figure, Panels, Trace, line, uneven_rows
from divsbl.plots.recovered import Samples, band_note, with_band
from divsbl.plots.style import HEAT, HIGHLIGHT, TRUTH, colour, colour_scale, faded, heading
from divsbl.solvers.registry import label

RANGE_DB = 70
_WINDOW, _COLUMNS = 256, 200
_HEADROOM, _HERTZ_IN_KHZ = 1.1, 1000
_ENVELOPE_POINTS, _PANEL_HEIGHT = 400, 64
_SILENCE = 1e-12
GAMMA_RANGE_DB = 60
_MOST_FRAMES, _MOST_PITCHES = 320, 160  # in a map of γ
_TITLE, _PLAIN_ROW, _MARGINS = 24, 46, {"l": 52, "r": 6, "t": 26, "b": 48}


@dataclass(frozen=True, eq=False)
class Heard:
    """One method's samples and γ, in one channel of the part of a sound that it `covers`."""

    covers: AudioScene
    samples: Samples
    gamma: Floats | None  # (frames, n)


def pitch_axis(scene: AudioScene) -> Axis:
    """A frame's coefficient k stands for the frequency (k + ½) · rate / 2N."""
    step = scene.rate / (2 * scene.n) / _HERTZ_IN_KHZ
    return Axis("Pitch (kHz)", step / 2, step, is_spectrum=True)


def overview(
    scene: AudioScene,
    kept: Floats,
    found: Mapping[str, Heard],
    piece: int,
    level: float,
    height: int = 470,
) -> Figure:
    """Over one time axis: the original, what was kept, each recovery, and each one's γ."""
    frame, channel = divmod(piece, scene.channels)
    gammas = {method: own.gamma for method, own in found.items() if own.gamma is not None}
    shares = [2] * len(found) + [3] * len(gammas)
    room = height - _MARGINS["t"] - _MARGINS["b"] - 2 * _PLAIN_ROW - _TITLE * (len(shares) + 1)
    rows = [_PLAIN_ROW] * 2 + [max(_PLAIN_ROW, room * share // sum(shares)) for share in shares]
    panels = uneven_rows([(_TITLE, pixels) for pixels in rows], margin=_MARGINS)
    for panel, (name, samples) in enumerate(
        {"Original": scene.truth, "What was kept": kept}.items()
    ):
        placing = {"start": scene.start, "step": 1 / scene.rate}
        panels.add(panel, line(samples[:, channel], TRUTH, name, **placing, width=1))
        panels.title(panel, f"<b>{name}</b>", size=14)
    for panel, (method, own) in enumerate(found.items(), 2):
        axis = Axis(start=own.covers.start, step=1 / scene.rate)
        panels.add(panel, *with_band(method, own.samples, level, axis))
        panels.title(panel, heading(method, f"recovered {band_note(own.samples, level)}"), size=14)
    peak = _HEADROOM * float(np.abs(scene.truth[:, channel]).max()) or 1.0
    for panel in range(2 + len(found)):
        panels.axis("y", panel, "Level", range=[-peak, peak], fixedrange=True, tickvals=[0])
    top = max((float(gamma.max()) for gamma in gammas.values()), default=0) or 1.0
    scale = f"   −{GAMMA_RANGE_DB} {colour_scale(HEAT)} 0 dB"
    for panel, (method, gamma) in enumerate(gammas.items(), 2 + len(found)):
        panels.add(panel, _gamma_map(found[method].covers, gamma / top))
        panels.title(panel, heading(method, f"learned γ{scale}"), size=14)
        panels.axis("y", panel, "kHz", range=[0, scene.rate / 2 / _HERTZ_IN_KHZ], showgrid=False)
    span = scene.frame_start(frame), scene.frame_start(frame + 1)
    for panel in range(panels.count):
        panels.box(panel, span, line={"color": HIGHLIGHT, "width": 1.5})
    panels.axis("x", 0, "Time (s)", range=[scene.start, scene.start + scene.seconds])
    return panels.figure()


def _gamma_map(covered: AudioScene, gamma: Floats) -> Trace:
    """Neighbouring frames and pitches are averaged, down to what a screen can show."""
    steps = ceil_div(len(gamma), _MOST_FRAMES), ceil_div(covered.n, _MOST_PITCHES)
    for side, step in enumerate(steps):
        gamma = np.add.reduceat(gamma, np.arange(0, gamma.shape[side], step), axis=side) / step
    decibels = 10 * np.log10(gamma.T + _SILENCE)
    seconds, pitch = steps[0] * covered.n / covered.rate, steps[1] * pitch_axis(covered).step
    return {
        "type": "heatmap",
        "z": decibels.clip(-GAMMA_RANGE_DB, 0).round().astype(np.int8),
        "x0": covered.frame_start(covered.indices[0] // covered.channels) + seconds / 2,
        "dx": seconds,
        "y0": pitch / 2,
        "dy": pitch,
        "name": "γ",
        "zmin": -GAMMA_RANGE_DB,
        "zmax": 0,
        "colorscale": HEAT,
        "showscale": False,
        "hovertemplate": "%{x:.2f} s, %{y:.2f} kHz: %{z} dB<extra></extra>",
    }


def envelope(samples: Floats) -> tuple[Floats, float]:
    """The peak of each short stretch as a share of the highest peak, and that peak."""
    starts = np.arange(0, len(samples), ceil_div(len(samples), _ENVELOPE_POINTS))
    highest, lowest = (np.maximum.reduceat(samples, starts), np.minimum.reduceat(samples, starts))
    peaks = np.maximum(highest, -lowest).max(axis=1).astype(float)
    return peaks / max(peaks.max(), _SILENCE), float(peaks.max())


def _spectrogram(samples: Floats) -> Floats:
    """Power in dB, frequency by time, at evenly spaced moments."""
    centres = np.linspace(0, len(samples) - 1, _COLUMNS).astype(int)
    taps = centres[:, None] + np.arange(_WINDOW) - _WINDOW // 2
    frames = samples[taps.clip(0, len(samples) - 1)] * np.hanning(_WINDOW)
    return 20 * np.log10(np.abs(np.fft.rfft(frames)).T + _SILENCE)


def sounds(scene: AudioScene, estimates: Mapping[str, Floats], piece: int | None) -> Figure:
    """One channel of the original and each estimate, with the inspected frame marked."""
    frame, channel = divmod(piece or 0, scene.channels)
    rows = {"": scene.truth, **estimates}
    panels = Panels(2 * len(rows), 2, panel=_PANEL_HEIGHT, x_gap=0.03, stacked=True)
    loudest = _spectrogram(scene.truth[:, channel]).max()
    for row, (method, samples) in enumerate(rows.items()):
        if method:
            tint, name, title = colour(method), label(method), heading(method)
        else:
            tint, name, title = TRUTH, "Original", "<b>Original</b>"
        one = samples[:, channel]
        panels.add(2 * row, line(one, tint, name, start=scene.start, step=1 / scene.rate, width=1))
        panels.title(2 * row, title)
        panels.add(2 * row + 1, _heatmap(scene, _spectrogram(one) - loudest))
    if piece is not None:
        span = scene.frame_start(frame), scene.frame_start(frame + 1)
        outline = {"color": HIGHLIGHT, "width": 1.5}
        for panel in range(panels.count):
            panels.box(panel, span, fillcolor=faded(HIGHLIGHT, 0.2), line=outline)
    panels.share("Time (s)", "Level", same_y=False)
    peak = _HEADROOM * float(max(scene.truth.max(), -scene.truth.min())) or 1.0
    highest_khz = scene.rate / 2 / _HERTZ_IN_KHZ
    for row in range(len(rows)):
        panels.axis("y", 2 * row, range=[-peak, peak], fixedrange=True)
        panels.axis("y", 2 * row + 1, "kHz", range=[0, highest_khz], fixedrange=True)
    panels.axis("x", 0, range=[scene.start, scene.start + scene.seconds])
    panels.mirror()
    return panels.figure(
        coloraxis={"colorscale": HEAT, "cmin": -RANGE_DB, "cmax": 0, "showscale": False}
    )


def _heatmap(scene: AudioScene, decibels: Floats) -> Trace:
    return {
        "type": "heatmap",
        "z": decibels.clip(-RANGE_DB, 0).round().astype(np.int8),
        "x0": scene.start,
        "dx": scene.seconds / (_COLUMNS - 1),
        "y0": 0,
        "dy": scene.rate / _WINDOW / _HERTZ_IN_KHZ,
        "coloraxis": "coloraxis",
        "zsmooth": "fast",
        "hoverinfo": "skip",
    }
