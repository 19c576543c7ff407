"""The bundled sounds and pictures, and a real recording of a heartbeat."""

from functools import cache
from pathlib import Path

import numpy as np

from divsbl.arrays import Floats
from divsbl.media.audio import Audio, load_audio
from divsbl.media.images import load_image
from divsbl.settings import unknown_name

SOUNDS = ("speech", "guitar", "piano", "tabla")
PICTURES = ("chelsea", "camera", "astronaut", "coffee")


def app_folder() -> Path:
    """Where app.py, pages/ and assets/ are: in an installed package, or beside it in a clone."""
    package = Path(__file__).resolve().parents[1]
    return package / "_app" if (package / "_app").is_dir() else package.parent


def load_sample(name: str) -> Audio | Floats:
    """A bundled sound (speech, guitar, piano, tabla), picture (chelsea, camera, astronaut,
    coffee) or signal (ecg). The arrays are shared, so read-only.
    """
    if name not in (*SOUNDS, *PICTURES, "ecg"):
        raise unknown_name("sample", name, (*SOUNDS, *PICTURES, "ecg"))
    return sample_sound(name) if name in SOUNDS else sample_array(name)


@cache
def sample_sound(name: str) -> Audio:
    audio = load_audio(app_folder() / "assets" / f"{name}.flac")
    audio.samples.setflags(write=False)
    return audio


@cache
def sample_array(name: str) -> Floats:
    if name == "ecg":
        import pywt.data

        array: Floats = np.array(pywt.data.ecg(), dtype=float)
    else:
        array = load_image(app_folder() / "assets" / f"{name}.png")
    array.setflags(write=False)
    return array
