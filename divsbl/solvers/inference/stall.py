"""Signs that a block method has taken part of the signal for noise.

Pruning follows the estimated noise, and whatever is pruned adds to that estimate. On clean data
the two can hold each other up. A run that ends so is repeated once, from a better start.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.special import chdtrc

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.solvers.gaussian import posterior, residual_noise
from divsbl.solvers.inference.block_learning import Ending
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.start import Start, explained_by_each, pooled_update
from divsbl.solvers.model import Model
from divsbl.solvers.parts import as_parts, energy

# The search for an exact fit takes the largest coefficients, as many as this share of the
# measurements, and then adds a few more. Its residual needs some measurements to spare.
_SUPPORT_SHARE, _MOST_ADDED, _FEWEST_SPARE = 0.65, 7, 12
# A fit is as good as exact when it leaves this share of y's power.
_EXACT = 1e-10
# A second run is worth while if the noise is this much lower than the first run assumed.
_MUCH_LOWER = 0.01
# How often noise alone may pass for signal: in any pruned block, and at a spectrum's edge.
_FALSE_ALARMS, _FALSE_ALARMS_AT_EDGE = 0.003, 0.15
# The survivors are the head of a spectrum if this share of them comes early: before the first
# pruned block, or in the first third of the signal.
_LEADING_SHARE = 0.7
_WORKSPACE = 65  # LAPACK works on panels of up to 64 columns
# A trial must cut the noise to this share. Less proof is asked of a run whose noise is already
# below `_QUIET` of y's power, because less is lost there if the noise was real.
_TRIAL_ROUNDS, _NOISE_LEFT, _NOISE_LEFT_IF_QUIET, _QUIET = 8, 0.11, 0.4, 0.005
# The trial has not run to its end, so the second run starts this far below it.
_BELOW_TRIAL = 0.03


def exact_fit_start(start: Start, end: Ending) -> Start | None:
    """A start on a few coefficients that leave far less noise than the run did, or None.

    They are the estimate's largest, and those that best explain what least squares then leaves.
    """
    model = start.model
    sizes = np.abs(as_parts(end.mean)).sum(axis=1)
    count = min(int(np.count_nonzero(sizes)), int(_SUPPORT_SHARE * model.m))
    spare = model.m - count
    if spare < _FEWEST_SPARE or count == 0:
        return None
    support = np.zeros(model.n, dtype=bool)
    support[np.argsort(sizes)[-count:]] = True
    # Work in the directions that the support cannot reach.
    unreached = _complement(model.columns[support].T).conj()
    columns, residual = model.columns @ unreached, unreached.T @ model.y.reshape(model.m, -1)
    enough = max(_MUCH_LOWER * end.noise_var, _EXACT * start.power) * model.vectors
    for _ in range(_MOST_ADDED):
        if energy(residual) < enough * spare or spare < _FEWEST_SPARE:
            break
        gains = np.where(support, 0, explained_by_each(columns, residual))
        best = int(gains.argmax())
        if gains[best] <= _chance_share(model, spare) * energy(residual):
            return None
        direction = columns[best] / energy(columns[best]) ** 0.5
        residual = residual - direction[:, None] * (direction.conj() @ residual)
        columns = columns - (columns @ direction.conj())[:, None] * direction
        support[best], spare = True, spare - 1
    if energy(residual) >= enough * spare:
        return None
    return replace(start, support=support, noise_var=energy(residual) / model.vectors / spare)


def _chance_share(model: Model, spare: int) -> float:
    """About the share of pure noise in `spare` directions that the best column would explain."""
    return 1 - math.exp(-(1 + (2 * math.log(model.n) - 3) / model.parts**0.5) / spare)


def _complement(matrix: Floats) -> Floats:
    """An orthonormal basis of the directions that a tall matrix's columns do not span."""
    m, count = matrix.shape
    factorise, apply = get_lapack_funcs(("geqrf", "ormqr"), (matrix,))
    reflectors, weights, *_ = factorise(matrix, lwork=_WORKSPACE * m)
    last = np.eye(m, m - count, -count, matrix.dtype)
    return np.asarray(apply("L", "N", reflectors, weights, last, _WORKSPACE * (m + _WORKSPACE))[0])


def quieter_start(start: Start, end: Ending) -> Start | None:
    """The same start with less noise, if what passed for noise is the signal's pruned tail."""
    model, blocks = start.model, end.prior.blocks
    if not 0 < len(blocks.ids) < len(blocks.all_lengths):
        return None
    quiet = end.noise_var < _QUIET * start.power
    mostly_early = np.mean(blocks.members < model.n / 3) >= _LEADING_SHARE
    if not ((quiet and mostly_early) or _residual_holds_signal(model, end)):
        return None
    left = _noise_after_trial(model, end)
    if left > (_NOISE_LEFT_IF_QUIET if quiet else _NOISE_LEFT) * end.noise_var:
        return None
    return replace(start, noise_var=_BELOW_TRIAL * left)


def _residual_holds_signal(model: Model, end: Ending) -> bool:
    """Whether some pruned block matches the residual better than it would match noise."""
    blocks = end.prior.blocks
    pruned = np.ones(len(blocks.all_lengths), dtype=bool)
    pruned[blocks.ids] = False
    residual = model.residual(end.mean)
    if not residual.any():
        return False
    # If the residual is noise, each block's score is about χ² with a degree for each part.
    scores = explained_by_each(model.columns, residual) * model.m * model.parts / energy(residual)
    scores = Blocks.of_lengths(blocks.all_lengths).sum(scores)
    chances = chdtrc(blocks.all_lengths * model.parts, scores)
    first_pruned = int(pruned.argmax())
    stands_out = chances[pruned].min() * pruned.sum() < _FALSE_ALARMS
    is_spectrum = first_pruned >= max(2, _LEADING_SHARE * len(blocks.ids))
    return bool(stands_out or (is_spectrum and chances[first_pruned] < _FALSE_ALARMS_AT_EDGE))


def _noise_after_trial(model: Model, end: Ending) -> float:
    """Give half of the noise to the pruned coefficients, and see how much of it they leave."""
    gamma, noise_var = end.prior.blocks.scatter(end.prior.gamma), end.noise_var / 2
    pruned = gamma == 0
    gamma[pruned] = noise_var * model.m / pruned.sum()
    for _ in range(_TRIAL_ROUNDS):
        checkpoint()
        belief = posterior(model.columns, model.y, np.sqrt(gamma), noise_var)
        gamma = pooled_update(belief, left_out=np.zeros(0, dtype=int))
        noise_var = model.noise(residual_noise(belief, model.m))
    return noise_var
