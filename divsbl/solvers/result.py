"""What a method returns, in the end and round by round."""

import importlib
import reprlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from divsbl.arrays import Floats, Ints
from divsbl.errors import InputError
from divsbl.solvers.products import times

# Where quantiles are tabulated: evenly in normal score, through the exact 95% points.
QUANTILE_SCORES = np.arange(-12, 13) * float(ndtri(0.975)) / 7
QUANTILE_LEVELS = ndtr(QUANTILE_SCORES)
_BISECTIONS = 32


def _times(values: Floats | None, factor: float) -> Floats | None:
    return None if values is None else values * factor


def _widened(gamma: Floats | None, offset: Floats) -> Floats | None:
    """The variances of a prior centred on zero that also covers `offset`."""
    if gamma is None:
        return None
    squares = np.mean(np.abs(offset.reshape(len(offset), -1)) ** 2, axis=1)
    return np.asarray((gamma.T + squares).T)


@dataclass(frozen=True, eq=False)
class Round:
    """The state after one round, in the caller's units. What a method lacks is None.

    Attributes
    ----------
    mean : ndarray of shape (N,) or (N, K)
        The estimate so far.
    gamma : ndarray of shape (N,) or (N, K), or None
        The prior variances.
    r : ndarray of shape (blocks,) or None
        Each block's correlation between neighbours.
    noise_var : float or None
        The noise variance.
    cost : float or None
        What the method minimises, on the normalised problem. For the sparse Bayesian methods it
        is yᵀC⁻¹y + log det C, where C is the covariance of y under the prior.
    iteration : int
        The round's number, from 1.
    seconds : float
        The time since the method started.

    Examples
    --------
    >>> import numpy as np
    >>> import divsbl
    >>> phi = np.random.default_rng(0).standard_normal((20, 40))
    >>> result = divsbl.solve(phi, phi[:, 8:14].sum(axis=1), history=True, max_iter=3)
    >>> [state.iteration for state in result.history]
    [1, 2, 3]
    >>> result.history[0].gamma.shape
    (40,)
    """

    mean: Floats
    gamma: Floats | None = None
    r: Floats | None = None
    noise_var: float | None = None
    cost: float | None = None
    iteration: int = 0
    seconds: float = 0.0

    def rescaled(self, x_unit: float, y_unit: float) -> "Round":
        """The same round with x multiplied by `x_unit` and y by `y_unit`."""
        return replace(
            self,
            mean=self.mean * x_unit,
            gamma=_times(self.gamma, x_unit * x_unit),
            noise_var=None if self.noise_var is None else self.noise_var * y_unit * y_unit,
        )

    def _shifted(self, offset: Floats) -> "Round":
        return replace(self, mean=self.mean + offset, gamma=_widened(self.gamma, offset))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A recovered signal, in the caller's units and order.

    With K measurement vectors, each shape (N,) below is (N, K). What the vectors share, such as
    `gamma`, is then the same in every column.

    Attributes
    ----------
    mean : ndarray of shape (N,)
        The estimate of x. It is complex if Φ or y is.
    std : ndarray of shape (N,) or None
        Posterior standard deviations; None for methods that give only an estimate. For complex x
        it is the root mean square of the error's magnitude.
    gamma : ndarray of shape (N,) or None
        The prior variances that the method learned.
    correlations : list of ndarray, or None
        The correlation matrix B_i of each block or group; the identity for one that was pruned.
    local_correlation : ndarray of shape (N,) or None
        Each coefficient's correlation with its neighbours, for methods without blocks.
    noise_std : float
        The noise level that the method was told or estimated.
    intercept : float, complex or ndarray of shape (K,)
        The constant added to every measurement. It is 0.0 unless `intercept=True`.
    outliers : ndarray of int
        The rows of y that `robust=True` set aside, counted from 0. Otherwise it is empty.
    n_iter : int
        The number of rounds run.
    converged : bool
        Whether the method's own stopping rule ended the run. It does not mean that the estimate
        is right: see `diagnose`.
    diagnostics : dict of str to float
        Parameters that the method picked, free of units, and a sampler's mixing statistics.
    history : list of Round, or None
        Every round, if `history=True`.
    method : str or None
        The name given to `solve`.
    options : dict
        The options given to `solve` that differ from their defaults.
    groups : ndarray of int, of shape (N,) for any K, or None
        If `groups` were given, each coefficient's place in `correlations`. Groups are numbered
        from 0 in the order in which they first appear.
    inference : str or None
        The E-step that ran: "exact" or "passing". None for methods that have no such choice.

    Examples
    --------
    >>> import numpy as np
    >>> import divsbl
    >>> rng = np.random.default_rng(0)
    >>> phi = rng.standard_normal((30, 60))
    >>> y = 2 * phi[:, 5] + 0.05 * rng.standard_normal(30)
    >>> result = divsbl.solve(phi, y, "divsbl-ep")
    >>> result.mean.shape, float(result.mean[5].round(1))
    ((60,), 2.0)
    >>> lower, upper = result.interval(0.99)
    >>> bool(lower[5] < 2 < upper[5])
    True
    """

    mean: Floats
    noise_std: float
    n_iter: int
    converged: bool
    std: Floats | None = None
    gamma: Floats | None = None
    correlations: list[Floats] | None = None
    local_correlation: Floats | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)
    history: list[Round] | None = None
    # A posterior that is not Gaussian comes as a table with a row for each of QUANTILE_LEVELS, or
    # as a mixture: weights, means and stds, each with the components along its last axis. A
    # complex mixture holds the real parts' mixture in `.real` and the imaginary parts' in `.imag`.
    _quantiles: Floats | None = None
    _mixture: Floats | None = None
    intercept: Any = 0.0
    outliers: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    method: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    groups: Ints | None = None
    inference: str | None = None
    # The method itself, if it is a user's own and so may not be found by its name.
    _entry: Any = None

    def __repr__(self) -> str:
        ending = "converged after" if self.converged else "stopped unfinished after"
        how = ", by message passing" if self.inference == "passing" else ""
        with np.printoptions(precision=3, threshold=6, edgeitems=2, linewidth=200):
            lines = [
                f"Result of {self.method or 'a method'}: {ending} {self.n_iter} rounds{how}",
                f"mean: shape {np.shape(self.mean)}, {np.count_nonzero(self.mean):,} non-zero, "
                f"largest magnitude {np.abs(self.mean).max(initial=0):.3g}",
                f"noise_std: {self.noise_std:.3g}",
            ]
            lines += [
                f"{name}: {np.asarray(value)}"
                for name, value in (("intercept", self.intercept), ("outliers", self.outliers))
                if np.size(value) and (name == "outliers" or np.any(value))
            ]
        if self.options:
            lines.append(f"options: {reprlib.repr(self.options)}")
        others = ("std", "gamma", "correlations", "local_correlation", "diagnostics", "history")
        held = [
            name for name in others if (value := getattr(self, name)) is not None and len(value)
        ]
        return "\n  ".join([*lines, f"also holds: {', '.join(held)}"] if held else lines)

    def predict(self, phi: Any) -> Floats:
        """The measurements that Φ should give: Φ·mean + intercept.

        Parameters
        ----------
        phi : array_like, sparse matrix or linear operator of shape (rows, N)
            The rows that were solved with, or new ones.

        Returns
        -------
        ndarray of shape (rows,) or (rows, K)

        Examples
        --------
        >>> import divsbl
        >>> line = divsbl.solve([[0], [1], [2]], [5, 7, 9], "least-norm", intercept=True)
        >>> line.predict([[10]]).round(6)
        array([25.])
        """
        predicted: Floats = times(phi, self.mean) + self.intercept
        return predicted

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The central credible interval of each coefficient.

        Parameters
        ----------
        level : float, default 0.95
            The posterior probability inside each interval.

        Returns
        -------
        lower, upper : ndarray of the shape of `mean`
            For complex x they are complex: `lower.real` and `upper.real` bound the real part,
            and `lower.imag` and `upper.imag` the imaginary part.

        Raises
        ------
        InputError
            If the method gives only an estimate, or `level` is not between 0 and 1.

        Examples
        --------
        >>> import numpy as np
        >>> from divsbl import Result
        >>> result = Result(np.array([3.0]), 0.1, 1, True, std=np.array([0.5]))
        >>> np.round(result.interval(0.95), 2).ravel()
        array([2.02, 3.98])
        """
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        if self.std is None:
            raise InputError(
                "This method gives a point estimate and no intervals. "
                "Use a Bayesian one such as divsbl or divsbl-ep."
            )
        score = float(ndtri((1 + level) / 2))
        lower, upper = self._between(score, self.std)
        if self.options.get("nonnegative"):  # what reaches below zero counts as zero
            return np.maximum(lower, 0), np.maximum(upper, 0)
        return lower, upper

    def _between(self, score: float, std: Floats) -> tuple[Floats, Floats]:
        if self._quantiles is not None:
            return _interpolate(self._quantiles, -score), _interpolate(self._quantiles, score)
        if self._mixture is not None:
            return _mixture_quantile(self._mixture, -score), _mixture_quantile(self._mixture, score)
        reach: Any = score * std
        if np.iscomplexobj(self.mean):  # each part has half of the variance
            reach = reach * (1 + 1j) / np.sqrt(2)
        return self.mean - reach, self.mean + reach

    def plot(
        self, truth: Any = None, *, level: float = 0.95, vector: int = 0, imaginary: bool = False
    ) -> Any:
        """The dashboard's figure: the estimate and its band, γ, and each block's B_i.

        Rows that the method does not give are left out. Groups are drawn one after another.

        Parameters
        ----------
        truth : array_like of the shape of `mean`, optional
            It is drawn too, and the title gives the NMSE and how much of it the band holds.
        level : float, default 0.95
            The band's credible level.
        vector : int, default 0
            Which of several vectors to draw.
        imaginary : bool, default False
            For complex x, draw the imaginary part in place of the real one.

        Returns
        -------
        plotly.graph_objects.Figure

        Examples
        --------
        >>> import numpy as np
        >>> import divsbl
        >>> x = divsbl.generate_signal(seed=0)
        >>> phi = np.random.default_rng(0).standard_normal((80, len(x)))
        >>> figure = divsbl.solve(phi, phi @ x).plot(truth=x)
        >>> figure.data[-1].z.shape  # the 8 × 8 matrices, side by side
        (8, 162)
        """
        # By name, since the figures stand on the solvers, and Plotly is slow to load.
        figures = importlib.import_module("divsbl.plots.learned")
        return figures.plot_result(self, truth, level, figures.Part(vector, imaginary))

    def _rescaled(self, x_unit: float, y_unit: float) -> "Result":
        mixture = self._mixture
        if mixture is not None:
            weights, means, stds = mixture
            mixture = np.stack([weights, means * x_unit, stds * x_unit])
        return replace(
            self,
            mean=self.mean * x_unit,
            std=_times(self.std, x_unit),
            gamma=_times(self.gamma, x_unit * x_unit),
            noise_std=self.noise_std * y_unit,
            _quantiles=_times(self._quantiles, x_unit),
            _mixture=mixture,
        )

    def _shifted(self, offset: Floats) -> "Result":
        mixture = self._mixture
        if mixture is not None:
            weights, means, stds = mixture
            mixture = np.stack([weights, means + offset[..., None], stds])
        return replace(
            self,
            mean=self.mean + offset,
            gamma=_widened(self.gamma, offset),
            _quantiles=None if self._quantiles is None else self._quantiles + offset,
            _mixture=mixture,
        )


def _interpolate(quantiles: Floats, score: float) -> Floats:
    position = float(np.interp(score, QUANTILE_SCORES, np.arange(len(QUANTILE_SCORES))))
    below = min(int(position), len(QUANTILE_SCORES) - 2)
    step = quantiles[below + 1] - quantiles[below]
    between: Floats = quantiles[below] + (position - below) * step
    return between


def _mixture_quantile(mixture: Floats, score: float) -> Floats:
    """Bisect between the components' own quantiles, which bracket the mixture's."""
    if np.iscomplexobj(mixture):
        real, imaginary = (_mixture_quantile(part, score) for part in (mixture.real, mixture.imag))
        both: Any = real + 1j * imaginary
        return np.asarray(both)
    weights, means, stds = mixture
    own = means + score * stds
    low, high = own.min(axis=-1), own.max(axis=-1)
    for _ in range(_BISECTIONS):
        middle: Floats = (low + high) / 2
        below = (weights * ndtr((middle[..., None] - means) / stds)).sum(axis=-1)
        too_low = below < ndtr(score)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return middle
