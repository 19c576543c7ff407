from dataclasses import dataclass

import numpy as np

from divsbl.plots.coefficients import matrices
from divsbl.plots.lessons import draws
from divsbl.problems.synthetic import ar1_draw
from divsbl.settings import Settings, setting
from divsbl.ui import shell
from divsbl.ui.lessons.lesson import Lesson, sensing_setting

_SIZE, _DRAWS = 12, 4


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


def draw(controls: Controls) -> None:
    position, knots = np.arange(_SIZE), (controls.left, controls.middle, controls.right)
    scale = np.sqrt(np.interp(position, np.linspace(0, _SIZE - 1, 3), knots))
    correlation = controls.r ** np.abs(position[:, None] - position)
    covariance = scale[:, None] * correlation * scale
    titled = {
        "<b>G</b> = diag √γ": np.diag(scale),
        "<b>B</b>": correlation,
        "<b>GBG</b>": covariance,
    }
    shell.chart(matrices(titled, 3, "Entry", panel=190))
    rng = np.random.default_rng(controls.seed)
    paths = scale * np.array([ar1_draw(_SIZE, controls.r, rng) for _ in range(_DRAWS)])
    equal, independent = len(set(knots)) == 1, controls.r == 0
    if equal and independent:
        verdict = "With equal γ and r = 0, both SBL's and BSBL's priors cover this."
    elif equal:
        verdict = "With equal γ this is **BSBL's** prior: one variance for the whole block."
    elif independent:
        verdict = "With r = 0 this is **SBL's** prior: independent entries with their own γ."
    else:
        verdict = "With unequal γ and r ≠ 0, only **DivSBL's** prior covers this."
    shell.chart(draws(paths, scale), f"Dashed lines are ±2√γ. {verdict}")


LESSON = Lesson(
    "The prior",
    "DivSBL describes each block by two things: how large each entry may be (**γ**), and how "
    "neighbours move together (**B**).",
    "Set r to 0 to get SBL. Then bring r back and make the three γ equal to get BSBL. "
    "What do draws look like near r = −1?",
    r"""
$$x_i \sim \mathcal N(0,\; G_i B_i G_i), \qquad
G_i = \mathrm{diag}(\sqrt{\gamma_{i1}}, \dots, \sqrt{\gamma_{iL}}), \qquad
(B_i)_{jk} = r_i^{|j-k|}$$

$B_i = I$ gives SBL. $G_i = \sqrt{\gamma_i}\, I$ with one $B$ for all blocks gives BSBL.
""",
    Controls,
    draw,
)
