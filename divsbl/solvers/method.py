"""A method is an object that says what it can do. It is sent to worker processes as it is."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, ClassVar, SupportsIndex

from divsbl.arrays import Floats
from divsbl.problems.cutting import Cutting
from divsbl.problems.observation import Observation
from divsbl.problems.sensing.operator import Operator
from divsbl.solvers.result import Result
from divsbl.solvers.user_code import code_digest, is_ours, packed


@dataclass(frozen=True)
class Method:
    """A method that solves one problem: `run(model, options, monitor)` returns a `Result`.

    `options` is a subclass of `Options`, and `gives` names the optional fields of `Result` that
    the method fills. A `general` method also takes complex data and several measurement vectors.
    `nonnegative` takes the place of `run` under the option of that name.
    One that is not `offered` stays out of the lists on pages and in commands. `passing` is the
    same method by message passing, for many pieces at once. `scene_form` is the same method for
    measurements that mix the pieces.

    A plain function `run(phi, y, ...)` has the `keywords` that it names. See `functions`.
    """

    takes_scene: ClassVar[bool] = False

    label: str
    description: str = field(repr=False)
    options: type[Any]
    run: Callable[..., Any] = field(repr=False)
    gives: tuple[str, ...] = ()
    uses_blocks: bool = True
    slow: bool = False
    general: bool = False
    nonnegative: Callable[..., Result] | None = field(default=None, repr=False)
    offered: bool = True
    passing: "SceneMethod | None" = field(default=None, repr=False)
    scene_form: "SceneMethod | None" = field(default=None, repr=False)
    name: str = ""  # its key in the registry, which `registry.find` fills in
    keywords: tuple[str, ...] | None = None
    code: str = ""  # a digest, if the method is a user's own

    def __post_init__(self) -> None:
        if not self.code and not is_ours(self.run):
            object.__setattr__(self, "code", code_digest(self.run))

    @property
    def unused_options(self) -> set[str]:
        """Those that it accepts to no effect. A function gets only the keywords that it names."""
        unused = set() if self.uses_blocks else {"block_size"}
        return unused if self.keywords is None else unused | ({"max_iter"} - set(self.keywords))

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if not self.code:
            return super().__reduce_ex__(protocol)
        return _unpacked, (packed(partial(type(self), **vars(self)), self.run),)


@lru_cache(maxsize=32)
def _unpacked(content: bytes) -> Any:
    return pickle.loads(content)()


# Called after each round with the estimate so far, in the data's shape. None if nobody watches.
# Either way a method reaches `heartbeat.checkpoint` in each round, where it can be cancelled.
Report = Callable[[Floats], None] | None


@dataclass(frozen=True, eq=False)
class Recovered:
    """`estimate` and `std` have the data's shape. `noise_std` has one value a piece.

    `gamma` is (pieces, n): the local prior variance of each coefficient in the cutting's basis.
    `n_iter` and `converged` are means over the pieces. A method that has more to say of a piece
    gives it by `result(piece)`.
    """

    estimate: Floats
    noise_std: Floats
    n_iter: float
    converged: float = True
    std: Floats | None = None
    gamma: Floats | None = None
    result: Callable[[int], Result] | None = None


def _no_margin(cutting: Cutting) -> int:
    return 0


def _nothing_learned(observation: Observation, options: Any) -> None:
    return None


def _no_refusal(kind: str, operator: type[Operator]) -> str:
    return ""


def _no_forecast(cutting: Cutting, operator: type[Operator]) -> float:
    return 0.0


@dataclass(frozen=True, kw_only=True, repr=False)
class SceneMethod(Method):
    """A method that recovers all pieces of a sound, a picture or a signal together.

    A large scene is recovered in strips, which overlap by `margin` pixels or samples.
    `learn(observation, options)` runs once, on about `sample_size` places from all over the scene.
    What it returns is passed to `run(observation, learned, options, report, details)`, which gives
    a `Recovered` for each strip. `refusal(kind, operator)` says why the method cannot recover such
    a scene, and is empty if it can. `seconds(cutting, operator)` is a rough forecast for one core.
    """

    takes_scene: ClassVar[bool] = True

    uses_blocks: bool = False
    learn: Callable[[Observation, Any], Any] = _nothing_learned
    sample_size: int = 1
    margin: Callable[[Cutting], int] = _no_margin
    seconds: Callable[[Cutting, type[Operator]], float] = _no_forecast
    refusal: Callable[[str, type[Operator]], str] = _no_refusal
