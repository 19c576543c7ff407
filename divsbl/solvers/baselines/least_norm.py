"""Least norm: the smallest x among those that fit y best, x = Φ⁺y. It assumes nothing about x."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from divsbl.arrays import Floats
from divsbl.problems.observation import Observation
from divsbl.solvers.method import Recovered, Report
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit
from divsbl.solvers.result import Result, Round

# With ΦΦᴴ conditioned better than this, its Cholesky factor keeps ten digits of the answer.
_WELL_CONDITIONED = 1e-6


@dataclass(frozen=True, kw_only=True)
class LeastNormOptions(Options):
    max_iter: int = round_limit(1, "The answer takes one step, so this changes nothing.")


def run(model: Model, options: LeastNormOptions, monitor: Monitor) -> Result:
    phi = model.columns.T
    mean, rank = pseudo_inverse_solve(phi, model.y)
    noise_var = 0.0  # With no measurement to spare, the fit is exact and shows no noise.
    if rank < model.m:
        misfit = float(np.mean(np.abs(model.y - phi @ mean) ** 2))
        noise_var = misfit * model.m / (model.m - rank)
    monitor.report(Round, mean)
    return Result(mean=mean, noise_std=noise_var**0.5, n_iter=1, converged=True)


def pseudo_inverse_solve(phi: Floats, y: Floats) -> tuple[Floats, int]:
    """Φ⁺y, and the rank of Φ."""
    m, n = phi.shape
    if m <= n:
        adjoint = phi.conj().T
        gram = phi @ adjoint
        factorise, condition = linalg.get_lapack_funcs(("potrf", "pocon"), (gram,))
        factor, failed = factorise(gram)
        if not failed and condition(factor, linalg.norm(gram, 1))[0] > _WELL_CONDITIONED:
            return adjoint @ linalg.cho_solve((factor, False), y, check_finite=False), m
    mean, _, rank, _ = np.linalg.lstsq(phi, y)
    return mean, int(rank)


def run_on_scene(
    observation: Observation, learned: None, options: Any, report: Report, details: bool
) -> Recovered:
    """For measurements that mix the pieces."""
    samples, noise_var = least_norm_samples(observation)
    cutting = observation.cutting
    return Recovered(cutting.join_all(samples), np.tile(noise_var[:, 0] ** 0.5, cutting.columns), 1)


def least_norm_samples(observation: Observation) -> tuple[Floats, Floats]:
    """A⁺y from the operator's SVD, and the noise variance of each row of y, as a column.

    Unless it is told, the noise is what no x can explain. In MRI, that is how far a frequency and
    its mirror image disagree.
    """
    svd, y = observation.operator.svd(), observation.y
    samples = svd.right.adjoint(svd.rotated(y) / svd.strength)
    if observation.noise_std is not None:
        noise_var = observation.noise_std**2
    else:
        misfit = np.sum((y - observation.operator.apply(samples)) ** 2, axis=1)
        noise_var = misfit / max(y.shape[1] - len(svd.strength), 1)
    return samples.astype(np.float32), noise_var[:, None].astype(np.float32)
