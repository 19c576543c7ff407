"""PC-SBL (Fang, Shen, Li and Wang 2015): each precision is coupled to its neighbours'.

x_j has precision α_j + η(α_{j−1} + α_{j+1}), and α_j ~ Gamma(a, b) is learned by EM.
"""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.settings import setting
from divsbl.solvers.inference.batch import Batch
from divsbl.solvers.inference.e_step import EStep, Prior
from divsbl.solvers.inference.em import PlainEM
from divsbl.solvers.inference.start import start_option
from divsbl.solvers.options import Options, round_limit, tolerance

_RATE = 1e-10  # the paper's b
_FIRST_NOISE = 3e-3
_TOLERANCE, _TOLERANCE_WITH_KNOWN_NOISE = 3e-3, 1e-3


@dataclass(frozen=True, kw_only=True)
class PCSBLOptions(Options):
    coupling: float = setting(
        1.0,
        "Coupling η",
        "How much a coefficient's neighbours count; 0 is plain SBL.",
        low=0,
        high=1,
        candidates=(0.1, 0.5, 1),
    )
    shape: float = setting(
        0.5,
        "Shape a",
        "Of the Gamma prior on precisions. Higher is sparser.",
        low=0.1,
        high=2,
        candidates=(0.4, 0.5, 0.7),
    )
    adapt_start: bool = start_option()
    tol: float | None = tolerance(
        None,
        "Stop once a round changes the estimate by less than this share of its norm. Automatic "
        "is 1e-3 with the noise known, and 3e-3 otherwise, before the noise is overfitted.",
    )
    max_iter: int = round_limit(400)


@dataclass(eq=False, kw_only=True)
class PCSBL(PlainEM):
    options: PCSBLOptions
    rate: Floats  # (P, 1) the paper's b, in the scale that the dominant coefficients leave
    automatic_tol: Floats

    @classmethod
    def start(cls, batch: Batch, options: PCSBLOptions) -> "PCSBL":
        noise_is_known = batch.lowest_noise == batch.highest_noise
        return cls(
            batch=batch,
            prior=Prior(np.sqrt(batch.first_gamma(1.0))),
            noise_var=batch.first_noise(_FIRST_NOISE),
            options=options,
            rate=_RATE * batch.share[:, None],
            automatic_tol=np.where(noise_is_known, _TOLERANCE_WITH_KNOWN_NOISE, _TOLERANCE),
        )

    def step(self, e_step: EStep, k: int) -> Bools:
        batch, options, last_noise = self.batch, self.options, self.noise_var
        posterior, previous = self.condition(e_step)
        energy = _couple(self.prior.gamma * posterior.z_moments()[:, :, 0], options.coupling)
        precision = _couple(options.shape / (energy / 2 + self.rate), options.coupling)
        self.prior = Prior(1 / np.sqrt(precision))
        self.noise_var = batch.noise(posterior.em_noise(last_noise, batch.m))
        converged = batch.has_settled(posterior, previous, options.tol, self.automatic_tol)
        if np.count_nonzero(converged):
            converged &= ~batch.noise_is_unsettled(last_noise, self.noise_var)
        return converged


def _couple(values: Floats, coupling: float) -> Floats:
    coupled, shared = values.copy(), coupling * values
    coupled[:, 1:] += shared[:, :-1]
    coupled[:, :-1] += shared[:, 1:]
    return coupled
