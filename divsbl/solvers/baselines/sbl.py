"""SBL (Tipping 2001): one variance a coefficient, and no structure.

EM on yᵀC⁻¹y + log det C, where C = σ²I + Φ·diag(γ)·Φᵀ.
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.settings import setting
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.e_step import EStep, Posterior, Prior
from divsbl.solvers.inference.em import PlainEM
from divsbl.solvers.inference.start import start_option
from divsbl.solvers.options import Options, round_limit, tolerance

_FIRST_NOISE = 3e-3
_TOLERANCE = 1e-3
# Early on every coefficient looks dispensable, because the others can stand in for it. So the
# relevance test waits until the estimate has settled to this tolerance.
_TESTING_TOLERANCE = 1e-2
# A variance counts as zero below both of these shares, of σ² and of a coefficient's mean energy.
_NOISE_SHARE, _ENERGY_SHARE = 0.1, 0.01


@dataclass(frozen=True, kw_only=True)
class SBLOptions(Options):
    relevance: float = setting(
        2.0,
        "Relevance test",
        "A coefficient stays if its squared evidence is this many times its noise. "
        "With 1 the result maximises the evidence; higher is sparser.",
        low=0,
        high=100,
        span=(0.5, 10),
        log=True,
        candidates=(1, 2, 4, 8),
    )
    adapt_start: bool = start_option()
    tol: float | None = tolerance(
        None,
        "Stop once a round changes the estimate by less than this share of its norm. Automatic "
        "is 1e-3, and stops sooner on a falling spectrum.",
    )
    max_iter: int = round_limit(800)


@dataclass(eq=False, kw_only=True)
class SBL(PlainEM):
    options: SBLOptions
    staying: Bools  # (P, N) the coefficients that the next round keeps
    testing: Bools  # (P,) whether the relevance test has begun

    @classmethod
    def start(cls, batch: Batch, options: SBLOptions) -> "SBL":
        scale = np.sqrt(batch.first_gamma((2 * batch.mean_energy / batch.share)[:, None]))
        active = np.ones(scale.shape, dtype=bool)
        return cls(
            batch=batch,
            prior=Prior(scale, active),
            noise_var=batch.first_noise(_FIRST_NOISE),
            options=options,
            staying=active,
            testing=np.zeros(len(batch), dtype=bool),
        )

    def step(self, e_step: EStep, k: int) -> Bools:
        batch, last_noise = self.batch, self.noise_var
        if self.staying is not self.prior.active:
            self.prior = self.prior.pruned(self.staying)
        active = self.staying
        posterior, previous = self.condition(e_step)
        squares, variances = posterior.z_mean_squares(), posterior.z_covariance[:, :, 0]
        self.prior = self.prior.updated(self.prior.scale * np.sqrt(squares + variances))
        half_determined = posterior.explained * variances
        self.noise_var = batch.noise(_update_noise(posterior, half_determined, last_noise, batch))

        zero = np.minimum(_NOISE_SHARE * self.noise_var, _ENERGY_SHARE * batch.mean_energy)
        staying = self.prior.gamma > zero[:, None]
        if np.count_nonzero(self.testing) < len(batch):
            self.testing = self.testing | batch.moved_less(
                posterior.mean, previous, _TESTING_TOLERANCE
            )
        if np.count_nonzero(self.testing):
            # q²/s of an idle coefficient scatters around 1, and less so the more parts it has.
            level = 1 + (self.options.relevance - 1) / batch.parts**0.5
            ratio = np.where(active, squares / np.maximum(half_determined, 1e-28), np.inf)
            ratio[~self.testing] = np.inf
            if ratio.min() < level:
                staying &= _relevant(ratio, level, active)
        converged: Bools = (staying == active).all(axis=1)
        if np.count_nonzero(converged) < len(batch):
            self.staying = staying
        # A spectrum has no zeros, so there the run does not wait for pruning to end.
        converged |= batch.is_spectrum
        if np.count_nonzero(converged):
            converged &= batch.has_settled(posterior, previous, self.options.tol, _TOLERANCE)
        if np.count_nonzero(converged):
            converged &= ~batch.noise_is_unsettled(last_noise, self.noise_var)
        return converged


def _update_noise(
    posterior: Posterior, half_determined: Floats, old: Floats, batch: Batch
) -> Floats:
    """EM, with half-determined coefficients counted extra: their γ is fitted to the same y."""
    dof = posterior.dof + half_determined.sum(axis=1) * (2 / batch.parts)
    return np.asarray((posterior.misfit + old * np.minimum(dof, batch.m)) / batch.m)


def _relevant(ratio: Floats, level: float, active: Bools) -> Bools:
    """Tipping and Faul's test of q²/s, failing at most the weakest tenth at a time."""
    tenth = np.maximum(active.sum(axis=1) // 10, 1)
    last_to_fail = np.sort(ratio, axis=1)[np.arange(len(ratio)), tenth - 1]
    return np.asarray((ratio >= level) | (ratio > last_to_fail[:, None]))
