"""x ≥ 0 for the methods that learn a Gaussian prior. These rules are ours, not their authors'.

The bound is applied once the prior has been learned. Inside the rounds it lifts every mean above
zero, and EM takes that for evidence of a signal.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from divsbl.solvers.inference.nonnegative import bounded_posterior
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.result import Result

Run = Callable[[Model, Any, Monitor], Result]

_MOST_REPEATS = 3
# A coefficient is ruled out if its mean is this many deviations below zero.
_CLEARLY_NEGATIVE = 0.7


def under_two_priors(run: Run, model: Model, options: Any, monitor: Monitor) -> Result:
    """An equal mixture of the bounded posteriors under the learned and the narrowed prior."""
    free = run(model, options, monitor)
    assert free.gamma is not None and free.correlations is not None
    link = np.concatenate([np.r_[0, np.diag(matrix, 1)] for matrix in free.correlations])
    gamma = free.gamma.reshape(model.n, -1)[:, 0]
    mean, std = bounded_posterior(model, gamma, link, free.noise_std**2)
    narrowed = _narrowed(model, free)
    assert narrowed.std is not None
    variance = (std**2 + narrowed.std**2) / 2 + (mean - narrowed.mean) ** 2 / 4
    return replace(free, mean=(mean + narrowed.mean) / 2, std=np.sqrt(variance))


def without_negatives(run: Run, model: Model, options: Any, monitor: Monitor) -> Result:
    """Run again without the columns whose coefficients came out negative, and bound the rest."""
    free, allowed = run(model, options, monitor), np.ones(model.n, bool)
    for _ in range(_MOST_REPEATS):
        assert free.std is not None
        is_negative = (free.mean < -_CLEARLY_NEGATIVE * free.std).reshape(model.n, -1).all(axis=1)
        has_rounds = free.converged and 2 * monitor.rounds <= options.max_iter
        if not (is_negative.any() and has_rounds) or monitor.stopped:
            break
        allowed &= ~is_negative
        columns = model.columns * allowed[:, None]
        if not columns.any():
            break
        with np.errstate(over="ignore"):  # refinement divides by the length of an empty column
            free = run(replace(model, columns=columns), options, monitor)
    return _narrowed(model, free, allowed)


def _narrowed(model: Model, free: Result, allowed: Any = True) -> Result:
    """Under independent priors, each as wide as its coefficient was found to be above zero."""
    assert free.std is not None
    squares = np.maximum(free.mean, 0) ** 2 + free.std**2
    gamma = squares.reshape(model.n, -1).mean(axis=1) * allowed
    mean, std = bounded_posterior(model, gamma, np.zeros(model.n), free.noise_std**2)
    return replace(free, mean=mean, std=std)
