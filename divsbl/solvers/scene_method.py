"""What a whole-scene method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from divsbl.arrays import Floats
from divsbl.problems.cutting import Cutting
from divsbl.problems.measurements import Measurements
from divsbl.settings import Settings

# Called after each round with the estimate so far, in the data's shape. None if nobody watches.
# Either way a method reaches `heartbeat.checkpoint` in each round, where it can be cancelled.
Report = Callable[[Floats], None] | None


@dataclass(frozen=True, eq=False)
class Recovered:
    """`estimate` and `std` have the data's shape. `noise_std` has one value a piece.

    `gamma` is (pieces, n): the local prior variance of each coefficient in the cutting's basis.
    """

    estimate: Floats
    noise_std: Floats
    n_iter: int
    converged: bool = True
    std: Floats | None = None
    gamma: Floats | None = None


@dataclass(frozen=True)
class WholeMethod:
    """A large scene is recovered in strips, which overlap by `margin` pixels or samples.

    `learn(measurements, options)` runs once, on about `sample_size` places from all over the scene.
    What it returns is passed to `run(measurements, learned, options, report, details)` for each
    strip. `refusal(kind, sensing)` says why the method cannot recover such a scene, and is empty if
    it can. `seconds(cutting, sensing)` is a rough forecast of the time on one core.
    """

    label: str
    description: str
    options: type[Settings]
    run: Callable[[Measurements, Any, Any, Report, bool], Recovered]
    learn: Callable[[Measurements, Any], Any] = lambda measurements, options: None
    sample_size: int = 1
    margin: Callable[[Cutting], int] = lambda cutting: 0
    seconds: Callable[[Cutting, str], float] = lambda cutting, sensing: 0.0
    refusal: Callable[[str, str], str] = lambda kind, sensing: ""
    gives: tuple[str, ...] = ()
    uses_blocks: bool = False
    slow: bool = False
