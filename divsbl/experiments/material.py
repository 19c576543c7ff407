"""The frames and pictures that audio and picture studies run on."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.media.pictures.images import NoPictureError, load_image, resized, to_grey
from divsbl.media.samples import STUDY_PICTURES, sample_array, sample_sound
from divsbl.media.sound.audio import Audio, NoSoundError, load_audio
from divsbl.media.source import Source
from divsbl.problems.transforms import basis_1d

FRAME, SIDE, _MOST_FRAMES = 480, 128, 500

Material = Mapping[str, Floats]


def bundled(data: str) -> Material:
    if data == "audio":
        return {name: _frames(sample_sound(name)) for name in ("guitar", "piano")}
    return {name: _square(sample_array(name)) for name in STUDY_PICTURES if data == "image"}


def read_material(data: str, name: str, source: Source) -> Floats:
    """DCT frames of a sound, or a picture as the paper prepares it. Errors name the file."""
    if data == "signal":
        raise InputError("This study generates its own signals. Leave the files out.")
    try:
        return _frames(load_audio(source)) if data == "audio" else _square(load_image(source))
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error


def from_paths(data: str, paths: Iterable[Path]) -> tuple[Material, list[str]]:
    """The material in files and folders, and the names of a folder's files of other kinds."""
    material, skipped = {}, []
    for path in paths:
        for file in sorted(path.glob("[!.]*")) if path.is_dir() else [path]:
            if file.is_dir():
                continue
            try:
                name = str(file) if file.name in material else file.name
                material[name] = read_material(data, name, file)
            except (NoSoundError, NoPictureError):
                if file == path:
                    raise
                skipped.append(file.name)
    if not material:
        raise InputError(f"Found no {data} files. Name a file, or a folder with some.")
    return material, skipped


def _square(picture: Floats) -> Floats:
    return resized(to_grey(picture), SIDE, SIDE)


def _frames(audio: Audio) -> Floats:
    """Evenly spaced mono frames in the DCT, without the pauses."""
    count = len(audio.samples) // FRAME
    if count == 0:
        raise InputError(f"The sound is shorter than one frame. Use at least {FRAME} samples.")
    starts = np.unique(np.linspace(0, count - 1, _MOST_FRAMES).astype(int)) * FRAME
    frames = audio.samples[starts[:, None] + np.arange(FRAME)].mean(axis=2, dtype=float)
    energy = (frames**2).sum(axis=1)
    if not energy.any():
        raise InputError("The sound is silent. Choose another.")
    return np.asarray(frames[energy >= 0.1 * energy.mean()] @ basis_1d("dct", FRAME).T)
