"""DivSBL fits its variances and can overfit; DivSBL-EP averages over them."""

from dataclasses import dataclass

import numpy as np
import streamlit as st

from divsbl.pipelines.engine import Solver
from divsbl.plots.lessons import fit_and_average
from divsbl.problems.problem import Problem
from divsbl.settings import Settings, setting
from divsbl.solvers.result import Result
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.lesson import (
    Lesson,
    error_of,
    errors_by_round,
    generated,
    keywords,
    sensing_setting,
    solved,
)
from divsbl.ui.views.result_view import DOTS_AND_CROSSES, result_view

_METHODS = ("divsbl", "divsbl-ep")
_SIZE, _LONG_RUN, _TRIALS = 8, 80, 10


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    snr: float = sensing_setting("snr", 15.0)
    sample_rate: float = sensing_setting("sample_rate", 0.5)
    averaged: bool = setting(
        False, "Show DivSBL-EP's result", "In place of DivSBL's. The curves always show both."
    )
    seed: int = sensing_setting("seed", 0)


def _results(method: str, problems: list[Problem]) -> list[Result]:
    solver = Solver.create(method, {"block_size": _SIZE})
    return solved([(solver, problem) for problem in problems], history=True)


def draw(controls: Controls) -> None:
    problem = generated(vars(controls))
    results = {method: _results(method, [problem])[0] for method in _METHODS}
    rounds = max(_LONG_RUN, results["divsbl"].n_iter)
    unstopped = Solver.create("divsbl", {"block_size": _SIZE, "tol": 0, "max_iter": rounds})
    (long_run,) = solved([(unstopped, problem)], history=True)
    errors = errors_by_round(long_run, problem)
    left, right = st.columns([2, 1], gap="xsmall")
    with left:
        shown = "divsbl-ep" if controls.averaged else "divsbl"
        result_view({shown: results[shown]}, problem.x, height=364, caption="")
    with right:
        chart(fit_and_average(problem, results, long_run), name="fitting and averaging")
    fitted, averaged = (error_of(result, problem) for result in results.values())
    st.caption(
        f"{DOTS_AND_CROSSES} At the markers, DivSBL (blue) stops with NMSE {fitted:.2g}, and "
        f"DivSBL-EP (orange) with {averaged:.2g}. "
        f"Left to run, DivSBL is best in round {errors.argmin() + 1} "
        f"({errors.min():.2g}), and is at {errors[-1]:.2g} in round {len(errors)}."
    )


def answer(controls: Controls) -> str:
    problems = [generated(vars(controls), trial=trial) for trial in range(_TRIALS)]
    true_noise = np.array([problem.noise_std for problem in problems])
    errors, noise = {}, {}
    for method in _METHODS:
        results = _results(method, problems)
        errors[method] = np.array(list(map(error_of, results, problems)))
        noise[method] = np.median([result.noise_std for result in results] / true_noise)
    wins = np.count_nonzero(errors["divsbl-ep"] < errors["divsbl"])
    text = (
        f"Averaging wins on **{wins} of {_TRIALS}** signals, with a mean NMSE of "
        f"{errors['divsbl-ep'].mean():.2g} against {errors['divsbl'].mean():.2g}. DivSBL typically "
        f"finds {noise['divsbl']:.0%} of the true σ, and DivSBL-EP {noise['divsbl-ep']:.0%}."
    )
    if noise["divsbl"] < min(noise["divsbl-ep"], 1):
        text += " The noise that DivSBL does not find goes into its estimate: that is overfitting."
    return text


def code(controls: Controls) -> str:
    return f"""
problem = divsbl.make_problem({keywords(controls, "sample_rate", "snr", "seed")})
for method in {_METHODS}:
    result = divsbl.solve(problem.phi, problem.y, method, block_size={_SIZE})
    print(method, f"NMSE {{divsbl.nmse(result.mean, problem.x):.2g}}")
"""


LESSON = Lesson(
    title="Fitting against averaging",
    idea="DivSBL **fits** a variance to every entry: more numbers than it has measurements, so it "
    "can fit the noise too. DivSBL-EP, this project's own variant, **averages** over the variances "
    "that are plausible.",
    terms=("Overfitting", "σ", "NMSE", "SNR"),
    formula=r"""
Fitting picks the one most likely prior, and believes it:

$$
\hat\gamma = \arg\max_\gamma\, p(y \mid \gamma), \qquad \hat x = \mathbb E[x \mid y, \hat\gamma]
$$

Averaging weighs every prior by how well it explains $y$:

$$
\hat x = \sum_\gamma p(\gamma \mid y)\; \mathbb E[x \mid y, \gamma]
$$

In DivSBL-EP each entry's variance is one of a few levels, and tends to be its neighbour's. The sum
has too many terms to write out, so expectation propagation (EP) approximates it.
""",
    settings=Controls,
    draw=draw,
    exercise="Lower the SNR to 5 dB. Which method wins, and what does each make of the noise?",
    set_up={"snr": 5.0},
    answer=answer,
    code=code,
)
