"""What a method may know of a sound, a picture or a signal: its measurements, and no truth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.problems.cutting import Cutting
from divsbl.problems.problem import Problem
from divsbl.problems.sensing.operator import Operator

MIXED_PIECES = (
    "Spokes and points mix all columns of the picture, so no column is a problem of its own. "
    "Use the pattern 'lines', or the method joint, tv or least-norm."
)


@dataclass(frozen=True, eq=False)
class Observation:
    """`y = operator.apply(cutting.cut_all(data)) + noise`, with one row a piece.

    It is made by simulating, or from what was really recorded. A measurement that was lost is NaN.
    `noise_std` has one value a piece, and is None unless it is known and the user chose to tell it.
    """

    operator: Operator
    y: Floats
    cutting: Cutting
    noise_std: Floats | None = None

    def part(self, rows: range, columns: range) -> "Observation":
        """The pieces in these rows and columns. Measurements that mix pieces stay whole."""
        if not self.operator.is_piecewise:
            return self
        pieces = self.cutting.pieces_at(rows, columns)
        noise_std = None if self.noise_std is None else self.noise_std[pieces]
        cutting = self.cutting.strip(rows, columns)
        return Observation(self.operator.of_pieces(pieces), self.y[pieces], cutting, noise_std)

    @cached_property
    def piecewise(self) -> "Observation | None":
        """The same with one row a piece. None if the measurements mix the pieces."""
        if self.operator.is_piecewise:
            return self
        if (split := self.operator.by_pieces(self.y)) is None:
            return None
        places = self.cutting.count // self.cutting.channels
        noise_std = None if self.noise_std is None else np.tile(self.noise_std, places)
        return Observation(*split, self.cutting, noise_std)

    def problem(self, piece: int) -> Problem:
        """One piece in the cutting's basis, without the measurements that were lost."""
        if self.piecewise is None:
            raise InputError(MIXED_PIECES)
        if self.piecewise is not self:
            return self.piecewise.problem(piece)
        phi, y = self.operator.of_pieces(piece).in_basis(self.cutting.basis), self.y[piece]
        if (lost := np.isnan(y)).any():
            phi, y = phi[~lost], y[~lost]
        noise_std = None if self.noise_std is None else float(self.noise_std[piece])
        return Problem(phi, y, noise_std=noise_std)
