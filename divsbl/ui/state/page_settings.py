"""The settings of the Signal, Audio and Image pages: a recipe's, and those of the display alone.

Their names are URL parameters, so they must not change.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache

from divsbl.pipelines.recipe_settings import recipe_specs
from divsbl.settings import Spec
from divsbl.solvers.registry import offered
from divsbl.ui.state import view_settings

_WORDING = {
    "source": ("Source", "What is measured and recovered."),
    "methods": ("Methods", "All see the same measurements."),
    "known_noise": ("Tell all methods the true noise", "Otherwise each estimates it."),
    "full": ("Full size", "Take all of the file, and keep any method that is in a window there."),
    "whole": ("Whole file", "Run every method on all of the file, at full size."),
    "column": ("Column or variable", "Which one holds the signal."),
}
_EVERY_PAGE = {
    **view_settings.VIEW,
    "piece": Spec(None, "Piece", "The frame, tile or segment to inspect.", int, 0, 10**9),
    "view": Spec(
        None, "More", "The view under the result.", str, choices=view_settings.FURTHER_VIEWS
    ),
}
_ONE_PAGE = {
    "signal": view_settings.SIGNAL,
    "audio": {},
    "image": {
        "uncertainty": Spec(
            False,
            "Map uncertainty",
            "Show each pixel's posterior standard deviation instead of its error.",
            bool,
        ),
        "sharpen": Spec(
            False, "Watch it sharpen", "Replay the large picture's recovery, round by round.", bool
        ),
    },
}


def page_specs(kind: str) -> dict[str, Spec]:
    methods: list[object] = [(name, entry.options) for name, entry in offered().items()]
    return _page_specs(kind, tuple(methods))


@cache
def _page_specs(kind: str, methods: Hashable) -> dict[str, Spec]:
    """`methods` is only for the cache: one that is registered later brings its own settings."""
    table = dict(recipe_specs(kind))
    for name in _WORDING.keys() & table.keys():
        label, help = _WORDING[name]
        table[name] = replace(table[name], label=label, help=help)
    for name, spec in (_EVERY_PAGE | _ONE_PAGE[kind]).items():
        table[name] = replace(spec, name=name)
    return table
