"""The LMMSE step for one problem, by conjugate gradients: it needs only products with Φ and Φᴴ."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import eigh_tridiagonal

from divsbl.arrays import Bools, Floats
from divsbl.heartbeat import checkpoint
from divsbl.solvers.inference.equaliser import Equaliser
from divsbl.solvers.inference.passing import Extrinsic
from divsbl.solvers.parts import energy
from divsbl.solvers.products import Product, Products, random_signs

_TOLERANCE, _MOST_STEPS = 1e-2, 50
# The probes of the spectrum hold about this many numbers together, which makes it good to 1%.
_PROBED_NUMBERS, _MOST_PROBES = 8192, 32
# Lanczos stops once the trace of (ΦΦᴴ + shift)⁻¹ is steady. The shift is in mean eigenvalues.
_SHIFT, _STEADY, _MOST_NODES = 1e-3, 2e-3, 80
_TYPICAL_RIDGE, _ROUGH_TOLERANCE = 0.05, 0.05
_SHORTEST_STEP, _LEAST_SHARE = 0.05, 0.3


def conjugate_gradients(
    system: Product, target: Floats, start: Floats | None, tolerance: float, most_steps: int
) -> Floats:
    """Solve system(w) = target, for a positive definite system, from the best multiple of `start`.

    Several columns count as one long vector.
    """
    solution, residual = np.zeros_like(target), target.copy()
    if start is not None:
        image = system(start)
        if (curvature := np.vdot(start, image).real) > 0:
            multiple = np.vdot(start, target).real / curvature
            solution, residual = multiple * start, target - multiple * image
    direction, left, enough = residual.copy(), energy(residual), tolerance**2 * energy(target)
    for _ in range(most_steps):
        if not left > enough:
            break
        checkpoint()
        image = system(direction)
        step = left / np.vdot(direction, image).real
        solution += step * direction
        residual -= step * image
        before, left = left, energy(residual)
        direction = residual + left / before * direction
    return solution


def gram(phi: Products) -> Product:
    """The smaller of ΦΦᴴ and ΦᴴΦ."""
    if phi.shape[0] <= phi.shape[1]:
        return lambda u: phi.forward(phi.adjoint(u))
    return lambda x: phi.adjoint(phi.forward(x))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """About `counts[i]` of the squared singular values of Φ lie at `values[i]`."""

    values: Floats
    counts: Floats

    @classmethod
    def of(cls, phi: Products) -> "Spectrum":
        """By stochastic Lanczos quadrature (Ubaru, Chen and Saad 2017)."""
        size, product = min(phi.shape), gram(phi)
        probes = min(-(-_PROBED_NUMBERS // size), _MOST_PROBES)
        if size <= _MOST_PROBES:
            vector: Floats = np.eye(size)
        else:
            vector = random_signs(np.random.default_rng(0), (size, probes) if probes > 1 else size)
        vector, previous = vector / energy(vector) ** 0.5, np.zeros(vector.shape)
        diagonal, beside, trace = [], [0.0], 0.0
        for _ in range(_MOST_NODES):
            checkpoint()
            image = product(vector) - beside[-1] * previous
            diagonal.append(np.vdot(vector, image).real)
            image = image - diagonal[-1] * vector
            values, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:]))
            values, counts = np.maximum(values, 0), size * vectors[0] ** 2
            beside.append(energy(image) ** 0.5)
            if beside[-1] <= 1e-6 * diagonal[0]:
                break
            before, trace = trace, counts @ (1 / (values + _SHIFT * diagonal[0]))
            if abs(trace - before) < _STEADY * trace:
                break
            previous, vector = vector, image / beside[-1]
        return cls(values, counts)

    @property
    def total(self) -> float:
        """The sum of Φ's squared entries."""
        return float(self.counts @ self.values)


def equaliser_for(phi: Products, spectrum: Spectrum) -> Equaliser | None:
    """From the LMMSE step at a typical noise level."""
    product, ridge = gram(phi), _TYPICAL_RIDGE * spectrum.total / min(phi.shape)

    def solved(target: Floats) -> Floats:
        return conjugate_gradients(
            lambda u: product(u) + ridge * u, target, None, _ROUGH_TOLERANCE, _MOST_STEPS
        )

    if phi.shape[0] <= phi.shape[1]:
        return Equaliser.of(lambda x: phi.adjoint(solved(phi.forward(x))), phi.shape[1])
    return Equaliser.of(lambda x: solved(product(x)), phi.shape[1])


@dataclass(eq=False)
class IterativeLMMSE:
    """A batch of one piece, whose y is (M,) or (M, K).

    A `line_search` moves each new guess back towards the last one, to where it fits y best. The
    guess's error variance is then read from the residual too.
    `distances` has each round's mean square of observed − guess, which grows if the rounds diverge.
    """

    phi: Products
    y: Floats
    spectrum: Spectrum
    equaliser: Equaliser | None = None
    line_search: bool = False

    def __post_init__(self) -> None:
        self.distances: list[float] = []
        self._observed: Floats = np.zeros(0)
        self._solution: Floats | None = None
        self._last: tuple[Floats, Floats] | None = None

    def take(self, pieces: Bools) -> Self:
        return self

    def correct(self, guess: Floats, guess_var: Floats, noise_var: Floats) -> Extrinsic:
        (m, n), vectors = self.phi.shape, self.y.size // len(self.y)
        x, v, noise = guess[0], guess_var[0], noise_var[0]
        residual = self.y - self.phi.forward(x)
        if self.line_search and self._search(x, residual) < 1:
            v = max(v, (energy(residual) / vectors - m * noise) / self.spectrum.total)
        product, ridge = gram(self.phi), noise / v
        self._solution = solution = conjugate_gradients(
            lambda u: product(u) + ridge * u,
            residual if m <= n else self.phi.adjoint(residual),
            self._solution, _TOLERANCE, _MOST_STEPS,
        )  # fmt: skip
        if m <= n:
            correction, misfit = self.phi.adjoint(solution), ridge**2 * energy(solution)
        else:
            correction, misfit = solution, energy(residual - self.phi.forward(solution))
        values, counts = self.spectrum.values, self.spectrum.counts
        dof = counts @ (values / (values + ridge))
        unseen = max(n - m, 0) + counts @ (ridge / (values + ridge))  # N − dof
        correction = correction * (n / dof)
        power = 1.0
        if self.equaliser:
            correction, power = self.equaliser(correction), self.equaliser.power
        self.distances.append(energy(correction) / correction.size)
        if self.line_search:  # the geometric mean of the predicted v and the one that is seen
            v *= max(self.distances[-1] / (v * power * n / dof), _LEAST_SHARE) ** 0.5
        totals = np.array([[v * (unseen + (power - 1) * n) / dof], [dof], [misfit / vectors], [v]])
        self._observed = x + correction
        return Extrinsic(self._observed[None], *totals)

    def _search(self, guess: Floats, residual: Floats) -> float:
        """Both change in place. Returns the share of the step that is kept."""
        back = 0.0
        if self._last is not None:
            last_guess, last_residual = self._last
            change = last_residual - residual
            best = np.vdot(change, last_residual).real / max(energy(change), 1e-300)
            back = 1 - min(max(best, _SHORTEST_STEP), 1.0)
            guess += back * (last_guess - guess)
            residual += back * change
        self._last = guess.copy(), residual
        return 1 - back

    def colour(self, mean: Floats) -> float:
        """The correlation of neighbours in the noise that the prior last saw. It should be zero."""
        noise = self._observed - mean
        return float(abs(np.vdot(noise[1:], noise[:-1])) / max(energy(noise), 1e-300))
