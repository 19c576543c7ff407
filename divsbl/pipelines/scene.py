"""A scene is what was observed of some data, and the data itself if that is known.

A `SimulatedScene` measures known data. A `RecordedScene` holds measurements that were really taken.
"""

import copy
import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from divsbl.arrays import Bools, Floats
from divsbl.errors import InputError
from divsbl.problems import metrics
from divsbl.problems.cutting import Cutting, add_block
from divsbl.problems.observation import Observation
from divsbl.problems.problem import Problem
from divsbl.problems.sensing import Sensing, sensings_of
from divsbl.problems.sensing.operator import Operator
from divsbl.solvers.products import is_sparse, sparse_parts
from divsbl.solvers.result import Result

_MOST_KEPT_VALUES = 2**20
_DATA_NAMES = {"signal": "signals", "audio": "sounds", "image": "pictures"}


def digest(*parts: object) -> str:
    """A key for content: every byte of every array counts."""
    hasher = hashlib.sha256()
    for part in parts:
        if is_sparse(part):
            part = digest(*sparse_parts(part).values())
        elif isinstance(part, np.ndarray):
            hasher.update(repr((part.shape, part.dtype)).encode())
            part = np.ascontiguousarray(part).data
        hasher.update(part if isinstance(part, bytes | memoryview) else repr(part).encode())
    return hasher.hexdigest()


class Scene(ABC):
    """`count` problems of `n` unknowns and `m` measurements. `truth` is the data, if known.

    A window is a scene too. It holds some of the pieces, with the very same measurements, and
    covers the `region` of the data that those pieces determine.
    """

    truth: Floats | None
    sensing: Sensing | None = None  # how it was simulated, if it was
    rate: int | None = None  # samples a second, if it is a sound
    notes: Sequence[str] = ()  # on how the user's files were read
    block_size = 8  # what suits this kind of data
    suits_scene_methods = True  # its unknowns are real samples, and no measurement was lost

    def __init__(self, cutting: Cutting, operator_type: type[Operator], m: int) -> None:
        self.cutting, self.operator_type, self.kind = cutting, operator_type, cutting.kind
        self.n, self.m, self.count, self.channels = cutting.n, m, cutting.count, cutting.channels
        self.region = tuple(slice(0, size) for size in cutting.shape[: len(cutting.extent)])
        self._indices: Sequence[int] = range(cutting.count)

    @property
    @abstractmethod
    def key(self) -> str:
        """Equal for scenes that pose the same problems."""

    @abstractmethod
    def observe(
        self, rows: range | None = None, columns: range | None = None, known_noise: bool = False
    ) -> Observation:
        """The measurements of these rows and columns of pieces (or of all), at once."""

    @abstractmethod
    def problem(self, index: int) -> Problem:
        """The same measurements of one piece, with its truth if that is known."""

    @property
    def has_problems(self) -> bool:
        """Whether each piece is a problem of its own."""
        return (
            self.operator_type.is_piecewise or self.observe(known_noise=True).piecewise is not None
        )

    @property
    def sampled(self) -> Bools | None:
        """For MRI, the frequencies that were measured."""
        return None if self.operator_type.is_piecewise else self.observe().operator.sampled

    def measured_by(self, sensing: Sensing) -> Self:
        """The same data under other measurements. Recorded ones are what they are."""
        return self

    def window(self, settings: Mapping[str, Any]) -> Self:
        """The part of a picture or a sound that `settings` pick. By default, all of it."""
        return self

    @property
    def indices(self) -> Sequence[int]:
        """The numbers of the pieces. A window keeps the numbers that they have in its scene."""
        return self._indices

    @property
    def basis_matrix(self) -> Floats | None:
        """The basis in which the problems are posed; None if their unknowns are the samples."""
        return self.cutting.basis

    @property
    def phi(self) -> Floats:
        """The first piece's Φ. Other pieces may have their own."""
        return self.problem(self.indices[0]).phi

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the data, or of a window's part of it."""
        sizes = (span.stop - span.start for span in self.region)
        return (*sizes, *self.cutting.shape[len(self.region) :])

    def blank(self) -> Floats:
        return np.zeros(self.shape, float if self.truth is None else self.truth.dtype)

    def place(self, canvas: Floats, index: int, coefficients: Floats) -> None:
        """Add a recovered piece to a canvas from `blank`."""
        self._add(canvas, *self.cutting.join_one(self.cutting.to_samples(coefficients), index))

    def place_variance(self, canvas: Floats, index: int, variance: Floats) -> None:
        """Add the variance of each of a piece's samples to a canvas of the data's shape."""
        self._add(canvas, *self.cutting.join_one(variance, index, variances=True))

    def _add(self, canvas: Floats, corner: tuple[int, ...], block: Floats) -> None:
        within = tuple(at - span.start for at, span in zip(corner, self.region, strict=True))
        add_block(canvas, within, block)

    def damaged(self) -> Floats:
        """The measurements put back where they were taken. Missing samples are zero."""
        if not self.operator_type.is_piecewise:
            observed = self.observe()
            return self.cutting.join_all(observed.operator.adjoint(observed.y))[self.region]
        canvas = self.blank()
        first, last = (self.cutting.locate(self.indices[end])[0] for end in (0, -1))
        for row in range(first, last + 1):
            rows = range(row, row + 1)
            observed = self.observe(rows)
            samples = observed.operator.adjoint(observed.y)
            self._add(canvas, *self.cutting.join(samples, rows, range(self.cutting.columns)))
        return canvas

    @property
    def sample_rate(self) -> float:
        """All measurements, those of the padding included, over all values in the data."""
        return self.cutting.count * self.m / math.prod(self.cutting.shape)

    def fit(self, result: Result) -> dict[str, float]:
        """For a scene of one problem: the scores that need more than its estimate."""
        return {}

    def finish(self, canvas: Floats) -> dict[str, float]:
        """Complete the canvas in place, and score it."""
        if self.truth is None:
            return {}
        return {
            "nmse": metrics.nmse(canvas, self.truth),
            "correlation": metrics.correlation(canvas, self.truth),
        }


