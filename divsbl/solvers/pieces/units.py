"""Many pieces' measurements in the methods' working units, along the singular vectors of Φ."""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.problems.observation import Observation
from divsbl.problems.sensing.operator import Matrix, Operator
from divsbl.solvers.inference.singular import SingularLMMSE
from divsbl.solvers.model import Y_RMS

# Single precision resolves nothing below this share of a piece's power.
ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Rotation:
    """The SVD of a Φ that all pieces share, scaled by `unit` to columns of mean length one.

    If each piece's level is fitted apart, the direction of y that a level gives is left out, and
    `pull` (n,) is how much each coefficient adds to the level that is fitted.
    """

    left: Floats
    strength: Floats
    right: Matrix
    unit: float
    pull: Floats
    level_energy: float  # of the measurements of a piece of ones

    @classmethod
    def of(cls, observation: Observation, fits_level: bool) -> "Rotation":
        operator, n = observation.operator, observation.cutting.n
        phi = operator.in_basis(observation.cutting.basis)
        kept: Floats = np.eye(len(phi))
        pull, level = np.zeros(n), _level_measured(operator, n)
        if fits_level:
            kept = np.linalg.qr(level[:, None], mode="complete")[0][:, 1:]
            pull = level @ phi / (level @ level)
            phi = kept.T @ phi
        unit = float(np.linalg.norm(phi)) / n**0.5
        svd = Matrix(phi / unit).svd(np.float32)
        assert isinstance(svd.right, Matrix)
        return cls(svd.rotated(kept), svd.strength, svd.right, unit, pull, float(level @ level))


@dataclass(frozen=True, eq=False)
class Pieces:
    """The caller's coefficients are `x_unit` times x, plus a constant `level` in the samples.

    The arrays are (P,). `share` is the part of y's power that the level leaves, and `spread` is
    var(y). They and `known_noise`, a variance, are in working units.
    """

    lmmse: SingularLMMSE
    x_unit: Floats
    y_unit: Floats
    level: Floats
    share: Floats
    spread: Floats
    known_noise: Floats | None

    @classmethod
    def of(
        cls,
        observation: Observation,
        rotation: Rotation | None,
        fits_level: bool,
        noise_std: Floats | None,
    ) -> "Pieces":
        """Without a `rotation`, each piece keeps some of its own samples."""
        operator, cutting, y = observation.operator, observation.cutting, observation.y
        peak = np.abs(y).max(axis=1)
        peak[peak == 0] = 1
        y = y / peak[:, None]
        power = np.vecdot(y, y) / operator.m
        spread = np.maximum(power - y.mean(axis=1) ** 2, 0)
        scale = np.sqrt(np.where(power > 0, power, 1)) / Y_RMS
        level = np.zeros(len(y))
        if fits_level:
            measured = _level_measured(operator.of_pieces(0), cutting.n)
            level = y @ measured / (measured @ measured)
            y -= np.outer(level, measured)
        y /= scale[:, None]
        if rotation is None:
            unit = (operator.m / cutting.n) ** 0.5
            strength = np.full(operator.m, 1 / unit, np.float32)
            basis = None if cutting.basis is None else cutting.basis.astype(np.float32)
            lmmse = SingularLMMSE(y.astype(np.float32), strength, operator, basis)
        else:
            z = y.astype(np.float32) @ rotation.left.astype(np.float32)
            unit, lmmse = rotation.unit, SingularLMMSE(z, rotation.strength, rotation.right)
        share = np.vecdot(lmmse.z, lmmse.z).astype(float) / lmmse.z.shape[1] / Y_RMS**2
        y_unit = peak * scale
        known = None if noise_std is None else np.minimum(noise_std / y_unit, 1e15) ** 2
        return cls(lmmse, y_unit / unit, y_unit, level * peak, share, spread / scale**2, known)

    @property
    def m(self) -> int:
        return int(self.lmmse.z.shape[1])


def _level_measured(operator: Operator, n: int) -> Floats:
    """The measurements of a piece whose samples are all one."""
    return operator.apply(np.ones(n))
