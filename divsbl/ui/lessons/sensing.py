"""Data is sparse in the right basis, so a few mixtures of it are enough."""

from dataclasses import dataclass, replace

import numpy as np

from divsbl.arrays import Floats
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
    keywords,
    sensing_setting,
    solved,
)

_FRAME, _TILE = 320, 20
_SHRINK, _FACE_WIDTH, _EYE_ROW = 4, 316, 60  # in the photo's pixels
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


def _start(controls: Controls) -> int:
    if controls.data == "photo":
        return round(controls.position * (_FACE_WIDTH - _SHRINK * _TILE))
    return round(controls.position * (len(sample_sound(controls.data).samples) - _FRAME))


def _samples(controls: Controls) -> Floats:
    """A frame of sound, or a square from the row of the photo that runs through the cat's eyes."""
    if controls.data == "photo":
        side = _SHRINK * _TILE
        square = sample_array("chelsea")[_EYE_ROW:, _start(controls) :][:side, :side]
        return np.asarray(square.reshape(_TILE, _SHRINK, _TILE, -1).mean(axis=(1, 3)))
    return sample_sound(controls.data).samples[_start(controls) :, 0][:_FRAME]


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


def code(controls: Controls) -> str:
    start, side = _start(controls), _SHRINK * _TILE
    if controls.data == "photo":
        coefficients = f"""\
square = divsbl.load_sample("chelsea")[{_EYE_ROW}:{_EYE_ROW + side}, {start}:{start + side}]
tile = square.reshape({_TILE}, {_SHRINK}, {_TILE}, -1).mean(axis=(1, 3))  # smaller, and grey
row, column = np.indices(tile.shape).reshape(2, -1)
zigzag = np.lexsort((np.where((row + column) % 2, row, column), row + column))
x = dctn(tile - tile.mean(), norm="ortho").ravel()[zigzag]"""
    else:
        coefficients = f"""\
frame = divsbl.load_sample("{controls.data}").samples[{start}:{start + _FRAME}, 0]
x = dctn(frame - frame.mean(), norm="ortho")"""
    return f"""from scipy.fft import dctn

{coefficients}
run = divsbl.reconstruct(x, block_size=8, {keywords(controls, "sample_rate", "snr")})
print(f"NMSE {{run.nmse:.2g}}")
"""


LESSON = Lesson(
    title="Compressed sensing",
    idea="Sounds and pictures look busy, but written as cosine waves their energy sits in a few "
    "**clusters**. That is why a few random mixtures of the values can be enough to get them all "
    "back.",
    terms=("DCT", "M/N", "NMSE", "SNR"),
    formula=r"""
$$
y = \Phi x + n
$$

$x$ holds the $N$ coefficients, $\Phi$ is a random $M \times N$ matrix with $M < N$, and $n$ is
Gaussian noise. Endless $x$ fit $y$; a prior that prefers few, clustered non-zeros picks one.
""",
    settings=Controls,
    draw=draw,
    exercise="Will one measurement for every ten values do? If not, how many does each large "
    "coefficient need?",
    set_up={"sample_rate": 0.1},
    answer=answer,
    code=code,
)
