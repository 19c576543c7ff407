"""Total variation (Rudin, Osher and Fatemi 1992): a yardstick for pictures.

Each channel minimises  Σ_pieces ‖y − Ax‖²/(2σ²) + λ Σ_pixels ‖∇x‖,  by the primal-dual method of
Chambolle and Pock (2011). That reads as a prior in which gradients have a typical size of about
1/λ. So λ comes from the contrast that the measurements show, and σ from their noise.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.heartbeat import checkpoint
from divsbl.problems.cutting import Cutting
from divsbl.problems.observation import Observation
from divsbl.problems.sensing.operator import SVD, Operator
from divsbl.settings import Settings, setting
from divsbl.solvers.baselines.least_norm import least_norm_samples
from divsbl.solvers.inference.modes import Modes
from divsbl.solvers.joint.first_guess import Guess, first_guess, photo_colouring, smooth_svd
from divsbl.solvers.joint.known_pixels import KnownPixels
from divsbl.solvers.joint.noise import Noise
from divsbl.solvers.joint.planes import from_plane, to_plane
from divsbl.solvers.method import Recovered, Report
from divsbl.solvers.options import tolerance

# λ times the typical gradient, over M/N. Fewer measurements need less weight to stay in balance.
_WEIGHT = 1.05
# The primal step, over the typical gradient. The dual step follows, since ‖∇‖² ≤ 8.
_STEP = 0.15
# Steps this much longer than the plain method's converge sooner. It must stay below 2.
_RELAXATION = 1.8
# With pixels missing, the typical gradient is taken as this share of a tile's standard deviation.
_GRADIENT_SHARE = 0.7
# In MRI it is this share of that of the least-norm picture, whose aliasing adds to its gradients.
_LEAST_NORM_SHARE = 0.6
# The least typical gradient, as in the colour of a grey picture, and the least noise ratio.
_FLATTEST, _CLEANEST = 1e-5, 1e-12
_MARGIN = 16
_ROUNDS_A_CHECK = 10


@dataclass(frozen=True, kw_only=True)
class TVOptions(Settings):
    weight: float = setting(
        1.0,
        "Weight",
        "A multiple of the weight that the method chooses. Higher is flatter.",
        low=1e-3,
        high=1e3,
        span=(0.1, 10),
        log=True,
        candidates=(0.5, 1, 2),
    )
    tol: float = tolerance(
        2e-3, "Stop once a round moves the pixels by less than this share of a typical gradient."
    )
    max_iter: int = setting(
        300,
        "Most rounds",
        "The method stops here at the latest.",
        low=1,
        high=10**6,
        span=(10, 1000),
    )


@dataclass(frozen=True, eq=False)
class Learned:
    """Each channel's typical gradient, and its weight λ. All strips share them."""

    smooth: SVD | None
    gradients: Floats
    weights: Floats


def learn(observation: Observation, options: TVOptions) -> Learned:
    observation.operator.svd(np.float32)  # once, for all strips
    cutting, smooth = observation.cutting, smooth_svd(observation)
    guess = _start(observation, smooth)
    if not observation.operator.is_piecewise:
        unit_gradient = _LEAST_NORM_SHARE
    elif smooth is None:
        unit_gradient = _GRADIENT_SHARE
    else:
        patches = photo_colouring(cutting).reshape(-1, *cutting.extent)
        unit_gradient = float(np.sum(gradient(patches) ** 2) / cutting.n) ** 0.5
    gradients = unit_gradient * np.sqrt(guess.contrast).reshape(-1, cutting.channels).mean(axis=0)
    gradients = np.maximum(gradients, _FLATTEST).astype(np.float32)
    rate = min(observation.y.size / (cutting.count * cutting.n), 1)
    return Learned(smooth, gradients, options.weight * _WEIGHT * rate / gradients)


