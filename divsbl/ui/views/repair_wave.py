"""The repair of a sound or a series: all of it, a close-up with its band, and the spectrum."""

from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from divsbl.arrays import Floats, Ints
from divsbl.pipelines.repair import NOTHING, Repair, repair
from divsbl.pipelines.repair_marks import Progress, with_spans
from divsbl.pipelines.repair_spectrum import learned_spectrum
from divsbl.plots import repair as plots
from divsbl.plots.coefficients import Axis
from divsbl.plots.sound import envelope
from divsbl.plots.style import MISS, TRUTH
from divsbl.solvers.repair.trial import counted, rms, runs
from divsbl.ui.components.chart import Point, chart
from divsbl.ui.shell import as_text
from divsbl.ui.state.repair_bench import RepairBench
from divsbl.ui.views import repair_report as report
from divsbl.ui.views.player import PEAK, Track, mount_player

_SPANS = (5, 10, 30, 100, 300, 1000, 3000)
_LEAST_SECONDS, _LEAST_VALUES, _HOLES_ACROSS = 0.012, 150, 4  # of a close-up
# A longer sound plays in parts, which overlap by half.
_PLAYED_SECONDS = 30
_LOSSY = (
    "If it is a lossy file that sounds clipped, set the threshold. Drag over a click to mend it."
)


def controls(bench: RepairBench) -> None:
    store = bench.store
    if bench.subject.kind != "audio":
        return
    limits = store.specs["threshold"]
    store.widget(
        st.number_input,
        "threshold",
        value=None,
        min_value=limits.low,
        max_value=limits.high,
        step=0.01,
        format="%.3f",
        placeholder="Automatic",
    )
    store.choose("span", [None, *sorted({*_SPANS, store["span"]} - {None})], st.select_slider)
    channels = bench.subject.data.samples.shape[1]
    if store["channel"] > channels:
        store.reset("channel")
    if channels > 1:
        store.choose("channel", range(1, channels + 1), st.selectbox)
    st.button("Clear my marks", on_click=bench.clear, disabled=not bench.marks)


def show(bench: RepairBench) -> None:
    status, buttons = report.heading(bench)
    if (fixed := _repaired(bench, status)) is None:
        waits = "waits to be mended. Once started, the work goes on while you use other pages."
        st.info(f"{as_text(bench.subject.name)} {waits}")
        return
    report.summary(bench, status, _findings(fixed))
    report.download(bench, buttons, lambda: fixed)
    report.holes(fixed.holes)
    channel = bench.store["channel"] - 1 if fixed.rate else 0
    firsts, lengths, outline, loudest = bench.results.remember(
        bench.key("outline", channel), partial(_outline, fixed, channel)
    )
    middles, at = firsts + lengths // 2, bench.store["at"]
    if at is None:
        at = int(middles[lengths.argmax()]) if len(middles) else loudest
    at = min(at, len(fixed.estimate) - 1)
    hole = int(lengths[np.abs(middles - at).argmin()]) if len(middles) else 0
    shown, rate = _close_up(bench, fixed, at, hole), fixed.rate or 1
    with st.container():
        if fixed.rate:
            _listen(bench, fixed, fixed.rate, at)

    def go_to(point: Point) -> None:
        """To any damage that is too close to the click to be told from it."""
        place = max(round(point.x * rate), 0)
        is_near = np.abs(middles - place) < len(fixed.estimate) / plots.PLACES_ACROSS
        if is_near.any():
            place = int(middles[np.abs(middles - place).argmin()])
        bench.store.update({"at": place})

    chart(plots.overview(outline, middles, shown, fixed), name="overview", on_click=go_to)
    left, right = st.container(key="media-split").columns([5, 3], gap="small")
    with left:
        _close_up_chart(bench, fixed, channel, shown, at)
    with right:
        spectrum = bench.results.remember(
            bench.key("spectrum", at, channel), partial(learned_spectrum, fixed, at, channel)
        )
        chart(plots.spectrum(spectrum, bool(fixed.rate)), name="learned spectrum")
        _steps(bench, middles, shown)
    report.verdict(bench, fixed.parts, lambda: fixed)


def _repaired(bench: RepairBench, status: Any) -> Repair | None:
    """What is found is mended first, so that a new mark does not repeat that work."""
    data, spans = bench.subject.data, bench.marks
    threshold = bench.store["threshold"] if bench.subject.kind == "audio" else None
    size = (data.samples if bench.subject.kind == "audio" else data).size

    def find_and_mend(progress: Progress) -> Repair:
        return repair(data, threshold=threshold, progress=progress)

    fixed: Repair | None = bench.compute("Repairing", threshold, find_and_mend, status, size)
    if fixed and spans:
        mend, marked = partial(with_spans, fixed, spans), sum(stop - start for start, stop in spans)
        fixed = bench.compute("Mending your marks", (threshold, spans), mend, status, marked)
    return fixed


