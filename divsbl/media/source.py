"""Open whatever the caller gave as a seekable binary file."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from divsbl.errors import InputError

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """The source from its first byte. Failures to read or to allocate become InputError."""
    try:
        if isinstance(source, str | os.PathLike):
            with Path(source).open("rb") as file:
                yield _rewound(file)
        elif isinstance(source, bytes | bytearray | memoryview):
            yield _rewound(io.BytesIO(source))
        elif hasattr(source, "read") and not isinstance(source, io.TextIOBase):
            yield _rewound(source)
        else:
            raise InputError(
                f"Cannot read a {type(source).__name__}. "
                "Give a path, bytes or a file opened in binary mode."
            )
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"Cannot open {error.filename}: {error.strerror}. Check the path."
        ) from error
    except MemoryError as error:
        raise InputError("The file does not fit in memory. Use a smaller part of it.") from error


def size_of(file: IO[bytes]) -> int:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size


def _rewound(file: IO[bytes]) -> IO[bytes]:
    if not (hasattr(file, "seekable") and file.seekable()):
        file = io.BytesIO(file.read())
    if size_of(file) == 0:
        raise InputError("The file is empty (0 bytes). Save or copy it again.")
    return file
