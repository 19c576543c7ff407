"""Least squares on a few chosen columns. `columns` is Φᵀ, and memory follows its size."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from divsbl.arrays import Floats, Ints
from divsbl.heartbeat import checkpoint
from divsbl.solvers.parts import as_parts, energy, row_energies

# A column that keeps less than this share of its energy lies in the span of those chosen.
_IN_SPAN = 1e-20
# A fit may use this share of the measurements. The rest show how well it does.
_SUPPORT_SHARE = 0.65


def explained_by_each(columns: Floats, y: Floats) -> Floats:
    """How much of y's energy each column would explain on its own."""
    return row_energies(columns @ y.conj()) / np.maximum(row_energies(columns), 1e-300)


def largest(x: Floats, m: int) -> Ints:
    """The places of x's non-zeros, largest first, and no more than `m` measurements can check."""
    sizes = np.abs(as_parts(x)).sum(axis=1)
    count = min(int(np.count_nonzero(sizes)), int(_SUPPORT_SHARE * m))
    return np.argsort(sizes)[::-1][:count]


def least_squares(columns: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The coefficients that fit y best, and the residual."""
    values = np.linalg.lstsq(columns.T, y)[0]
    return values, y - columns.T @ values


def nested_misfits(columns: Floats, y: Floats) -> Floats:
    """The energy that least squares leaves with none, the first, the first two, … of `columns`."""
    triangle = np.linalg.qr(np.column_stack([columns.T, y]), mode="r")
    along = row_energies(triangle[:, len(columns) :])
    return along[::-1].cumsum()[::-1][: len(columns) + 1]


def forward_selection(columns: Floats, y: Floats, given: Ints) -> Iterator[tuple[int, float]]:
    """Add to the `given` columns, one at a time, the one that lowers the misfit most.

    Yields each column and the misfit with it. The first pair is −1 and the misfit of `given`.
    """
    negligible, residual = _IN_SPAN * row_energies(columns), y.reshape(len(y), -1)
    best, basis = -1, linalg.qr(columns[given].T, mode="economic", check_finite=False)[0]
    while True:
        checkpoint()
        residual = residual - basis @ (basis.conj().T @ residual)
        yield best, energy(residual)
        columns = columns - (columns @ basis.conj()) @ basis.T
        gains = explained_by_each(columns, residual) * (row_energies(columns) > negligible)
        best = int(gains.argmax())
        if gains[best] == 0:
            return
        basis = columns[best][:, None] / energy(columns[best]) ** 0.5