def _findings(fixed: Repair) -> list[str]:
    if not fixed.parts and not fixed.holes:
        return [NOTHING, _LOSSY] if fixed.rate else [NOTHING]
    if fixed.rate:
        return list(fixed.findings) or ["No clipping or dropouts were found."]
    gaps = counted(len(runs(places := np.flatnonzero(fixed.damaged))[0]), "gap")
    return [f"Missing: {len(places):,} of {len(fixed.damaged):,} values, in {gaps}."]


def _of_channel(values: Any, channel: int) -> Any:
    return values.reshape(len(values), -1)[:, channel].real


def _outline(fixed: Repair, channel: int) -> tuple[Ints, Ints, dict[str, Any], int]:
    """Where each run of damage starts, its length, all of the waveform, and its loudest place."""
    values = np.ascontiguousarray(_of_channel(fixed.estimate, channel))
    firsts, lengths = runs(np.flatnonzero(_of_channel(fixed.damaged, channel)))
    loudest = int(np.nan_to_num(np.abs(values), copy=False).argmax())
    return firsts, lengths, plots.outline(values, fixed.rate or 1), loudest


def _close_up(bench: RepairBench, fixed: Repair, at: int, hole: int) -> slice:
    least = round(_LEAST_SECONDS * fixed.rate) if fixed.rate else _LEAST_VALUES
    length, total = max(least, _HOLES_ACROSS * hole), len(fixed.estimate)
    if fixed.rate and bench.store["span"]:
        length = bench.store["span"] * fixed.rate // 1000
    length = min(max(length, 2), total)
    start = min(max(at - length // 2, 0), total - length)
    return slice(start, start + length)


def _close_up_chart(bench: RepairBench, fixed: Repair, channel: int, shown: slice, at: int) -> None:
    subject, rate = bench.subject, fixed.rate

    def part(values: Any) -> Any:
        return _of_channel(values[shown], channel)

    axis, caption = Axis("Value number", shown.start), "Click the row above to look elsewhere."
    if rate:
        axis = Axis(f"Milliseconds after {shown.start / rate:.3f} s", 0, 1000 / rate)
        caption += " Drag across a click or a cough here to mend it."
    elif np.iscomplexobj(fixed.estimate):
        caption += " The real part is drawn."

    def mark(path: list[Point]) -> None:
        ends = (shown.start + round(point.x / axis.step) for point in (path[0], path[-1]))
        start, stop = sorted(ends)
        if start < stop:
            bench.mark((max(start, 0), stop + 1))
            bench.store.update({"at": at})

    figure = plots.close_up(
        part(subject.data.samples if rate else subject.data),
        (part(fixed.estimate), part(fixed.std)),
        part(fixed.damaged),
        part(subject.example.truth) if subject.example else None,
        axis,
    )
    chart(figure, caption, name="close-up", on_drag=mark if rate else None)


def _steps(bench: RepairBench, middles: Ints, shown: slice) -> None:
    """Buttons to the nearest damage on either side of the close-up."""
    sides = {
        "Earlier damage": middles[middles < shown.start][-1:],
        "Later damage": middles[middles >= shown.stop][:1],
    }
    with st.container(horizontal=True, gap="xsmall", horizontal_alignment="right"):
        for words, place in sides.items() if len(middles) else ():
            go = partial(bench.store.update, {"at": int(place.sum())})
            st.button(words, on_click=go, disabled=not len(place))


def _listen(bench: RepairBench, fixed: Repair, rate: int, at: int) -> None:
    """Each version at the same RMS level, since the louder of two sounds seems the better."""
    subject, length, total = bench.subject, _PLAYED_SECONDS * rate, len(fixed.estimate)
    first = max(min((at - length // 4) // (length // 2) * (length // 2), total - length), 0)
    played = slice(first, first + length)
    versions = {
        "Before": ("as it came", MISS, subject.data.samples),
        "Mended": ("at equal loudness", plots.MENDED, fixed.estimate),
    }
    if subject.example:
        versions["Original"] = "never damaged", TRUTH, subject.example.truth
    key = bench.key("played", first)

    def excerpt(samples: Floats) -> Floats:
        return np.nan_to_num(samples[played], posinf=0, neginf=0)

    def measured() -> tuple[list[float], Floats]:
        sounds = [excerpt(samples) for *_, samples in versions.values()]
        levels = [rms(sound) or 1.0 for sound in sounds]
        crest = max(np.abs(s).max() / level for s, level in zip(sounds, levels, strict=True))
        return [PEAK / (float(crest) or 1.0) / level for level in levels], envelope(sounds[0])[0]

    gains, outline = bench.results.remember(key, measured)
    tracks = [
        Track(title.lower(), title, note, tint, samples[played], first / rate, key, gain)
        for (title, (note, tint, samples)), gain in zip(versions.items(), gains, strict=True)
    ]
    mount_player(tracks, rate, outline)
    if total > length:
        st.caption(f"The {_PLAYED_SECONDS} s around the close-up play. Download has all of it.")
