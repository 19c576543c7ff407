"""Find rows that were computed from other rows, in Φ and in y alike.

Their noise is computed too, so they agree with the others and pass for proof that there is none.
`rows` removes exact copies unasked. Rounded copies, sums and differences can only be suspected:
data without noise looks the same, and there they do no harm.
"""

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.solvers.api import solve
from divsbl.solvers.parts import column_norms, root_mean_square
from divsbl.solvers.result import Result

_GAP = 5  # between the last real singular value and the first that is rounding error
_FEWEST_ROWS = 12  # with fewer, the noise cannot be estimated from them alone
_HIDDEN = 3  # the noise must be this many times what the rows' agreement suggests
_LEAST_NOISE = 3e-3  # as a share of y
_MOST_OPEN = 0.1  # of x's energy; if the other rows leave more open, their "noise" may be signal


def computed_rows(phi: Floats, y: Floats, result: Result) -> tuple[Ints, float] | None:
    """The rows that hide the noise from `result`, and the noise level that the others show."""
    if len(kept := _independent_rows(phi)) < _FEWEST_ROWS or len(kept) == len(phi):
        return None
    options = {name: result.options.get(name, False) for name in ("intercept", "standardize")}
    fit = solve(phi[kept], y[kept], "divsbl-ep", **options)
    assert fit.std is not None
    if root_mean_square(fit.std) >= np.sqrt(_MOST_OPEN) * root_mean_square(fit.mean):
        return None
    others = np.delete(np.arange(len(phi)), kept)
    weights = np.linalg.lstsq(phi[kept].T, phi[others].T)[0]
    # If each row had noise of its own, this would be its level.
    spread = np.hypot(1, column_norms(weights))
    disagreement = root_mean_square((y[others] - weights.T @ y[kept]).T / spread)
    is_hidden = fit.noise_std > _HIDDEN * max(disagreement, result.noise_std / 2)
    is_noise = fit.noise_std > _LEAST_NOISE * root_mean_square(y[kept])
    return (others, fit.noise_std) if is_hidden and is_noise else None


def _independent_rows(phi: Floats) -> Ints:
    """The rows that are no combination of earlier ones, if the rank of Φ is clearly too low."""
    for _ in range(2):  # neither the columns' units nor the rows' should matter
        lengths = column_norms(phi)
        phi = (phi / np.where(lengths > 0, lengths, 1)).T
    values = np.linalg.svd(phi, compute_uv=False).clip(min=1e-12)
    # Empty columns lower the rank too, and a full rank leaves room for any number of rows.
    values = values[: np.count_nonzero(phi.any(axis=0))]
    gaps = values[:-1] / values[1:]
    gaps[: _FEWEST_ROWS - 1] = 1
    if gaps.max(initial=1) < _GAP:
        return np.arange(len(phi))
    rank = int(gaps.argmax()) + 1
    least = np.sqrt(values[rank - 1] * values[rank])
    basis, kept = np.zeros((rank, phi.shape[1]), phi.dtype), list[int]()
    for k, row in enumerate(phi):  # Gram and Schmidt
        new = row - (basis @ row.conj()).conj() @ basis
        if len(kept) < rank and (length := np.linalg.norm(new)) > least:
            basis[len(kept)] = new / length
            kept.append(k)
    return np.array(kept, int)
