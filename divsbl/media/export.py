"""Arrays to files."""

import csv
import glob
import io
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import psutil
import soundfile
from PIL import Image

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.media.pictures.colour import STRIP_ROWS
from divsbl.media.sound.audio import Audio

ARRAY_FORMATS = ("csv", "npz", "mat", "npy")
SOUND_FORMATS = ("wav", "flac", "aiff")
PICTURE_FORMATS = ("png", "jpg", "jpeg", "tif", "tiff", "webp", "bmp")

_BLOCK = 2**16
_LONGEST_SIDE = {"webp": 16_383, "jpg": 65_500, "jpeg": 65_500}
_MOST_WAV_SAMPLES = 10**9  # 4 GB as floats; RF64 takes over beyond that
_MOST_AIFF_SAMPLES = 2**29  # 2 GB as floats
_MOST_MAT_BYTES = 2**31 - 2**10


class WriteError(OSError):
    """The system failed to write a file, for instance because the disk is full."""


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    _clear_abandoned(path)
    partial = path.with_name(f".{path.name[:50]}.{os.getpid()}-{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _clear_abandoned(path: Path) -> None:
    """Remove the partial files that killed writers left in the folder of `path`."""
    with suppress(OSError):
        for partial in path.parent.glob(".*.partial"):
            writer = re.search(r"\.(\d{1,9})-[0-9a-f]{8}\.partial$", partial.name)
            # Earlier releases did not name the writer, so only those for `path` itself can go.
            unsigned = f".{glob.escape(path.name[:50])}.{'[0-9a-f]' * 8}.partial"
            if partial.match(unsigned) or (writer and not psutil.pid_exists(int(writer[1]))):
                with suppress(OSError):
                    partial.unlink()


def check_sound(shape: tuple[int, ...], rate: int, form: str) -> None:
    """Raise InputError unless the format holds (frames, channels) samples at this rate."""
    frames, channels = shape
    if form == "aiff" and frames * channels > _MOST_AIFF_SAMPLES:
        raise InputError("AIFF cannot hold a sound this long. Write .wav instead.")
    try:
        write_sound(io.BytesIO(), Audio(np.zeros((1, channels)), rate), form)
    except soundfile.SoundFileError as error:
        other = ".npz" if form == "wav" else ".wav"
        raise InputError(
            f"{form.upper()} cannot hold this sound (channels: {channels}, rate: {rate:,} Hz). "
            f"Write {other} instead."
        ) from error


def check_picture(shape: tuple[int, ...], form: str) -> None:
    longest = _LONGEST_SIDE.get(form)
    if longest and max(shape[:2]) > longest:
        raise InputError(
            f"{form.upper()} holds at most {longest:,} pixels a side, and this picture has "
            f"{shape[1]:,} × {shape[0]:,}. Write .png instead."
        )


def check_arrays(largest_bytes: int, form: str) -> None:
    if form == "mat" and largest_bytes > _MOST_MAT_BYTES:
        raise InputError("MAT holds at most 2 GB in one array. Write .npz instead.")


class _Guarded:
    """A file for libsndfile, whose callbacks cannot raise. It keeps an error for later."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._error: BaseException | None = None

    def _attempt(self, action: str, *arguments: Any) -> int:
        try:
            return int(getattr(self._file, action)(*arguments))
        except (OSError, MemoryError) as error:
            self._error = self._error or error
            return 0

    def write(self, data: bytes) -> int:
        self._attempt("write", data)
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._attempt("seek", offset, whence)

    def tell(self) -> int:
        return self._attempt("tell")

    def raise_any_error(self) -> None:
        if self._error:
            raise self._error


def write_sound(
    file: IO[bytes], audio: Audio, form: str = "wav", subtype: str | None = None
) -> None:
    """24-bit, or floating point if the sound goes past full scale, so that it is not clipped."""
    samples, guarded = audio.samples, _Guarded(file)
    loud = max(samples.max(), -samples.min()) > 1
    subtype = subtype or ("FLOAT" if loud and form != "flac" else "PCM_24")
    container = "RF64" if form == "wav" and samples.size > _MOST_WAV_SAMPLES else form.upper()
    layout: Any = audio.rate, samples.shape[1], subtype, None, container
    # Ctrl-C interrupts the main thread only, so on this one no callback can swallow it.
    with ThreadPoolExecutor(1) as thread:
        try:
            out = thread.submit(soundfile.SoundFile, guarded, "w", *layout).result()
            try:
                for start in range(0, len(samples), _BLOCK):
                    guarded.raise_any_error()
                    thread.submit(out.write, samples[start : start + _BLOCK]).result()
            finally:
                thread.submit(out.close).result()
        except soundfile.SoundFileError:
            guarded.raise_any_error()
            raise
    guarded.raise_any_error()


def write_picture(file: IO[bytes], picture: Floats, form: str = "png", **options: Any) -> None:
    pixels = np.empty(picture.shape, np.uint8)
    for top in range(0, len(picture), STRIP_ROWS):
        strip = slice(top, top + STRIP_ROWS)
        pixels[strip] = np.rint(picture[strip].clip(0, 1) * 255)
    name = Image.registered_extensions()[f".{form}"]
    # Given a real file, Pillow writes some formats past Python and overlooks a short write.
    encoded = io.BytesIO()
    Image.fromarray(pixels).save(encoded, name, quality=95, lossless=True, **options)
    file.write(encoded.getbuffer())


def write_arrays(file: IO[bytes], arrays: Mapping[str, Any], form: str) -> None:
    """NPZ and MAT hold every array, CSV has them side by side, and NPY holds the first."""
    if form == "npy":
        np.save(file, next(iter(arrays.values())))
    elif form == "npz":
        np.savez_compressed(file, allow_pickle=False, **arrays)
    elif form == "mat":
        from scipy.io import savemat

        savemat(file, {name.replace("-", "_"): a for name, a in arrays.items()}, oned_as="column")
    else:
        _write_csv(file, {name: array.reshape(len(array), -1) for name, array in arrays.items()})


def _write_csv(file: IO[bytes], tables: Mapping[str, Any]) -> None:
    """A complex value takes one cell, as in 1.5-2j, which NumPy, pandas and MATLAB all read."""
    header, formats = [], []
    for name, table in tables.items():
        digits = 9 if table.real.dtype == np.float32 else 17
        cell = f"%.{digits}g%+.{digits}gj" if np.iscomplexobj(table) else f"%.{digits}g"
        for k in range(table.shape[1]):
            header.append(name if table.shape[1] == 1 else f"{name}_{k + 1}")
            formats.append(cell)
    file.write(csv_bytes([header]))
    line, rows = ",".join(formats) + "\n", max(1, _BLOCK // len(header))
    for start in range(0, len(next(iter(tables.values()))), rows):
        blocks = [np.ascontiguousarray(table[start : start + rows]) for table in tables.values()]
        parts = np.hstack([block.view(block.real.dtype) for block in blocks])
        file.write("".join(line % tuple(row) for row in parts.tolist()).encode())


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """CSV in which text stays text: a spreadsheet will not run a name as a formula."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([_inert(cell) for cell in row] for row in rows)
    return out.getvalue().encode(errors="replace")


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    line = " ".join(cell.splitlines())
    could_run = line.lstrip().startswith(("=", "+", "-", "@")) and line.strip("- ")
    return "'" + line if could_run else line


def to_bytes(write: Any, *arguments: Any, **options: Any) -> bytes:
    """What one of the writers here would put in a file."""
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()
