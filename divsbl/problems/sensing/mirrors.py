"""The measurements of a single-pixel camera."""

from typing import Self

from divsbl.problems.sensing.operator import Matrix, Request


class Mirrors(Matrix):
    """Zeros and ones with equal chance: each mirror sends its pixel to the detector, or away."""

    label = "0/1 mirrors"
    description = "The sum of a random half of them, as in a single-pixel camera."
    sentence = "Each {piece} is measured by {m} sums of a random half of its {values}."
    is_random_matrix = has_mean_mode = True

    @classmethod
    def sample(cls, request: Request) -> Self:
        matrix = (request.rng.random((request.m, request.n)) < 0.5).astype(float)
        # With very few mirrors all may point away, and such a row would measure nothing.
        matrix[~matrix.any(axis=1), 0] = 1
        return cls(matrix)