def _start(observation: Observation, smooth: SVD | None) -> Guess:
    """With pixels missing, the contrast is the variance of those that are left."""
    if not observation.operator.is_piecewise:
        samples, noise_var = least_norm_samples(observation)
        slopes = _lengths(gradient(_to_planes(samples, observation.cutting)))
        return Guess(samples, noise_var, slopes.mean(axis=(1, 2))[:, None] ** 2)
    if smooth is None:
        pixels = KnownPixels(observation)
        return Guess(pixels.local_means(), pixels.noise_var(), observation.y.var(axis=1)[:, None])
    return first_guess(observation, smooth, Noise.of(observation, 1, np.float32), 1)


def run(
    observation: Observation, learned: Learned, options: TVOptions, report: Report, details: bool
) -> Recovered:
    cutting, modes = observation.cutting, Modes.of(observation, 1)
    samples, noise_var, _ = _start(observation, learned.smooth)
    steps = (_STEP * learned.gradients)[:, None, None]
    places = len(observation.y) // cutting.channels
    ratio = noise_var * np.tile(learned.weights / steps.ravel(), places)[:, None]
    ratio = np.maximum(ratio, _CLEANEST)

    def fit(planes: Floats) -> Floats:
        """The proximal step of the misfit, which the modes give exactly."""
        pieces = _to_pieces(planes, cutting)
        return _to_planes(pieces + modes.correction(modes.residual(pieces), ratio), cutting)

    converged = False
    iterates = _primal_dual(_to_planes(samples, cutting), fit, steps)
    for rounds, (planes, move) in enumerate(iterates, start=1):
        checkpoint()
        if rounds % _ROUNDS_A_CHECK and rounds < options.max_iter:
            continue
        estimate = cutting.join_all(_to_pieces(planes, cutting))
        if report:
            report(estimate)
        moved = np.sqrt(np.mean(move**2, axis=(1, 2)))
        converged = bool(np.linalg.norm(moved) < options.tol * np.linalg.norm(learned.gradients))
        if converged or rounds == options.max_iter:
            break
    return Recovered(
        estimate, np.resize(np.sqrt(noise_var[:, 0]), cutting.count), rounds, converged
    )


def _primal_dual(
    planes: Floats, fit: Callable[[Floats], Floats], steps: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Each round's planes, and how far they moved. It never ends."""
    dual = np.zeros((2, *planes.shape), planes.dtype)
    while True:
        fitted = fit(planes + steps * divergence(dual))
        move = fitted - planes
        proposal = gradient((fitted + move) / (8 * steps))
        proposal += dual
        proposal *= _RELAXATION / np.maximum(_lengths(proposal), 1)
        dual *= 1 - _RELAXATION
        dual += proposal
        planes = planes + _RELAXATION * move
        yield fitted, move


def gradient(planes: Floats) -> Floats:
    """(2, planes, H, W): the differences to the pixel below and to the right, zero at the edge."""
    field = np.zeros((2, *planes.shape), planes.dtype)
    np.subtract(planes[:, 1:], planes[:, :-1], out=field[0, :, :-1])
    np.subtract(planes[:, :, 1:], planes[:, :, :-1], out=field[1, :, :, :-1])
    return field


def divergence(field: Floats) -> Floats:
    """Minus the adjoint of `gradient`, for a field that is zero where gradients are."""
    total = field[0] + field[1]
    total[:, 1:] -= field[0, :, :-1]
    total[:, :, 1:] -= field[1, :, :, :-1]
    return np.asarray(total)


def _lengths(field: Floats) -> Floats:
    return np.asarray(np.sqrt(field[0] ** 2 + field[1] ** 2))


def _to_planes(pieces: Floats, cutting: Cutting) -> Floats:
    channels = range(cutting.channels)
    return np.array(
        [to_plane(pieces[channel :: cutting.channels], cutting) for channel in channels]
    )


def _to_pieces(planes: Floats, cutting: Cutting) -> Floats:
    return np.stack([from_plane(plane, cutting) for plane in planes], 1).reshape(-1, cutting.n)


def margin(cutting: Cutting) -> int:
    return _MARGIN


def refusal(kind: str, operator: type[Operator]) -> str:
    if kind == "image":
        return ""
    return (
        "Total variation is for pictures, which have flat areas between edges. "
        "For a sound or a signal use Joint."
    )


def seconds(cutting: Cutting, operator: type[Operator]) -> float:
    return 1e-6 * cutting.count * cutting.n
