"""How data is measured: the sensing operator, and the noise."""

import math
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.problems.cutting import Segments
from divsbl.problems.sensing.blur import Blur
from divsbl.problems.sensing.fourier import Fourier
from divsbl.problems.sensing.gaussian import Gaussian
from divsbl.problems.sensing.kspace import PATTERNS, KSpace
from divsbl.problems.sensing.mirrors import Mirrors
from divsbl.problems.sensing.missing import Selection
from divsbl.problems.sensing.operator import Operator
from divsbl.problems.streams import SEED, Stream, generators
from divsbl.settings import Settings, setting, setting_of

SENSINGS: dict[str, type[Operator]] = {
    "gaussian": Gaussian,
    "binary": Mirrors,
    "missing": Selection,
    "blur": Blur,
    "fourier": Fourier,
    "mri": KSpace,
}


def sensings_of(kind: str) -> tuple[str, ...]:
    """The ways to measure a "signal", "audio" or "image"."""
    return tuple(name for name, operator in SENSINGS.items() if kind in operator.kinds)


@dataclass(frozen=True, kw_only=True)
class Sensing(Settings):
    """Draws a scene's operators and noise from one seed."""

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
    seed: int = setting_of(SEED)
    sensing: str = setting(
        "gaussian",
        "Way to measure",
        "gaussian: random mixtures of all values. binary: sums of a random half of them, as the "
        "mirrors of a single-pixel camera take. missing: a random share of the values themselves. "
        "For signals only, blur: local averages, and fourier: a random share of the frequencies. "
        "For pictures only, mri: some frequencies of the whole picture, as a scanner takes them.",
        choices=tuple(SENSINGS),
    )
    blur: float = setting(
        1.5,
        "Blur width",
        "The standard deviation of the Gaussian blur, in samples.",
        low=0.2,
        high=1000,
        span=(0.5, 6),
    )
    pattern: str = setting(
        "lines",
        "MRI pattern",
        "Which frequencies the simulated scanner takes. All are denser in the centre.",
        choices=tuple(PATTERNS),
    )

    @property
    def operator_type(self) -> type[Operator]:
        return SENSINGS[self.sensing]

    def rows(self, n: int) -> int:
        """M: how many measurements a piece of n samples gives."""
        return self.operator_type.rows(self.sample_rate, n)

    def add_noise(self, clean: Floats, pieces: range | Ints) -> tuple[Floats, Floats]:
        """Noisy measurements, one row a piece, and the standard deviation of each row's noise.

        That is std(row)·10^(−SNR/20). Each piece has a random stream of its own.
        """
        noise_std = np.std(clean, axis=1) * 10 ** (-self.snr / 20)
        if self.snr == math.inf:
            return clean, noise_std
        is_complex = np.iscomplexobj(clean)
        draws = np.empty((len(clean), 2 if is_complex else 1, clean.shape[1]))
        for row, rng in zip(draws, generators(self.seed, Stream.NOISE, pieces), strict=True):
            rng.standard_normal(out=row)
        noise = (draws[:, 0] + 1j * draws[:, 1]) / math.sqrt(2) if is_complex else draws[:, 0]
        return clean + noise_std[:, None] * noise, noise_std

    def matrix(self, n: int, is_complex: bool = False) -> Floats:
        """Φ for one signal that is sparse as it stands."""
        cutting = Segments((n,), n, "none")
        operator = self.operator_type.draw(self, cutting, range(1), range(1), is_complex)
        return operator.of_pieces(0).in_basis(None)

    def measure(self, phi: Floats, x: Floats, piece: int = 0) -> tuple[Floats, float]:
        """y = Φx + noise for one piece, and the standard deviation of the noise."""
        y, noise_std = self.add_noise((phi @ x)[None], range(piece, piece + 1))
        return y[0], float(noise_std[0])
