"""How many non-zeros each method can find from so many measurements."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from divsbl.arrays import Floats, ceil_div
from divsbl.pipelines.notebook import make_problem
from divsbl.plots.foundations import BASIS_PURSUIT, phase_diagrams
from divsbl.problems.metrics import nmse
from divsbl.problems.phase_transition import donoho_tanner
from divsbl.settings import Settings, setting
from divsbl.solvers.api import solve
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.geometry import smallest_sum
from divsbl.ui.lessons.lesson import (
    NOISELESS_THRESHOLD,
    Lesson,
    sensing_setting,
    trial_seed,
)
from divsbl.ui.state import visitor
from divsbl.ui.work.extras import fill_in_later
from divsbl.ui.work.jobs import Task
from divsbl.ui.work.maps import mapping
from divsbl.ui.work.requests import result_of

METHODS = (BASIS_PURSUIT, "omp", "sbl", "divsbl")
RATES, SHARES = np.arange(1, 8) / 8, np.arange(1, 10) / 10  # M/N and K/M
_N, _SIZE, _FOUND, _HALF = 64, 4, 1e-3, 0.5


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    block_length: int = setting(
        4,
        "Non-zeros in a block",
        f"At 1 they are scattered. DivSBL always assumes blocks of {_SIZE}.",
        choices=(1, 2, 4, 8),
    )
    trials: int = setting(3, "Trials a cell", "More give a smoother diagram.", low=1, high=20)
    prune_threshold: float = setting(
        NOISELESS_THRESHOLD,
        "DivSBL's pruning threshold",
        "A high one helps it with blocks, and costs it small entries that stand alone.",
        low=1e-6,
        high=1e-2,
        log=True,
    )
    seed: int = sensing_setting("seed", 0)


class Column(NamedTuple):
    """One trial at each K/M, at one M/N."""

    rate: float
    seed: int
    block_length: int
    prune_threshold: float


def successes(_: None, column: Column) -> Floats:
    """(methods, shares): 1 where the method finds the signal."""
    found = np.zeros((len(METHODS), len(SHARES)))
    for row, share in enumerate(SHARES):
        count, length = max(1, round(share * column.rate * _N)), column.block_length
        shape = {"blocks": ceil_div(count, length), "block_length": length, "correlation": 0.5}
        problem = make_problem(
            "homoscedastic", sample_rate=column.rate, seed=column.seed, length=_N, **shape
        )
        phi, x = problem.phi, np.asarray(problem.x)
        x = x * (np.cumsum(x != 0) <= count)  # the last block may be cut short
        y, pruning = phi @ x, column.prune_threshold
        estimates = [
            smallest_sum(phi, y),
            solve(phi, y, "omp", noise_std=0).mean,
            solve(phi, y, "sbl", noise_std=0).mean,
            solve(phi, y, noise_std=0, block_size=_SIZE, prune_threshold=pruning).mean,
        ]
        found[:, row] = [nmse(estimate, x) < _FOUND for estimate in estimates]
    return found


def _columns(controls: Controls, rates: Floats) -> dict[Hashable, Column]:
    """The first trial everywhere comes before the second anywhere."""
    rest = controls.block_length, controls.prune_threshold
    columns = [
        Column(float(rate), trial_seed(controls.seed, trial), *rest)
        for trial in range(controls.trials)
        for rate in rates
    ]
    return {("phase diagram", column): column for column in columns}


def _task(columns: Mapping[Hashable, Column]) -> Task:
    return mapping("Running trials", successes, None, columns)


def draw(controls: Controls) -> None:
    def so_far() -> list[Task]:
        columns, results = _columns(controls, RATES), visitor.current().results
        done: dict[float, list[Floats]] = {rate: [] for rate in RATES}
        for key, column in columns.items():
            if (found := results.get(key)) is not None:
                done[column.rate].append(found)
        blank = np.full((len(METHODS), len(SHARES)), np.nan)
        rates = np.stack([np.mean(found or [blank], axis=0) for found in done.values()], axis=2)
        count, total = sum(map(len, done.values())), len(columns)
        state = (
            f"{controls.trials} trials a cell" if count == total else f"{count / total:.0%} done"
        )
        kind = f"blocks of {controls.block_length}" if controls.block_length > 1 else "no blocks"
        chart(
            phase_diagrams(RATES, SHARES, dict(zip(METHODS, rates, strict=True))),
            f"Colour is where a method finds x (NMSE under {_FOUND:g}), with N = {_N}, {kind} "
            f"and no noise; {state}. DivSBL prunes below γ = {controls.prune_threshold:g}. "
            "The line is Donoho and Tanner's limit for basis pursuit.",
            name="phase diagram",
        )
        return [] if count == total else [_task(columns)]

    fill_in_later(so_far)


def answer(controls: Controls) -> str:
    task = _task(_columns(controls, np.array([_HALF])))
    found = np.array(list(result_of(task.key, task.title, task.run).values()))
    pursuit, omp, sbl, divsbl = (int(count) for count in found.sum(axis=(0, 2)))
    lead = "**Yes.**" if divsbl > max(pursuit, omp, sbl) else "**No.**"
    return (
        f"{lead} Of {found[:, 0].size} signals at M/N = {_HALF}, DivSBL finds {divsbl}, SBL {sbl}, "
        f"basis pursuit {pursuit} and OMP {omp}. The other three do not care where the non-zeros "
        "lie. DivSBL bets on blocks, and here every non-zero keeps its empty neighbours in play. "
        f"The line is at K/M = {np.interp(_HALF, *donoho_tanner()):.2f}."
    )


def code(controls: Controls) -> str:
    length = controls.block_length
    return f"""from scipy.optimize import linprog

