"""Coherence and the restricted isometry idea: a good Φ keeps any few columns apart."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import streamlit as st
from scipy.linalg import toeplitz

from divsbl.arrays import Floats
from divsbl.pipelines.engine import Solver
from divsbl.plots.foundations import isometry
from divsbl.problems.problem import Problem
from divsbl.settings import Settings, setting
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.lesson import (
    Lesson,
    error_of,
    generated,
    keywords,
    sensing_setting,
    solved,
)
from divsbl.ui.views.result_view import DOTS_AND_CROSSES, result_view

_N, _SIZE, _SUBSETS, _TRIALS = 96, 4, 400, 10


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    likeness: float = setting(
        0.0,
        "Likeness of columns",
        "Each column of Φ takes in this share of the one before it, as in a blur.",
        low=0,
        high=0.99,
    )
    nonzeros: int = setting(
        8, "Non-zeros K", "Also the number of columns taken at a time.", choices=(4, 8, 12, 16, 20)
    )
    sample_rate: float = setting(
        0.5, "Sample rate M/N", f"Measurements for each of the {_N} unknowns.", low=0.25, high=1
    )
    seed: int = sensing_setting("seed", 0)


def _shape(controls: Controls) -> dict[str, Any]:
    blocks = {"blocks": controls.nonzeros // _SIZE, "block_length": _SIZE, "correlation": 0}
    sensing = {"sample_rate": controls.sample_rate, "snr": 20, "seed": controls.seed}
    return {"length": _N, **blocks, **sensing}


def _problem(controls: Controls, trial: int = 0) -> Problem:
    """The likeness changes Φ alone: the signal and the noise stay."""
    plain = generated(_shape(controls), "homoscedastic", trial)
    phi = plain.phi @ np.triu(toeplitz(controls.likeness ** np.arange(_N)))
    phi /= np.linalg.norm(phi, axis=0)
    return Problem(phi, plain.y + (phi - plain.phi) @ plain.x, plain.x)


def coherence(phi: Floats) -> float:
    return float(np.abs(np.triu(phi.T @ phi, 1)).max())


def singular_values(phi: Floats, count: int) -> Floats:
    """(subsets, count): those of `count` columns picked at random, again and again."""
    picks = np.random.default_rng(0).random((_SUBSETS, phi.shape[1])).argsort()[:, :count]
    return np.linalg.svd(phi.T[picks], compute_uv=False)


def _solver() -> Solver:
    return Solver.create("divsbl", {"block_size": _SIZE})


def draw(controls: Controls) -> None:
    problem = _problem(controls)
    values = singular_values(problem.phi, controls.nonzeros)
    (result,) = solved([(_solver(), problem)])
    left, right = st.columns([2, 3], gap="xsmall")
    with left:
        chart(isometry(problem.phi, values), name="coherence")
    with right:
        result_view({"divsbl": result}, problem.x, height=364, caption="")
    st.caption(
        f"The coherence is {coherence(problem.phi):.2f}. In {_SUBSETS} random picks of "
        f"{controls.nonzeros} columns, the singular values run from {values.min():.2f} to "
        f"{values.max():.2f}. The SNR is 20 dB. {DOTS_AND_CROSSES}"
    )


def answer(controls: Controls) -> str:
    errors, smallest = [], []
    for case in (replace(controls, likeness=0.0), controls):
        problems = [_problem(case, trial) for trial in range(_TRIALS)]
        results = solved([(_solver(), problem) for problem in problems])
        errors.append(np.mean(list(map(error_of, results, problems))))
        smallest.append(singular_values(problems[0].phi, case.nonzeros).min())
    return (
        f"The smallest singular value goes from {smallest[0]:.2f} to **{smallest[1]:.2f}**: some "
        "sparse signals shrink that much in y, and hide in the noise. Over "
        f"{_TRIALS} signals, DivSBL's NMSE goes from {errors[0]:.2g} to **{errors[1]:.2g}**. The "
        "number of measurements did not change, but they say less."
    )


def code(controls: Controls) -> str:
    return f"""from scipy.linalg import toeplitz

shape = dict({keywords(_shape(controls))})
plain = divsbl.make_problem("homoscedastic", **shape)
# Each column takes in those before it, and most of all the last.
phi = plain.phi @ np.triu(toeplitz({controls.likeness} ** np.arange({_N})))
phi /= np.linalg.norm(phi, axis=0)
print(f"The coherence is {{abs(np.triu(phi.T @ phi, 1)).max():.2f}}")
picks = np.random.default_rng(0).random(({_SUBSETS}, {_N})).argsort()[:, :{controls.nonzeros}]
values = np.linalg.svd(phi.T[picks], compute_uv=False)
print(f"The singular values run from {{values.min():.2f}} to {{values.max():.2f}}")
result = divsbl.solve(phi, plain.y + (phi - plain.phi) @ plain.x, block_size={_SIZE})
print(f"NMSE {{divsbl.nmse(result.mean, plain.x):.3g}}")
"""


LESSON = Lesson(
    title="Which matrices work",
    idea="A method can only tell columns of Φ apart if they differ. In a good Φ, **any few "
    "columns** stand nearly at right angles, so no sparse signal is stretched or shrunk much.",
    terms=("Coherence", "Singular values", "K", "NMSE"),
    formula=r"""
For columns $\phi_j$ of length 1, the **coherence** is

$$
\mu = \max_{j \ne k} \lvert \phi_j^\top \phi_k \rvert .
$$

Without noise, basis pursuit and OMP find every $x$ with $K < (1 + 1/\mu)/2$ non-zeros. That is
safe, but far too gloomy. $\Phi$ has the **restricted isometry property** if, for all $x$ with $K$
non-zeros,

$$
(1 - \delta_K) \lVert x \rVert^2 \le \lVert \Phi x \rVert^2 \le (1 + \delta_K) \lVert x \rVert^2 .
$$

So the singular values of any $K$ columns lie between $\sqrt{1 - \delta_K}$ and
$\sqrt{1 + \delta_K}$. There are too many sets to try them all, and random picks can only show that
$\delta_K$ is at least so large.
""",
    settings=Controls,
    draw=draw,
    exercise="Raise the likeness to 0.97. There are as many measurements as before. What happens "
    "to the singular values, and to the recovery?",
    set_up={"likeness": 0.97},
    answer=answer,
    code=code,
)
