from dataclasses import dataclass

import numpy as np

from divsbl.pipelines.engine import Solver
from divsbl.plots.lessons import calibration
from divsbl.problems.metrics import interval_quality
from divsbl.problems.synthetic import KINDS
from divsbl.settings import Settings, setting
from divsbl.solvers.registry import REGISTRY, label
from divsbl.ui import shell
from divsbl.ui.lessons.lesson import Lesson, generated, sensing_setting, solved

_LEVELS, _TRIALS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.95), 8


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    signal: str = setting(KINDS[0], "Signal", "Which of the paper's generators.", choices=KINDS)
    snr: float = sensing_setting("snr", 20.0)
    sample_rate: float = sensing_setting("sample_rate", 0.5)
    known_noise: bool = setting(
        False, "Tell all methods the true noise", "Otherwise each estimates it."
    )
    horseshoe: bool = setting(
        False, "Add the horseshoe (slow)", "It is a sampler, and takes a few seconds."
    )
    seed: int = sensing_setting("seed", 0)


def draw(controls: Controls) -> None:
    problems = [generated(vars(controls), controls.signal, trial) for trial in range(_TRIALS)]
    methods = [
        name
        for name, entry in REGISTRY.items()
        if "std" in entry.gives and (controls.horseshoe or not entry.slow)
    ]
    solvers = [Solver.create(method, {"block_size": 6}, controls.known_noise) for method in methods]
    results = iter(solved([(solver, problem) for solver in solvers for problem in problems]))
    coverage = {}
    for method in methods:
        pairs = [(next(results), np.asarray(problem.x)) for problem in problems]
        coverage[method] = [
            float(np.mean([interval_quality(r, x, level)[0] for r, x in pairs]))
            for level in _LEVELS
        ]
    closest = min(coverage, key=lambda method: abs(coverage[method][-1] - _LEVELS[-1]))
    shell.chart(
        calibration(_LEVELS, coverage),
        f"Below the dashed line is overconfident. Over {_TRIALS} signals, DivSBL's 95% intervals "
        f"hold {coverage['divsbl'][-1]:.0%} of the true non-zeros; {label(closest)} comes "
        f"closest, at {coverage[closest][-1]:.0%}.",
    )


LESSON = Lesson(
    "How sure is it",
    "A 95% interval should hold the truth 95% of the time. A method that **fits** its variances "
    "and then treats them as known tends to be too sure.",
    "Tell the methods the true noise. How much of the overconfidence was a noise estimate that "
    "was too low?",
    r"""
$$\mu_j \pm z_{(1+p)/2} \sqrt{\Sigma_{jj}}$$

is conditional on the fitted $\gamma$, $B_i$ and $\sigma^2$, and has zero width for a pruned
coefficient. DivSBL-EP (this project's method) and the horseshoe average over the variances, and
use the quantiles of the result.
""",
    Controls,
    draw,
)
