"""Sparse Bayesian learning with a variance γ for each frequency of each overlapping window.

A tapered window has the circulant precision Q = Fᴴ diag(1/γ) F. Its damaged samples d have the mean
−Q_dd⁻¹ Q_do x_o and the covariance Q_dd⁻¹, and EM sets γ to the expected periodogram. The windows'
answers are averaged, weighted by their tapers and precisions.

All data is a canvas of shape (rows, columns, colours). The colours of a picture share one γ. A
sound has a row for each channel, and windows that are one row high.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.fft import irfftn, rfftn
from scipy.ndimage import convolve1d

from divsbl.arrays import Bools, Floats, Ints
from divsbl.solvers.repair import kernels
from divsbl.solvers.repair.work import Work

# Costs are in floating-point operations of a factorisation, or what takes as long.
_COST_OF_A_SAMPLE, _COST_OF_A_PAIR = 600, 100
_COST_OF_A_BATCH = 1e8
_BATCH_SAMPLES = 2**17
_MOMENTUM = 0.7


@dataclass(frozen=True)
class Model:
    """Windows of `height` × `width`, powers of two, of which `overlap` cover each sample a side.

    The taper is a sine to the power `taper`, and `centred` takes each window's mean off first.
    γ is averaged with the windows before and after if `persistent`, and takes the share `blur`
    from each neighbouring frequency. It is at least `floor` of its mean. An `exponent` under 1
    flattens it, so that a gap is not filled with tones that are chance.
    """

    height: int
    width: int
    overlap: int = 4
    rounds: int = 8
    taper: float = 1.5
    centred: bool = False
    persistent: bool = False
    blur: float = 0.0
    floor: float = 1e-9
    exponent: float = 1.0

    @cached_property
    def weights(self) -> Floats:
        down, across = (np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in (self.height, self.width))
        return np.asarray(np.outer(down, across) ** self.taper + 1e-3)


class Windows:
    """The windows that hold damage, and each one's damaged entries."""

    def __init__(self, unknown: Bools, model: Model, places: Ints | None = None) -> None:
        self.model = model
        self.places = np.flatnonzero(unknown) if places is None else places
        self.corners = _corners(self.places, unknown.shape[1], model)
        self.starts, self.within, sources = kernels.unknown_entries(
            np.ascontiguousarray(unknown), self.corners, model.height, model.width
        )
        self.owners = np.searchsorted(self.places, sources)
        counts = np.diff(self.starts).astype(float)
        ends = self.within[self.starts[1:] - 1], self.within.take(self.starts[:-1], mode="clip")
        self._is_unbroken = (ends[0] - ends[1] == counts - 1) & (model.height == 1)
        self._counts = counts

    def cost(self, is_clipped: bool = False) -> float:
        """Of all rounds."""
        return float(self.costs(is_clipped).sum()) * self.model.rounds

    def costs(self, is_clipped: bool = False) -> Floats:
        """Of one round, for each window."""
        d, samples = self._counts, self.model.height * self.model.width
        dense = d**3 + _COST_OF_A_PAIR * d**2
        solving = np.where(self._is_unbroken & (not is_clipped), 20 * d**2, dense)
        return np.asarray(solving + _COST_OF_A_SAMPLE * samples)


