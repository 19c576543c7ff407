"""Get a block method out of a stall, where it has taken part of the signal for noise.

Pruning follows the estimated noise, and whatever is pruned adds to that estimate. On clean data
the two can hold each other up. So the noise is estimated again without the run's pruning, and if
it comes out far lower, the run is repeated once from there.
"""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.special import chdtrc

from divsbl.solvers.inference.em import EM
from divsbl.solvers.inference.start import Start, unpruned_fit
from divsbl.solvers.model import Model
from divsbl.solvers.parts import energy
from divsbl.solvers.selection import explained_by_each, forward_selection, largest

# Least squares may add this many coefficients to the run's, and needs measurements to spare.
_MOST_ADDED, _FEWEST_SPARE = 7, 12
# It must leave this share of the run's noise, or as good as nothing of y's power.
_MUCH_LOWER, _EXACT = 0.01, 1e-10
# With more rounds, the unpruned fit would begin to explain real noise in a sound.
_UNPRUNED_ROUNDS = 8
# That fit costs a third of a run, so it is spared where the noise is above this share of y's power
# and the residual is one that noise alone would leave at least this often.
_QUIET, _USUAL = 0.003, 0.5


def sparse_restart(start: Start, end: EM) -> Start | None:
    """For a sparse x: a start on the few coefficients that fit y almost exactly, if there are any.

    They are the estimate's largest, and those that best explain what least squares then leaves.
    """
    model = start.model
    given = largest(end.posterior.mean[0], model.m)
    if len(given) == 0 or model.m - len(given) < _FEWEST_SPARE:
        return None
    support = np.isin(np.arange(model.n), given)
    enough = max(_MUCH_LOWER * float(end.noise_var[0]), _EXACT * start.power)
    # A column may be added for as long as `_FEWEST_SPARE` measurements are left before it.
    spares = range(model.m - len(given), _FEWEST_SPARE - 2, -1)
    steps = islice(forward_selection(model.columns, model.y, given), _MOST_ADDED + 1)
    before = math.inf
    for spare, (added, misfit) in zip(spares, steps, strict=False):
        if misfit >= before * _left_by_chance(model, spare + 1):
            return None
        if added >= 0:
            support[added] = True
        if (noise_var := misfit / model.vectors / spare) < enough:
            return replace(start, support=support, noise_var=noise_var)
        before = misfit
    return None


def _left_by_chance(model: Model, spare: int) -> float:
    """About the share of pure noise in `spare` directions that the best column would leave."""
    return math.exp(-(1 + max(2 * math.log(model.n) - 3, 0) / model.parts**0.5) / spare)


def compressible_restart(start: Start, end: EM) -> Start | None:
    """For an x without zeros: the same start with less noise, if the pruned tail explains it."""
    if end.noise_var[0] > _QUIET * start.power and _chance_of_residual(start.model, end) > _USUAL:
        return None
    # EM lowers σ² slowly, so the residual may already show that there is less.
    assumed = float(np.minimum(end.noise_var, end.posterior.residual_noise(start.model.m))[0])
    noise_var = unpruned_fit(start.model, end.prior.gamma[0], assumed, _UNPRUNED_ROUNDS)
    return None if noise_var is None else replace(start, noise_var=noise_var)


def _chance_of_residual(model: Model, end: EM) -> float:
    """A bound on how often noise would match some pruned block as well as the residual does."""
    assert end.blocks is not None
    blocks, residual = end.blocks, model.residual(end.posterior.mean[0])
    pruned = end.prior.gamma[0, blocks.starts] == 0
    # If the residual is noise, each block's score is about χ² with a degree for each part.
    scale = model.m * model.parts / max(energy(residual), 1e-300)
    scores = blocks.sum(explained_by_each(model.columns, residual)) * scale
    return float(chdtrc(blocks.lengths * model.parts, scores)[pruned].min(initial=1) * pruned.sum())
