"""Signals: simulated measurements of a known one, or the user's own Φ and y."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from divsbl.arrays import Floats
from divsbl.errors import InputError
from divsbl.media.tables.labels import pick_groups
from divsbl.media.tables.measurements import pick_measurements
from divsbl.media.tables.table import Table
from divsbl.pipelines.scene import RecordedScene, SimulatedScene, digest
from divsbl.problems.cutting import Segments, even_length
from divsbl.problems.observation import Observation
from divsbl.problems.problem import Problem
from divsbl.problems.sensing import Sensing
from divsbl.problems.sensing.operator import Matrix
from divsbl.problems.transforms import BASES, WAVELET_LEVELS
from divsbl.settings import Settings, setting
from divsbl.solvers.inputs import Groups, given_problem, in_rows, number_array
from divsbl.solvers.result import Result

SEGMENT = 1024


@dataclass(frozen=True, kw_only=True)
class SignalLayout(Settings):
    basis: str = setting(
        "none", "Basis", "The domain in which the signal is block sparse.", choices=BASES
    )
    first: int = setting(0, "First value", "Where the excerpt starts.", low=0, high=10**9)
    count: int | None = setting(
        None, "Values", "How many values the excerpt has.", kind=int, low=1, high=10**9
    )
    fill_gaps: bool = setting(
        False,
        "Fill gaps",
        "Fill in the signal's gaps with our repair method, whichever method is named. Nothing is "
        "simulated, so the sample rate and the SNR do not apply.",
    )


class SignalScene(SimulatedScene):
    """A signal longer than `SEGMENT` is cut into equal segments."""

    def __init__(self, signal: Floats, sensing: Sensing, layout: SignalLayout) -> None:
        if layout.first >= len(signal):
            raise InputError(
                f"The signal has only {len(signal)} values. Start the excerpt earlier."
            )
        excerpt = np.asarray(signal[layout.first :][: layout.count], np.result_type(signal, float))
        self.basis = layout.basis
        super().__init__(excerpt, sensing, segments(len(excerpt), layout.basis))

    def measured_along(self) -> tuple[Floats, Floats]:
        """Where along the signal each measurement was taken, and its value.

        That is for missing samples and blur, which measure one place or an average around one.
        """
        measured = self.observe()
        samples = np.arange(self.count * self.n, dtype=float).reshape(self.count, self.n)
        places = measured.operator.apply(samples).ravel()
        inside = places < len(self.truth)  # the last segment may be padded
        return places[inside], measured.y.ravel()[inside]


def segments(length: int, basis: str) -> Segments:
    """The fewest equal segments that are no longer than `SEGMENT`."""
    multiple = 2**WAVELET_LEVELS if basis == "wavelet" else 1
    return Segments((length,), even_length(length, SEGMENT, multiple), basis)


class MeasuredScene(RecordedScene):
    """The user's own measurements, with or without the truth.

    Φ is (M, N), y is (M,) or (M, K), and either may be complex. `groups` has a label a column of Φ.
    A large sparse Φ stays sparse.
    """

    suits_scene_methods = False

    def __init__(
        self,
        phi: Floats,
        y: Floats,
        truth: Floats | None,
        noise_std: float | None,
        groups: ArrayLike | None = None,
    ) -> None:
        phi, y = given_problem(phi, y)
        phi = in_rows(phi)
        n = phi.shape[1]
        self._shape = (n, *y.shape[1:])
        told = None if noise_std is None else np.array([noise_std])
        super().__init__(
            Observation(Matrix(phi), y[None], Segments((n,), n, "none"), told),
            None if truth is None else _checked_truth(truth, self._shape),
        )
        numbers = None if groups is None else Groups.from_labels(groups, n).numbers
        self._problem = replace(self.observation.problem(0), x=self.truth, groups=numbers)

    @classmethod
    def from_tables(
        cls,
        phi: Table,
        y: Table | None,
        truth: Table | None,
        noise_std: float | None,
        groups: Table | None = None,
    ) -> "MeasuredScene":
        found = pick_measurements(phi, y, truth)
        labels = None if groups is None else pick_groups(groups, found.phi.shape[1])
        scene = cls(found.phi, found.y, found.truth, noise_std, labels)
        scene.notes = found.notes
        return scene

    @cached_property
    def key(self) -> str:
        return digest(super().key, self._problem.groups)

    def problem(self, index: int) -> Problem:
        return self._problem

    def blank(self) -> Floats:
        return np.zeros(
            self._shape, np.result_type(self._problem.phi.dtype, self._problem.y, float)
        )

    def place(self, canvas: Floats, index: int, coefficients: Floats) -> None:
        canvas += coefficients

    def place_variance(self, canvas: Floats, index: int, variance: Floats) -> None:
        canvas += variance

    def finish(self, canvas: Floats) -> dict[str, float]:
        return super().finish(canvas) | {"residual": self._problem.residual(canvas)}

    def fit(self, result: Result) -> dict[str, float]:
        """The residual with any offset fitted, and without the measurements that were set aside."""
        both = self._problem.y, result.predict(self.phi)
        y, predicted = (np.delete(part, result.outliers, axis=0) for part in both)
        return {"residual": float(np.linalg.norm(y - predicted) / (np.linalg.norm(y) or 1))}


def _checked_truth(truth: Floats, shape: tuple[int, ...]) -> Floats:
    values = number_array(truth, "The truth")
    if values.shape == shape:
        return values
    if values.ndim == len(shape) == 1:
        raise InputError(
            f"phi has {shape[0]} columns but the truth has {values.size} values. "
            "Give one value a column."
        )
    raise InputError(
        f"The truth has the shape {values.shape}, but x has {shape}. "
        "Give it a row for each column of phi, and a column for each vector of y."
    )
