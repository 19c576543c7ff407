"""The problem of a saved run, for when today's code would make another from the same settings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.arrays import Floats
from divsbl.pipelines.scene import Scene, SimulatedScene
from divsbl.problems.sensing.missing import Selection
from divsbl.problems.sensing.operator import Matrix, Operator
from divsbl.solvers.products import is_sparse, sparse_parts

SNAPSHOT = "snapshot"  # its slot among a recipe's uploads
_MOST_MEASUREMENTS = 4_000_000  # 32 MB; a larger scene is measured again from its seed


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`data` is a signal, sound or picture, or the arguments of a `MeasuredScene` by name.

    It holds for the recipes that have `source_key`. `draws` are the operator and the measurements
    that were simulated for the one that has `problem_key`.
    """

    source_key: str
    data: Any
    problem_key: str
    draws: dict[str, Floats] | None


def draws_of(scene: Scene) -> dict[str, Any] | None:
    """What the random generators gave a simulated scene."""
    if not isinstance(scene, SimulatedScene) or scene.count * scene.m > _MOST_MEASUREMENTS:
        return None
    observed = scene.observe(known_noise=True)
    draws = {"y": observed.y, "noise_std": observed.noise_std}
    if isinstance(operator := observed.operator, Selection):
        return draws | {"kept": operator.kept.astype(np.int32)}
    if isinstance(operator, Matrix):
        return draws | {
            "weights": operator.weights,
            "in_basis": np.array(operator.basis is not None),
        }
    return draws | {"sampled": operator.sampled}


def with_draws(scene: Scene, draws: dict[str, Any]) -> Scene:
    if not isinstance(scene, SimulatedScene) or draws["y"].shape != scene.observe().y.shape:
        raise ValueError("the measurements of another scene")
    operator_type: Any = scene.operator_type
    operator: Operator
    if "kept" in draws:
        operator = operator_type(draws["kept"], scene.n)
    elif "sampled" in draws:
        operator = operator_type(draws["sampled"])
    else:
        operator = operator_type(
            draws["weights"], scene.basis_matrix if draws["in_basis"] else None
        )
    return scene.replaying(operator, draws["y"], draws["noise_std"])


def is_same(first: Any, second: Any) -> bool:
    """For arrays and dictionaries of them, up to the rounding in which machines differ."""
    if is_sparse(first) and is_sparse(second):
        return is_same(sparse_parts(first), sparse_parts(second))
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(is_same(first[k], second[k]) for k in first)
    if not (isinstance(first, np.ndarray) and isinstance(second, np.ndarray)):
        return type(first) is type(second) and bool(first == second)
    if first.shape != second.shape:
        return False
    if first.dtype.kind not in "fc":
        return np.array_equal(first, second)
    size = np.abs(first).max(initial=0, where=np.isfinite(first))
    return np.allclose(first, second, rtol=0, atol=1e-10 * size, equal_nan=True)
