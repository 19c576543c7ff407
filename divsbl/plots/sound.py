"""Waveforms and spectrograms."""

from collections.abc import Mapping

import numpy as np

from divsbl.arrays import Floats, ceil_div
from divsbl.pipelines.audio import AudioScene
from divsbl.plots.panels import Figure, Panels, Trace, line
from divsbl.plots.style import HEAT, HIGHLIGHT, TRUTH, colour, faded, heading
from divsbl.solvers.registry import label

RANGE_DB = 70
_WINDOW, _COLUMNS = 256, 200
_HEADROOM, _HERTZ_IN_KHZ = 1.1, 1000
_ENVELOPE_POINTS, _PANEL_HEIGHT = 400, 64
_SILENCE = 1e-12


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