class RecordedScene(Scene):
    """Measurements that were really taken. The truth is optional."""

    def __init__(self, observation: Observation, truth: Floats | None = None) -> None:
        operator = observation.operator
        super().__init__(observation.cutting, type(operator), operator.m)
        self.observation, self.truth = observation, truth

    @cached_property
    def key(self) -> str:
        observed = self.observation
        matrices = (self.problem(index).phi for index in self.indices)
        return digest(observed.y, observed.noise_std, self.cutting, self.truth, *matrices)

    def observe(
        self, rows: range | None = None, columns: range | None = None, known_noise: bool = False
    ) -> Observation:
        part = self.observation.part(*self.cutting.or_all(rows, columns))
        return part if known_noise else replace(part, noise_std=None)

    def problem(self, index: int) -> Problem:
        return self.observation.problem(index)


class SimulatedScene(Scene):
    """Known data that is measured here, a few pieces at a time."""

    truth: Floats
    sensing: Sensing

    def __init__(self, data: Floats, sensing: Sensing, cutting: Cutting) -> None:
        if sensing.sensing not in (able := sensings_of(cutting.kind)):
            suited = " and ".join(_DATA_NAMES[kind] for kind in sensing.operator_type.kinds)
            raise InputError(
                f"Sensing by {sensing.sensing} is for {suited} only. "
                f"Measure {_DATA_NAMES[cutting.kind]} by {', '.join(able[:-1])} or {able[-1]}."
            )
        super().__init__(cutting, sensing.operator_type, sensing.rows(cutting.n))
        self._data = self.truth = data
        self.sensing, self.suits_scene_methods = sensing, not np.iscomplexobj(data)
        self._parts: dict[tuple[range, range], Observation] = {}

    def measured_by(self, sensing: Sensing) -> Self:
        """Without cropping or resampling the data again."""
        if sensing == self.sensing:
            return self
        other = copy.copy(self)
        for derived in ("_shared_operator", "_shared_phi", "key", "_held"):
            vars(other).pop(derived, None)
        SimulatedScene.__init__(other, self._data, sensing, self._cutting_for(sensing))
        return other

    def replaying(self, operator: Operator, y: Floats, noise_std: Floats) -> Self:
        """The scene with the measurements of a saved run, in place of those from its seed."""
        other = copy.copy(self)
        vars(other).pop("_shared_phi", None)
        held = Observation(operator, y, self.cutting, noise_std)
        vars(other).update(_held=held, _shared_operator=operator, key=digest(self.key, y))
        return other

    def _cutting_for(self, sensing: Sensing) -> Cutting:
        return self.cutting

    def _window(self, rows: range, columns: range, region: tuple[slice, ...]) -> Self:
        if len(rows) * len(columns) * self.channels == self.count:
            return self
        window = copy.copy(self)
        window.region, window.truth = region, self._data[region]
        window._indices = self.cutting.pieces_at(rows, columns).tolist()
        window.count = len(window._indices)
        vars(window)["key"] = digest(self.key, region)
        return window

    @cached_property
    def key(self) -> str:
        return digest(self._data, self.rate, self.sensing, self.cutting)

    def _drawn(self, rows: range, columns: range) -> Operator:
        is_complex = np.iscomplexobj(self._data)
        return self.operator_type.draw(self.sensing, self.cutting, rows, columns, is_complex)

    @cached_property
    def _shared_operator(self) -> Operator:
        return self._drawn(range(1), range(1))

    @cached_property
    def _shared_phi(self) -> Floats:
        return self._shared_operator.in_basis(self.cutting.basis)

    def _operator_at(self, rows: range, columns: range) -> Operator:
        return self._shared_operator if self.operator_type.is_shared else self._drawn(rows, columns)

    def operator(self, index: int) -> Operator:
        """What measures the samples of one piece."""
        if self._held:
            return self._held.operator.of_pieces(index)
        row, column, channel = self.cutting.locate(index)
        return self._operator_at(range(row, row + 1), range(column, column + 1)).of_pieces(channel)

    def coefficients(self, index: int) -> Floats:
        return self.cutting.to_coefficients(self.cutting.cut_one(self._data, index))

    def problem(self, index: int) -> Problem:
        if self._held:
            return replace(self._held.problem(index), x=self.coefficients(index))
        is_shared = self.operator_type.is_shared
        phi = self._shared_phi if is_shared else self.operator(index).in_basis(self.cutting.basis)
        x = self.coefficients(index)
        y, noise_std = self.sensing.measure(phi, x, index)
        return Problem(phi, y, x, noise_std)

    def observe(
        self, rows: range | None = None, columns: range | None = None, known_noise: bool = False
    ) -> Observation:
        """Each piece has the noise that it has when alone."""
        rows, columns = self.cutting.or_all(rows, columns)
        observed = self._held.part(rows, columns) if self._held else self._part(rows, columns)
        return observed if known_noise else replace(observed, noise_std=None)

    @cached_property
    def _held(self) -> Observation | None:
        """All measurements, if they cannot be taken a few pieces at a time."""
        if self.operator_type.is_piecewise:
            return None
        return self._measured(*self.cutting.or_all(None, None))

    def _part(self, rows: range, columns: range) -> Observation:
        """A small scene keeps its strips, since each method of a page asks for the same ones."""
        if self._data.size > _MOST_KEPT_VALUES:
            return self._measured(rows, columns)
        if (rows, columns) not in self._parts:
            self._parts[rows, columns] = self._measured(rows, columns)
        kept = self._parts[rows, columns]
        return replace(kept, y=kept.y.copy())

    def _measured(self, rows: range, columns: range) -> Observation:
        operator = self._operator_at(rows, columns)
        clean = operator.apply(self.cutting.cut(self._data, rows, columns))
        streams = self.cutting.pieces_at(rows, columns)[: len(clean)]
        y, noise_std = self.sensing.add_noise(clean, streams)
        return Observation(operator, y, self.cutting.strip(rows, columns), noise_std)


def centred_run(centre: float, length: int, total: int) -> range:
    """`length` of `total` places in a row, as near as they can be to the share `centre` of them."""
    length = min(max(length, 1), total)
    first = min(max(round(centre * total - length / 2), 0), total - length)
    return range(first, first + length)
