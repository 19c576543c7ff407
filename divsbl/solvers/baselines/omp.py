"""Orthogonal matching pursuit (OMP; Pati, Rezaiifar and Krishnaprasad 1993).

Each round adds the column that is most like the residual, and fits all chosen columns to y again.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.settings import setting
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit
from divsbl.solvers.parts import energy, row_energies
from divsbl.solvers.result import Result, Round

# Below this share of its energy, what is left of y or of a column is rounding error.
_ROUNDING = 1e-24
# With more unknowns than rows, a fit may use this share of the rows. The rest show how it does.
_SUPPORT_SHARE = 0.65


@dataclass(frozen=True, kw_only=True)
class OMPOptions(Options):
    sparsity: int | None = setting(
        None,
        "Non-zeros",
        "How many columns to choose. Automatic keeps as many as explain more of y than the best "
        "of the others would by chance.",
        kind=int,
        low=1,
        high=10**9,
        span=(1, 200),
        log=True,
        candidates=(None, 10, 20, 40),
    )
    max_iter: int | None = round_limit(None, "A round adds one column.")


def run(model: Model, options: OMPOptions, monitor: Monitor) -> Result:
    m, n = model.m, model.n
    automatic = n if n < m or model.noise_var is not None else math.ceil(_SUPPORT_SHARE * m)
    most = min(options.sparsity or automatic, m, n)
    best, penalty, converged = model.zeros(), 0.0, True
    lowest = _misfit_cost(model, energy(model.y))
    for count, (estimate, misfit) in enumerate(_pursuit(model, most)):
        # The best of n columns takes about 2·log n dimensions' worth out of pure noise.
        by_chance = 2 * math.log(n - count) + 1
        penalty += by_chance / (m - count) if model.noise_var is None else by_chance
        cost = _misfit_cost(model, misfit) + penalty
        if options.sparsity or cost < lowest:
            best, lowest = estimate, cost
        if monitor.report(Round, best) or monitor.rounds == options.max_iter:
            converged = count + 1 == most
            break
    chosen = int(np.count_nonzero(best))
    noise_std = (energy(model.residual(best)) / max(m - chosen, 1)) ** 0.5
    return Result(best, noise_std, monitor.rounds, converged, diagnostics={"sparsity": chosen})


def _misfit_cost(model: Model, misfit: float) -> float:
    if model.noise_var is None:
        return math.log(max(misfit, _ROUNDING * energy(model.y)))
    return misfit / max(model.noise_var, _ROUNDING * model.power)


def _pursuit(model: Model, most: int) -> Iterator[tuple[Floats, float]]:
    """The estimate and its misfit with one column, with two, and so on.

    The rows of `basis` are orthonormal, and those of `mixes` make them from the chosen columns.
    """
    columns, residual, estimate = model.columns, model.y.copy(), model.zeros()
    lengths = np.sqrt(np.maximum(row_energies(columns), 1e-300))
    basis, mixes, chosen = np.empty((most, model.m)), np.eye(most), []
    for k in range(most):
        chosen.append(j := int((np.abs(columns @ residual) / lengths).argmax()))
        basis[k] = columns[j]
        for _ in range(2):  # once is not enough against rounding
            overlaps = basis[:k] @ basis[k]
            basis[k] -= overlaps @ basis[:k]
            mixes[k] -= overlaps @ mixes[:k]
        length = energy(basis[k]) ** 0.5
        if length <= _ROUNDING**0.5 * lengths[j] or energy(residual) <= _ROUNDING * energy(model.y):
            return
        basis[k], mixes[k] = basis[k] / length, mixes[k] / length
        along, estimate = basis[k] @ residual, estimate.copy()
        residual -= along * basis[k]
        estimate[chosen] += along * mixes[k, : k + 1]
        yield estimate, energy(residual)
