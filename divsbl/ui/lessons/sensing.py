"""Lesson 1: data is sparse in the right basis, so a few mixtures of it are enough."""

from dataclasses import dataclass, replace

import numpy as np

from divsbl.arrays import Floats
from divsbl.media.pictures.images import fitted, to_grey
from divsbl.media.samples import sample_array, sample_sound
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver
from divsbl.plots.lessons import two_domains
from divsbl.problems.problem import Problem
from divsbl.problems.transforms import basis_1d, tile_basis
from divsbl.settings import Settings, setting
from divsbl.solvers.result import Result
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.lesson import (
    Lesson,
    error_of,
    sensing_setting,
    solved,
)

_FRAME, _TILE = 320, 20
_PHOTO_WIDTH, _FACE_WIDTH, _EYE_ROW = 100, 82, 16
_GOOD, _ROUGH = 0.1, 0.5
_RATES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    data: str = setting(
        "guitar",
        "Data",
        "A frame of sound or a tile of a photo.",
        choices=("guitar", "speech", "photo"),
    )
    position: float = setting(
        0.45, "Position", "Where in the recording or the photo.", low=0, high=1
    )
    sample_rate: float = sensing_setting("sample_rate", 0.35)
    snr: float = sensing_setting("snr", 30.0)


def _samples(controls: Controls) -> Floats:
    """A frame of sound, or a square from the row of the photo that runs through the cat's eyes."""
    if controls.data == "photo":
        photo = to_grey(fitted(sample_array("chelsea"), _PHOTO_WIDTH))[:, :_FACE_WIDTH]
        left = round(controls.position * (photo.shape[1] - _TILE))
        return photo[_EYE_ROW : _EYE_ROW + _TILE, left : left + _TILE]
    sound = sample_sound(controls.data).samples[:, 0]
    return sound[round(controls.position * (len(sound) - _FRAME)) :][:_FRAME]


def _basis(samples: Floats) -> Floats:
    return tile_basis(_TILE, _TILE) if samples.ndim == 2 else basis_1d("dct", _FRAME)


def _run(controls: Controls) -> tuple[Problem, Result]:
    # A photo's mean brightness would dwarf all else, and make any estimate score well.
    samples = _samples(controls)
    x = _basis(samples) @ (samples - samples.mean()).ravel()
    problem = make_scene(x, vars(controls)).problem(0)
    return problem, solved([(Solver.create("divsbl", {"block_size": 8}), problem)])[0]


def large_count(x: Floats) -> int:
    """How many of the largest coefficients hold 95% of the energy."""
    energies = np.sort(x**2)[::-1]
    return int(np.searchsorted(np.cumsum(energies), 0.95 * energies.sum())) + 1


def verdict(error: float) -> str:
    if error < _GOOD:
        return "recovers it well"
    return "gets a rough likeness" if error < _ROUGH else "fails"


def draw(controls: Controls) -> None:
    samples, (problem, result) = _samples(controls), _run(controls)
    x, error = np.asarray(problem.x), error_of(result, problem)
    recovered = (result.mean @ _basis(samples)).reshape(samples.shape) + samples.mean()
    caption = (
        f"{large_count(x)} of {len(x)} coefficients hold 95% of the energy. From {len(problem.y)} "
        f"measurements, DivSBL (blue) **{verdict(error)}**: NMSE {error:.2g}."
    )
    if controls.data == "photo":
        caption += " The mean brightness is taken as known."
    chart(
        two_domains(samples, x, problem.y, recovered, result.mean),
        caption,
        name="compressed sensing",
    )


def answer(controls: Controls) -> str:
    problem, result = _run(controls)
    large, error = large_count(np.asarray(problem.x)), error_of(result, problem)
    text = f"With {len(problem.y)} measurements DivSBL {verdict(error)} (NMSE {error:.2g})."
    for rate in _RATES:
        problem, result = _run(replace(controls, sample_rate=rate))
        if error_of(result, problem) < _GOOD:
            return (
                f"{text} Going up in tenths, NMSE is first under {_GOOD:g} at M/N = {rate:g}. That "
                f"is **{len(problem.y) / large:.1f} measurements for each** of the {large} large "
                "coefficients: the method must find where they are, as well as their sizes."
            )
    return (
        f"{text} No rate up to {_RATES[-1]:g} brings NMSE under {_GOOD:g}: {large} large "
        "coefficients are too many, or the noise is too strong."
    )


LESSON = Lesson(
    title="Compressed sensing",
    idea="Sounds and pictures look busy, but written as cosine waves their energy sits in a few "
    "**clusters**. That is why a few random mixtures of the values can be enough to get them all "
    "back.",
    terms=("DCT", "M/N", "NMSE", "SNR"),
    formula=r"""
$$y = \Phi x + n$$

$x$ holds the $N$ coefficients, $\Phi$ is a random $M \times N$ matrix with $M < N$, and $n$ is
Gaussian noise. Endless $x$ fit $y$; a prior that prefers few, clustered non-zeros picks one.
""",
    settings=Controls,
    draw=draw,
    exercise="Will one measurement for every ten values do? If not, how many does each large "
    "coefficient need?",
    set_up={"sample_rate": 0.1},
    answer=answer,
)
