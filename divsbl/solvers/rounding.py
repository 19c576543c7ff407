"""Tell columns of rounding error, such as a sampled sine at Nyquist, from those in a tiny unit.

Stretched to the length of the others, rounding error would fit some noise with a huge coefficient.
Only y can tell the two kinds apart, so a suspiciously short column must prove that it is needed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.solvers import matrix_free
from divsbl.solvers.ep import method as divsbl_ep
from divsbl.solvers.free_model import FreeModel
from divsbl.solvers.model import Model, Monitor, normalise
from divsbl.solvers.parts import row_energies
from divsbl.solvers.products import Products

# Lengths within this factor of each other are taken to be in the same unit.
_SAME_UNIT = 3
# A column is suspect at this share of the length that most others have in common. The error of a
# sine in single precision grows with its argument, to 1e-3 after some thousands of samples.
_BELOW_COMMON = 1e-2
# Where lengths have nothing in common, it takes this share of the next longer one.
_BELOW_NEXT = 1e-8
_CLEAR = 4  # standard deviations


def empty_columns(phi: Any, y: Floats, norms: Floats) -> Bools:
    """The columns that hold only zeros or rounding error. `phi` is an array or `Products`."""
    is_zero = norms == 0
    suspects = ~is_zero & (norms <= _longest_suspect(norms[~is_zero]))
    if suspects.any() and y.any():
        for length in norms[suspects & _clearly_needed(phi, y, np.where(is_zero, 1, norms))]:
            suspects &= ~_in_same_unit(norms, length)
    return np.asarray(is_zero | suspects)


def _in_same_unit(norms: Floats, length: float) -> Bools:
    return (norms / _SAME_UNIT < length) & (length / _SAME_UNIT < norms)


def _longest_suspect(norms: Floats) -> float:
    if len(norms) < 2:
        return 0.0
    lengths = np.sort(norms)
    below_gap = lengths[:-1][lengths[:-1] < _BELOW_NEXT * lengths[1:]].max(initial=0)
    common = lengths[len(lengths) // 2]
    is_common = _in_same_unit(lengths, common).mean() > 0.5
    return float(max(below_gap, _BELOW_COMMON * common * is_common))


def _clearly_needed(phi: Any, y: Floats, norms: Floats) -> Bools:
    """By DivSBL-EP on columns of equal length, since its uncertainty is the most reliable."""
    run: Callable[..., Any] = divsbl_ep.run
    if isinstance(phi, Products):
        model: Model = FreeModel.of(phi.scaled(1 / norms), y, None, None)
        run = matrix_free.run
    else:
        model = normalise(phi / norms, y, None)
    fit = run(model, divsbl_ep.EPOptions(), Monitor(model))
    return np.asarray(row_energies(fit.mean) > _CLEAR**2 * row_energies(fit.std))
