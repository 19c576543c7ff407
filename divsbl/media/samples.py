"""The bundled sounds and pictures, and a real recording of a heartbeat."""

from functools import cache
from pathlib import Path

import numpy as np

from divsbl.arrays import Floats
from divsbl.media.pictures.images import load_image
from divsbl.media.sound.audio import Audio, load_audio
from divsbl.settings import unknown_name

SOUNDS = ("speech", "guitar", "piano", "tabla")
STUDY_PICTURES = ("chelsea", "camera", "astronaut", "coffee")
PHOTOS = (*STUDY_PICTURES, "pagoda")
PICTURES = (*PHOTOS, "head", "phantom")


def app_folder() -> Path:
    """Where app.py, pages/ and assets/ are: in an installed package, or beside it in a clone."""
    package = Path(__file__).resolve().parents[1]
    return package / "_app" if (package / "_app").is_dir() else package.parent


def load_sample(name: str) -> Audio | Floats:
    """Load a sound, picture or signal that comes with the package.

    Parameters
    ----------
    name : str
        A sound ("speech", "guitar", "piano", "tabla"), a picture ("chelsea", "camera",
        "astronaut", "coffee", "pagoda", and for MRI "head" and "phantom") or a signal ("ecg").

    Returns
    -------
    Audio or ndarray
        A picture has shape (H, W) or (H, W, 3) and lies in [0, 1]; the signal has shape (1024,).
        The arrays are shared between callers, so they are read-only.

    Examples
    --------
    >>> import divsbl
    >>> divsbl.load_sample("ecg").shape
    (1024,)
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
        suffix = "jpg" if name == "pagoda" else "png"
        array = load_image(app_folder() / "assets" / f"{name}.{suffix}")
    array.setflags(write=False)
    return array
