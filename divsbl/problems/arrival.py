"""Direction of arrival: which angles do the waves that reach a line of sensors come from?

The sensors stand half a wavelength apart. Each unknown is the complex amplitude of the wave from
one angle, so a wide source is a block. Every snapshot has new amplitudes from the same angles.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from divsbl.arrays import Floats, Ints
from divsbl.problems.streams import Stream, random_stream
from divsbl.settings import Settings, setting

Amplitudes = NDArray[Any]  # complex

WIDEST_ANGLE = 60
ANGLES = np.arange(-WIDEST_ANGLE, WIDEST_ANGLE + 1)  # in degrees from straight ahead
# Two sources count as told apart if the power between them falls to half of the weaker peak...
_DIP = 0.5
# ...and each peak has at least this share of the strongest power at any angle.
_FAINTEST_PEAK = 0.1


@dataclass(frozen=True, kw_only=True)
class SensorArray(Settings):
    """Two sources, and the line of sensors that listens to them."""

    angle: int = setting(
        10,
        "Angle of the first source (°)",
        "Measured from straight ahead.",
        low=-45,
        high=20,
    )
    separation: int = setting(
        5,
        "Angle between the sources (°)",
        "From the middle of the first source to the middle of the second.",
        low=2,
        high=35,
    )
    source_width: int = setting(
        1, "Width of each source (°)", "A wide source is a block of non-zeros.", low=1, high=10
    )
    sensors: int = setting(
        16, "Sensors M", "More sensors make a longer line, and a narrower beam.", low=4, high=64
    )
    snapshots: int = setting(
        16, "Snapshots K", "How many times all the sensors are read.", low=1, high=64
    )

    @property
    def beam_width(self) -> float:
        """Rayleigh's limit in degrees, midway between the sources."""
        middle = math.radians(self.angle + self.separation / 2)
        return math.degrees(2 / (self.sensors * math.cos(middle)))

    def source_cells(self) -> list[Ints]:
        """For each source, its indices into `ANGLES`."""
        offsets = np.arange(self.source_width) - self.source_width // 2
        middles = (self.angle, self.angle + self.separation)
        return [WIDEST_ANGLE + middle + offsets for middle in middles]

    def steering(self) -> Amplitudes:
        """Φ, (sensors, angles): the phase at each sensor of a wave from each angle."""
        positions = np.arange(self.sensors) - (self.sensors - 1) / 2
        phases = np.pi * np.outer(positions, np.sin(np.radians(ANGLES)))
        return np.asarray(np.exp(1j * phases) / math.sqrt(self.sensors))

    def amplitudes(self, seed: int) -> Amplitudes:
        """x, (angles, snapshots). Each source has a mean power of 1, spread over its width."""
        x = np.zeros((len(ANGLES), self.snapshots), complex)
        for number, cells in enumerate(self.source_cells()):
            rng = random_stream(seed, Stream.SIGNAL, number)
            x[cells] += _circular(rng, len(cells), self.snapshots) / math.sqrt(len(cells))
        return x

    def listen(self, x: Amplitudes, snr: float, seed: int) -> tuple[Amplitudes, float]:
        """y, (sensors, snapshots), and the standard deviation of its noise."""
        clean = self.steering() @ x
        noise_std = math.sqrt(power(clean).mean()) * 10 ** (-snr / 20)
        noise = _circular(random_stream(seed, Stream.NOISE), self.sensors, self.snapshots)
        return clean + noise_std * noise, noise_std

    def tells_apart(self, spectrum: Floats) -> bool:
        """Whether a power for each angle has a peak at each source, with a clear dip between."""
        slack = 1 if self.separation - self.source_width > 2 else 0  # a peak may be a degree off
        peaks = []
        for cells in self.source_cells():
            near = np.arange(cells[0] - slack, cells[-1] + slack + 1).clip(0, len(ANGLES) - 1)
            peaks.append(int(near[spectrum[near].argmax()]))
        weaker = spectrum[peaks].min()
        if self.separation <= self.source_width or weaker <= _FAINTEST_PEAK * spectrum.max():
            return False
        return bool(spectrum[peaks[0] : peaks[1] + 1].min() <= _DIP * weaker)


def power(amplitudes: Amplitudes) -> Floats:
    """The mean of |amplitude|² over the snapshots, for each row."""
    return np.asarray(np.mean(np.abs(amplitudes.reshape(len(amplitudes), -1)) ** 2, axis=1))


def beamformer(steering: Amplitudes, y: Amplitudes) -> Floats:
    """The plain (delay-and-sum) beamformer: the power heard when steering to each angle.

    With M sensors, it cannot separate sources that are closer than about 115°/M.
    """
    return power(steering.conj().T @ y)


def _circular(rng: np.random.Generator, rows: int, snapshots: int) -> Amplitudes:
    """Complex Gaussians of unit power. More snapshots add columns to the same draw."""
    real, imaginary = rng.standard_normal((snapshots, rows, 2)).T
    return np.asarray((real + 1j * imaginary) / math.sqrt(2))
