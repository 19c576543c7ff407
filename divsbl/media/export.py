"""Arrays to files."""

import csv
import io
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import soundfile
from PIL import Image

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.media.audio import Audio

ARRAY_FORMATS = ("csv", "npz", "mat", "npy")
SOUND_FORMATS = ("wav", "flac", "aiff")
PICTURE_FORMATS = ("png", "jpg", "jpeg", "tif", "tiff", "webp", "bmp")
_BLOCK = 2**16


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    finally:
        partial.unlink(missing_ok=True)


def write_sound(
    file: IO[bytes], audio: Audio, form: str = "wav", subtype: str | None = None
) -> None:
    """24-bit, or floating point if a WAV goes past full scale, so that it is not clipped."""
    samples = audio.samples
    loud = max(samples.max(), -samples.min()) > 1
    subtype = subtype or ("FLOAT" if loud and form != "flac" else "PCM_24")
    container = "RF64" if form == "wav" and samples.size > 10**9 else form.upper()
    with soundfile.SoundFile(
        file, "w", audio.rate, samples.shape[1], subtype, None, container
    ) as out:
        for start in range(0, len(samples), _BLOCK):
            out.write(samples[start : start + _BLOCK])


def write_picture(file: IO[bytes], picture: Floats, form: str = "png", **options: Any) -> None:
    pixels = np.empty(picture.shape, np.uint8)
    for top in range(0, len(picture), 256):
        pixels[top : top + 256] = np.rint(picture[top : top + 256].clip(0, 1) * 255)
    name = Image.registered_extensions()[f".{form}"]
    Image.fromarray(pixels).save(file, name, quality=95, lossless=True, **options)


def write_arrays(file: IO[bytes], arrays: Mapping[str, Floats], form: str) -> None:
    """NPZ and MAT hold every array, CSV has them side by side, and NPY holds the first."""
    if form == "npy":
        np.save(file, next(iter(arrays.values())))
    elif form == "npz":
        np.savez_compressed(file, allow_pickle=False, **arrays)
    elif form == "mat":
        from scipy.io import savemat

        savemat(file, {name.replace("-", "_"): a for name, a in arrays.items()}, oned_as="column")
    else:
        tables = {name: array.reshape(len(array), -1) for name, array in arrays.items()}
        header = [
            name if table.shape[1] == 1 else f"{name}_{k + 1}"
            for name, table in tables.items()
            for k in range(table.shape[1])
        ]
        file.write(csv_bytes([header]))
        rows = max(1, _BLOCK // len(header))
        for start in range(0, len(next(iter(tables.values()))), rows):
            block = np.hstack([table[start : start + rows] for table in tables.values()])
            np.savetxt(file, block, "%.9g" if block.dtype == np.float32 else "%.17g", ",")


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """CSV in which text stays text: a spreadsheet will not run a name as a formula."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([_inert(cell) for cell in row] for row in rows)
    return out.getvalue().encode(errors="replace")


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    line = " ".join(cell.splitlines())
    return "'" + line if line.lstrip().startswith(("=", "+", "-", "@")) else line


def to_bytes(write: Any, *arguments: Any, **options: Any) -> bytes:
    """What one of the writers here would put in a file."""
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()
