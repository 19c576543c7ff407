"""What DivSBL believes about a block before it sees any measurement."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.plots.coefficients import matrices
from divsbl.plots.lessons import draws
from divsbl.problems.synthetic import generate_signal
from divsbl.settings import Settings, setting
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.lesson import Lesson, keywords, sensing_setting

_SIZE, _DRAWS, _COUNTED_DRAWS = 12, 4, 500


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    r: float = setting(
        0.8, "Correlation r", "Between neighbours in the block.", low=-0.98, high=0.98
    )
    left: float = setting(
        1.0, "γ at the left end", "The variance of the first entry.", low=0, high=1
    )
    middle: float = setting(0.5, "γ in the middle", "The variance halfway.", low=0, high=1)
    right: float = setting(
        0.0, "γ at the right end", "The variance of the last entry.", low=0, high=1
    )
    seed: int = sensing_setting("seed", 0)


def _spread(controls: Controls) -> Floats:
    """√γ of each entry."""
    knots = (controls.left, controls.middle, controls.right)
    return np.sqrt(np.interp(np.arange(_SIZE), np.linspace(0, _SIZE - 1, 3), knots))


def _blocks(controls: Controls, count: int) -> dict[str, Any]:
    """The shape of a signal that is nothing but `count` blocks of unit variance."""
    shape = {"length": count * _SIZE, "blocks": count, "block_length": _SIZE}
    return shape | {"correlation": controls.r, "seed": controls.seed}


def _draws(controls: Controls, count: int) -> Floats:
    paths = generate_signal("homoscedastic", **_blocks(controls, count))
    return _spread(controls) * paths.reshape(count, _SIZE)


def _whose(controls: Controls) -> str:
    equal, independent = controls.left == controls.middle == controls.right, controls.r == 0
    if equal and independent:
        return "With equal γ and r = 0, both SBL's and BSBL's priors cover this."
    if equal:
        return "With equal γ this is **BSBL's** prior: one variance for the whole block."
    if independent:
        return "With r = 0 this is **SBL's** prior: independent entries with their own γ."
    return "With unequal γ and r ≠ 0, only **DivSBL's** prior covers this."


def draw(controls: Controls) -> None:
    spread, position = _spread(controls), np.arange(_SIZE)
    correlation = controls.r ** np.abs(position[:, None] - position)
    titled = {
        "<b>G</b>: sizes √γ": np.diag(spread),
        "<b>B</b>: correlation": correlation,
        "<b>GBG</b>: both": spread[:, None] * correlation * spread,
    }
    chart(matrices(titled, 3, "Entry", panel=115), name="prior matrices")
    caption = f"Dashed lines are ±2√γ. {_whose(controls)}"
    chart(draws(_draws(controls, _DRAWS), spread), caption, name="prior draws")


def answer(controls: Controls) -> str:
    paths = _draws(controls, _COUNTED_DRAWS)
    flips = np.mean(paths[:, 1:] * paths[:, :-1] < 0)
    return (
        f"**They zigzag.** In {_COUNTED_DRAWS} draws, {flips:.0%} of neighbours had opposite "
        f"signs; theory says arccos(r)/π = {np.arccos(controls.r) / np.pi:.0%}. {_whose(controls)} "
        "Set r to 0 to get SBL's."
    )


def code(controls: Controls) -> str:
    return f"""
shape = dict({keywords(_blocks(controls, _COUNTED_DRAWS))})
paths = divsbl.generate_signal("homoscedastic", **shape).reshape(-1, {_SIZE})  # draws from B
knots = [{controls.left}, {controls.middle}, {controls.right}]
gamma = np.interp(np.linspace(0, 2, {_SIZE}), [0, 1, 2], knots)
draws = np.sqrt(gamma) * paths
print(f"{{np.mean(draws[:, 1:] * draws[:, :-1] < 0):.0%}} of neighbours had opposite signs")
"""


LESSON = Lesson(
    title="The prior",
    idea="DivSBL describes each block by two things: how large each entry may be (**γ**), and how "
    "neighbours move together (**B**). Random draws show what it expects a block to look like.",
    terms=("Prior", "γ", "r", "SBL"),
    formula=r"""
$$
x_i \sim \mathcal N(0,\; G_i B_i G_i), \qquad
G_i = \mathrm{diag}(\sqrt{\gamma_{i1}}, \dots, \sqrt{\gamma_{iL}}), \qquad
(B_i)_{jk} = r_i^{|j-k|}
$$

$B_i = I$ gives SBL. $G_i = \sqrt{\gamma_i}\, I$ with one $B$ for all blocks gives BSBL.
""",
    settings=Controls,
    draw=draw,
    exercise="Make the three γ equal, and r = −0.95. What will the draws look like, and which "
    "older method has this prior?",
    set_up={"r": -0.95, "left": 1.0, "middle": 1.0, "right": 1.0},
    answer=answer,
    code=code,
)
