"""The lasso (Tibshirani 1996): minimise ½‖y − Φx‖² + λ‖x‖₁.

The path over all λ comes from scikit-learn's LARS. Importing that takes a second, so it is left
until the lasso runs.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from divsbl.arrays import Floats, Ints
from divsbl.settings import setting
from divsbl.solvers.model import Model, Monitor
from divsbl.solvers.options import Options, round_limit
from divsbl.solvers.parts import energy
from divsbl.solvers.refinement import refined
from divsbl.solvers.result import Result, Round

# The penalties that are tried, as shares of the smallest that gives zero.
_SHARES = np.geomspace(1, 1e-9, 88)
_FOLDS = 5
# Without rows to spare, the errors level off at small penalties, which then only fit the noise. So
# there a share below this one must predict so many times better.
_SMALL_SHARE, _CLEARLY_BETTER = 9e-4, 2
# LARS ends at a fixed small λ, so y is magnified until that no longer matters.
_MAGNIFICATION = 1e8


@dataclass(frozen=True, kw_only=True)
class LassoOptions(Options):
    penalty: float | None = setting(
        None,
        "Penalty",
        "λ as a share of the smallest λ that gives zero. Automatic uses five-fold "
        "cross-validation.",
        kind=float,
        low=1e-9,
        high=1,
        span=(1e-3, 1),
        log=True,
        candidates=(None, 0.01, 0.03, 0.1),
    )
    max_iter: int = round_limit(100, "A round is one fold of the cross-validation.")


def run(model: Model, options: LassoOptions, monitor: Monitor) -> Result:
    if options.penalty is not None:
        return _minimise(model, options, monitor)
    return refined(_minimise, model, options, monitor)


def _minimise(model: Model, options: LassoOptions, monitor: Monitor) -> Result:
    phi, y = model.columns.T, model.y
    shares = _SHARES if options.penalty is None else np.array([options.penalty])
    if options.penalty is None and (model.noise_var == 0 or model.m == 1):
        shares = shares[-1:]
    penalties = shares * np.abs(model.columns @ y).max() / model.m
    estimates, best, converged = _path(phi, y, penalties), 0, True
    if len(shares) == 1:
        monitor.report(Round, estimates[0])
    else:
        folds, errors = np.array_split(np.arange(model.m), min(_FOLDS, model.m)), 0 * shares
        handicap = np.where((shares < _SMALL_SHARE) & (model.m <= model.n), _CLEARLY_BETTER, 1)
        phi, y = _shared_out(phi, y, folds)
        for hidden in folds:
            fits = _path(np.delete(phi, hidden, axis=0), np.delete(y, hidden), penalties)
            errors += [energy(y[hidden] - phi[hidden] @ fit) / len(hidden) for fit in fits]
            best, converged = int(np.argmin(errors * handicap)), hidden is folds[-1]
            if monitor.report(Round, estimates[best]) or monitor.rounds >= options.max_iter:
                break
    mean = estimates[best].copy()
    spare = max(model.m - int(np.count_nonzero(mean)), 1)
    noise_std = (energy(model.residual(mean)) / spare) ** 0.5
    diagnostics = {"penalty": float(shares[best])}
    return Result(mean, noise_std, monitor.rounds, converged, diagnostics=diagnostics)


def _shared_out(phi: Floats, y: Floats, folds: Sequence[Ints]) -> tuple[Floats, Floats]:
    """Rotate the rows if most columns lie in one fold, as the identity's do.

    The other folds know nothing of such a column, so zero would predict best. A rotation changes
    neither the lasso nor white noise.
    """
    touched = np.sum([phi[hidden].any(axis=0) for hidden in folds], axis=0)
    if np.sum(touched == 1) <= np.sum(touched > 1):
        return phi, y
    order = np.random.default_rng(0).permutation(len(y))
    mixed = dct(np.column_stack([phi, y])[order], axis=0, norm="ortho")[order]
    return mixed[:, :-1], mixed[:, -1]


def _path(phi: Floats, y: Floats, penalties: Floats) -> Floats:
    """A row for each of the falling `penalties`, which are λ/M. The path is piecewise linear."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # Of columns that repeat others, LARS keeps one and warns.
        warnings.simplefilter("ignore", ConvergenceWarning)
        knots, _, path = lars_path(
            phi, y * _MAGNIFICATION, method="lasso", max_iter=8 * min(phi.shape),
            alpha_min=penalties[-1] * _MAGNIFICATION,
        )  # fmt: skip
    knots, path = -np.minimum.accumulate(knots) / _MAGNIFICATION, path / _MAGNIFICATION
    return np.array([np.interp(-penalties, knots, row) for row in path]).T
