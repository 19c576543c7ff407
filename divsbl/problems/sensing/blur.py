"""Measurements that are local averages."""

from typing import Self

import numpy as np

from divsbl.problems.sensing.operator import Matrix, Request


class Blur(Matrix):
    """Gaussian averages, centred on m evenly spaced places."""

    label = "Blur"
    description = "An average of neighbouring values."
    kinds = ("signal",)
    is_local = loses_frequencies = True

    @classmethod
    def sample(cls, request: Request) -> Self:
        centres = (np.arange(request.m) + 0.5) * request.n / request.m - 0.5
        weights = np.exp(-0.5 * ((np.arange(request.n) - centres[:, None]) / request.blur) ** 2)
        return cls(weights / weights.sum(axis=1, keepdims=True))
