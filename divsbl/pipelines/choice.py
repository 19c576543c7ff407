"""Whether a method passes messages on a scene, or solves each piece exactly."""

from divsbl.errors import InputError
from divsbl.pipelines.scene import Scene
from divsbl.solvers.method import Method
from divsbl.solvers.options import Options

# Fewer pieces are quick to solve exactly. In smaller ones, the errors do not average out.
_MANY_PIECES, _SHORTEST_PIECE, _FEWEST_MEASUREMENTS = 32, 64, 16


def passes_messages(method: Method, options: Options, scene: Scene) -> bool:
    """By the options and the sizes alone. A window is judged as the scene that it is part of."""
    if method.passing is None or options.inference == "exact" or not scene.suits_scene_methods:
        return False
    needing_exact = options.needing_exact()
    if options.inference == "passing":
        if needing_exact:
            raise InputError(
                f"Message passing cannot honour {', '.join(needing_exact)}. "
                "Leave that out, or use inference='exact'."
            )
        return scene.has_problems
    is_large = scene.n >= _SHORTEST_PIECE and scene.m >= _FEWEST_MEASUREMENTS
    is_many = is_large and scene.cutting.count >= _MANY_PIECES
    return is_many and not needing_exact and _is_random(scene)


def _is_random(scene: Scene) -> bool:
    """Missing samples are random rows of the basis, which must spread each sample over many."""
    operator = scene.operator_type
    is_spread = scene.kind == "audio" or getattr(scene.cutting, "protocol", "") == "tiles"
    return operator.is_random_matrix or (operator.keeps_samples and is_spread)
