"""The normalised problem that methods work on, and their line back to the caller."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.heartbeat import checkpoint
from divsbl.solvers.inference.blocks import Blocks
from divsbl.solvers.inference.e_step import EStep, Posterior, Prior
from divsbl.solvers.inference.exact import ExactEStep
from divsbl.solvers.parts import as_parts, energy
from divsbl.solvers.result import Round
from divsbl.solvers.selection import nested_misfits

# The authors' level, so that a pruning threshold set by hand means what it means in the paper.
Y_RMS = 0.4
# The lowest noise variance, as a share of y's power: below it, factorisations break down.
NOISE_FLOOR = 1e-12
# Any noise above this drowns y just as well, and its square could overflow.
_LARGEST_NOISE_STD = 1e50
# Least squares tells the noise once there are this many more rows than columns.
_FEWEST_SPARE = 4

Callback = Callable[[Round], object]


@dataclass(frozen=True, eq=False)
class Model:
    """y = Φx + n in working units: the caller's x is `x_unit` times the x here.

    `columns` is Φᵀ, so that each column of Φ is contiguous. `y` is (M,), or (M, K) for K vectors
    that share one prior. The two are both real or both complex. `noise_var` is None if unknown.
    `group_lengths` replaces blocks of one size by runs of these lengths.
    """

    columns: Floats
    y: Floats
    noise_var: float | None
    x_unit: float
    y_unit: float
    group_lengths: Ints | None = None

    @property
    def n(self) -> int:
        return len(self.columns)

    @property
    def m(self) -> int:
        return len(self.y)

    @property
    def vectors(self) -> int:
        return self.y.size // self.m

    @property
    def is_complex(self) -> bool:
        return self.y.dtype.kind == "c"

    @cached_property
    def parts(self) -> int:
        """How many real numbers one coefficient holds, over all vectors."""
        return int(as_parts(self.y).shape[1])

    @cached_property
    def power(self) -> float:
        """Mean square of y."""
        return energy(self.y) / self.y.size

    @cached_property
    def mean_energy(self) -> float:
        """The variance of x that would explain y if spread over all coefficients."""
        return self.power * self.m / energy(self.columns)

    def blocks(self, block_size: int) -> Blocks:
        """The caller's groups if there are any, else blocks of `block_size`."""
        if self.group_lengths is None:
            return Blocks.covering(self.n, block_size)
        return Blocks.of_lengths(self.group_lengths)

    def zeros(self) -> Floats:
        """An x of zeros."""
        return np.zeros((self.n, *self.y.shape[1:]), self.y.dtype)

    def residual(self, x: Floats) -> Floats:
        return np.asarray(self.y - self.columns.T.dot(x))

    def for_each_vector(self, shared: Floats) -> Floats:
        """Give (N,) values that all vectors share the shape of x."""
        if shared.ndim == self.y.ndim:
            return shared
        return shared[:, None].repeat(self.vectors, axis=1)

    def noise(self, estimate: float | Floats) -> float:
        """The known noise variance if there is one, else `estimate`; never quite zero."""
        chosen = estimate if self.noise_var is None else self.noise_var
        return max(float(chosen), NOISE_FLOOR * Y_RMS**2)

    @cached_property
    def least_squares_noise(self) -> float:
        """The noise variance that least squares finds; infinite without rows to spare."""
        spare = self.m - self.n
        if spare < _FEWEST_SPARE:
            return math.inf
        return self.noise(float(nested_misfits(self.columns, self.y)[-1]) / spare / self.vectors)

    @cached_property
    def e_step(self) -> EStep:
        """The exact E-step, for a batch of this one piece."""
        return ExactEStep(self.columns, self.y[None])

    def condition(self, scale: Floats, noise_var: float, mean: Floats | None = None) -> Posterior:
        """The posterior, without a batch axis, under independent priors of these deviations."""
        prior = Prior(scale[None], mean=None if mean is None else mean[None])
        return self.e_step.condition(prior, np.array([noise_var]))[0]


def _norm(values: Floats) -> float:
    """The Euclidean norm, without overflow or underflow."""
    parts = as_parts(values)
    peak = float(max(parts.max(), -parts.min()))
    if peak == 0:
        return 0.0
    return peak * float(np.linalg.norm(parts / peak))


def normalise(
    phi: Floats, y: Floats, noise_std: float | None, group_lengths: Ints | None = None
) -> Model:
    """Scale Φ to columns of unit mean square norm and y to `Y_RMS`."""
    columns, y = _working_copies(phi, y)
    phi_unit = _norm(columns) / math.sqrt(len(columns)) or 1.0
    columns /= phi_unit
    y_unit = _norm(y) / math.sqrt(y.size) / Y_RMS or 1.0
    noise_var = noise_variance(noise_std, y_unit)
    return Model(columns, y / y_unit, noise_var, y_unit / phi_unit, y_unit, group_lengths)


def normalise_as_authors(
    phi: Floats, y: Floats, noise_std: float | None, group_lengths: Ints | None = None
) -> Model:
    """Leave Φ alone, and scale y only if its standard deviation is outside [0.4, 1]."""
    columns, y = _working_copies(phi, y)
    spread = float(np.std(y, ddof=1)) if y.size > 1 else 0.0
    y_unit = 1.0 if spread == 0 or Y_RMS <= spread <= 1 else spread / Y_RMS
    return Model(
        columns, y / y_unit, noise_variance(noise_std, y_unit), y_unit, y_unit, group_lengths
    )


def _working_copies(phi: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Φᵀ and y in double precision, both complex if either is."""
    dtype = np.result_type(phi, y, float)
    return np.array(phi.T, dtype, order="C"), np.array(y, dtype, order="C")


def noise_variance(noise_std: float | None, y_unit: float) -> float | None:
    if noise_std is None:
        return None
    return min(noise_std / y_unit, _LARGEST_NOISE_STD) ** 2


@dataclass
class Monitor:
    """Counts rounds, keeps the history and calls the caller back."""

    model: Model
    callback: Callback | None = None
    history: list[Round] | None = None
    rounds: int = 0
    stopped: bool = False
    started: float = field(default_factory=time.perf_counter)

    def may_repeat(self, max_iter: int | None) -> bool:
        """Whether nobody asked to stop, and there are rounds enough left for a second run."""
        return not self.stopped and (max_iter is None or 3 * self.rounds <= max_iter)

    def report(self, state: Callable[..., Round], *arguments: object) -> bool:
        """End a round, and say whether to stop. `state` is built only if somebody listens."""
        checkpoint()
        self.rounds += 1
        if self.callback is None and self.history is None:
            return False
        now = state(*arguments).rescaled(self.model.x_unit, self.model.y_unit)
        now = replace(
            now,
            gamma=None if now.gamma is None else self.model.for_each_vector(now.gamma),
            iteration=self.rounds,
            seconds=time.perf_counter() - self.started,
        )
        if self.history is not None:
            self.history.append(now)
        answer = self.callback(now) if self.callback else None
        self.stopped = isinstance(answer, bool | np.bool_) and bool(answer)
        return self.stopped
