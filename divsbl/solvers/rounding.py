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
from divsbl.solvers.parts import energy, row_energies
from divsbl.solvers.products import Products

# Lengths within this factor of each other are taken to be in the same unit.
_SAME_UNIT = 3
# A column is suspect at this share of the length that most others have in common.
_BELOW_COMMON = 1e-5
# The error of a sine in single precision grows with its argument, to 1e-3 after some thousands of
# samples. Among other columns than sinusoids, such a length is only another unit.
_BELOW_SINUSOIDS = 1e-2
_SINUSOID_CREST = 1.7  # its peak is √2 times its root mean square, and that of noise over 2
# Where lengths have nothing in common, it takes this share of the next longer one.
_BELOW_NEXT = 1e-8
_CLEAR = 4  # standard deviations
_LARGE_SHARE = 0.05  # of y's energy


def empty_columns(phi: Any, y: Floats, norms: Floats) -> Bools:
    """The columns that hold only zeros or rounding error. `phi` is an array or `Products`."""
    is_zero = norms == 0
    suspects = ~is_zero & (norms <= _longest_suspect(phi, norms))
    if suspects.any() and y.any():
        for length in norms[suspects & _clearly_needed(phi, y, np.where(is_zero, 1, norms))]:
            suspects &= ~_in_same_unit(norms, length)
    return np.asarray(is_zero | suspects)


def _in_same_unit(norms: Floats, length: float) -> Bools:
    return (norms / _SAME_UNIT < length) & (length / _SAME_UNIT < norms)


def _longest_suspect(phi: Any, norms: Floats) -> float:
    order = np.argsort(norms)[np.sum(norms == 0) :]
    if len(order) < 2:
        return 0.0
    lengths = norms[order]
    below_gap = lengths[:-1][lengths[:-1] < _BELOW_NEXT * lengths[1:]].max(initial=0)
    common = lengths[len(lengths) // 2]
    if _in_same_unit(lengths, common).mean() <= 0.5 or lengths[0] > _BELOW_SINUSOIDS * common:
        return float(below_gap)
    usual = order[len(order) // 2 :][:5]
    are_sinusoids = np.mean([_is_sinusoid(phi, k, norms[k]) for k in usual]) > 0.5
    return float(max(below_gap, common * (_BELOW_SINUSOIDS if are_sinusoids else _BELOW_COMMON)))


def _is_sinusoid(phi: Any, k: int, length: float) -> bool:
    """Whether column k swings about zero with a low peak, in whatever order it was sampled."""
    m, n = phi.shape
    column = phi.forward(np.eye(1, n, k)[0]) if isinstance(phi, Products) else phi[:, k]
    in_rms = column / length * np.sqrt(m)
    return bool(np.abs(in_rms).max() < _SINUSOID_CREST and abs(in_rms.mean()) < 0.5)


def _clearly_needed(phi: Any, y: Floats, norms: Floats) -> Bools:
    """By DivSBL-EP on columns of equal length, since its uncertainty is the most reliable."""
    run: Callable[..., Any] = divsbl_ep.run
    if isinstance(phi, Products):
        model: Model = FreeModel.of(phi.scaled(1 / norms), y, None, None)
        run = matrix_free.run
    else:
        model = normalise(phi / norms, y, None)
    fit = run(model, divsbl_ep.EPOptions(), Monitor(model))
    is_certain = row_energies(fit.mean) > _CLEAR**2 * row_energies(fit.std)
    # Columns that resemble each other are uncertain one by one, however much they explain.
    explained = row_energies(fit.mean * (model.x_unit / model.y_unit))
    is_large = explained > max(_LARGE_SHARE * energy(model.y), (_CLEAR * fit.noise_std) ** 2)
    return np.asarray(is_certain | is_large)
