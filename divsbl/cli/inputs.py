"""Read the files that a command names."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from divsbl.arrays import Ints
from divsbl.cli.common import flag_name
from divsbl.errors import InputError
from divsbl.media.export import PICTURE_FORMATS, SOUND_FORMATS
from divsbl.media.identify import identify
from divsbl.media.pictures.images import read_image
from divsbl.media.sound.audio import NoSoundError, read_audio
from divsbl.media.tables.labels import pick_groups, read_labels
from divsbl.media.tables.load import read_table, signal_notes
from divsbl.media.tables.reading import Reading
from divsbl.media.tables.table import Table


def read_data(
    source: Path, form: str, column: str | None, reading: Reading, allow_gaps: bool
) -> tuple[Any, list[str]]:
    """The sound, picture or signal in a file, and notes on it. `form` is the output's format."""
    kind = identify(source)
    if kind in ("table", "unknown"):
        # A table has no such output, so the user meant a picture or a sound and is told why not.
        if form in PICTURE_FORMATS:
            return read_image(source)
        if form in SOUND_FORMATS:
            return read_audio(source)
    if kind in ("table", "run"):
        return _read_signal(source, column, reading, allow_gaps)
    if misplaced := list(reading.changed()):
        raise InputError(f"{flag_name(misplaced[0])} applies to tables only. Leave it out.")
    if kind == "image":
        return read_image(source)
    try:
        return read_audio(source)
    except NoSoundError:
        if kind == "audio":
            raise
        raise InputError(
            "The content is not a sound, a picture or a table in a known format. "
            "Export it as WAV, PNG, CSV or NPY."
        ) from None


def _read_signal(
    source: Path, column: str | None, reading: Reading, allow_gaps: bool
) -> tuple[Any, list[str]]:
    table = read_table(source, reading)
    name = table.column_name(column)
    try:
        signal = table.signal(name, allow_gaps)
    except InputError as error:
        raise InputError(f"{error} Or add --fill-gaps.") from error
    notes = signal_notes(table, column, allow_gaps)
    return signal, [note.replace("column=", "--column") for note in notes]


@contextmanager
def _errors_named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error.__cause__


def read_named_table(
    path: Path, reading: Reading, notes: list[str], keep_sparse: bool = False
) -> Table:
    with _errors_named(path):
        table = read_table(path, reading, keep_sparse)
    notes.extend(f"{path.name}: {note}" for note in table.notes)
    return table


def read_groups(text: str | None, n: int) -> Ints | None:
    """`text` names a file of labels, or lists them with commas between."""
    if text is None:
        return None
    if "," in text and not re.search(r"[/\\]|\.[a-z]\w+$", text):
        return pick_groups(read_labels(text.replace(",", "\n").encode()), n)
    with _errors_named(Path(text)):
        return pick_groups(read_labels(text), n)
