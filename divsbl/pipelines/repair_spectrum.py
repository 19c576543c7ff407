"""The spectrum that a repair learned around one place, for drawing."""

from dataclasses import dataclass, replace

import numpy as np

from divsbl.arrays import Floats
from divsbl.pipelines.repair import Repair
from divsbl.solvers.repair.picture import picture_model
from divsbl.solvers.repair.series import series_model
from divsbl.solvers.repair.sound import sound_model
from divsbl.solvers.repair.spectrum import gamma_at

_SERIES_WINDOW = 256  # where the trend and the cycles did without windows


@dataclass(frozen=True, eq=False)
class Spectrum:
    """γ of the window that covers `region` of the data, at each of the `frequencies`.

    These are in hertz for a sound, and otherwise in cycles a sample. A picture's γ is a square,
    with the zero frequency in its middle and the same `frequencies` along both sides.
    """

    frequencies: Floats
    gamma: Floats
    region: tuple[slice, ...]


def learned_spectrum(fixed: Repair, place: int | tuple[int, int], channel: int = 0) -> Spectrum:
    """Around a sample, or a picture's (row, column). It is one more M-step on the estimate."""
    estimate = fixed.estimate.real
    if fixed.kind == "image":
        centre = np.ravel(place)
    else:
        estimate = estimate.reshape(len(estimate), -1)[None, :, channel]
        centre = np.array([0, place])
    flat = (centre[0] + channel) * estimate.shape[1] + centre[1]
    nearest = min(fixed.parts, key=lambda part: np.abs(part.places - flat).min(), default=None)
    width = nearest.window if nearest else None
    if fixed.kind == "image":
        model = picture_model(width or 32)
    elif fixed.rate:
        model = sound_model(width or 1024, is_clipped=True)
    else:
        model = replace(series_model(width or _SERIES_WINDOW), exponent=1)
    sides = np.array([model.height, model.width])
    corner = np.clip(centre - sides // 2, 0, np.maximum(estimate.shape[:2] - sides, 0))
    low = np.maximum(corner - sides, 0)
    around = tuple(map(slice, low, corner + 2 * sides))
    canvas = np.nan_to_num(np.atleast_3d(estimate[around]))
    gamma = gamma_at(np.ascontiguousarray(canvas), corner - low, model)
    stops = np.minimum(corner + sides, estimate.shape[:2])
    region = tuple(map(slice, corner.tolist(), stops.tolist()))
    if fixed.kind != "image":
        return Spectrum(np.fft.rfftfreq(model.width) * (fixed.rate or 1), gamma[0], region[1:])
    mirrored = np.roll(gamma[::-1, -2:0:-1], 1, axis=0)
    frequencies = np.fft.fftshift(np.fft.fftfreq(model.width))
    return Spectrum(frequencies, np.fft.fftshift(np.hstack([gamma, mirrored])), region)
