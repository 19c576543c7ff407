"""What the measurements say about x, whichever method is being judged.

The assessment rests on DivSBL-EP's posterior, whose variances match its errors on most problems.
Before it is trusted, it is tested for an offset, outliers and columns in different units, and is
fitted again with each option that it turns out to need. If it stays unsure, SBL may replace it.
"""

import hashlib
import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.solvers.api import solve
from divsbl.solvers.diagnosis.held_out import FOLDS, held_out_error
from divsbl.solvers.diagnosis.predictive import NOISE_FLOOR, Predictive, row_sizes
from divsbl.solvers.diagnosis.ridge_lasso import nearest_plain_distance
from divsbl.solvers.outliers import find_outliers, high_leverage
from divsbl.solvers.parts import column_norms, energy
from divsbl.solvers.preparation import Prepared
from divsbl.solvers.result import Result

_USUAL_METHOD, _ALTERNATIVE = "divsbl-ep", "sbl"
# An offset is looked into at the first chance of being noise, and believed at the second.
_OFFSET_POSSIBLE, _OFFSET_CERTAIN = 0.01, 1e-4
# Columns may be in different units if the longest is this many times the shortest.
_UNEVEN_LENGTHS = 8.0
# One fit beats another if its held-out error is below this share of the other's.
_MUCH_BETTER = 0.5
# The alternative is tried if the usual method leaves this share of x's energy undetermined.
_UNSURE = 0.03
# With fewer spare measurements than this, a fit must predict held-out ones. It fails if it misses
# this share of their energy, beyond the noise.
_ENOUGH_TO_SPARE, _UNPREDICTED = 30, 0.3
_FEWEST_ROWS, _FEW_ROWS = 8, 40
_REMEMBERED = 8


@dataclass(frozen=True, eq=False)
class Assessment:
    """A posterior for x, and what had to change to reach it.

    `variance` is summed over the coefficients. `plain_distance` is the squared distance from
    `fit.mean` to the nearest ridge or lasso estimate. `units_gain` and `alternative_gain` say how
    many times the held-out error fell by changing `standardize` and the method, or are None if that
    stayed as it was. `failed_prediction` is the held-out error, if that casts doubt on `variance`.
    """

    fit: Result
    variance: float
    plain_distance: float
    outliers: Ints
    units_gain: float | None
    alternative_gain: float | None
    failed_prediction: float | None

    @property
    def expected_energy(self) -> float:
        """The expected ‖x‖²."""
        return energy(self.fit.mean) + self.variance

    def error_at(self, squared_distance: float) -> float:
        """The expected NMSE of an estimate this far from `fit.mean`."""
        return (squared_distance + self.variance) / max(self.expected_energy, NOISE_FLOOR**2)

    def error_of(self, estimate: Floats) -> float:
        return self.error_at(energy(estimate - self.fit.mean))


_assessments: dict[bytes, Assessment] = {}
_lock = threading.Lock()


def assess(
    phi: Floats,
    y: Floats,
    *,
    intercept: bool,
    standardize: bool,
    screened: bool,
    nonnegative: bool = False,
) -> Assessment:
    """Φ and y peak at about 1. If `screened`, outliers have been removed already.

    The last few assessments are remembered, since all methods on a problem get the same one.
    """
    choices = intercept, standardize, screened, nonnegative
    digest = hashlib.blake2b(repr((phi.shape, y.shape, choices)).encode())
    for values in (phi, y):
        digest.update(values.dtype.char.encode())
        digest.update(np.ascontiguousarray(values).data)
    key = digest.digest()
    assessment = _assessments.get(key) or _assess(phi, y, *choices)
    with _lock:
        _assessments[key] = assessment
        for old in list(_assessments)[:-_REMEMBERED]:
            del _assessments[old]
    return assessment


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A fit, with checks that are computed only if they are asked for."""

    phi: Floats
    y: Floats
    fit: Result

    def changing(self, method: str = _USUAL_METHOD, **options: bool) -> "_Candidate":
        chosen: dict[str, Any] = {**self.fit.options, **options}
        return _Candidate(self.phi, self.y, solve(self.phi, self.y, method, **chosen))

    def without(self, rows: Ints) -> "_Candidate":
        phi, y = np.delete(self.phi, rows, axis=0), np.delete(self.y, rows, axis=0)
        return _Candidate(phi, y, self.fit).changing()

    def uses(self, option: str) -> bool:
        return bool(self.fit.options.get(option))

    @property
    def variance(self) -> float:
        assert self.fit.std is not None
        return energy(self.fit.std)

    @cached_property
    def plain(self) -> Prepared:
        return Prepared.create(
            self.phi, self.y, intercept=self.uses("intercept"), standardize=False
        )

    @cached_property
    def predictive(self) -> Predictive:
        return Predictive(self.phi, self.y, self.fit)

    @cached_property
    def held_out(self) -> float:
        # The fewer the measurements, the less of them a fit can do without.
        folds = 2 * FOLDS if len(self.y) <= _FEW_ROWS else FOLDS
        return held_out_error(self.phi, self.y, self.fit, folds=folds)

    def gain_over(self, other: "_Candidate") -> float | None:
        """How many times lower the held-out error is than `other`'s, if it is much lower."""
        if len(self.y) < _FEWEST_ROWS or self.held_out >= _MUCH_BETTER * other.held_out:
            return None
        return other.held_out / max(self.held_out, NOISE_FLOOR)


