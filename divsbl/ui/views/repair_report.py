"""What every repair shows: what was found, how well it went, and the Download button."""

import html
import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import streamlit as st

from divsbl.errors import InputError
from divsbl.media.export import to_bytes
from divsbl.media.pictures.stored import StoredPicture, check_stored, read_stored
from divsbl.pipelines.repair import Repair
from divsbl.pipelines.repair_outputs import Original, sound_notes, write_repair
from divsbl.solvers.repair.trial import LEARNED, Part, Trial, counted
from divsbl.ui import shell
from divsbl.ui.state.repair_bench import RepairBench
from divsbl.ui.views.exports import save_button

_FORMATS = {
    "audio": ("wav", "flac", "npz"),
    "image": ("png", "jpg", "tif", "webp"),
    "signal": ("csv", "npz", "mat"),
}
_MOST_HOLES, _MOST_NOTES = 3, 4


def heading(bench: RepairBench) -> tuple[Any, Any]:
    """Draw the title. Return a slot for progress or the `summary`, and a place for buttons."""
    with st.container(horizontal=True, vertical_alignment="center", key="heading"):
        st.title("Repair", anchor=False, width="content")
        status = st.container(key="status").empty()
        buttons = st.container(key="offer", width="content", horizontal=True, gap="xsmall")
    if bench.subject.kind != "signal":
        with buttons:
            st.button("Undo", icon=":material/undo:", on_click=bench.undo, disabled=not bench.marks)
    return status, buttons


def summary(bench: RepairBench, status: Any, findings: Sequence[str]) -> None:
    subject = bench.subject
    lead = subject.example.description if subject.example else f"{subject.name}:"
    rest = " ".join([*findings, *subject.notes[:_MOST_NOTES]])
    status.caption(f"**{shell.as_text(lead)}** {shell.as_text(rest)}")


def holes(named: Sequence[str]) -> None:
    with st.container():
        if named:
            more = len(named) - _MOST_HOLES
            rest = f" So it is with {counted(more, 'more hole')}." if more > 0 else ""
            st.warning(shell.as_text(" ".join(named[:_MOST_HOLES]) + rest))


def verdict(bench: RepairBench, parts: Sequence[Part], whole: Callable[[], Repair]) -> None:
    """Our error beside the plain alternative's: in the trials, and against any original."""
    rows, example = [], bench.subject.example
    remarks = [
        "The method is ours, not the paper's. Errors are RMS. A trial hides intact values in the "
        "pattern of the damage. It sets the band, and picks what is used."
    ]
    if example and parts:
        (score,) = bench.results.remember(bench.key("score"), lambda: [example.score(whole())])
        if score:
            cells = _errors(score.error, score.plain, score.plain_error)
            rows.append(["<b>Against the original</b>", *cells, "", f"{score.held:.0%}"])
    for name, method, trial in _trials(parts, is_pooled=bench.subject.kind == "image"):
        if trial is None:
            remarks.append(f"{name}: too little is intact for a trial, so the band is a guess.")
            continue
        used = "Ours" if method == LEARNED else f"<mark>{html.escape(method.capitalize())}</mark>"
        label = f"{html.escape(name)}: trial on {trial.hidden:,} values"
        cells = _errors(trial.error, trial.plain, trial.plain_error)
        rows.append([label, *cells, used, *[""] * bool(example)])
    if rows:
        header = ["", "Our error", "Plain alternative", "Our gain", "Used"]
        shell.table(header + ["95% band held"] * bool(example), rows)
    if parts:
        st.caption(shell.as_text(" ".join(remarks if rows else remarks[1:])))


def _errors(ours: float, plain: str, theirs: float) -> list[str]:
    gain = f"{20 * math.log10(theirs / ours):+.1f} dB" if ours > 0 and theirs > 0 else ""
    return [f"{ours:.3g}", f"{theirs:.3g} ({html.escape(plain.removeprefix('a '))})", gain]


def _trials(parts: Sequence[Part], is_pooled: bool) -> list[tuple[str, str, Trial | None]]:
    """A picture has a part for each region, so those that were mended alike are pooled."""
    if not is_pooled:
        return [(part.name, part.method, part.trial) for part in parts]
    groups: dict[tuple[str, bool], list[Part]] = {}
    for part in parts:
        groups.setdefault((part.method, part.trial is None), []).append(part)
    return [
        (counted(sum(len(part.std) for part in group), "pixel"), method, _pooled(group))
        for (method, _), group in groups.items()
    ]


def _pooled(parts: Sequence[Part]) -> Trial | None:
    if not (trials := [part.trial for part in parts if part.trial]):
        return None
    hidden = [trial.hidden for trial in trials]
    squares = np.square([(trial.error, trial.plain_error, trial.widening) for trial in trials])
    ours, theirs, widening = np.sqrt(np.average(squares, axis=0, weights=hidden)).tolist()
    return Trial(sum(hidden), ours, trials[0].plain, theirs, widening)


def download(bench: RepairBench, place: Any, whole: Callable[[], Repair]) -> None:
    """The file is made only when it is saved."""
    subject = bench.subject
    menu = place.popover("Download", icon=":material/download:", key="download", on_change="rerun")
    if not menu.open:
        return
    with menu, st.container(width=300):
        form = st.selectbox("Format", _FORMATS[subject.kind], format_func=str.upper)
        try:
            original = _original(bench)
            holds = _holds(bench, form, original, whole)
        except InputError as error:
            st.error(shell.as_text(error))
            return

        def content() -> bytes:
            return to_bytes(write_repair, whole(), form, original)

        save_button(PurePath(subject.name).stem, f"mended.{form}", content, " ".join(holds))


def _original(bench: RepairBench) -> Original:
    subject = bench.subject
    if subject.upload and subject.kind == "image":
        read = partial(read_stored, subject.upload.content)
        return bench.results.remember(("stored", subject.key), read)
    return subject.series


def _holds(
    bench: RepairBench, form: str, original: Original, whole: Callable[[], Repair]
) -> list[str]:
    data = bench.subject.data
    if bench.subject.kind == "image":
        losses = check_stored(original, form) if isinstance(original, StoredPicture) else []
        return [f"Full size: {data.shape[1]} × {data.shape[0]} pixels.", *losses]
    if bench.subject.kind == "audio":
        changes = [] if form == "npz" else sound_notes(whole(), form)
        return [f"All {data.seconds:.2f} s at {data.rate / 1000:g} kHz.", *changes]
    table = "The whole table" if original and form == "csv" else "The series"
    return [f"{table}: {len(data):,} rows, with the 95% band and which rows were filled."]
