"""The E-step's interface: a Gaussian prior and a noise level go in, posterior moments come out.

The prior is x = mean + Gz, with G diagonal and z ~ N(0, B). Moments are those of z, so that a
variance on its way to zero is never divided by. Arrays hold a batch of P pieces along their first
axis. Values of x have the shape (P, N), or (P, N, K) for K vectors that share a prior. Complex
problems have circular priors.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.kernel import kernel
from divsbl.solvers.inference.batched import Batched
from divsbl.solvers.inference.correlation import Correlation
from divsbl.solvers.parts import as_parts


@dataclass(eq=False)
class Prior(Batched):
    """A Gaussian prior for each piece, and what the M-step wants to know of the posterior."""

    scale: Floats  # (P, N) G's diagonal, √γ; zero where pruned
    active: Bools | None = None  # (P, N) false where pruned; replaced, never changed in place
    correlation: Correlation | None = None  # B; None is the identity
    width: int = 1  # how many bands of the posterior covariance are wanted
    imaginary: bool = False  # whether their imaginary part is wanted too
    mean: Floats | None = None  # None is zero

    @property
    def gamma(self) -> Floats:
        return self.scale * self.scale

    def pruned(self, active: Bools) -> "Prior":
        """The prior with only these coefficients left."""
        scale = self.scale * active
        return Prior(scale, active, self.correlation, self.width, self.imaginary, self.mean)

    def updated(self, scale: Floats, correlation: Correlation | None = None) -> "Prior":
        return Prior(scale, self.active, correlation, self.width, self.imaginary, self.mean)


@dataclass(eq=False)
class Posterior(Batched):
    """What y says about z. Of a pruned coefficient it says nothing, so there z keeps its prior.

    Covariances are real bands, as in `correlation`. `misfit` and `cost` are means over the vectors.
    """

    scale: Floats  # (P, N) the prior's
    mean: Floats  # μ, the mean of x
    z_mean: Floats
    z_covariance: Floats  # (P, N, width)
    explained: Floats  # (P, N) prior minus posterior variance of z
    dof: Floats  # (P,) tr(ΦΣΦᵀ)/σ²: how many measurements went into the fit
    misfit: Floats  # (P,) ‖y − Φμ‖²
    cost: Floats  # (P,) yᵀC⁻¹y + log det C, which the EM loops only report
    z_imaginary: Floats | None = None  # (P, N, width), if the prior asks and Φ is complex

    def __getitem__(self, piece: int) -> "Posterior":
        """One piece, without the batch axis."""
        return Posterior(
            self.scale[piece], self.mean[piece], self.z_mean[piece], self.z_covariance[piece],
            self.explained[piece], self.dof[piece], self.misfit[piece], self.cost[piece],
        )  # fmt: skip

    @property
    def std(self) -> Floats:
        return self.scale * np.sqrt(self.z_covariance[..., 0])

    def z_moments(self) -> Floats:
        """The bands of G⁻¹(Σ + μμᵀ)G⁻¹, averaged over the vectors."""
        return self._plus_mean_products(self.z_covariance.copy())

    def z_mean_squares(self) -> Floats:
        """|μ_j|²/γ_j, averaged over the vectors."""
        return self._plus_mean_products(np.zeros((*self.scale.shape, 1)))[..., 0]

    def _plus_mean_products(self, bands: Floats) -> Floats:
        means = self.z_mean.reshape(self.scale.size, -1)
        add_gram_bands(as_parts(means), 1 / means.shape[1], bands.reshape(len(means), -1))
        return bands

    def em_noise(self, noise_var: Floats, m: int) -> Floats:
        """The paper's update of σ² = 1/β, with the whole trace."""
        return (self.misfit + noise_var * self.dof) / m

    def residual_noise(self, m: int) -> Floats:
        """MacKay's estimate of σ²: the misfit over the measurements left over by the fit."""
        return self.misfit / np.maximum(m - self.dof, 1e-12)


class EStep(Protocol):
    """Holds Φ and the y of each piece. It may keep state, such as messages, from call to call."""

    def condition(self, prior: Prior, noise_var: Floats) -> Posterior:
        """The posterior of each piece, given its prior and its noise variance, of shape (P,)."""

    def take(self, pieces: Bools) -> Self:
        """The E-step for only these pieces, which goes on from where this one is."""


@kernel
def add_gram_bands(rows: Floats, weight: float, bands: Floats) -> None:
    """Add to `bands` those of weight·rows·rowsᵀ."""
    n, m = rows.shape
    for j in range(n):
        row = rows[j]
        for lag in range(min(bands.shape[1], n - j)):
            other = rows[j + lag]
            total = 0.0
            for k in range(m):
                total += row[k] * other[k]
            bands[j, lag] += weight * total
