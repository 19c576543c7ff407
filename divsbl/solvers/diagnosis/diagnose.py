"""Say when a result should not be trusted, from Φ, y and the result alone.

The measurements are examined once (see `assessment`), which gives a posterior for x. Under it
any estimate has an expected error, and so has the best that plain ridge or lasso could do.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from divsbl.arrays import Floats, Ints
from divsbl.kernel import one_blas_thread
from divsbl.solvers.choice import suits_passing
from divsbl.solvers.diagnosis.assessment import Assessment, assess
from divsbl.solvers.diagnosis.dependence import computed_rows
from divsbl.solvers.diagnosis.large import assess_large
from divsbl.solvers.diagnosis.predictive import row_sizes
from divsbl.solvers.inputs import (
    Groups,
    given_problem,
    in_double_precision,
    is_large,
    made_dense,
    require_match,
)
from divsbl.solvers.matrix_free import COLOURED_NOISE, DIVERGED
from divsbl.solvers.preparation import Prepared
from divsbl.solvers.registry import label
from divsbl.solvers.result import Result
from divsbl.solvers.rows import measured_rows

# A method is blamed for its expected error (NMSE) in three cases: the error is above _NEGLIGIBLE
# and well above that of plain ridge or lasso, or it is _LARGE and many times what is within reach,
# or it exceeds what is within reach by _NEEDLESS.
_NEGLIGIBLE, _WORSE_THAN_PLAIN = 0.008, 2.0
_LARGE, _FAR_FROM_ATTAINABLE = 0.15, 5.0
_NEEDLESS = 0.3
# Even a draw from the posterior has twice the error that is within reach, so that is no fault.
_WITHIN_CHANCE = 2.5
# The share of x's energy that the measurements may leave open without a word.
_UNDETERMINED, _UNDETERMINED_IF_COLLINEAR = 0.3, 0.1
# A method has fitted the noise if it reports less than this share of the noise level.
_NOISE_FITTED = 0.6
# Two columns are nearly collinear from this correlation on.
_COLLINEAR = 0.8
_COLUMNS_EXAMINED, _ROWS_LISTED = 10, 5


@dataclass(frozen=True)
class Doubt:
    """One reason not to trust a result.

    `cause` is a short fixed name, and `sentence` gives cause and remedy in plain words. If the
    remedy can be applied at once, it is `option` (to switch on) or `method` (to try).
    """

    cause: str
    sentence: str
    option: str | None = None
    method: str | None = None


def diagnose(phi: Any, y: ArrayLike, result: Result) -> list[str]:
    """Say why a result should not be trusted, without knowing the true x.

    It looks for an offset, outliers, rows computed from others, columns in different units or
    nearly collinear, too few measurements, fitted noise, and a method that would do much better.
    That takes a few runs of DivSBL-EP, which further results on the same problem share. `result`
    is not changed. A large sparse matrix or operator gets fewer checks, by message passing, and is
    not made dense.

    Parameters
    ----------
    phi : array_like, sparse matrix or linear operator of shape (M, N)
    y : array_like of shape (M,) or (M, K)
        Both as they were given to `solve`.
    result : Result
        What `solve` returned.

    Returns
    -------
    list of str
        A cause and a remedy in each. An empty list means that nothing doubtful was found, which
        is no proof that the result is right.

    Raises
    ------
    InputError
        If `solve` would refuse `phi` and `y`, or `result` belongs to a problem of another shape.

    Examples
    --------
    >>> import numpy as np
    >>> import divsbl
    >>> rng = np.random.default_rng(0)
    >>> phi = rng.standard_normal((40, 80))
    >>> y = phi[:, 8:16].sum(axis=1) + 5 + 0.05 * rng.standard_normal(40)
    >>> print(divsbl.diagnose(phi, y, divsbl.solve(phi, y))[0])
    The measurements share an offset of about 5 that Φ does not explain, so switch on intercept.
    >>> divsbl.diagnose(phi, y, divsbl.solve(phi, y, intercept=True))
    []
    """
    return [doubt.sentence for doubt in doubts(phi, y, result)]


def doubts(phi: Any, y: ArrayLike, result: Result) -> list[Doubt]:
    """What `diagnose` says, with each remedy in a form that a page can apply."""
    phi, measured = given_problem(phi, y)
    require_match(phi, measured, result)
    if failure := _failure_of_passing(result):
        return failure
    if suits_passing(phi) or (result.inference == "passing" and is_large(phi.shape)):
        return _doubts_at_size(phi, in_double_precision(measured), result)
    matrix, measured = map(in_double_precision, (made_dense(phi, "phi"), measured))
    rows = np.delete(np.arange(len(measured)), result.outliers)
    rows = rows[measured_rows(matrix[rows], measured[rows])]
    matrix, measured, estimate = matrix[rows], measured[rows], result.mean
    if result.groups is not None:
        order = Groups(result.groups).order
        matrix, estimate = matrix[:, order], estimate[order]
    if not measured.any():
        return []
    if not matrix.any():
        return [Doubt("too-few", "Φ is all zeros, so y says nothing about x. Check the matrix.")]
    with one_blas_thread():
        computed = computed_rows(matrix, measured, result)
    found = [_name_computed_rows(rows[computed[0]], computed[1])] if computed else []
    phi_unit, y_unit = float(np.abs(matrix).max()), float(np.abs(measured).max())
    matrix, measured = matrix / phi_unit, measured / y_unit
    with one_blas_thread():
        assessment = assess(
            matrix,
            measured,
            intercept=result.options.get("intercept", False),
            standardize=result.options.get("standardize", False),
            screened=result.options.get("robust", False),
            nonnegative=result.options.get("nonnegative", False) and not np.iscomplexobj(estimate),
        )
        # A fault in the data spoils every method alike, so it is to be mended first.
        if faults := _faults_in_data(assessment, result, rows, y_unit):
            return found + faults
        coherence = _coherence(matrix, assessment)
    error = assessment.error_of(estimate * (phi_unit / y_unit))
    if not error <= _acceptable_error(assessment):
        found.append(_fault_of_method(assessment, result, error, coherence, y_unit))
    return found + _limits_of_problem(assessment, coherence, len(rows), y_unit)


def _failure_of_passing(result: Result) -> list[Doubt]:
    remedy = "so use inference='exact', on shorter pieces if Φ is too large for that"
    if DIVERGED in result.diagnostics:
        sentence = (
            "Message passing diverged on this Φ, and all the fallbacks that there were rounds for "
            f"failed too. The estimate does not explain y, {remedy}."
        )
        return [Doubt("diverged", sentence)]
    if COLOURED_NOISE in result.diagnostics:
        sentence = (
            "Φ mixes neighbouring coefficients, as a blur does, which message passing does not "
            f"allow for. Fine detail is uncertain and the intervals are too narrow, {remedy}."
        )
        return [Doubt("coloured", sentence)]
    return []


def _doubts_at_size(phi: Any, y: Floats, result: Result) -> list[Doubt]:
    if not y.any():
        return []
    assessment = assess_large(phi, y, result)
    if assessment.fit.n_iter == 0:
        sentence = "Φ is all zeros, so y says nothing about x. Check the matrix."
        return [] if result.options.get("intercept") else [Doubt("too-few", sentence)]
    if _failure_of_passing(assessment.fit):
        sentence = (
            "The result could not be checked, since message passing does not suit this Φ, and it "
            "is too large for the exact checks. Diagnose a shorter piece."
        )
        return [Doubt("unchecked", sentence)]
    found = _faults_in_data(assessment, result, np.arange(len(y)), 1.0)
    if found:  # the screen for outliers needs a dense Φ
        return [
            Doubt(doubt.cause, doubt.sentence.replace("switch on robust", "leave such rows out"))
            if doubt.option == "robust"
            else doubt
            for doubt in found
        ]
    error = assessment.error_of(result.mean)
    if not error <= _acceptable_error(assessment):
        found.append(_fault_of_method(assessment, result, error, 0.0, 1.0))
    return found + _limits_of_problem(assessment, 0.0, len(y), 1.0)


def _faults_in_data(
    assessment: Assessment, result: Result, rows: Ints, y_unit: float
) -> list[Doubt]:
    found = []
    if assessment.fit.options.get("intercept") and not result.options.get("intercept"):
        offsets = np.ravel(assessment.fit.intercept) * y_unit
        sentence = (
            f"The measurements share an offset of about {_rounded(max(offsets, key=abs))} that Φ "
            "does not explain, so switch on intercept."
        )
        found.append(Doubt("offset", sentence, option="intercept"))
    if len(assessment.outliers):
        found.append(Doubt("outliers", _name_outliers(rows[assessment.outliers]), option="robust"))
    if assessment.units_gain is not None and assessment.fit.options.get("standardize"):
        sentence = (
            "The columns of Φ seem to be in different units: with equal lengths they predict "
            f"held-out measurements {_times(assessment.units_gain)} better, so switch on "
            "standardize."
        )
        found.append(Doubt("units", sentence, option="standardize"))
    elif assessment.units_gain is not None:
        sentence = (
            "The columns of Φ seem to share one unit: at their own lengths they predict held-out "
            f"measurements {_times(assessment.units_gain)} better, so switch off standardize."
        )
        found.append(Doubt("one-unit", sentence))
    return found


def _listed(rows: Ints) -> str:
    return ", ".join(map(str, rows[:_ROWS_LISTED])) + (", …" if len(rows) > _ROWS_LISTED else "")


def _name_computed_rows(rows: Ints, noise_std: float) -> Doubt:
    sentence = (
        f"Some rows ({len(rows)}, at {_listed(rows)}) are copies or combinations of earlier ones "
        f"in both Φ and y, which may hide noise of about {_rounded(noise_std)}, so leave them out "
        "if they were computed and not measured."
    )
    return Doubt("computed-rows", sentence)


def _name_outliers(rows: Ints) -> str:
    listed = _listed(rows)
    if len(rows) == 1:
        subject = f"One measurement (index {listed}) is an outlier"
    else:
        subject = f"{len(rows)} measurements (indices {listed}) are outliers"
    return f"{subject}, far from what the others predict, so switch on robust."


def _acceptable_error(assessment: Assessment) -> float:
    attainable, plain = assessment.error_at(0), assessment.error_at(assessment.plain_distance)
    beside_plain = max(_NEGLIGIBLE, _WORSE_THAN_PLAIN * plain, _WITHIN_CHANCE * attainable)
    beside_the_best = max(_LARGE, _FAR_FROM_ATTAINABLE * attainable)
    return min(beside_plain, beside_the_best, attainable + _NEEDLESS)


def _fault_of_method(
    assessment: Assessment, result: Result, error: float, coherence: float, y_unit: float
) -> Doubt:
    better, noise_std = str(assessment.fit.method), assessment.fit.noise_std * y_unit
    reachable = (
        f"the error (NMSE) is probably about {_rounded(error)} where "
        f"{_rounded(assessment.error_at(0))} is within reach"
    )
    remedy = f"so try {label(better)}"
    if result.method == better:
        remedy = "so go back to the method's default options"
    if assessment.alternative_gain is not None and result.method != better:
        cause = "held-out"
        reason = (
            f"{label(better)} predicts held-out measurements "
            f"{_times(assessment.alternative_gain)} better than a prior that expects runs of "
            "non-zeros"
        )
    elif result.method == "least-norm":
        cause, reason = "no-prior", "Least norm makes no use of sparsity"
    elif not result.converged:
        cause, reason = "unfinished", f"The method stopped unfinished at round {result.n_iter}"
        remedy += ", or raise max_iter"
    elif result.noise_std < _NOISE_FITTED * noise_std:
        cause = "noise-fitted"
        reason = (
            f"The noise was fitted as if it were signal (its level was taken as "
            f"{_rounded(result.noise_std)}, and looks like {_rounded(noise_std)})"
        )
    elif coherence > _COLLINEAR:
        cause = "confused"
        reason = f"The method confuses nearly collinear columns (correlation {coherence:.2f})"
    else:
        cause, reason = "poor-prior", "The method's prior or options do not suit this signal"
    sentence = f"{reason}, and {reachable}, {remedy}."
    return Doubt(cause, sentence, method=None if result.method == better else better)


def _limits_of_problem(
    assessment: Assessment, coherence: float, m: int, y_unit: float
) -> list[Doubt]:
    """What no choice of method would mend."""
    open_share = assessment.error_at(0)
    consequence = f"about {open_share:.0%} of the energy of x is left undetermined"
    if coherence > _COLLINEAR and open_share > _UNDETERMINED_IF_COLLINEAR:
        sentence = (
            f"Columns of Φ are nearly collinear (correlation {coherence:.2f}) and {consequence}, "
            "so trust only sums over similar columns, or add measurements that tell them apart."
        )
        return [Doubt("collinear", sentence)]
    if open_share > _UNDETERMINED:
        sentence = (
            f"There are too few measurements ({m}) for this signal and noise of about "
            f"{_rounded(assessment.fit.noise_std * y_unit)}: {consequence}, so measure more, lower "
            "the noise, or find a basis in which x is sparser."
        )
        return [Doubt("too-few", sentence)]
    if assessment.failed_prediction is not None:
        sentence = (
            f"There are too few measurements ({m}) to confirm the fit: without some of them it "
            f"fails to predict those (held-out error {_rounded(assessment.failed_prediction)}), so "
            "measure more, or find a basis in which x is sparser."
        )
        return [Doubt("too-few", sentence)]
    return []


def _coherence(phi: Floats, assessment: Assessment) -> float:
    """How closely the columns that matter most resemble others: the median nearest correlation."""
    fit = assessment.fit
    assert fit.std is not None
    intercept = fit.options.get("intercept", False)
    unit = Prepared.create(phi, phi[:, 0], intercept=intercept, standardize=True).phi
    examined = np.argsort(-row_sizes(fit.std))[:_COLUMNS_EXAMINED]
    correlations = np.abs(unit[:, examined].conj().T @ unit)
    correlations[np.arange(len(examined)), examined] = 0
    return float(np.median(correlations.max(axis=1)))


def _rounded(value: complex) -> str:
    """Two significant digits, with no exponent for everyday sizes."""
    if isinstance(value, complex):
        return f"{value:.2g}"
    return f"{float(f'{value:.2g}'):g}"


def _times(gain: float) -> str:
    return "over 1,000 times" if gain > 1000 else f"{gain:.0f} times"
