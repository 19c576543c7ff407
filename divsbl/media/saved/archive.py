"""The saved-run container: a ZIP of `run.json` and the NPY arrays that it points to."""

import json
import math
import zipfile
from collections import defaultdict
from typing import IO, Any

import numpy as np
from scipy.sparse import csr_array

from divsbl.errors import InputError
from divsbl.media.source import Source, opened
from divsbl.media.tables.variables.limits import checked
from divsbl.media.tables.variables.numpy_files import read_npy
from divsbl.memory import require_memory
from divsbl.solvers.products import is_sparse, sparse_parts

FORMAT = "divsbl-run"
VERSION = 3

_SMALL_BYTES = 2**16  # smaller arrays share one member for each type
_MOST_JSON_BYTES = 60_000_000
_BYTES_A_CHARACTER = 30  # of JSON, once it is parsed


def write_archive(file: IO[bytes], content: dict[str, Any]) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        writer = _Writer(archive)
        text = json.dumps({"format": FORMAT, "version": VERSION, **content}, default=writer.store)
        writer.finish()
        archive.writestr("run.json", text)


class _Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._small: dict[str, list[Any]] = defaultdict(list)
        self._filled: dict[str, int] = defaultdict(int)

    def store(self, value: Any) -> Any:
        """What stands in the JSON for a value that it cannot hold."""
        if isinstance(value, complex):
            return {"$complex": [value.real, value.imag]}
        if isinstance(value, np.generic):
            return value.item()
        if is_sparse(value):
            return {"$sparse": sparse_parts(value)}
        if value.nbytes >= _SMALL_BYTES:
            return {"$array": self._write(f"{len(self._archive.filelist)}.npy", value)}
        name = f"{value.dtype.name}.npy"
        start = self._filled[name]
        self._small[name].append(value.ravel())
        self._filled[name] += value.size
        return {"$array": name, "start": start, "shape": value.shape}

    def finish(self) -> None:
        for name, arrays in self._small.items():
            self._write(name, np.concatenate(arrays))

    def _write(self, name: str, array: Any) -> str:
        with self._archive.open(name, "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)
        return name


def read_archive(source: Source) -> dict[str, Any]:
    with opened(source) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                _check_size(archive)
                text = archive.read("run.json")
                _check_version(json.loads(text))
                return dict(json.loads(text, object_hook=_Reader(archive).fetch))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # ZIP, zlib, JSON and NPY each have their own
            raise InputError(
                "This is not a saved run, or it is damaged. Choose one from the Download button."
            ) from error


class _Reader:
    """Reads each member once, and hands out no more values than it holds."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._arrays: dict[str, Any] = {}
        self._taken: dict[str, int] = defaultdict(int)

    def fetch(self, entry: dict[str, Any]) -> Any:
        if "$complex" in entry:
            return complex(*entry["$complex"])
        if "$sparse" in entry:
            return _sparse(**entry["$sparse"])
        if "$array" not in entry:
            return entry
        name = entry["$array"]
        if name not in self._arrays:
            self._arrays[name] = read_npy(self._archive.open(name))
        array = whole = self._arrays[name]
        if "start" in entry:
            array = whole[entry["start"] :][: math.prod(entry["shape"])].reshape(entry["shape"])
        self._taken[name] += array.size
        if self._taken[name] > whole.size:
            raise InputError(
                "This saved run names one array several times, so it is damaged. "
                "Save it again from the dashboard."
            )
        return array


def _sparse(shape: Any, indices: Any, indptr: Any, data: Any) -> Any:
    return checked(csr_array((data, indices, indptr), shape=tuple(shape)))


def _check_size(archive: zipfile.ZipFile) -> None:
    text_size = archive.getinfo("run.json").file_size
    if text_size > _MOST_JSON_BYTES:
        raise ValueError(text_size)
    size = sum(member.file_size for member in archive.infolist())
    require_memory(
        2 * size + _BYTES_A_CHARACTER * text_size, "This saved run", "Open it on a larger machine."
    )


def _check_version(head: dict[str, Any]) -> None:
    if head["format"] != FORMAT:
        raise ValueError(head["format"])
    if head["version"] > VERSION:
        raise InputError(
            f"This run was saved in format {head['version']} by a newer release, and this one "
            f"reads up to {VERSION}. Upgrade divsbl."
        )
