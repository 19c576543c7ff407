from dataclasses import dataclass

import numpy as np

from divsbl.experiments.studies import LONG_SIGNAL
from divsbl.pipelines.engine import Solver
from divsbl.plots.coefficients import variances
from divsbl.problems.metrics import nmse
from divsbl.settings import Settings, setting
from divsbl.solvers.registry import label
from divsbl.ui import shell
from divsbl.ui.lessons.lesson import Lesson, generated, sensing_setting, solved


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    small: int = setting(20, "Small L", "The first row's preset block size.", low=2, high=30)
    medium: int = setting(50, "Medium L", "The second row's.", low=31, high=80)
    large: int = setting(125, "Large L", "The third row's.", low=81, high=250)
    snr: float = sensing_setting("snr", 25.0)
    seed: int = sensing_setting("seed", 0)


def draw(controls: Controls) -> None:
    problem = generated({**LONG_SIGNAL, "sample_rate": 0.45, **vars(controls)})
    sizes, truth = (controls.small, controls.medium, controls.large), np.asarray(problem.x)
    cases = [(method, size) for size in sizes for method in ("divsbl", "bsbl")] + [
        ("pcsbl", 1),
        ("sbl", 1),
    ]
    results = solved(
        [(Solver.create(method, {"block_size": size}), problem) for method, size in cases]
    )
    errors = {case: nmse(result.mean, truth) for case, result in zip(cases, results, strict=True)}
    rows = [
        (
            method,
            f"L = {size} · " * (size > 1) + f"{errors[method, size]:.2g}",
            np.asarray(result.gamma),
            size,
        )
        for (method, size), result in zip(cases, results, strict=True)
    ]
    changes = " and ".join(
        f"{label(method)}'s NMSE goes from {errors[method, sizes[0]]:.2g} to "
        f"{errors[method, sizes[-1]]:.2g}"
        for method in ("divsbl", "bsbl")
    )
    shell.chart(
        variances(truth, rows, columns=2),
        "Learned √γ over the true non-zeros (grey), with NMSE in each title. "
        f"From L = {sizes[0]} to {sizes[-1]}, {changes}. PC-SBL and SBL have no L.",
    )


LESSON = Lesson(
    "The wrong block size",
    "Nobody knows the true blocks. BSBL must give a whole preset block one variance; DivSBL can "
    "switch off the entries **inside** a block that are not needed.",
    "Raise the large L. Where does BSBL put variance that the signal does not have? "
    "Try a few seeds before you trust one.",
    r"""
| Method | Prior variance of $x_{ij}$ |
|---|---|
| DivSBL | $\gamma_{ij}$, with correlation $B_i$ inside the block |
| BSBL | $\gamma_i$ for the whole block, with one $B$ |
| PC-SBL | $1 / (\alpha_j + \eta\,\alpha_{j-1} + \eta\,\alpha_{j+1})$ |
| SBL | $\gamma_j$, independent |
""",
    Controls,
    draw,
)
