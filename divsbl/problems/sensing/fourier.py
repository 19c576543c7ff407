"""Measurements of a random share of a signal's frequencies."""

from typing import Self

import numpy as np

from divsbl.arrays import Floats
from divsbl.problems.sensing.operator import Matrix, Request


class Fourier(Matrix):
    label = "Fourier"
    description = "The strength of one random frequency, as in an MRI scanner."
    kinds = ("signal",)
    is_subset = loses_frequencies = True

    @classmethod
    def sample(cls, request: Request) -> Self:
        draw = complex_fourier if request.is_complex else real_fourier
        return cls(draw(request.m, request.n, request.rng))


def complex_fourier(m: int, n: int, rng: np.random.Generator) -> Floats:
    """m different rows of the unitary discrete Fourier transform, at random."""
    frequencies = rng.permutation(n)[:m]
    return np.asarray(np.exp(-2j * np.pi * np.outer(frequencies, np.arange(n)) / n) / np.sqrt(n))


def real_fourier(m: int, n: int, rng: np.random.Generator) -> Floats:
    """The cosine and the sine of random frequencies, as m orthonormal rows.

    A complex Fourier coefficient of a real signal is two real numbers, so it counts as two rows.
    """
    rows = []
    for frequency in rng.permutation(n // 2 + 1)[:m]:
        angles = 2 * np.pi * frequency * np.arange(n) / n
        rows.append(np.cos(angles))
        if 0 < 2 * frequency < n:  # the lowest and the highest frequency have no sine
            rows.append(np.sin(angles))
    matrix = np.array(rows[:m])
    return np.asarray(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))
