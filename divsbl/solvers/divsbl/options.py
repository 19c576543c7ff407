"""DivSBL's options."""

from dataclasses import dataclass

from divsbl.settings import setting
from divsbl.solvers.inference.em import prune_option
from divsbl.solvers.inference.start import start_option
from divsbl.solvers.options import Options, random_seed, round_limit, tolerance


@dataclass(frozen=True, kw_only=True)
class DivSBLOptions(Options):
    preset: str = setting(
        "default",
        "Preset",
        "'reference' scales, prunes and stops as the authors' program does.",
        choices=("default", "reference"),
    )
    correlation: str = setting(
        "diversified",
        "Correlation",
        "A B_i for each block, one B for all blocks, or no correlation.",
        choices=("diversified", "common", "identity"),
        candidates=("diversified", "common"),
    )
    toeplitz: bool = setting(
        True, "Toeplitz correction", "Replace each B_i by the AR(1) matrix with its lag-one ratio."
    )
    constraint: str = setting(
        "one-step",
        "Dual ascent",
        "Pulls log det B_i towards log det B. It only rescales B_i, so it changes nothing "
        "while the Toeplitz correction is on.",
        choices=("none", "one-step", "complete"),
    )
    prune_threshold: float | None = prune_option()
    noise_rule: str | None = setting(
        None,
        "Noise rule",
        "The paper's whole trace, or only its diagonal blocks as in the authors' program, "
        "which does better near 10 dB. Automatic follows the preset.",
        kind=str,
        choices=("whole-trace", "block-trace"),
    )
    initial_gamma: float = setting(
        1.0,
        "Initial γ",
        "Where all variances start.",
        low=1e-6,
        high=1e8,
        span=(0.1, 1e4),
        log=True,
    )
    random_start: bool = setting(
        False, "Random start", "Multiply each initial γ by a uniform draw from (0, 1)."
    )
    seed: int = random_seed("Fixes the random start.")
    adapt_start: bool = start_option()
    tol: float | None = tolerance(
        None,
        "Stop once μ changes by less than this share of its norm. Automatic is 1e-3 to 6e-3, by "
        "the noise, and less on clean data. The reference preset stops once no entry changes by "
        "this much, with 1e-4 as automatic.",
    )
    max_iter: int = round_limit(800)

    def needing_exact(self) -> list[str]:
        dense = {"preset": "reference", "toeplitz": False, "noise_rule": "block-trace"}
        chosen = (
            f"{name}={value!r}" for name, value in dense.items() if getattr(self, name) == value
        )
        return [*super().needing_exact(), *chosen]
