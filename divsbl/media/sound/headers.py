"""How much of an uncompressed sound is missing, going by the length that its header states."""

import re
import struct
from typing import IO

from divsbl.media.source import size_of

# Programs that write to a pipe cannot know the length, and state one of these or zero.
_UNKNOWN_LENGTHS = (range(0x7FFF_0000, 0x8000_0100), range(0xFFFF_0000, 2**32))
_MOST_CHUNKS = 1000


def missing_share(file: IO[bytes]) -> float:
    """The share of the samples that a WAV, W64, AU or SPHERE file lacks; 0 for other formats."""
    size, head = size_of(file), file.read(1024)
    start, stated = _stated_span(file, head)
    file.seek(0)
    if stated == 0 or any(stated in span for span in _UNKNOWN_LENGTHS) or stated >= 2**62:
        return 0.0
    return max(1 - (size - start) / stated, 0.0)


def _stated_span(file: IO[bytes], head: bytes) -> tuple[int, int]:
    """Where the samples start, and how many bytes they should take."""
    if head[8:12] == b"WAVE":
        start, stated = _data_chunk(file, ">" if head.startswith(b"RIFX") else "<")
        if head[12:16] == b"ds64":  # RF64 states its lengths here, in 64 bits
            stated = int.from_bytes(head[28:36], "little")
        return start, stated
    if head.startswith(b"riff"):
        return 0, int.from_bytes(head[16:24], "little")
    if head.startswith(b".snd"):
        return int.from_bytes(head[4:8]), int.from_bytes(head[8:12])
    if (sphere := re.match(rb"NIST_1A\s+(\d+)", head)) and b"embedded" not in head:
        facts = {name: int(value) for name, value in re.findall(rb"(\w+) -i (\d+)", head)}
        samples = facts.get(b"sample_count", 0) * facts.get(b"channel_count", 1)
        return int(sphere[1]), samples * facts.get(b"sample_n_bytes", 1)
    return 0, 0


def _data_chunk(file: IO[bytes], order: str) -> tuple[int, int]:
    file.seek(12)
    for _ in range(_MOST_CHUNKS):
        if len(tag := file.read(8)) < 8:
            break
        name, length = struct.unpack(order + "4sI", tag)
        if name == b"data":
            return file.tell(), length
        file.seek(length + length % 2, 1)
    return 0, 0
