"""Both kinds of method: those that solve one piece at a time, and those that take them all."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

from divsbl.pipelines.scene import Scene, SimulatedScene
from divsbl.settings import unknown_name
from divsbl.solvers import registry
from divsbl.solvers.registry import REGISTRY, Method
from divsbl.solvers.scene_method import WholeMethod
from divsbl.solvers.scene_registry import WHOLE_METHODS

# A live view of both registries. It lists the piecewise methods first.
ALL_METHODS: Mapping[str, Method | WholeMethod] = ChainMap[str, Any](WHOLE_METHODS, REGISTRY)


def find_method(name: str) -> Method | WholeMethod:
    if not isinstance(name, str) or name not in ALL_METHODS:
        raise unknown_name("method", name, ALL_METHODS)
    return ALL_METHODS[name]


def is_whole(name: str) -> bool:
    return name in WHOLE_METHODS


def label(name: str) -> str:
    return WHOLE_METHODS[name].label if is_whole(name) else registry.label(name)


def refusal(name: str, scene: Scene) -> str:
    """Why a whole-scene method cannot recover this scene. Empty if it can."""
    if not is_whole(name):
        return ""
    if not isinstance(scene, SimulatedScene) or scene.truth.dtype.kind == "c":
        return (
            f"{label(name)} needs a real sound, picture or signal that is measured here. "
            "For these data choose a method that solves one problem, such as DivSBL."
        )
    return WHOLE_METHODS[name].refusal(scene.kind, scene.sensing.sensing)
