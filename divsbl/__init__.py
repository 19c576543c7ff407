"""Block-sparse recovery with Diversified Block Sparse Bayesian Learning."""

from divsbl.errors import InputError
from divsbl.media.pictures.images import load_image
from divsbl.media.samples import load_sample
from divsbl.media.sound.audio import Audio, load_audio
from divsbl.media.tables.load import load_matrix, load_signal
from divsbl.pipelines.api import reconstruct
from divsbl.pipelines.engine import Reconstruction
from divsbl.problems.synthetic import generate_signal
from divsbl.solvers.api import solve
from divsbl.solvers.diagnosis.diagnose import diagnose
from divsbl.solvers.registry import METHODS
from divsbl.solvers.result import Result, Round

__all__ = [
    "METHODS",
    "Audio",
    "InputError",
    "Reconstruction",
    "Result",
    "Round",
    "diagnose",
    "generate_signal",
    "load_audio",
    "load_image",
    "load_matrix",
    "load_sample",
    "load_signal",
    "reconstruct",
    "solve",
]
