"""A user's file on a page."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from divsbl.media.pictures.images import read_image
from divsbl.media.saved.format1 import read_as_format_1
from divsbl.media.sound.audio import read_audio
from divsbl.media.tables.labels import read_labels
from divsbl.media.tables.load import read_table
from divsbl.media.tables.reading import AUTOMATIC, Reading
from divsbl.pipelines.scene import digest
from divsbl.settings import Spec, specs

GROUPS = "groups"  # the slot of the group labels, and the kind of file that it takes
_FORMAT_1_NOTE = (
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
    for slot in ("upload", "phi", "y", "truth", GROUPS)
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
    is_from_format_1: bool = False

    @classmethod
    def read(cls, kind: str, name: str, content: bytes, reading: Reading = AUTOMATIC) -> "Upload":
        """`kind` is a page's kind, or `GROUPS`."""
        data: Any
        if kind == "audio":
            data, notes = read_audio(content)
        elif kind == "image":
            data, notes = read_image(content)
        else:
            data = read_labels(content, reading) if kind == GROUPS else read_table(content, reading)
            notes = data.notes
        return cls(name, content, data, digest(content, reading), tuple(notes), reading)

    @classmethod
    def from_format_1(cls, kind: str, name: str, content: bytes) -> "Upload":
        """The file as a saved run of format 1 showed it."""
        data, key = read_as_format_1(kind, content), digest(content, "format 1")
        return cls(name, content, data, key, (_FORMAT_1_NOTE,), is_from_format_1=True)