def _assess(
    phi: Floats, y: Floats, intercept: bool, standardize: bool, screened: bool, nonnegative: bool
) -> Assessment:
    first = solve(
        phi, y, _USUAL_METHOD, intercept=intercept, standardize=standardize, nonnegative=nonnegative
    )
    best = _with_offset(_Candidate(phi, y, first))
    outliers: Ints = np.zeros(0, dtype=int)
    if not screened:
        outliers = find_outliers(phi, y, intercept=best.uses("intercept"), standardize=standardize)
    if len(outliers):
        best = _with_offset(best.without(outliers))
    units_gain = alternative_gain = None
    if _has_uneven_columns(best.plain.phi):
        rescaled = best.changing(standardize=not standardize)
        if units_gain := rescaled.gain_over(best):
            best = rescaled
    if best.variance > _UNSURE * energy(best.fit.mean) or _failed_prediction(best):
        alternative = best.changing(_ALTERNATIVE)
        if _is_sparse(alternative) and (alternative_gain := alternative.gain_over(best)):
            best = alternative
    noise_std = max(best.fit.noise_std, NOISE_FLOOR)
    return Assessment(
        fit=best.fit,
        variance=best.variance,
        plain_distance=nearest_plain_distance(
            best.plain.phi, best.plain.y, best.fit.mean, noise_std
        ),
        outliers=outliers,
        units_gain=units_gain,
        alternative_gain=alternative_gain,
        failed_prediction=_failed_prediction(best),
    )


def _with_offset(plain: _Candidate) -> _Candidate:
    """The fit with an intercept, if the fits with and without one both point to it."""
    if plain.uses("intercept") or len(plain.y) < _FEWEST_ROWS:
        return plain
    if plain.predictive.offset_score() < plain.predictive.limit(_OFFSET_POSSIBLE):
        return plain
    shifted = plain.changing(intercept=True)
    if shifted.predictive.offset_score() < shifted.predictive.limit(_OFFSET_CERTAIN):
        return plain
    return shifted


def _has_uneven_columns(phi: Floats) -> bool:
    lengths = column_norms(phi)
    lengths = lengths[lengths > NOISE_FLOOR * lengths.max()]
    return len(lengths) > 1 and bool(lengths.max() > _UNEVEN_LENGTHS * lengths.min())


def _is_sparse(candidate: _Candidate) -> bool:
    """With more non-zeros than half the measurements, other x would fit as well."""
    return bool(np.count_nonzero(row_sizes(candidate.fit.mean)) <= len(candidate.y) / 2)


def _failed_prediction(candidate: _Candidate) -> float | None:
    """The held-out error, if it shows that the fit's confidence may be luck.

    With few measurements to spare, a wrong sparse x can fit them all by chance. That cannot be
    tested where Φ measures coefficients one by one, since then no row can predict another.
    """
    phi, y = candidate.plain.phi, candidate.plain.y
    if not y.any() or high_leverage(phi).mean() > 1 / 2:
        return None
    if candidate.predictive.spare * y[0].size > _ENOUGH_TO_SPARE:
        return None
    noise_share = 0.0  # With more unknowns than rows, what looks like noise may be missed signal.
    if len(phi) > phi.shape[1]:
        noise_share = candidate.fit.noise_std**2 * y.size / energy(y)
    return candidate.held_out if candidate.held_out > noise_share + _UNPREDICTED else None
