"""Why the most likely variance can be exactly zero, with one unknown and one measurement."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.plots.foundations import evidence
from divsbl.settings import Settings, setting
from divsbl.solvers.api import solve
from divsbl.ui.components.chart import Point, chart
from divsbl.ui.lessons.lesson import Lesson, keywords, lesson_store

_REACH = 3.0
_GAMMAS = np.linspace(0, _REACH**2, 181)
# Near y² = σ², the variance creeps towards its limit for many rounds.
_TO_THE_END: dict[str, Any] = {"block_size": 1, "tol": 0, "max_iter": 500}


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    y: float = setting(2.0, "Measurement y", "It is x plus noise.", low=-_REACH, high=_REACH)
    noise_std: float = setting(1.0, "Noise σ", "Its standard deviation.", low=0.5, high=2)


def fit_and_complexity(y: float, noise_std: float, gamma: Floats) -> tuple[Floats, Floats]:
    """The two terms of log p(y | γ)."""
    variance = gamma + noise_std**2
    return -(y**2) / (2 * variance), -np.log(2 * np.pi * variance) / 2


def _best(controls: Controls) -> float:
    return max(controls.y**2 - controls.noise_std**2, 0)


def _move(path: list[Point]) -> None:
    lesson_store(Controls).update({"y": round(float(np.clip(path[-1].x, -_REACH, _REACH)), 2)})


def draw(controls: Controls) -> None:
    y, noise_std, best = controls.y, controls.noise_std, _best(controls)
    gammas = np.union1d(_GAMMAS, best)
    if best:
        outcome = f"The best γ is **{best:.2f}**, and x is estimated as {best / y:.2f}."
    else:
        outcome = "The best γ is **exactly 0**: noise alone explains y, and x is pruned."
    chart(
        evidence(y, noise_std, best, gammas, *fit_and_complexity(y, noise_std, gammas), _REACH),
        f"Drag the measurement. {outcome}",
        name="evidence",
        on_drag=_move,
    )


def answer(controls: Controls) -> str:
    y, noise_std = controls.y, controls.noise_std
    (gamma,) = np.asarray(solve([[1]], [y], noise_std=noise_std, **_TO_THE_END).gamma)
    return (
        f"**Exactly zero.** y² = {y**2:.2f} is under σ² = {noise_std**2:.2f}, so the noise alone "
        "is already wide enough. Any γ above 0 costs more in complexity than it gains in fit. "
        f"DivSBL, run on this one measurement, ends at γ = {gamma:.2f}."
    )


def code(controls: Controls) -> str:
    return f"""
y, noise_std = {controls.y}, {controls.noise_std}
print(f"The best γ is {{max(y**2 - noise_std**2, 0):.2f}}")
result = divsbl.solve([[1]], [y], noise_std=noise_std, {keywords(_TO_THE_END)})
print(f"DivSBL ends at γ = {{result.gamma[0]:.2f}}")
"""


LESSON = Lesson(
    title="Why the evidence prunes",
    idea="DivSBL picks the γ that makes the measurement most likely. A wider prior **fits** a "
    "large y better, but it spreads its bets, and pays for that **complexity**.",
    terms=("Evidence", "γ", "σ", "Pruned"),
    formula=r"""
With $y = x + n$, $x \sim \mathcal N(0, \gamma)$ and $n \sim \mathcal N(0, \sigma^2)$, the evidence,
or marginal likelihood, is

$$
\log p(y \mid \gamma) = \underbrace{-\frac{y^2}{2 (\gamma + \sigma^2)}}_\text{fit}
\; \underbrace{-\, \frac12 \log 2\pi (\gamma + \sigma^2)}_\text{complexity} .
$$

A variance cannot be negative, so the highest point is at

$$
\hat\gamma = \max(y^2 - \sigma^2,\; 0), \qquad
\hat x = \frac{\hat\gamma}{\hat\gamma + \sigma^2}\, y .
$$

With many unknowns the same holds for each, and all that the others explain counts as noise.
""",
    settings=Controls,
    draw=draw,
    exercise="Lower y to 0.8, which is well away from zero. Is the best γ small, or exactly zero?",
    set_up={"y": 0.8, "noise_std": 1.0},
    answer=answer,
    code=code,
)
