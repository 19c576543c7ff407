"""The rounds of a whole-scene method, for watching its estimate improve."""

from typing import cast

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.kernel import one_blas_thread
from divsbl.pipelines.engine import Solver
from divsbl.pipelines.scene import Scene
from divsbl.solvers.method import SceneMethod

# Every round is kept, and the scene is solved in one strip.
MOST_VALUES = 2_000_000


def estimates_by_round(scene: Scene, solver: Solver) -> list[Floats]:
    """The estimate after each round, in the data's shape."""
    method, estimates = cast(SceneMethod, solver.entry), []
    measured = scene.observe(known_noise=solver.known_noise)

    def keep(estimate: Floats) -> None:
        checkpoint()
        estimates.append(estimate.copy())

    with one_blas_thread():
        method.run(measured, method.learn(measured, solver.options), solver.options, keep, False)
    return estimates
