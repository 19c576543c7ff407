"""How often credible intervals really hold the truth."""

from dataclasses import dataclass, replace

import numpy as np

from divsbl.pipelines.engine import Solver
from divsbl.plots.lessons import calibration
from divsbl.problems.metrics import interval_quality
from divsbl.problems.problem import Problem
from divsbl.problems.synthetic import KINDS
from divsbl.settings import Settings, setting
from divsbl.solvers.registry import label
from divsbl.solvers.result import Result
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.lesson import (
    Lesson,
    generated,
    keywords,
    sensing_setting,
    solved,
)

_METHODS = ("divsbl", "divsbl-ep", "bsbl", "pcsbl", "sbl", "normal-gamma")
_CLAIMED, _NEAR = 0.95, 0.05
_LEVELS, _TRIALS = (0.2, 0.4, 0.6, 0.8, 0.9, _CLAIMED), 8


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    signal: str = setting(
        KINDS[0], "Signal", "The paper calls them heteroscedastic and homoscedastic.", choices=KINDS
    )
    snr: float = sensing_setting("snr", 20.0)
    sample_rate: float = sensing_setting("sample_rate", 0.5)
    known_noise: bool = setting(
        False, "Tell all methods the true noise", "Otherwise each estimates it."
    )
    horseshoe: bool = setting(
        False, "Add the horseshoe (slow)", "It is a sampler, and takes a few seconds."
    )
    seed: int = sensing_setting("seed", 0)


def _runs(controls: Controls, method: str) -> list[tuple[Result, Problem]]:
    problems = [generated(vars(controls), controls.signal, trial) for trial in range(_TRIALS)]
    solver = Solver.create(method, {"block_size": 6}, controls.known_noise)
    return list(zip(solved([(solver, problem) for problem in problems]), problems, strict=True))


def _held(runs: list[tuple[Result, Problem]], level: float) -> float:
    """The share of the true non-zeros that lie inside their intervals."""
    return float(np.mean([interval_quality(r, np.asarray(p.x), level)[0] for r, p in runs]))


def _conclusion(held: float) -> str:
    if held < _CLAIMED - _NEAR:
        return "it is **too sure of itself**"
    return "here it is **about as sure as it should be**"


def draw(controls: Controls) -> None:
    coverage = {}
    for method in (*_METHODS, "horseshoe") if controls.horseshoe else _METHODS:
        runs = _runs(controls, method)
        coverage[method] = [_held(runs, level) for level in _LEVELS]
    held = {method: shares[-1] for method, shares in coverage.items()}
    closest = min(held, key=lambda method: abs(held[method] - _CLAIMED))
    chart(
        calibration(_LEVELS, coverage),
        f"Over {_TRIALS} signals, DivSBL's 95% intervals hold {held['divsbl']:.0%} of the true "
        f"non-zeros: {_conclusion(held['divsbl'])}. {label(closest)} comes closest, at "
        f"{held[closest]:.0%}.",
        name="coverage",
    )


def answer(controls: Controls) -> str:
    guessing = _runs(replace(controls, known_noise=False), "divsbl")
    before, after = _held(guessing, _CLAIMED), _held(_runs(controls, "divsbl"), _CLAIMED)
    text = (
        f"Told the noise, DivSBL's 95% intervals hold {after:.0%} of the true non-zeros, against "
        f"{before:.0%} when it estimates the noise."
    )
    if after >= _CLAIMED - _NEAR:
        return f"**Yes.** {text}"
    return (
        f"**No.** {text} The gap comes from the fitted prior: γ and B are treated as "
        "known, and a pruned entry has no width at all. Use its intervals to compare entries, not "
        "as guarantees."
    )


def code(controls: Controls) -> str:
    told = ", noise_std=problem.noise_std" if controls.known_noise else ""
    return f"""
settings = dict(kind="{controls.signal}", {keywords(controls, "sample_rate", "snr")})
held = []
for seed in range({controls.seed}, {controls.seed + _TRIALS}):
    problem = divsbl.make_problem(seed=seed, **settings)
    result = divsbl.solve(problem.phi, problem.y, "divsbl", block_size=6{told})
    lower, upper = result.interval({_CLAIMED})
    held.append(np.mean(((lower <= problem.x) & (problem.x <= upper))[problem.x != 0]))
print(f"The intervals hold {{np.mean(held):.0%}} of the true non-zeros")
"""


LESSON = Lesson(
    title="How sure is it",
    idea="A 95% interval should hold the truth 95% of the time. A method that **fits** its "
    "variances and then treats them as known tends to be too sure, and falls under the dashes.",
    terms=("Interval", "SBL", "SNR", "M/N"),
    formula=r"""
$$
\mu_j \pm z_{(1+p)/2} \sqrt{\Sigma_{jj}}
$$

is conditional on the fitted $\gamma$, $B_i$ and $\sigma^2$, and has zero width for a pruned
coefficient. DivSBL-EP (this project's method) and the horseshoe average over the variances, and
use the quantiles of the result.
""",
    settings=Controls,
    draw=draw,
    exercise="DivSBL also has to estimate the noise. Does telling it the true noise make its "
    "intervals honest?",
    set_up={"known_noise": True},
    answer=answer,
    code=code,
)
