"""Block-sparse recovery with Diversified Block Sparse Bayesian Learning."""

import importlib
from typing import TYPE_CHECKING

# Each name is imported when it is first used. So the command is ready for Ctrl-C before the
# numerical libraries load, and a worker process loads only what its work needs.
_MODULES = {
    "METHODS": "solvers.registry",
    "Audio": "media.sound.audio",
    "InputError": "errors",
    "Reconstruction": "pipelines.engine",
    "Repair": "pipelines.repair",
    "Result": "solvers.result",
    "Round": "solvers.result",
    "compare": "experiments.api",
    "diagnose": "solvers.diagnosis.diagnose",
    "generate_signal": "problems.synthetic",
    "load_audio": "media.sound.audio",
    "load_image": "media.pictures.images",
    "load_matrix": "media.tables.load",
    "load_sample": "media.samples",
    "load_signal": "media.tables.load",
    "make_problem": "pipelines.notebook",
    "nmse": "pipelines.notebook",
    "reconstruct": "pipelines.api",
    "register_method": "solvers.plugins",
    "repair": "pipelines.repair",
    "solve": "solvers.api",
}

__all__ = [
    "METHODS",
    "Audio",
    "InputError",
    "Reconstruction",
    "Repair",
    "Result",
    "Round",
    "compare",
    "diagnose",
    "generate_signal",
    "load_audio",
    "load_image",
    "load_matrix",
    "load_sample",
    "load_signal",
    "make_problem",
    "nmse",
    "reconstruct",
    "register_method",
    "repair",
    "solve",
]

if TYPE_CHECKING:
    from divsbl.errors import InputError
    from divsbl.experiments.api import compare
    from divsbl.media.pictures.images import load_image
    from divsbl.media.samples import load_sample
    from divsbl.media.sound.audio import Audio, load_audio
    from divsbl.media.tables.load import load_matrix, load_signal
    from divsbl.pipelines.api import reconstruct
    from divsbl.pipelines.engine import Reconstruction
    from divsbl.pipelines.notebook import make_problem, nmse
    from divsbl.pipelines.repair import Repair, repair
    from divsbl.problems.synthetic import generate_signal
    from divsbl.solvers.api import solve
    from divsbl.solvers.diagnosis.diagnose import diagnose
    from divsbl.solvers.plugins import register_method
    from divsbl.solvers.registry import METHODS
    from divsbl.solvers.result import Result, Round
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'divsbl' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"divsbl.{_MODULES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
