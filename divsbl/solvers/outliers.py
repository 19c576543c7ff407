"""Find the measurements that no sparse x explains: the screen behind `robust=True`.

Suspects come from a fit that lets each measurement have an error of its own. Each is then
predicted from the unsuspected measurements, and set aside only if it is further off than noise
would put any of M measurements, and a fit that includes it still misses it. The screen is the
same for every method.
"""

import numpy as np
from scipy.special import betaincinv

from divsbl.arrays import Bools, Floats, Ints
from divsbl.solvers.diagnosis.predictive import NOISE_FLOOR, Predictive, row_sizes
from divsbl.solvers.ep import method as divsbl_ep
from divsbl.solvers.model import Monitor, normalise
from divsbl.solvers.parts import column_norms
from divsbl.solvers.preparation import Prepared
from divsbl.solvers.result import Result
from divsbl.solvers.rows import originals

# How often clean data with Gaussian noise should lose a measurement.
_FALSE_ALARMS = 0.002
# A suspect's own error is at least this many standard deviations.
_SUSPICIOUS = 3.0
# A fit that includes an outlier leaves at least this share of it.
_LEFT_UNFITTED = 0.25
# Huge errors hide smaller ones, so the search is repeated on what is left.
_PASSES = 4
_CHANCE_LEVERAGE = 1e-5
_LARGEST_SHARE = 1 / 3
_FEWEST_ROWS = 8
# With this many rows a column, plain regression finds outliers, and in far less time.
_TALL = 3
_REWEIGHTINGS = 20
_MEDIAN_TO_STD = 1.4826


def find_outliers(phi: Floats, y: Floats, *, intercept: bool, standardize: bool) -> Ints:
    """The rows to set aside, with their copies, in increasing order: at most a third of them."""
    original = originals(phi, y)
    rows = np.flatnonzero(original == np.arange(len(y)))
    found = rows[_screen(phi[rows], y[rows], intercept, standardize)]
    return np.flatnonzero(np.isin(original, found))


def _screen(phi: Floats, y: Floats, intercept: bool, standardize: bool) -> Ints:
    if len(y) < _FEWEST_ROWS or not (phi.any() and y.any()):
        return np.zeros(0, dtype=int)
    norms = Prepared.create(phi, y, intercept=intercept, standardize=standardize).norms
    phi = phi / (np.abs(phi).max() if norms is None else norms)
    y = y / np.abs(y).max()
    judged = ~high_leverage(phi)
    suspected = np.zeros(len(y), dtype=bool)
    for _ in range(_PASSES):
        rest = np.flatnonzero(~suspected)
        scores = _suspicion(phi[rest], y[rest], intercept) * judged[rest]
        room = int(_LARGEST_SHARE * len(y)) - int(suspected.sum())
        worst = np.argsort(-scores)[:room]
        found = rest[worst[scores[worst] > _SUSPICIOUS]]
        if len(found) == 0:
            break
        suspected[found] = True
    if suspected.any():
        unexplained = _residuals(phi, y, _fit(phi, y, intercept), intercept)
        unexplained[~_in_a_run(suspected)] = np.inf
    # Each suspect that is cleared joins the fit, which may clear others.
    while suspected.any():
        confirmed = _confirmed(phi, y, suspected, unexplained[suspected], intercept)
        if confirmed.all():
            break
        suspected[suspected] = confirmed
    return np.flatnonzero(suspected)


def high_leverage(phi: Floats) -> Bools:
    """Rows that hold most of some column: an error there is the same as a coefficient."""
    energy = np.abs(phi) ** 2
    # Among few rows, one entry of a random column often holds half of it by chance.
    by_chance = betaincinv(1 / 2, max(len(phi) - 1, 1) / 2, 1 - _CHANCE_LEVERAGE)
    return np.asarray((energy > max(1 / 2, by_chance) * energy.sum(axis=0)).any(axis=1))


def _fit(phi: Floats, y: Floats, intercept: bool) -> Result:
    plain = Prepared.create(phi, y, intercept=intercept, standardize=False)
    if plain.says_nothing:
        zeros = np.zeros((phi.shape[1], *y.shape[1:]))
        noise_std = float(np.sqrt(np.mean(np.abs(plain.y) ** 2)))
        return Result(mean=zeros, std=zeros, noise_std=noise_std, n_iter=0, converged=True)
    model = normalise(plain.phi, plain.y, None)
    result = divsbl_ep.run(model, divsbl_ep.EPOptions(), Monitor(model))
    return result._rescaled(model.x_unit, model.y_unit)


def _suspicion(phi: Floats, y: Floats, intercept: bool) -> Floats:
    """Each measurement's own error, in standard deviations."""
    m, n = phi.shape
    if m > _TALL * (n + 1):
        return _regression_suspicion(phi, y, intercept)
    varying = phi - phi.mean(axis=0) if intercept else phi
    typical = float(np.sqrt(np.mean(column_norms(varying) ** 2))) or 1.0
    fit = _fit(np.hstack([phi, typical * np.eye(m)]), y, intercept)
    assert fit.std is not None
    spread = np.maximum(typical * row_sizes(fit.std[n:]), fit.noise_std)
    scores: Floats = typical * row_sizes(fit.mean[n:]) / np.maximum(spread, NOISE_FLOOR)
    return scores


def _regression_suspicion(phi: Floats, y: Floats, intercept: bool) -> Floats:
    """Least squares, reweighted as for Student's t noise with three degrees of freedom."""
    if intercept:
        phi = np.column_stack([phi, np.ones(len(y))])
    scores: Floats = np.zeros(len(y))
    for _ in range(_REWEIGHTINGS):
        weights = 1 / np.sqrt(3 + scores**2)
        x = np.linalg.lstsq(phi * weights[:, None], (y.T * weights).T)[0]
        errors = row_sizes(y - phi @ x)
        # A fit can zero as many errors as it has columns, so those say nothing of the noise.
        typical = float(np.median(np.sort(errors)[phi.shape[1] :]))
        previous, scores = scores, errors / max(_MEDIAN_TO_STD * typical, NOISE_FLOOR)
        if np.allclose(scores, previous, rtol=0.02, atol=0.02):
            break
    return scores


def _in_a_run(suspected: Bools) -> Bools:
    """Rows with another suspect at most two rows away."""
    return np.convolve(suspected, [1, 1, 0, 1, 1], "same") > 0


def _residuals(phi: Floats, y: Floats, fit: Result, intercept: bool) -> Floats:
    errors = y - phi @ fit.mean
    return row_sizes(errors - errors.mean(axis=0) if intercept else errors)


def _confirmed(
    phi: Floats, y: Floats, suspected: Bools, unexplained: Floats, intercept: bool
) -> Bools:
    """Which suspects are outliers. `unexplained` is their residual in a fit to every row."""
    trusted = ~suspected
    if intercept:
        phi, y = phi - phi[trusted].mean(axis=0), y - y[trusted].mean(axis=0)
    fit = _fit(phi[trusted], y[trusted], intercept)
    expected = Predictive(phi[trusted], y[trusted], fit)
    errors = row_sizes(y[suspected] - phi[suspected] @ fit.mean)
    # As in Benjamini and Hochberg's test, each of several suspects needs less proof.
    limit = expected.limit(_FALSE_ALARMS * suspected.sum() / len(y))
    surprising = errors**2 > limit * expected.variance(phi[suspected])
    # A real feature that only these rows show is surprising too, but a sparse x can fit it.
    unfitted = unexplained > _LEFT_UNFITTED * errors
    return np.asarray(surprising & unfitted)
