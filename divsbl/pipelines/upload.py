"""A user's file on a page."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import unquote

from divsbl.media.pictures.images import read_image
from divsbl.media.saved.format1 import read_as_format_1
from divsbl.media.saved.format2 import read_as_format_2
from divsbl.media.sound.audio import read_audio
from divsbl.media.tables.labels import read_labels
from divsbl.media.tables.load import read_table
from divsbl.media.tables.reading import AUTOMATIC, Reading
from divsbl.pipelines.scene import digest
from divsbl.settings import Spec, specs

# The slots of the matrix and of the group labels, and the kinds of file that they take.
PHI, GROUPS = "phi", "groups"
OUTDATED_NOTE = (
    "This file is shown as it was read when the run was saved. It is read differently today: "
    "upload it again to see how."
)


def reading_setting(slot: str, name: str) -> str:
    """The URL parameter for one of a slot's `Reading` fields.

    >>> reading_setting("upload", "decimal"), reading_setting("y", "decimal")
    ('decimal', 'y.decimal')
    """
    return name if slot == "upload" else f"{slot}.{name}"


READING_SPECS: dict[str, Spec] = {
    reading_setting(slot, name): replace(spec, name=reading_setting(slot, name))
    for slot in ("upload", PHI, "y", "truth", GROUPS)
    for name, spec in specs(Reading).items()
}


def reading_of(slot: str, settings: Mapping[str, Any]) -> Reading:
    """What the settings say about how to read a slot's table."""
    keys = {name: reading_setting(slot, name) for name in specs(Reading)}
    return Reading(**{name: settings[key] for name, key in keys.items() if key in settings})


@dataclass(frozen=True, eq=False)
class Upload:
    """A user's file, as it came and as it was read. `notes` tell the user what was guessed."""

    name: str
    content: bytes
    data: Any
    key: str
    notes: tuple[str, ...] = ()
    reading: Reading = AUTOMATIC
    older_format: int | None = None  # of the saved run whose rules it was read by

    @classmethod
    def read(cls, kind: str, name: str, content: bytes, reading: Reading = AUTOMATIC) -> "Upload":
        """`kind` is a page's kind, `PHI` or `GROUPS`."""
        # A browser sends a quote or a line break in a file's name as %22, %0D or %0A.
        name = re.sub("%22|%0D|%0A", lambda code: unquote(code[0]), name)
        data: Any
        if kind == "audio":
            data, notes = read_audio(content)
        elif kind == "image":
            data, notes = read_image(content)
        elif kind == GROUPS:
            data = read_labels(content, reading)
            notes = data.notes
        else:
            data = read_table(content, reading, keep_sparse=kind == PHI)
            notes = data.notes
        return cls(name, content, data, digest(content, reading), tuple(notes), reading)

    @classmethod
    def from_older_run(
        cls, version: int, kind: str, name: str, content: bytes, reading: Reading
    ) -> "Upload":
        """The file as a saved run of format 1 or 2 showed it."""
        if version == 1:
            data = read_as_format_1(kind, content)
        else:
            data = read_as_format_2(kind, content, reading)
        key = digest(content, reading, version)
        return cls(name, content, data, key, (OUTDATED_NOTE,), reading, version)
