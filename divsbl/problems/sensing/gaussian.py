"""The paper's way to measure: random Gaussian mixtures."""

from typing import Self

import numpy as np

from divsbl.problems.sensing.operator import Matrix, Request


class Gaussian(Matrix):
    """Independent Gaussian entries, scaled to columns of unit length.

    Such a matrix stays Gaussian in any orthonormal basis. It is drawn in the pieces' basis, so
    that the solvers' Φ has unit columns, as in the paper.
    """

    label = "Random mixtures"
    description = "A sum of all the values, each with a Gaussian weight."
    sentence = "Each {piece} is measured by {m} random mixtures of its {values}."
    is_random_matrix = allows_overlap = True

    @classmethod
    def sample(cls, request: Request) -> Self:
        matrix = request.rng.standard_normal((request.m, request.n))
        matrix /= np.linalg.norm(matrix, axis=0)
        return cls(matrix, request.basis)
