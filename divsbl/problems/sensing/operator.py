"""What every way to measure has: an operator from a piece's samples to its measurements.

`apply` and `adjoint` work along the last axis, so they take one piece or a stack of pieces.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import numpy as np

from divsbl.arrays import Bools, Floats, Ints
from divsbl.memory import require_memory
from divsbl.problems.cutting import Cutting
from divsbl.problems.streams import Stream, random_stream

if TYPE_CHECKING:
    from divsbl.problems.sensing import Sensing

# Below this share of the largest, a squared singular value is rounding error.
_NULL = 1e-13
# A solver holds about this many arrays of the size of Φ.
_WORKING_COPIES = 5


class Operator(ABC):
    """A, of shape (m, n). Its class says what kind of measurement it takes."""

    label: ClassVar[str] = "Your own matrix"
    description: ClassVar[str] = ""  # what one measurement is
    sentence: ClassVar[str] = "Each {piece} is measured by {m} weighted sums of its {values}."
    kinds: ClassVar[tuple[str, ...]] = ("signal", "audio", "image")  # the data that it can measure
    is_piecewise: ClassVar[bool] = True  # otherwise it takes all pieces, and y has a row a channel
    is_shared: ClassVar[bool] = True  # by all pieces; otherwise each place has its own
    is_random_matrix: ClassVar[bool] = False  # with independent entries, as message passing assumes
    is_local: ClassVar[bool] = False  # each measurement is taken at, or around, one place
    keeps_samples: ClassVar[bool] = False  # the measurements are samples themselves
    is_subset: ClassVar[bool] = False  # of the n samples or frequencies, so it has n rows at most
    loses_frequencies: ClassVar[bool] = False  # some of them altogether
    has_mean_mode: ClassVar[bool] = False  # its largest singular vector is nearly a piece's mean
    allows_overlap: ClassVar[bool] = False  # of frames: it need not act on the samples as recorded

    sampled: Bools | None = None  # the frequencies that it keeps of a whole picture

    @classmethod
    def rows(cls, sample_rate: float, n: int) -> int:
        """M: how many measurements a piece of n samples gives."""
        m = max(1, round(sample_rate * n))
        return min(m, n) if cls.is_subset else m

    @classmethod
    @abstractmethod
    def draw(
        cls, sensing: "Sensing", cutting: Cutting, rows: range, columns: range, is_complex: bool
    ) -> Self:
        """The operator of the pieces in these rows and columns, from the seed of `sensing`."""

    @property
    @abstractmethod
    def m(self) -> int: ...

    @abstractmethod
    def apply(self, samples: Floats) -> Floats:
        """A times the samples."""

    @abstractmethod
    def adjoint(self, measurements: Floats) -> Floats:
        """The conjugate transpose of A times the measurements."""

    @abstractmethod
    def in_basis(self, basis: Floats | None) -> Floats:
        """Φ: the matrix that takes the same measurements from the coefficients in `basis`."""

    @abstractmethod
    def svd(self, dtype: type = np.float64) -> "SVD":
        """The singular value decomposition, in the precision of this real type."""

    def of_pieces(self, pieces: int | Ints) -> Self:
        """The operator of one piece of the stack, or of some."""
        return self

    def by_pieces(self, y: Floats) -> "tuple[Operator, Floats] | None":
        """The operator and y with one row a piece. None if the measurements mix the pieces."""
        return self, y

    @classmethod
    def stacked(cls, operators: Sequence[Self]) -> Self:
        """One operator for several stacks of pieces of the same scene."""
        return operators[0]


class LinearMap(Protocol):
    def apply(self, samples: Floats) -> Floats: ...

    def adjoint(self, measurements: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class SVD:
    """A = U diag(s) Vᴴ. `rotated(y)` is Uᴴy, `strength` is s, and `right` applies Vᴴ.

    A matrix has m strengths, in rising order. Beyond its rank they are zero.
    """

    rotated: Callable[[Floats], Floats]
    strength: Floats
    right: LinearMap


@dataclass(frozen=True, eq=False)
class Matrix(Operator):
    """Each measurement is a weighted sum of the samples.

    With a `basis`, the `weights` are those of the samples' coefficients in that basis.
    """

    weights: Floats
    basis: Floats | None = None
    _svds: dict[type, SVD] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def draw(
        cls, sensing: "Sensing", cutting: Cutting, rows: range, columns: range, is_complex: bool
    ) -> Self:
        m, n = sensing.rows(cutting.n), cutting.n
        require_memory(
            _WORKING_COPIES * 8 * m * n,
            f"A {m:,} × {n:,} sensing matrix",
            "Use shorter frames or signals.",
        )
        rng = random_stream(sensing.seed, Stream.MATRIX)
        return cls.sample(Request(m, n, rng, cutting.basis, sensing.blur, is_complex))

    @classmethod
    def sample(cls, request: "Request") -> Self:
        """Each way to measure draws its matrix here. A larger m adds rows to the same draw."""
        raise TypeError("A plain matrix is given, not drawn.")

    @property
    def m(self) -> int:
        return int(self.weights.shape[0])

    @cached_property
    def matrix(self) -> Floats:
        """A itself, on the samples."""
        return self.weights if self.basis is None else self.weights @ self.basis

    def apply(self, samples: Floats) -> Floats:
        return samples @ self.matrix.T

    def adjoint(self, measurements: Floats) -> Floats:
        return measurements @ self.matrix.conj()

    def in_basis(self, basis: Floats | None) -> Floats:
        if basis is None:
            return self.matrix
        if self.basis is not None and np.array_equal(basis, self.basis):
            return self.weights
        return self.matrix @ basis.T

    def svd(self, dtype: type = np.float64) -> SVD:
        if dtype not in self._svds:
            self._svds[dtype] = _decomposed(self.matrix, dtype)
        return self._svds[dtype]


@dataclass(frozen=True)
class Request:
    """What a sensing matrix is drawn from."""

    m: int
    n: int
    rng: np.random.Generator
    basis: Floats | None
    blur: float
    is_complex: bool


def _decomposed(matrix: Floats, dtype: type) -> SVD:
    """By the eigenvalues of AAᴴ, which take a third of the time of an SVD of A."""
    squares, left = np.linalg.eigh(matrix @ matrix.conj().T)
    seen = squares > _NULL * squares[-1]
    strength = np.sqrt(np.where(seen, squares, 0))
    entries = np.result_type(dtype, np.complex64) if np.iscomplexobj(matrix) else dtype
    right: Floats = np.zeros(matrix.shape, entries)
    right[seen] = left.conj().T[seen] @ matrix / strength[seen, None]
    return SVD(Matrix(left.astype(entries)).adjoint, strength.astype(dtype), Matrix(right))
