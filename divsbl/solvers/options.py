"""The options that every method accepts."""

import sys
from dataclasses import dataclass
from typing import Any

from divsbl.settings import Settings, setting


def round_limit(default: int | None, help: str = "The method stops here at the latest.") -> Any:
    return setting(
        default, "Most rounds", help, kind=int, low=1, high=10**7, span=(1, 2000), log=True
    )


def tolerance(
    default: float | None,
    help: str = "Stop once a round changes the estimate by less than this share of its norm.",
) -> Any:
    return setting(
        default, "Tolerance", help, kind=float, low=0, high=1, span=(1e-8, 0.1), log=True
    )


def random_seed(help: str) -> Any:
    return setting(0, "Seed", help, low=0, high=2**32 - 1, span=(0, 99))


@dataclass(frozen=True, kw_only=True)
class Options(Settings):
    block_size: int = setting(
        8,
        "Preset block size L",
        "How many neighbouring coefficients the block methods treat as one block.",
        low=1,
        high=10**9,
        span=(1, 64),
        log=True,
        candidates=(2, 4, 6, 8, 12, 16, 24),
    )
    noise_std: float | None = setting(
        None,
        "Noise standard deviation",
        "The noise level in the units of y, if it is known. Otherwise the method estimates it.",
        kind=float,
        low=0,
        high=sys.float_info.max,
    )
    intercept: bool = setting(
        False, "Fit an offset", "Allow for a constant that is added to every measurement."
    )
    standardize: bool = setting(
        False,
        "Standardize columns",
        "Give every column of Φ the same length while solving, for columns in different units.",
    )
    robust: bool = setting(
        False,
        "Set outliers aside",
        "Leave out measurements that are far from what the others predict.",
    )
    nonnegative: bool = setting(
        False,
        "Non-negative",
        "Allow no coefficient below zero. For DivSBL, DivSBL-EP, BSBL and SBL, on real data.",
    )
    inference: str = setting(
        "auto",
        "Inference",
        "The E-step of the Bayesian methods: exact, or by message passing, which is approximate "
        "and far faster on large data. Automatic chooses by the sizes.",
        choices=("auto", "exact", "passing"),
    )

    def needing_exact(self) -> list[str]:
        """The choices made here that message passing cannot honour on many pieces."""
        return [f"{name}=True" for name in DATA_OPTIONS if getattr(self, name)]


# The options that say how to take the data. They mean the same for each method that has them.
DATA_OPTIONS = ("intercept", "standardize", "robust", "nonnegative")
