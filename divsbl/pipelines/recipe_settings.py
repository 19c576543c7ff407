"""The settings that decide a run on the Signal, Audio or Image page, with defaults and limits.

Their names are the pages' URL parameters and the keys of saved runs, so they must not change.
"""

from dataclasses import replace
from functools import cache
from typing import Any, cast

from divsbl.media.samples import PICTURES, SOUNDS
from divsbl.pipelines import signal_sources
from divsbl.pipelines.api import LAYOUTS, WINDOWS
from divsbl.pipelines.signal_sources import ARRIVAL, DRAWN
from divsbl.pipelines.upload import READING_SPECS
from divsbl.problems.sensing import Sensing, sensings_of
from divsbl.problems.synthetic import KINDS, SignalShape
from divsbl.settings import CommaSeparated, Spec, specs
from divsbl.solvers.options import DATA_OPTIONS, Options
from divsbl.solvers.registry import REGISTRY, offered

UPLOAD, MEASUREMENTS = "upload", "measurements"
MEASUREMENT_SLOTS = ("phi", "y", "truth", "groups")
# A page starts on a part that answers quickly. With `full` or `whole`, these are left out.
EXCERPT_SETTINGS = (
    "first", "count", "start", "duration", "max_hertz", "size", "zoom", "across", "down",
)  # fmt: skip

# A page keeps every round of a replay, so a link must not ask for millions.
_MOST_ROUNDS = 10_000
_SOURCES = {
    "signal": (*KINDS, "ecg", DRAWN, ARRIVAL, UPLOAD, MEASUREMENTS),
    "audio": (*SOUNDS, UPLOAD),
    "image": (*PICTURES, UPLOAD),
}
_METHODS = {
    "signal": "divsbl,divsbl-ep,bsbl,sbl",
    "audio": "divsbl,bsbl,joint",
    "image": "divsbl,bsbl,joint",
}
# Where a page differs from the library. A default of None is worked out from the data.
_PAGE_DEFAULTS: dict[str, dict[str, dict[str, Any]]] = {
    "signal": {
        "snr": {"default": 20.0},
        "count": {"default": 512, "high": 16_384, "span": (32, 1024)},
        "basis": {"default": None},
        "length": {"high": 4096},
    },
    "audio": {
        "block_size": {"default": 16},
        "duration": {"default": 10.0, "high": 60},
        "stretch_at": {"default": None},
    },
    "image": {
        "source": {"default": "pagoda"},
        "size": {"default": 512, "high": 2048},
        "window": {"default": 96},
    },
}


def _plain(default: Any, kind: type, **limits: Any) -> Spec:
    """A setting that only pages have. They give it its label and help."""
    return Spec(default, "", "", kind, **limits)


def method_specs(method: str) -> dict[str, Spec]:
    """A method's own options, named `method.option`. Those that all methods take are shared."""
    return _method_specs(method, cast(Any, REGISTRY[method].options))


@cache
def _method_specs(method: str, options: Any) -> dict[str, Spec]:
    table = {}
    for name, spec in specs(options).items():
        if name not in specs(Options):
            high = min(spec.high, _MOST_ROUNDS) if name == "max_iter" else spec.high
            table[f"{method}.{name}"] = replace(spec, name=f"{method}.{name}", high=high)
    return table


def recipe_specs(kind: str) -> dict[str, Spec]:
    """Every setting of a recipe.

    `full` takes all of the file instead of an excerpt, but leaves the piecewise methods in their
    window. `whole` takes all of the file for every method.
    """
    methods: tuple[Any, ...] = tuple((name, entry.options) for name, entry in offered().items())
    return _recipe_specs(kind, methods)


@cache
def _recipe_specs(kind: str, methods: tuple[tuple[str, Any], ...]) -> dict[str, Spec]:
    table = {
        "source": _plain(_SOURCES[kind][0], str, choices=_SOURCES[kind]),
        "methods": _plain(_METHODS[kind], CommaSeparated, choices=tuple(dict(methods))),
        "block_size": specs(Options)["block_size"],
        **specs(Sensing),
        "known_noise": _plain(False, bool),
        **specs(LAYOUTS[kind]),
        **specs(WINDOWS[kind]),
        "full": _plain(False, bool),
        "whole": _plain(False, bool),
        **{name: specs(Options)[name] for name in ("inference", *DATA_OPTIONS)},
    }
    if kind == "signal":
        table |= specs(SignalShape) | signal_sources.SETTINGS | READING_SPECS
        table["column"] = _plain(None, str)
        table["noise_std"] = specs(Options)["noise_std"]
    for method, options in methods:
        table |= _method_specs(method, options)
    changes = _PAGE_DEFAULTS[kind] | {"sensing": {"choices": sensings_of(kind)}}
    return {name: replace(spec, name=name, **changes.get(name, {})) for name, spec in table.items()}
