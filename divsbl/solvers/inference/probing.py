"""The E-step of covariance-free EM (CoFEM; after Lin, Song, Bilgic and Ba 2022), for one problem.

Conjugate gradients give the posterior mean. The variances come from probes: signals drawn from the
prior, measured with noise, and recovered in the same way. Nothing is assumed of Φ, but a round
takes hundreds of products.
"""

from typing import Self

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.solvers.inference.correlation import Markov
from divsbl.solvers.inference.e_step import Posterior, Prior, add_gram_bands
from divsbl.solvers.inference.iterative import conjugate_gradients
from divsbl.solvers.parts import as_parts, energy
from divsbl.solvers.products import Products

PROBES = 12
_MEAN_TOLERANCE, _PROBE_TOLERANCE, _MOST_STEPS = 1e-4, 3e-3, 100


class ProbingEStep:
    """The probes stay the same from round to round, so that each solve starts from the last."""

    def __init__(self, phi: Products, y: Floats) -> None:
        self.phi, self.y = phi, y
        m, n = phi.shape
        draws = np.random.default_rng(0).standard_normal((n + m, PROBES))
        if phi.is_complex:
            draws = (draws * 0.5**0.5).view(complex)
        self._innovations, self._noise = draws[:n], draws[n:]
        self._for_y: Floats | None = None
        self._for_probes: Floats | None = None

    def take(self, pieces: Bools) -> Self:
        return self

    def condition(self, prior: Prior, noise_var: Floats) -> Posterior:
        """The prior's mean must be zero. The cost is NaN."""
        phi, scale, noise, m = self.phi, prior.scale[0], noise_var[0], len(self.y)
        link = prior.correlation.link[0] if isinstance(prior.correlation, Markov) else 0 * scale
        chain = Markov(link)

        def to_z(weights: Floats) -> Floats:
            """BGΦᴴ·weights."""
            return chain.factor_times(
                chain.design(np.ascontiguousarray(phi.adjoint(weights)), scale)
            )

        def covariance(weights: Floats) -> Floats:
            return np.asarray(phi.forward(scale[:, None] * to_z(weights)) + noise * weights)

        y = self.y.reshape(m, -1)
        self._for_y = conjugate_gradients(covariance, y, self._for_y, _MEAN_TOLERANCE, _MOST_STEPS)
        drawn = chain.factor_times(self._innovations.copy())
        measured = phi.forward(scale[:, None] * drawn) + noise**0.5 * self._noise
        self._for_probes = conjugate_gradients(
            covariance, measured, self._for_probes, _PROBE_TOLERANCE, _MOST_STEPS
        )
        found = to_z(self._for_probes)
        bands, explained = _bands(drawn - found, found, link)
        z_mean = to_z(self._for_y)
        mean = scale[:, None] * z_mean
        misfit = energy(y - phi.forward(mean)) / y.shape[1]
        dof = np.clip(m - noise * energy(self._for_probes) / found.shape[1], 0, m)
        shape = (1, -1, *self.y.shape[1:])
        return Posterior(
            prior.scale, mean.reshape(shape), z_mean.reshape(shape),
            np.ascontiguousarray(bands[None, :, : prior.width]), explained[None],
            np.array([dof]), np.array([misfit]), np.array([np.nan]),
        )  # fmt: skip


def _bands(missed: Floats, found: Floats, link: Floats) -> tuple[Floats, Floats]:
    """Two bands of the posterior covariance of z, and the variance that y explains.

    The covariances of what is `missed` and what is `found` add up to B. Scaling them so that they
    do keeps the error of the smaller one small.
    """
    left, explained = np.zeros((2, len(link), 2))
    add_gram_bands(as_parts(missed), 1.0, left)
    add_gram_bands(as_parts(found), 1.0, explained)
    total = left[:, 0] + explained[:, 0]
    unit = np.column_stack([total, np.sqrt(total * np.roll(total, -1))])
    left, explained = left / unit, explained / unit
    variance, following = left[:, 0], np.roll(left[:, 0], -1)
    weight, limit = (variance + following) / 2, 0.999 * np.sqrt(variance * following)
    lag_one = (1 - weight) * left[:, 1] + weight * (np.roll(link, -1) - explained[:, 1])
    left[:, 1] = np.clip(lag_one, -limit, limit)
    return left, explained[:, 0]
