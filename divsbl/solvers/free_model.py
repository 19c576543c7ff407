"""The normalised problem, for a Φ that is known only by its products."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.solvers.inference.e_step import EStep
from divsbl.solvers.inference.iterative import Spectrum
from divsbl.solvers.inference.probing import ProbingEStep
from divsbl.solvers.model import Y_RMS, Model, noise_variance
from divsbl.solvers.parts import energy, root_mean_square
from divsbl.solvers.products import Products

# An estimate may leave this multiple of its noise unexplained, and this share of y's power.
_NOISE_MULTIPLE, _POWER_SHARE = 2, 0.002


@dataclass(frozen=True, eq=False)
class FreeModel(Model):
    """A `Model` with `phi` in place of `columns`, which are N rows of no length."""

    phi: Products = field(kw_only=True)
    spectrum: Spectrum = field(kw_only=True)

    @classmethod
    def of(
        cls, phi: Products, y: Floats, noise_std: float | None, group_lengths: Ints | None
    ) -> "FreeModel":
        """In the units of `normalise`."""
        n = phi.shape[1]
        rough = root_mean_square(phi.random_output())  # so that squares stay in range
        spectrum = Spectrum.of(phi.scaled(1 / rough))
        mean_square = spectrum.total / n
        phi_unit, y_unit = rough * mean_square**0.5, root_mean_square(y) / Y_RMS
        return cls(
            np.empty((n, 0)),
            np.array(y / y_unit, complex if phi.is_complex else None, order="C"),
            noise_variance(noise_std, y_unit),
            y_unit / phi_unit,
            y_unit,
            group_lengths,
            phi=phi.scaled(1 / phi_unit),
            spectrum=replace(spectrum, values=spectrum.values / mean_square),
        )

    @cached_property
    def mean_energy(self) -> float:
        return self.power * self.m / self.n

    @cached_property
    def least_squares_noise(self) -> float:
        return math.inf

    @cached_property
    def e_step(self) -> EStep:
        return ProbingEStep(self.phi, self.y)

    def residual(self, x: Floats) -> Floats:
        return self.y - self.phi.forward(x)

    def is_explained_by(self, x: Floats, noise_var: float) -> bool:
        allowed = min(_NOISE_MULTIPLE * noise_var, self.power) + _POWER_SHARE * self.power
        return energy(self.residual(x)) / self.y.size <= allowed