def _corners(places: Ints, columns: int, model: Model) -> Ints:
    """Row by row, the windows that hold damage, and those beside them if γ is averaged."""
    hops = np.array([max(model.height // model.overlap, 1), model.width // model.overlap])
    beside = int(model.persistent)
    margin = model.overlap + 1
    stride = columns // hops[1] + 2 * margin
    cells = np.unique(
        (places // columns // hops[0] + margin) * stride + places % columns // hops[1]
    )
    up = np.arange(model.height // hops[0]) * stride
    left = np.arange(-beside, model.overlap + beside)
    found = np.unique(cells[:, None, None] + margin - up[:, None] - left)
    return np.asarray((np.column_stack(np.divmod(found, stride)) - margin) * hops)


def transforms(canvas: Floats, corners: Ints, model: Model) -> Floats:
    """The Fourier transforms of tapered windows, as (windows, colours, height, width // 2 + 1)."""
    frames = np.empty((len(corners), canvas.shape[2], model.height, model.width))
    kernels.cut(canvas, corners, model.weights, frames, model.centred)
    return np.asarray(rfftn(frames, axes=_axes(model)))


def _gamma(spectra: Floats, uncertain_power: Floats, model: Model) -> Floats:
    """The expected periodogram of each window, smoothed as the model says."""
    gamma: Floats = (spectra.real**2 + spectra.imag**2).mean(axis=1) / model.weights.size
    gamma += uncertain_power
    if model.persistent:  # each window with damage has both its neighbours in the list
        gamma[1:-1] = (gamma[:-2] + gamma[1:-1] + gamma[2:]) / 3
    gamma += model.floor * gamma.mean(axis=(1, 2), keepdims=True) + 1e-24
    if model.blur:
        shares = [model.blur, 1 - 2 * model.blur, model.blur]
        gamma = convolve1d(convolve1d(gamma, shares, 2, mode="mirror"), shares, 1, mode="wrap")
    if model.exponent != 1:
        logs = np.log(gamma)
        middle = logs.mean(axis=(1, 2), keepdims=True)
        gamma = np.exp(middle + model.exponent * (logs - middle))
    return gamma


def gamma_at(canvas: Floats, corner: Ints, model: Model) -> Floats:
    """γ of one window of a mended canvas, which is taken as certain."""
    corners = corner + np.outer([-1, 0, 1], [0, model.width // model.overlap])
    return np.asarray(_gamma(transforms(canvas, corners, model), np.zeros(1), model)[1])


def _axes(model: Model) -> tuple[int, ...]:
    return (-1,) if model.height == 1 else (-2, -1)


class Learner:
    """EM from the values that the canvas holds. It writes its estimate into the canvas.

    `sides` is 1 for each damaged sample that was clipped from above, and −1 from below. Such a
    sample lies beyond the value that it has at the start.
    """

    def __init__(self, canvas: Floats, windows: Windows, sides: Floats | None = None) -> None:
        self.canvas, self.windows, self.model = canvas, windows, windows.model
        self._flat = canvas.reshape(-1, canvas.shape[2])
        self.values = self._flat[windows.places].astype(float)
        self._bounds = self.values[:, 0].copy()
        self._sides = np.zeros(len(self.values)) if sides is None else sides.astype(float)
        self._sites = np.zeros((len(windows.within), 2))
        bins = (len(windows.corners), self.model.height, self.model.width // 2 + 1)
        self._uncertain_power: Floats = np.zeros(bins, np.float32)
        costs = np.maximum(
            windows.costs(sides is not None) / _COST_OF_A_BATCH,
            self.model.weights.size * canvas.shape[2] / _BATCH_SAMPLES,
        )
        borders = np.flatnonzero(np.diff(np.cumsum(costs).astype(int))) + 1
        self._batches = list(pairwise([0, *borders.tolist(), len(costs)]))

    def run(self, work: Work) -> Floats:
        """The standard deviation of each damaged sample."""
        before = self.values
        for turn in range(self.model.rounds):
            std = self._round(work.step(turn, self.model.rounds))
            found = self.values
            if 0 < turn < self.model.rounds - 1:
                self.values = self._bounded(found + _MOMENTUM * (found - before))
            self._flat[self.windows.places], before = self.values, found
        return std

    def _round(self, work: Work) -> Floats:
        owners, count = self.windows.owners, len(self.values)
        answers = zip(*work.map(self._e_step, self._batches), strict=True)
        means, variances, self._uncertain_power = map(np.concatenate, answers)
        is_sound = (variances > 0) & np.isfinite(means).all(axis=1)
        means, variances = np.where(is_sound[:, None], means, 0), np.where(is_sound, variances, 1)
        weights = is_sound * self.model.weights.ravel()[self.windows.within] ** 3 / variances
        total = np.bincount(owners, weights, count)
        weights /= np.where(total > 0, total, 1)[owners]
        found = np.column_stack([np.bincount(owners, weights * mean, count) for mean in means.T])
        self.values = self._bounded(np.where(total[:, None] > 0, found, self.values))
        disagreement = np.mean((means - self.values[owners]) ** 2, axis=1)
        std = np.sqrt(np.bincount(owners, weights * (variances + disagreement), count))
        # What no window could solve keeps its start, and is as uncertain as the data is large.
        return std if total.all() else np.where(total > 0, std, self.canvas.std())

    def _bounded(self, values: Floats) -> Floats:
        is_inside = self._sides * (values[:, 0] - self._bounds) < 0
        return np.where(is_inside[:, None], self._bounds[:, None], values)

    def _m_step(self, first: int, stop: int) -> tuple[Floats, Floats]:
        """For a run of windows: their γ, and their Fourier transforms."""
        model, corners = self.model, self.windows.corners
        beside = int(model.persistent)
        low, high = max(first - beside, 0), min(stop + beside, len(corners))
        spectra = transforms(self.canvas, corners[low:high], model)
        own = slice(first - low, stop - low)
        return _gamma(spectra, self._uncertain_power[low:high], model)[own], spectra[own]

    def _e_step(self, batch: tuple[int, int]) -> tuple[Floats, Floats, Floats]:
        model, windows, axes = self.model, self.windows, _axes(self.model)
        gamma, spectra = self._m_step(*batch)
        count, size, inverse = len(gamma), model.weights.size, 1 / gamma
        spectra *= -inverse[:, None]
        starts = windows.starts[batch[0] : batch[1] + 1]
        entries = slice(starts[0], starts[-1])
        owners = windows.owners[entries]
        now = self.values[owners]
        means, variances, by_lag = now.copy(), np.empty(len(now)), np.zeros((count, size))
        kernels.condition(
            irfftn(inverse, axes=axes).reshape(count, size),
            irfftn(spectra, axes=axes).reshape(count, -1, size),
            starts - starts[0],
            windows.within[entries],
            model.weights,
            now,
            self._sides[owners],
            self._bounds[owners],
            self._sites[entries],
            means,
            variances,
            by_lag,
        )
        power = rfftn(by_lag.reshape(count, *model.weights.shape), axes=axes).real * (2 / size)
        return means, variances, np.fmax(power, 0).astype(np.float32)
