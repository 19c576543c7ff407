"""Random measurements and their noise."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from divsbl.arrays import Floats
from divsbl.memory import require_memory
from divsbl.settings import Settings, setting, specs


class Stream(IntEnum):
    """Separate streams of one seed, so that moving one control redraws nothing else."""

    SIGNAL = 0
    MATRIX = 1
    NOISE = 2
    FOLDS = 3


@dataclass(frozen=True, kw_only=True)
class Sensing(Settings):
    sample_rate: float = setting(
        0.5,
        "Sample rate M/N",
        "Measurements taken per unknown value: 0.5 is half as many. Not a rate in hertz.",
        low=0.01,
        high=2.0,
        span=(0.1, 1.0),
        remedy="The sample rate is M/N, the number of measurements per unknown value "
        "(0.5 is half as many), not a rate in hertz.",
    )
    snr: float = setting(
        25.0,
        "SNR (dB)",
        "Signal-to-noise ratio of the measurements; inf is noiseless.",
        low=-30,
        high=math.inf,
        span=(0, 60),
    )
    seed: int = setting(
        0,
        "Seed",
        "Fixes the random signal, sensing matrix and noise.",
        low=0,
        high=2**32 - 1,
        span=(0, 99),
    )

    def matrix(self, n: int) -> Floats:
        """A Gaussian Φ with unit columns. A higher sample rate adds rows to the same draw."""
        m = max(1, round(self.sample_rate * n))
        require_memory(
            5 * 8 * m * n, f"A {m:,} × {n:,} sensing matrix", "Use shorter frames or signals."
        )
        phi = random_stream(self.seed, Stream.MATRIX).standard_normal((m, n))
        phi /= np.linalg.norm(phi, axis=0)
        return phi

    def measure(self, phi: Floats, x: Floats, piece: int = 0) -> tuple[Floats, float]:
        """y = Φx + n and the standard deviation of n, which is std(Φx)·10^(−SNR/20)."""
        clean = phi @ x
        noise_std = float(np.std(clean)) * 10 ** (-self.snr / 20)
        noise = random_stream(self.seed, Stream.NOISE, piece).standard_normal(len(clean))
        return clean + noise_std * noise, noise_std


def random_stream(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    return np.random.default_rng([specs(Sensing)["seed"].check(seed), int(stream), index])
