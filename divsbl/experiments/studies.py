"""The studies: the conditions that each compares, and the methods it runs in them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from divsbl.experiments.families import FAMILIES
from divsbl.settings import unknown_name
from divsbl.solvers.registry import METHODS, ORACLE, PAPER_METHODS, offered

OVERRIDES = ("snr", "sample_rate", "length", "block_size")
# What a researcher would try first. The robustness study grades the other methods against them.
PEERS = ("ridge", "lasso")
_COMPARED = ("divsbl", "divsbl-ep", *PAPER_METHODS[1:], "least-norm")
# One hundred rounds of the algorithm itself, from the start that it is given.
_PLAIN_RUN: dict[str, Any] = {"max_iter": 100, "tol": 0.0, "adapt_start": False}
_BAYESIAN = (
    "divsbl",
    "divsbl-ep",
    "bsbl",
    "pcsbl",
    "sbl",
    "horseshoe",
    "spike-slab-lasso",
    "normal-gamma",
)


@dataclass(frozen=True)
class Condition:
    """`labels` are its columns in the results, and `settings` pose its problem.

    With a `method` of its own it is a variant of that method, run with `options`.
    """

    labels: Mapping[str, Any]
    settings: Mapping[str, Any]
    method: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    """`data` is "signal", "audio" or "image". A study with `curves` records every round.

    `peers` run beside whichever methods are chosen. With peers, rows record `diagnose`'s doubts.
    """

    title: str
    description: str
    data: str
    conditions: tuple[Condition, ...]
    methods: tuple[str, ...] = _COMPARED
    curves: bool = False
    quick_trials: int = 10
    peers: tuple[str, ...] = ()

    @property
    def labels(self) -> list[str]:
        """The columns that tell its conditions apart."""
        return ["picture"] if self.data == "image" else list(self.conditions[0].labels)

    @property
    def adjustable(self) -> list[str]:
        """The settings of its problems that it does not vary itself, and that a user may change."""
        posed = [*self.conditions[0].settings]
        posed += ["length"] if "kind" in posed else []
        return [name for name in OVERRIDES if name in posed and name not in self.labels]

    @property
    def choices(self) -> tuple[str, ...]:
        """The methods that can run in it. Only pictures have pieces to recover together."""
        return tuple(offered() if self.data == "image" else METHODS)


def _generated(kind: str) -> dict[str, Any]:
    size = 6 if kind == "homoscedastic" else 9
    return {"kind": kind, "sample_rate": 80 / 162, "snr": 20, "block_size": size}


def _audio(**labels: float) -> Condition:
    return Condition(labels, {"sample_rate": 0.25, "snr": 20, "block_size": 16, **labels})


def _variant(name: str, method: str = "divsbl", **options: Any) -> Condition:
    return Condition({"variant": name}, _generated("heteroscedastic"), method, _PLAIN_RUN | options)


def _start(name: str, eta: float) -> Condition:
    options = {"initial_gamma": eta, "random_start": name == "rand", **_PLAIN_RUN}
    return Condition({"start": name, "eta": eta}, _generated("heteroscedastic"), "divsbl", options)


def _families() -> Iterator[Condition]:
    """Each family as it comes, and again with the option that matches its fault."""
    for name, family in FAMILIES.items():
        settings = {"family": name, "block_size": 8}
        yield Condition({"family": name}, settings)
        if family.remedy:
            mended = {"family": f"{name} + {family.remedy}"}
            yield Condition(mended, settings, options={family.remedy: True})


LONG_SIGNAL = {"kind": "heteroscedastic", "length": 500, "blocks": 4, "block_length": 25}
_SIGNALS = tuple(
    Condition({"signal": kind}, _generated(kind)) for kind in ("homoscedastic", "heteroscedastic")
)

STUDIES = {
    "synthetic": Study(
        "Synthetic signals",
        "N = 162 and M = 80 at 20 dB, with L = 6 (homoscedastic) or 9 (heteroscedastic).",
        "signal",
        _SIGNALS,
        (*_COMPARED, ORACLE),
    ),
    "block-size": Study(
        "Preset block size",
        "100 heteroscedastic non-zeros in four runs; N = 500 and M = 200 at 20 dB.",
        "signal",
        tuple(
            Condition(
                {"block_size": size},
                {**LONG_SIGNAL, "sample_rate": 0.4, "snr": 20, "block_size": size},
            )
            for size in (5, 10, 20, 50, 125)
        ),
        (*_COMPARED, ORACLE),
        quick_trials=4,
    ),
    "sample-rate": Study(
        "Sample rate M/N",
        "The DCT of 480 audio samples at 20 dB, with L = 16.",
        "audio",
        tuple(_audio(sample_rate=percent / 100) for percent in range(25, 60, 5)),
        quick_trials=4,
    ),
    "noise": Study(
        "Noise",
        "The DCT of 480 audio samples at M/N = 0.25, with L = 16.",
        "audio",
        tuple(_audio(snr=snr) for snr in range(10, 55, 5)),
        quick_trials=4,
    ),
    "phase-transition": Study(
        "Phase transition",
        "The DCT of 480 audio samples over SNR and sample rate, with L = 16.",
        "audio",
        tuple(
            _audio(snr=snr, sample_rate=tenths / 10)
            for snr in range(10, 60, 10)
            for tenths in range(2, 7)
        ),
        quick_trials=2,
    ),
    "images": Study(
        "Pictures",
        "Grey, 128 × 128, at M/N = 0.5 and 25 dB, with L = 8.",
        "image",
        (Condition({}, {"sample_rate": 0.5, "snr": 25, "block_size": 8}),),
        (*_COMPARED, "joint", "linear", "tv"),
        quick_trials=2,
    ),
    "ablation": Study(
        "Ablation",
        "DivSBL's correlation modes and constraints on heteroscedastic signals, for 100 rounds. "
        "Dual ascent matters only without the Toeplitz correction.",
        "signal",
        (
            _variant("Diversified"),
            _variant("Common B", correlation="common"),
            _variant("No correlation", correlation="identity"),
            _variant("No Toeplitz, no constraint", toeplitz=False, constraint="none"),
            _variant("No Toeplitz, one-step", toeplitz=False, constraint="one-step"),
            _variant("No Toeplitz, complete", toeplitz=False, constraint="complete"),
            _variant("BSBL", "bsbl"),
        ),
        methods=(),
        curves=True,
    ),
    "initialisation": Study(
        "Initialisation",
        "DivSBL from γ = η·ones and η·rand on heteroscedastic signals, for 100 rounds.",
        "signal",
        tuple(_start(name, 10.0**power) for name in ("ones", "rand") for power in range(-1, 5)),
        methods=(),
        curves=True,
    ),
    "intervals": Study(
        "Credible intervals",
        "95% intervals on the true non-zeros of the synthetic signals. The spike-and-slab lasso "
        "gives a mode and no intervals.",
        "signal",
        _SIGNALS,
        _BAYESIAN,
    ),
    "robustness": Study(
        "Robustness",
        f"Our study, not the paper's: {len(FAMILIES)} families of awkward matrices, signals and "
        "noise, beside scikit-learn's ridge and lasso. Does diagnose warn of the bad results?",
        "signal",
        tuple(_families()),
        ("divsbl", "divsbl-ep", "bsbl"),
        quick_trials=1,
        peers=PEERS,
    ),
}


def find_study(name: str) -> Study:
    if name not in STUDIES:
        raise unknown_name("study", name, STUDIES)
    return STUDIES[name]
