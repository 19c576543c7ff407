"""Φ known only by its products with vectors, so that it is never made dense."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.errors import InputError
from divsbl.heartbeat import checkpoint

# What a call raises if the operator lacks it, or if its shapes do not fit.
OPERATOR_ERRORS = (TypeError, ValueError, IndexError, NotImplementedError, AttributeError)
# ⟨Φx, u⟩ and ⟨x, Φᴴu⟩ may differ by this share of their usual size, as in single precision.
_ADJOINT_TOLERANCE = 0.01
# So many random products give the length of a column to about 6%.
_NORM_PROBES = 128
_NO_ADJOINT = (
    "The operator has no adjoint. Give it an rmatvec, which multiplies by the conjugate transpose."
)
_WRONG_ADJOINT = (
    "The operator's rmatvec is not the adjoint of its matvec: ⟨Φx, u⟩ and ⟨x, Φᴴu⟩ differ. "
    "Make rmatvec the conjugate transpose, not the inverse."
)
_ONLY_REAL = (
    "The operator turns a real x into a complex y, as a real FFT does, but x is complex whenever y "
    "is. Give the real and the imaginary parts of its output, and of y, as separate rows."
)

Product = Callable[[Floats], Floats]


def is_operator(phi: Any) -> bool:
    return hasattr(phi, "matvec")


def is_sparse(phi: Any) -> bool:
    return hasattr(phi, "toarray") and not is_operator(phi)


def sparse_parts(matrix: Any) -> dict[str, Any]:
    """All that a sparse matrix holds, as plain arrays in the compressed-row (CSR) form."""
    rows = matrix.tocsr()
    parts = {"shape": rows.shape, "indices": rows.indices, "indptr": rows.indptr}
    return {name: np.asarray(part, np.int64) for name, part in parts.items()} | {"data": rows.data}


def times(phi: Any, x: Floats) -> Floats:
    """Φx for an array, a sparse matrix or an operator, and an x of shape (N,) or (N, K)."""
    if not is_operator(phi):
        return np.asarray(phi @ x)
    return _by_parts(_by_columns(phi.matvec, phi.shape[0]))(x)


def adjoint_fault(phi: Any) -> str:
    """Why Φ cannot give products with its adjoint, and the remedy. Empty if it can."""
    if not is_operator(phi):
        return ""
    try:
        phi.rmatvec(np.zeros(phi.shape[0]))
    except (*OPERATOR_ERRORS, RecursionError):
        return _NO_ADJOINT
    m, n = map(int, phi.shape)
    forward, adjoint = _by_columns(phi.matvec, m), _by_columns(phi.rmatvec, n)
    rng = np.random.default_rng(0)
    x, u = rng.standard_normal(n), rng.standard_normal(m)
    if _is_complex(forward, m, n):
        x, u = x + 1j * rng.standard_normal(n), u + 1j * rng.standard_normal(m)
    image, back = forward(x), adjoint(u)
    if not np.isfinite(back).all():
        return _WRONG_ADJOINT
    unit = float(np.abs(image).max()) or 1.0
    gap = abs(np.vdot(u, image / unit) - np.vdot(back / unit, x))
    if not gap > _ADJOINT_TOLERANCE * np.linalg.norm(image / unit):
        return ""
    is_only_real = np.iscomplexobj(u) and back.any() and not back.imag.any()
    return _ONLY_REAL if is_only_real else _WRONG_ADJOINT


def random_signs(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Floats:
    return rng.integers(0, 2, shape) * 2.0 - 1.0


@dataclass(frozen=True, eq=False)
class Products:
    """`forward` is Φx and `adjoint` is Φᴴu. Each takes a vector, or several as columns."""

    shape: tuple[int, int]
    forward: Product
    adjoint: Product
    is_complex: bool

    @classmethod
    def of(cls, phi: Any) -> "Products":
        """An operator must have no `adjoint_fault`."""
        m, n = map(int, phi.shape)
        if is_operator(phi):
            forward, adjoint = _by_columns(phi.matvec, m), _by_columns(phi.rmatvec, n)
            is_complex = _is_complex(forward, m, n)
        else:
            phi = phi.tocsr() if is_sparse(phi) else phi
            phi = phi.astype(np.result_type(phi.dtype, float), copy=False)
            is_complex, transposed = np.iscomplexobj(phi), phi.T
            forward, adjoint = phi.dot, lambda u: transposed.dot(u.conj()).conj()
        if not is_complex:
            forward, adjoint = _by_parts(forward), _by_parts(adjoint)
        return cls((m, n), forward, adjoint, is_complex)

    def after(self, change: Product, its_adjoint: Product) -> "Products":
        """Φ applied after a linear `change` of x that keeps its length."""
        return replace(
            self,
            forward=lambda x: self.forward(change(x)),
            adjoint=lambda u: its_adjoint(self.adjoint(u)),
        )

    def before(self, change: Product, its_adjoint: Product, rows: int) -> "Products":
        """Φ followed by a linear `change` of the measurements, which leaves so many `rows`."""
        return replace(
            self,
            shape=(rows, self.shape[1]),
            forward=lambda x: change(self.forward(x)),
            adjoint=lambda u: self.adjoint(its_adjoint(u)),
        )

    def scaled(self, factors: Floats | float) -> "Products":
        """Each column times its factor."""

        def scale(x: Floats) -> Floats:
            return np.asarray((x.T * factors).T)

        return self.after(scale, scale)

    def with_columns(self, order: Ints) -> "Products":
        """Φ[:, order], for a permutation."""
        back = np.argsort(order)
        return self.after(lambda x: x[back], lambda x: x[order])

    def with_rows(self, rows: Ints) -> "Products":
        def spread(u: Floats) -> Floats:
            full = np.zeros((self.shape[0], *u.shape[1:]), u.dtype)
            full[rows] = u
            return full

        return self.before(lambda u: u[rows], spread, len(rows))

    def random_output(self) -> Floats:
        """Φx for an x of unit variance. Each entry is about as large as its row is long."""
        return self.forward(np.random.default_rng(0).standard_normal(self.shape[1]))

    def column_norms(self) -> Floats:
        """Estimated, since E|Φᴴu|² is their square for a u of random signs."""
        rng, norms = np.random.default_rng(0), np.zeros(self.shape[1])
        for _ in range(_NORM_PROBES):
            checkpoint()
            norms = np.hypot(norms, np.abs(self.adjoint(random_signs(rng, self.shape[0]))))
        return np.asarray(norms / _NORM_PROBES**0.5)


def _by_columns(product: Callable[[Floats], Any], length: int) -> Product:
    """One flat vector at a time is the only call that every operator gets right.

    Both vectors are copies, since an operator may work in place or reuse its output.
    """

    def of_one(vector: Floats) -> Floats:
        answer = np.asarray(product(vector.copy()))
        return np.array(answer, np.result_type(answer, float)).reshape(length)

    return lambda x: of_one(x) if x.ndim == 1 else np.column_stack([of_one(v) for v in x.T])


def _by_parts(product: Product) -> Product:
    """A real operator may drop an imaginary part, so it gets the two parts in turn."""
    return lambda x: product(x.real) + 1j * product(x.imag) if np.iscomplexobj(x) else product(x)


def _is_complex(forward: Product, m: int, n: int) -> bool:
    """An operator is tried out, since its dtype may not tell."""
    try:
        image = forward(np.random.default_rng(0).standard_normal(n))
    except OPERATOR_ERRORS as error:
        raise bad_matvec("phi", m, n, error) from error
    if not np.isfinite(image).all():
        raise InputError("phi is an operator that returns NaN or infinity. Check its products.")
    return bool(np.iscomplexobj(image))


def bad_matvec(name: str, m: int, n: int, error: Exception) -> InputError:
    return InputError(
        f"{name} is an operator whose matvec does not turn {n} values into {m} ({error}). "
        "Check its shape and its matvec."
    )
