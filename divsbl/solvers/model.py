"""The normalised problem that methods work on, and their line back to the caller."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from divsbl.arrays import Floats
from divsbl.solvers.result import Round

# The authors' level, so that a pruning threshold set by hand means what it means in the paper.
Y_RMS = 0.4
# The lowest noise variance, as a share of y's power: below it, factorisations break down.
NOISE_FLOOR = 1e-12

Callback = Callable[[Round], object]


@dataclass(frozen=True, eq=False)
class Model:
    """y = Φx + n in working units: the caller's x is `x_unit` times the x here.

    `columns` is Φᵀ, so that each column of Φ is contiguous. `noise_var` is None if unknown.
    """

    columns: Floats
    y: Floats
    noise_var: float | None
    x_unit: float
    y_unit: float

    @property
    def n(self) -> int:
        return len(self.columns)

    @property
    def m(self) -> int:
        return len(self.y)

    @cached_property
    def power(self) -> float:
        """Mean square of y."""
        return float(self.y @ self.y) / self.m

    @cached_property
    def mean_energy(self) -> float:
        """The variance of x that would explain y if spread over all coefficients."""
        return self.power * self.m / float(np.vdot(self.columns, self.columns))

    def noise(self, estimate: float) -> float:
        """The known noise variance if there is one, else `estimate`; never quite zero."""
        chosen = estimate if self.noise_var is None else self.noise_var
        return max(chosen, NOISE_FLOOR * Y_RMS**2)


def _norm(values: Floats) -> float:
    peak = float(max(values.max(), -values.min()))
    return peak and peak * float(np.linalg.norm(values / peak))


def normalise(phi: Floats, y: Floats, noise_std: float | None) -> Model:
    """Scale Φ to columns of unit mean square norm and y to `Y_RMS`."""
    columns = np.array(phi.T, order="C")
    phi_unit = _norm(columns) / math.sqrt(len(columns)) or 1.0
    columns /= phi_unit
    y_unit = _norm(y) / math.sqrt(len(y)) / Y_RMS or 1.0
    return _in_units(columns, y, noise_std, phi_unit, y_unit)


def normalise_as_authors(phi: Floats, y: Floats, noise_std: float | None) -> Model:
    """Leave Φ alone, and scale y only if its standard deviation is outside [0.4, 1]."""
    spread = float(np.std(y, ddof=1)) if len(y) > 1 else 0.0
    y_unit = 1.0 if spread == 0 or 0.4 <= spread <= 1 else spread / 0.4
    return _in_units(np.array(phi.T, order="C"), y, noise_std, 1.0, y_unit)


def _in_units(
    columns: Floats, y: Floats, noise_std: float | None, phi_unit: float, y_unit: float
) -> Model:
    noise_var = None if noise_std is None else min(noise_std / y_unit, 1e50) ** 2
    return Model(columns, y / y_unit, noise_var, y_unit / phi_unit, y_unit)


@dataclass
class Monitor:
    """Counts rounds, keeps the history and calls the caller back."""

    model: Model
    callback: Callback | None = None
    history: list[Round] | None = None
    rounds: int = 0
    stopped: bool = False
    started: float = field(default_factory=time.perf_counter)

    def report(self, state: Callable[..., Round], *arguments: object) -> bool:
        """End a round, and say whether to stop. `state` is built only if somebody listens."""
        self.rounds += 1
        if self.callback is None and self.history is None:
            return False
        now = replace(
            state(*arguments).rescaled(self.model.x_unit, self.model.y_unit),
            iteration=self.rounds,
            seconds=time.perf_counter() - self.started,
        )
        if self.history is not None:
            self.history.append(now)
        answer = self.callback(now) if self.callback else None
        self.stopped = isinstance(answer, bool | np.bool_) and bool(answer)
        return self.stopped


def settled(new: Floats, old: Floats, tol: float) -> bool:
    """Whether `new` is within `tol` of `old`, relative to its norm."""
    change = new - old
    return bool(change @ change <= tol * tol * (new @ new))
