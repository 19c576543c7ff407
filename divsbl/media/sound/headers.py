"""The length that the header of an uncompressed sound states."""

import re
from dataclasses import dataclass
from typing import IO, Literal

from divsbl.media.source import size_of

# Programs that write to a pipe cannot know the length, and state one of these or zero.
_UNKNOWN_LENGTHS = (range(0x7FFF_0000, 0x8000_0100), range(0xFFFF_0000, 2**32))
_MOST_CHUNKS = 1000
_W64_DATA = bytes.fromhex("64617461f3acd3118cd100c04f8edb8a")


@dataclass(frozen=True)
class LengthField:
    """The samples begin at `start` and should take `stated` bytes.

    The header says so in `width` bytes at `place`, with `overhead` added.
    """

    start: int
    stated: int
    place: int
    width: int
    order: Literal["little", "big"]
    overhead: int = 0


def missing_share(file: IO[bytes]) -> float:
    """The share of the samples that a WAV, W64, AU or SPHERE file lacks; 0 for other formats."""
    size, head, field = size_of(file), file.read(1024), length_field(file)
    start, stated = (field.start, field.stated) if field else _sphere_span(head)
    is_unknown = stated <= 0 or any(stated in span for span in _UNKNOWN_LENGTHS) or stated >= 2**62
    if is_unknown or head.startswith((b"FORM", b"caff")):
        return 0.0
    return max(1 - (size - start) / stated, 0.0)


def length_field(file: IO[bytes]) -> LengthField | None:
    """For WAV, RF64, W64, AIFF, CAF and AU. Rewinds the file."""
    file.seek(0)
    head, field = file.read(64), None
    if head[8:12] == b"WAVE":
        field = _find_chunk(
            file, 12, b"data", 4, "big" if head.startswith(b"RIFX") else "little", 2
        )
        if field and head[12:16] == b"ds64":  # RF64 states its lengths here, in 64 bits
            field = LengthField(field.start, int.from_bytes(head[28:36], "little"), 28, 8, "little")
    elif head.startswith(b"FORM"):
        field = _find_chunk(file, 12, b"SSND", 4, "big", 2)
    elif head.startswith(b"caff"):
        field = _find_chunk(file, 8, b"data", 8, "big", 1)
    elif head.startswith(b"riff"):
        field = _find_chunk(file, 40, _W64_DATA, 8, "little", 8, overhead=24)
    elif head.startswith(b".snd"):
        field = LengthField(int.from_bytes(head[4:8]), int.from_bytes(head[8:12]), 8, 4, "big")
    file.seek(0)
    return field


def _find_chunk(
    file: IO[bytes],
    place: int,
    name: bytes,
    width: int,
    order: Literal["little", "big"],
    alignment: int,
    overhead: int = 0,
) -> LengthField | None:
    size = size_of(file)
    for _ in range(_MOST_CHUNKS):
        if not 0 <= place <= size - len(name) - width:
            break
        file.seek(place)
        found, length = file.read(len(name)), int.from_bytes(file.read(width), order) - overhead
        if found == name:
            return LengthField(file.tell(), length, place + len(name), width, order, overhead)
        place = file.tell() + length + -length % alignment
    return None


def _sphere_span(head: bytes) -> tuple[int, int]:
    if (sphere := re.match(rb"NIST_1A\s+(\d+)", head)) and b"embedded" not in head:
        facts = {name: int(value) for name, value in re.findall(rb"(\w+) -i (\d+)", head)}
        samples = facts.get(b"sample_count", 0) * facts.get(b"channel_count", 1)
        return int(sphere[1]), samples * facts.get(b"sample_n_bytes", 1)
    return 0, 0
