"""StructOMP (Huang, Zhang and Metaxas 2009) on a line graph.

Each step adds the window of neighbours with the most gain per unit of coding complexity, which is
2·log₂N for each connected run plus one for each coefficient, and refits by least squares.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.settings import setting
from divsbl.solvers.gaussian import ridge_solve
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit
from divsbl.solvers.result import Result, Round

_WINDOWS = (2, 4, 1)
# Unless the sparsity is given, the support may take this share of the measurements.
_LARGEST_SUPPORT = 0.75


@dataclass(frozen=True, kw_only=True)
class StructOMPOptions(Options):
    window: int | None = setting(
        None,
        "Longest window",
        "The most neighbours that one step may add. Automatic tries 1, 2 and 4.",
        kind=int,
        low=1,
        high=256,
        span=(1, 16),
        candidates=(None, 1, 2, 4, 8),
    )
    sparsity: int | None = setting(
        None,
        "Non-zeros",
        "Stop at this many. Automatic keeps the step with the shortest description of y.",
        kind=int,
        low=1,
        high=10**7,
        span=(1, 200),
        log=True,
    )
    max_iter: int = round_limit(10_000, "Greedy steps, over all the windows tried.")


def run(model: Model, options: StructOMPOptions, monitor: Monitor) -> Result:
    room = min(options.sparsity or max(1, int(_LARGEST_SUPPORT * model.m)), model.m, model.n)
    best = np.zeros(model.n, dtype=bool)
    shortest, finished = (0, _description_length(model, model.y, best)), True
    windows = (options.window,) if options.window else _WINDOWS
    for support, residual in chain.from_iterable(_grow(model, size, room) for size in windows):
        # A given sparsity is filled first, and only then compared.
        filled = int(support.sum()) if options.sparsity else 0
        if (length := (-filled, _description_length(model, residual, support))) < shortest:
            best, shortest = support.copy(), length
        if monitor.report(_round, model, support) or monitor.rounds >= options.max_iter:
            finished = False
            break
    mean = least_squares(model.columns.T, model.y, best)
    misfit = float(np.sum((model.y - mean @ model.columns) ** 2))
    return Result(
        mean=mean,
        noise_std=model.noise(misfit / max(model.m - int(best.sum()), 1)) ** 0.5,
        n_iter=monitor.rounds,
        converged=finished,
        diagnostics={"sparsity": float(best.sum())},
    )


def _grow(model: Model, window: int, room: int) -> Iterator[tuple[Bools, Floats]]:
    """The support and its least-squares residual after each greedy step."""
    support, size = np.zeros(model.n, dtype=bool), 0
    residual, basis = model.y.copy(), np.zeros((room, model.m))
    # Squared length of each column outside the span of the support.
    lengths = np.einsum("ij,ij->i", model.columns, model.columns)
    negligible = 1e-12 * lengths + 1e-20 * lengths.max()
    while size < room and residual @ residual > 1e-20 * model.power:
        gains = (model.columns @ residual) ** 2 / np.maximum(lengths, negligible)
        added = _best_window(
            np.where(lengths > negligible, gains, 0), support, min(window, room - size)
        )
        if not added:
            return
        for j in added:
            if lengths[j] > negligible[j]:
                direction = model.columns[j] - (basis[:size] @ model.columns[j]) @ basis[:size]
                direction /= np.linalg.norm(direction)
                residual -= (direction @ residual) * direction
                lengths -= (model.columns @ direction) ** 2
                basis[size], support[j], lengths[j], size = direction, True, 0.0, size + 1
        yield support, residual


def _round(model: Model, support: Bools) -> Round:
    """A cheap look at the current fit, by the normal equations."""
    x = np.zeros(model.n)
    x[support] = ridge_solve(model.columns[support], model.y, 1e-12)
    return Round(x)


def least_squares(phi: Floats, y: Floats, support: Bools) -> Floats:
    """The best fit of y that is zero outside `support`."""
    x = np.zeros(phi.shape[1])
    if support.any():
        x[support] = np.linalg.lstsq(phi[:, support], y)[0]
    return x


def coding_complexity(support: Bools) -> float:
    runs = support[0] + np.count_nonzero(support[1:] > support[:-1])
    return float(_run_cost(len(support)) * runs + support.sum())


def _run_cost(n: int) -> float:
    return 2 * math.log2(n)


def _best_window(gains: Floats, support: Bools, longest: int) -> range:
    """The window outside the support with the best ratio of gain to added complexity."""
    n = len(support)
    gained = np.concatenate([[0], np.cumsum(gains)])
    taken = np.concatenate([[0], np.cumsum(support)])
    beside = np.concatenate([[False], support, [False]])
    start, size = np.arange(n)[:, None], np.arange(1, longest + 1)
    stop = np.minimum(start + size, n)
    # A window that touches the support opens no run. Joining two runs is priced as extending one.
    touches = beside[start] | beside[stop + 1]
    cost = stop - start + np.where(touches, 0, _run_cost(n))
    is_free = taken[stop] == taken[start]
    ratio = np.where(is_free, (gained[stop] - gained[start]) / cost, 0)
    row, column = np.unravel_index(ratio.argmax(), ratio.shape)
    return range(row, stop[row, column] if ratio[row, column] > 0 else row)


def _description_length(model: Model, residual: Floats, support: Bools) -> float:
    """Mallows' Cp if the noise is known, else generalised cross-validation; plus complexity."""
    misfit, count = float(residual @ residual), int(support.sum())
    if model.noise_var is None:
        fit = model.m * math.log(max(misfit, 1e-20) / max(model.m - count, 0.5) ** 2)
    else:
        fit = misfit / model.noise(0) + 2 * count
    return fit + math.log(2) * coding_complexity(support)
