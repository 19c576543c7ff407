"""Uncompressed sounds that go on past the length in their header, as after a recorder's crash."""

import io
import re
from typing import IO, Any

from divsbl.media.sound.headers import length_field
from divsbl.media.source import size_of

_LEAST_EXCESS = 256  # bytes; fewer are padding or a tag
_CHUNK = re.compile(rb"\0{0,7}([A-Za-z_][\w ]{3})(.{4})", re.S)
_TAG = re.compile(rb"\0{0,7}(ID3[\2-\4]|TAG|APETAGEX|LIST|RIFF|(list|junk|levl|bext)\xf3|list/)")


def with_true_length(file: IO[bytes]) -> IO[bytes] | None:
    """The file under a header that counts all of its samples; None if its own does."""
    size, field = size_of(file), length_field(file)
    # A plain WAV that was written to a pipe states no length, and every decoder expects that.
    if field is None or (field.stated <= 0 and file.read(4) == b"RIFF"):
        file.seek(0)
        return None
    end = field.start + max(field.stated, 0)
    if size - end < _LEAST_EXCESS or not _holds_samples(file, end, size):
        return None
    length = min(size - field.start + field.overhead, 256**field.width - 1)
    return io.BufferedReader(_Patched(file, field.place, length.to_bytes(field.width, field.order)))


def _holds_samples(file: IO[bytes], start: int, size: int) -> bool:
    """Whether what follows is neither a further chunk, nor a tag, nor padding."""
    file.seek(start)
    following = file.read(2**16)
    if _TAG.match(following) or (start + len(following) == size and not following.strip(b"\0")):
        return False
    if chunk := _CHUNK.match(following):
        return min(int.from_bytes(chunk[2], "little"), int.from_bytes(chunk[2])) > size - start
    return True


class _Patched(io.RawIOBase):
    """A file with a few of its bytes replaced."""

    def __init__(self, file: IO[bytes], place: int, patch: bytes) -> None:
        self._file, self._place, self._patch = file, place, patch
        file.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        start = self._file.tell()
        data = bytearray(self._file.read(len(buffer)))
        for k, byte in enumerate(self._patch, self._place - start):
            if 0 <= k < len(data):
                data[k] = byte
        buffer[: len(data)] = data
        return len(data)
