"""The posterior of an AR(1) prior in white noise: a Kalman filter and the smoother of Rauch, Tung
and Striebel. It takes a few operations a coefficient, where a factorisation takes many."""

import numpy as np

from divsbl.arrays import Floats
from divsbl.kernel import kernel
from divsbl.solvers.inference.correlation import Markov
from divsbl.solvers.inference.e_step import Prior
from divsbl.solvers.parts import as_parts


def smooth(prior: Prior, observed: Floats, noise_var: Floats) -> tuple[Floats, Floats, Floats]:
    """Condition on `observed` = x + white noise, whose variance has one value a piece.

    Returns the mean of z, the first one or two bands of its covariance, and the prior variance of
    z minus the posterior's.
    """
    scale, correlation = prior.scale, prior.correlation
    z_mean = np.empty(observed.shape, np.result_type(observed, float))
    bands, explained = np.empty((*scale.shape, prior.width)), np.empty(scale.shape)
    values, means = (as_parts(array.reshape(scale.size, -1)) for array in (observed, z_mean))
    link = correlation.link.ravel() if isinstance(correlation, Markov) else None
    several = None if values.shape[1] == 1 else values.shape[1]
    _smooth(
        values, noise_var, scale.ravel(), link, several,
        means, bands.reshape(scale.size, -1), explained.ravel(),
    )  # fmt: skip
    return z_mean, bands, explained


@kernel
def _smooth(
    observed: Floats,
    noise_var: Floats,
    scale: Floats,
    link: Floats | None,
    several: int | None,
    mean: Floats,
    bands: Floats,
    explained: Floats,
) -> None:
    """All pieces lie end to end. With `several` None, the compiler drops the loops over parts."""
    parts = 1 if several is None else several
    n, has_lag_one = len(scale) // len(noise_var), bands.shape[1] > 1
    for piece in range(len(noise_var)):
        tau, first = noise_var[piece], piece * n
        for j in range(first, first + n):
            r, g = 0.0 if link is None else link[j], scale[j]
            if g == 0 and (r == 0 or explained[j - 1] == 0):  # pruned
                explained[j], bands[j, 0] = 0.0, 1.0
                for part in range(parts):
                    mean[j, part] = 0.0
                continue
            # Branching at a block's start lets the processor work on several blocks at once.
            if r == 0:
                precision = 1 / (g * g + tau)
                explained[j], bands[j, 0] = g * g * precision, tau * precision
                for part in range(parts):
                    mean[j, part] = g * precision * observed[j, part]
                continue
            known = r * r * explained[j - 1]
            precision = 1 / (g * g * (1 - known) + tau)
            gain = (1 - known) * g * precision
            explained[j], bands[j, 0] = (
                known + (1 - known) * gain * g,
                (1 - known) * tau * precision,
            )
            for part in range(parts):
                predicted = r * mean[j - 1, part]
                mean[j, part] = predicted + gain * (observed[j, part] - g * predicted)
        for j in range(first + n - 1, first - 1, -1):
            r = 0.0 if link is None or j + 1 == first + n else link[j + 1]
            if r == 0 or explained[j + 1] == 0:
                if has_lag_one:
                    bands[j, 1] = r
                continue
            known = r * r * explained[j]
            gain = r * bands[j, 0] / (1 - known)
            change = gain * gain * (explained[j + 1] - known)
            explained[j] += change
            # The variance given the next coefficient, plus what that one's own variance adds.
            bands[j, 0] = bands[j, 0] * (1 - r * r) / (1 - known) + gain * gain * bands[j + 1, 0]
            if has_lag_one:
                bands[j, 1] = gain * bands[j + 1, 0]
            for part in range(parts):
                mean[j, part] += gain * (mean[j + 1, part] - r * mean[j, part])