shape = dict(length={_N}, block_length={length}, correlation=0.5, sample_rate={_HALF})
options = dict(block_size={_SIZE}, prune_threshold={controls.prune_threshold})
found = np.zeros(4, int)
for seed in range({controls.seed}, {controls.seed + controls.trials}):
    for k in {[round(share * _HALF * _N) for share in SHARES]}:  # the column at M/N = {_HALF}
        blocks = int(np.ceil(k / {length}))
        problem = divsbl.make_problem("homoscedastic", blocks=blocks, seed=seed, **shape)
        phi, x = problem.phi, problem.x * (np.cumsum(problem.x != 0) <= k)
        # Basis pursuit's x is its positive part less its negative part.
        parts = linprog(np.ones({2 * _N}), A_eq=np.hstack([phi, -phi]), b_eq=phi @ x).x
        estimates = [divsbl.solve(phi, phi @ x, noise_std=0, **options).mean,
                     divsbl.solve(phi, phi @ x, "sbl", noise_std=0).mean,
                     parts[:{_N}] - parts[{_N}:],
                     divsbl.solve(phi, phi @ x, "omp", noise_std=0).mean]
        found += [divsbl.nmse(estimate, x) < {_FOUND} for estimate in estimates]
print("DivSBL finds {{}}, SBL {{}}, basis pursuit {{}} and OMP {{}}".format(*found))
"""


LESSON = Lesson(
    title="How few measurements",
    idea="Recovery does not fade slowly. It works up to some number of non-zeros for each "
    "measurement, and then **stops**. Knowing that the non-zeros come in blocks moves that edge.",
    terms=("K", "M/N", "Basis pursuit", "OMP", "SBL"),
    formula=r"""
For a large Gaussian $\Phi$, basis pursuit finds nearly every $x$ under **Donoho and Tanner's
curve**, and nearly none above it. As $z$ runs from 0 to $\infty$, the curve is

$$
\frac MN = \frac{2 \varphi(z)}{z + 2 \left(\varphi(z) - z\, Q(z)\right)}, \qquad
\frac KM = 1 - \frac{z\, Q(z)}{\varphi(z)},
$$

where $\varphi$ is the standard normal density and $Q(z)$ is its area beyond $z$. With few unknowns
the edge is soft. The curve says nothing about the other methods, which may pass it.
""",
    settings=Controls,
    draw=draw,
    exercise="Scatter the non-zeros, so that there are no blocks. Does DivSBL still find the most?",
    set_up={"block_length": 1},
    answer=answer,
    code=code,
)
