"""Iterative refinement, for small coefficients beside others that are thousands of times larger.

A method's thresholds, floors and tolerance follow y's power, so it finds the large coefficients
and takes the small ones for noise. Then most of each large one is subtracted from y, the method
runs again on what is left, and the part subtracted is added to its answer.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.solvers.gaussian import ridge_solve
from divsbl.solvers.inference.start import unpruned_fit
from divsbl.solvers.model import Model, Monitor, normalise
from divsbl.solvers.parts import energy, row_energies
from divsbl.solvers.result import Result
from divsbl.solvers.selection import largest, least_squares, nested_misfits

# As shares of y's energy: what the large coefficients leave at most, and what rounding leaves.
_WIDE_RANGE, _ROUNDING = 1e-4, 1e-24
# The run has found whatever is this many times larger than what it left unexplained.
_EXPLAINED = 10
_FEWEST_SPARE = 8
# The search for a signal in the rest starts with no idea where it lies, and in so many rounds
# gains up to this much in cost on noise alone.
_ROUNDS, _CHANCE_GAIN = 16, 30


def refined(
    run: Callable[[Model, Any, Monitor], Result], model: Model, options: Any, monitor: Monitor
) -> Result:
    """The result of `run`, repeated for as long as it leaves a much smaller signal unexplained."""
    result = run(model, options, monitor)
    if not (result.converged and monitor.may_repeat(options.max_iter)):
        return result
    offset = _excess(model, result)
    if offset is None:
        return result
    noise_std = None if model.noise_var is None else model.noise_var**0.5
    rest = normalise(model.columns.T, model.residual(offset), noise_std, model.group_lengths)
    second = Monitor(
        rest, lambda state: monitor.report(state._shifted, offset), rounds=monitor.rounds
    )
    result = refined(run, rest, options, second)
    return result._rescaled(rest.x_unit, rest.y_unit)._shifted(offset)


def _excess(model: Model, result: Result) -> Floats | None:
    """What to subtract from x to bring its large coefficients down to the size of the rest.

    None if there are no such coefficients, or if what they leave is noise.
    """
    ranked = largest(result.mean, model.m)
    ranked = ranked[model.columns[ranked].any(axis=1)]
    columns, total = model.columns[ranked], energy(model.y)
    if len(ranked) == 0:
        return None
    # Nearly every problem ends here, so the normal equations are worth their speed.
    if energy(model.y - columns.T @ ridge_solve(columns, model.y, _ROUNDING)) > _WIDE_RANGE * total:
        return None
    misfits = nested_misfits(columns, model.y)
    unexplained = max(result.noise_std**2 * model.y.size, energy(model.residual(result.mean)))
    if model.noise_var is not None:
        # A run that is told the noise fits y whatever it has missed, but not with few coefficients.
        unexplained = energy(model.y - columns.T @ result.mean[ranked])
    count = int((misfits < min(_WIDE_RANGE * total, _EXPLAINED * unexplained)).argmax())
    spare = model.m - count
    if count == 0 or spare < _FEWEST_SPARE or misfits[count] < _ROUNDING * total:
        return None
    large, lengths = ranked[:count], np.maximum(row_energies(columns[:count]), 1e-300)
    values = least_squares(columns[:count], model.y)[0]
    # Each keeps half of the energy that is left, so that it still stands out.
    kept, sizes = misfits[count] / 2 / lengths, np.maximum(row_energies(values), 1e-300)
    offset, gamma = model.zeros(), np.zeros(model.n)
    offset[large] = (values.T * np.maximum(1 - np.sqrt(kept / sizes), 0)).T
    gamma[large] = kept / model.vectors

    rest = normalise(model.columns.T, model.residual(offset), None)
    noise_var = min(misfits[count] / spare, unexplained / model.m) / model.vectors
    holds_signal = unpruned_fit(
        rest, gamma / rest.x_unit**2, noise_var / rest.y_unit**2, _ROUNDS, _CHANCE_GAIN
    )
    return offset if holds_signal else None
