"""Least norm: the smallest x among those that fit y best, x = Φ⁺y. It assumes nothing about x."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from divsbl.arrays import Floats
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
