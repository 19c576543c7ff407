"""The methods of `solve` as a scikit-learn regressor."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.settings import unknown_name
from divsbl.solvers.api import solve
from divsbl.solvers.diagnosis.predictive import Predictive
from divsbl.solvers.parts import root_mean_square
from divsbl.solvers.registry import AnyMethod

__all__ = ["DivSBLRegressor"]


class DivSBLRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Linear regression with few non-zero coefficients, which come in blocks or groups.

    Parameters
    ----------
    method : str or callable, default "divsbl"
        As for `divsbl.solve`.
    groups : array_like of shape (n_features,) or mapping, optional
        A label for each feature, or a mapping from feature names to labels. Equal labels make a
        block. A feature that the mapping leaves out is a block of its own.
    block_size : int, default 8
        How many neighbouring features make a block, if there are no `groups`.
    fit_intercept : bool, default True
    standardize : bool, default False
        Give all features the same length while solving. `coef_` stays in their own units.
    nonnegative : bool, default False
        Allow no coefficient below zero.
    options : dict, optional
        Any other options of `divsbl.solve`, such as `{"max_iter": 50}`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    n_iter_ : int
    result_ : Result
        All that `divsbl.solve` returned, with the coefficients' intervals.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has names for its columns.

    Examples
    --------
    >>> import numpy as np
    >>> from divsbl.sklearn import DivSBLRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((40, 6))
    >>> y = X @ [0, 0, 2, 1, 0, 0] + 5 + 0.05 * rng.standard_normal(40)
    >>> model = DivSBLRegressor(groups=list("aabbcc")).fit(X, y)
    >>> model.coef_[2:4].round(1), round(model.intercept_, 1)
    (array([2., 1.]), 5.0)
    """

    def __init__(
        self,
        method: AnyMethod = "divsbl",
        *,
        groups: ArrayLike | Mapping[str, Any] | None = None,
        block_size: int = 8,
        fit_intercept: bool = True,
        standardize: bool = False,
        nonnegative: bool = False,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.method = method
        self.groups = groups
        self.block_size = block_size
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.nonnegative = nonnegative
        self.options = options

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """X has the shape (n_samples, n_features), and y the shape (n_samples,)."""
        phi, measured = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        chosen = {
            "groups": self._labels(),
            "block_size": self.block_size,
            "intercept": self.fit_intercept,
            "standardize": self.standardize,
            "nonnegative": self.nonnegative,
        }
        self.result_ = result = solve(phi, measured, self.method, **chosen | (self.options or {}))
        self.coef_, self.intercept_, self.n_iter_ = result.mean, result.intercept, result.n_iter
        phi, measured = (np.delete(part, result.outliers, axis=0) for part in (phi, measured))
        has_intercept = result.options.get("intercept", False)
        self._centre = phi.mean(axis=0) * has_intercept
        self._intercept_std = result.noise_std / len(phi) ** 0.5 * has_intercept
        self._unit, self._predictive = root_mean_square(measured) or 1.0, None
        if result.std is not None:
            scaled = result._rescaled(1 / self._unit, 1 / self._unit)
            self._predictive = Predictive(phi - self._centre, measured / self._unit, scaled)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """With `return_std`, also the standard deviation of a new measurement, noise included."""
        check_is_fitted(self)
        phi = validate_data(self, X, dtype=np.float64, reset=False)
        predicted: Floats = phi @ self.coef_ + self.intercept_
        if not return_std:
            return predicted
        if self._predictive is None:
            raise InputError(
                "This method gives a point estimate and no standard deviations. "
                "Use a Bayesian one such as divsbl or divsbl-ep."
            )
        std = self._unit * np.sqrt(self._predictive.variance(phi - self._centre))
        return predicted, np.hypot(std, self._intercept_std)

    def _labels(self) -> Any:
        groups: Any = self.groups
        has_names = hasattr(self, "feature_names_in_")
        if has_names and isinstance(groups, pd.Series) and groups.index.inferred_type == "string":
            groups = groups.to_dict()  # its order may not be that of the columns
        if not isinstance(groups, Mapping):
            return groups
        if not has_names:
            raise InputError(
                "groups names features, but X has no column names. "
                "Give X as a DataFrame, or groups as one label for each column."
            )
        names = list(self.feature_names_in_)
        if unknown := [name for name in groups if name not in names]:
            raise unknown_name("feature", unknown[0], names)
        return [f"group {groups[name]}" if name in groups else f"feature {name}" for name in names]
