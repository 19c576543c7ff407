"""Turn a caller's problem into the plain one that methods expect, and their answers back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.solvers.parts import column_norms
from divsbl.solvers.products import Products
from divsbl.solvers.result import Result, Round
from divsbl.solvers.rounding import empty_columns

# What is left of a constant after its mean is removed, at most, as a share of its size.
_ROUNDING = 1e-13


def without_constant(values: Floats) -> Floats:
    """Each column's M − 1 coordinates at right angles to a constant.

    Subtracting the mean would leave M rows with correlated noise. A reflection that turns the
    constant into the first row, which is then dropped, keeps the noise white and its level.
    """
    rest = _reflected(values)
    is_constant = column_norms(rest) <= _ROUNDING * column_norms(values)
    return np.where(is_constant, 0.0, rest)


def _reflected(values: Floats) -> Floats:
    centred = values - values.mean(axis=0)
    return np.asarray(centred[1:] - centred[0] / (1 + np.sqrt(len(values))))


def _reflected_back(rest: Floats) -> Floats:
    """The adjoint of `_reflected`."""
    first = -rest.sum(axis=0, keepdims=True) / (1 + np.sqrt(len(rest) + 1))
    values = np.concatenate([first, rest])
    return np.asarray(values - values.mean(axis=0))


@dataclass(frozen=True, eq=False)
class Prepared:
    """The problem that a method sees.

    Its coefficient j is the caller's coefficient `order[j]` times `norms[j]`. Either is None if
    it would change nothing. `phi` is an array or `Products`. An `empty` column's coefficient is
    zero, whatever a method infers from its neighbours.
    """

    phi: Any
    y: Floats
    norms: Floats | None = None
    order: Ints | None = None
    empty: Bools | None = None

    @classmethod
    def create(
        cls,
        phi: Floats,
        y: Floats,
        *,
        intercept: bool,
        standardize: bool,
        order: Ints | None = None,
    ) -> "Prepared":
        if order is not None:
            phi = phi[:, order]
        if intercept:
            phi, y = without_constant(phi), without_constant(y)
        if not standardize:
            return cls(phi, y, None, order)
        norms = column_norms(phi)
        # An empty column has no unit of its own, so it takes the largest.
        empty = empty_columns(phi, y, norms)
        norms[empty] = norms.max() or 1.0
        return cls(np.where(empty, 0.0, phi / norms), y, norms, order, empty)

    @classmethod
    def of_products(
        cls,
        phi: Products,
        y: Floats,
        *,
        intercept: bool,
        standardize: bool,
        order: Ints | None = None,
    ) -> "Prepared":
        """The same as `create`, without forming Φ."""
        if order is not None:
            phi = phi.with_columns(order)
        if intercept:
            phi, y = phi.before(_reflected, _reflected_back, len(y) - 1), without_constant(y)
        if not standardize or not y.any():
            return cls(phi, y, None, order)
        norms = phi.column_norms()
        empty = empty_columns(phi, y, norms)
        norms[empty] = norms.max() or 1.0
        return cls(phi.scaled(~empty / norms), y, norms, order, empty)

    @property
    def says_nothing(self) -> bool:
        phi = self.phi
        return not (
            self.y.any() and (phi.random_output() if isinstance(phi, Products) else phi).any()
        )

    @property
    def _changes_x(self) -> bool:
        return self.norms is not None or self.order is not None

    def restored_round(self, state: Round) -> Round:
        if not self._changes_x:
            return state
        return replace(
            state, mean=self._restored_mean(state.mean), gamma=self._optional(state.gamma, power=2)
        )

    def restored_result(self, result: Result) -> Result:
        if not self._changes_x:
            return result
        quantiles, mixture = result._quantiles, result._mixture
        if quantiles is not None:
            quantiles = np.stack([self.restored(row) for row in quantiles])
        if mixture is not None:
            weights, means, stds = mixture
            mixture = np.stack(
                [self.restored(weights, power=0), self.restored(means), self.restored(stds)]
            )
        return replace(
            result,
            mean=self._restored_mean(result.mean),
            std=self._optional(result.std, power=1),
            gamma=self._optional(result.gamma, power=2),
            local_correlation=self._optional(result.local_correlation, power=0),
            _quantiles=quantiles,
            _mixture=mixture,
        )

    def restored(self, values: Floats, power: int = 1) -> Floats:
        """`values` has a row for each coefficient, in the unit of x to this `power`."""
        if self.norms is not None:
            for _ in range(power):  # the square of a norm may be out of range
                values = (values.T / self.norms).T
        if self.order is not None:
            values = values[np.argsort(self.order)]
        return values

    def _restored_mean(self, mean: Floats) -> Floats:
        return self.restored(mean if self.empty is None else np.where(self.empty, 0, mean.T).T)

    def _optional(self, values: Floats | None, power: int) -> Floats | None:
        return None if values is None else self.restored(values, power)
