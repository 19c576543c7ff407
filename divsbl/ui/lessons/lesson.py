"""What a lesson is made of."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Solver, solve_pair
from divsbl.pipelines.scene import digest
from divsbl.problems.metrics import nmse
from divsbl.problems.problem import Problem
from divsbl.problems.sensing import Sensing
from divsbl.problems.synthetic import SignalShape, generate_signal
from divsbl.settings import Settings, setting, specs
from divsbl.solvers.result import Result
from divsbl.ui.state.store import Store
from divsbl.ui.work.jobs import Size
from divsbl.ui.work.maps import mapping
from divsbl.ui.work.requests import result_of

# Without noise, DivSBL's automatic threshold prunes late, and empty blocks spoil the fit.
NOISELESS_THRESHOLD = 3e-3

# Each lesson can be opened alone, so each explains the terms that it uses.
TERMS = {
    "NMSE": "is the squared error over the signal's energy. 0 is perfect; 1 is no better than "
    "answering zero.",
    "M/N": "is the sample rate: measurements taken for each unknown value.",
    "SNR": "is signal over noise, in decibels. At 20 dB the noise is a tenth of the signal's size.",
    "DCT": "writes data as a sum of cosine waves. Their weights are its coefficients.",
    "Prior": "is what a method believes about the signal before it sees any measurement.",
    "γ": "is one entry's prior variance, so √γ is how large that entry is expected to be.",
    "r": "is the correlation of neighbours in a block: near 1 they agree, near −1 they alternate.",
    "B": "is a block's correlation matrix: how each of its entries moves with each other.",
    "M": "is the number of measurements.",
    "Cost": "is what DivSBL lowers. It measures how unlikely the measurements are under the prior.",
    "Interval": "is the range in which a method believes that an entry lies, with a stated chance.",
    "L": "is the length of the equal blocks into which a method cuts the signal.",
    "σ": "is the standard deviation of the noise.",
    "Pruned": "means set to zero for good.",
    "SBL": "is sparse Bayesian learning, with independent entries. BSBL is its block version.",
    "Overfitting": "is following the noise in the measurements, so that the estimate gets worse.",
    "Tile": "is one of the small squares into which a picture is cut to be measured.",
    "Sparse": "means that most entries are zero.",
    "k-space": "is a picture's frequencies. Its centre holds the shapes, and its rim the detail.",
    "Zero-filled": "is the picture that results if every missing frequency is taken as zero.",
    "Coherence": "is the largest likeness of two columns of Φ: 0 is at right angles, 1 the same.",
    "Singular values": "say how much a matrix stretches or shrinks a vector. 1 keeps its length.",
    "K": "is the number of non-zeros.",
    "Basis pursuit": "picks the x that fits y with the smallest sum of |xⱼ|.",
    "OMP": "adds one column at a time: the one that best matches what is left of y.",
    "Evidence": "is how likely the measurement is under a prior, with x averaged out.",
    "PSNR": "scores a picture in decibels. Higher is better, and 3 dB more halves the squared "
    "error.",
}


@dataclass(frozen=True, kw_only=True)
class Lesson:
    """One idea, one figure and one exercise.

    `settings` become the controls, and `draw` gets their values. `set_up` holds the values that
    the exercise asks for. `answer` gets the visitor's settings with those in place, and answers
    from a run. `code` is a program that prints the lesson's numbers for the values that it gets.
    `terms` are keys of `TERMS`. A setting in `shown_when` has a control only while its test holds.

    To fit a projector, the figure must stay under 390 pixels high. In the formula, each `$$` needs
    a line of its own.
    """

    title: str
    idea: str
    terms: tuple[str, ...]
    formula: str
    settings: type[Settings]
    draw: Callable[[Any], None]
    exercise: str
    set_up: Mapping[str, Any]
    answer: Callable[[Any], str]
    code: Callable[[Any], str]
    shown_when: Mapping[str, Callable[[Any], bool]] = field(default_factory=dict)


def keywords(values: Settings | Mapping[str, Any], *names: str) -> str:
    """The named values, or else all, as the arguments of a call.

    >>> keywords({"snr": float("inf"), "data": "guitar"})
    "snr=float('inf'), data='guitar'"
    """
    given = values if isinstance(values, Mapping) else vars(values)
    texts = {n: "float('inf')" if v == math.inf else repr(v) for n, v in given.items()}
    return ", ".join(f"{name}={texts[name]}" for name in names or texts)


def lesson_store(settings: type[Settings]) -> Store:
    """The visitor's values for one lesson's controls."""
    return Store(f"lesson {settings.__module__.rpartition('.')[2]}", specs(settings))


def sensing_setting(name: str, default: float) -> Any:
    """One of the usual controls, with a default of the lesson's own."""
    spec = specs(Sensing)[name]
    return setting(default, spec.label, spec.help, low=spec.low, high=spec.high, span=spec.span)


def block_setting(default: int, high: int = 32) -> Any:
    return setting(
        default, "Preset block size L", "The block size that DivSBL is given.", low=1, high=high
    )


def trial_seed(seed: int, trial: int) -> int:
    return (seed + trial) % (int(specs(Sensing)["seed"].high) + 1)


def error_of(result: Result, problem: Problem) -> float:
    return nmse(result.mean, np.asarray(problem.x))


def errors_by_round(result: Result, problem: Problem) -> Floats:
    return np.array([nmse(step.mean, np.asarray(problem.x)) for step in result.history or []])


def generated(
    settings: Mapping[str, Any], kind: str = "heteroscedastic", trial: int = 0
) -> Problem:
    """One of the paper's synthetic problems. Each trial has a seed of its own."""
    seed = trial_seed(settings["seed"], trial)
    shape = {name: value for name, value in settings.items() if name in specs(SignalShape)}
    return make_scene(
        generate_signal(kind, seed=seed, **shape), {**settings, "seed": seed}
    ).problem(0)


def solved(pairs: Sequence[tuple[Solver, Problem]], history: bool = False) -> list[Result]:
    """Each solver's result on its problem, from the cache where possible."""
    keys = [("lesson", digest(p.phi, p.y), solver, history) for solver, p in pairs]
    task = mapping("Solving", solve_pair, history, dict(zip(keys, pairs, strict=True)))
    found = result_of(task.key, task.title, task.run, Size.SMALL if len(pairs) == 1 else Size.SHORT)
    return [found[key] for key in keys]
