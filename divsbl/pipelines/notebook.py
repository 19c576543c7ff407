"""One generated problem and its score, for a notebook."""

from typing import Any

from numpy.typing import ArrayLike

from divsbl.errors import InputError
from divsbl.problems import metrics
from divsbl.problems.problem import Problem
from divsbl.problems.sensing import Sensing, sensings_of
from divsbl.problems.synthetic import SignalShape, generate_signal
from divsbl.settings import check_names, specs, unknown_name
from divsbl.solvers.inputs import number_array


def make_problem(
    kind: str = "heteroscedastic",
    *,
    sample_rate: float = 0.5,
    snr: float = 20,
    seed: int = 0,
    **settings: Any,
) -> Problem:
    """Draw one of the paper's problems. It is the Signal page's at the same settings.

    Parameters
    ----------
    kind : {"heteroscedastic", "homoscedastic"}, default "heteroscedastic"
        Uneven or equal blocks: see `generate_signal`.
    sample_rate : float, default 0.5
        M/N, the number of measurements for each unknown.
    snr : float, default 20
        In decibels; `math.inf` for no noise.
    seed : int, default 0
        Fixes the signal, the matrix and the noise.
    **settings
        The shape of the signal, as for `generate_signal`, and `sensing`, as for `reconstruct`.

    Returns
    -------
    Problem
        It has `phi` (M, N), `y` (M,), the true `x` (N,) and `noise_std`.

    Examples
    --------
    >>> import divsbl
    >>> problem = divsbl.make_problem("homoscedastic", length=120, snr=30)
    >>> problem.phi.shape, problem.y.shape, problem.x.shape
    ((60, 120), (60,), (120,))
    """
    check_names("option", settings, ["kind", *specs(Sensing), *specs(SignalShape)])
    x = generate_signal(kind, seed=seed, **SignalShape.pick(settings).changed())
    sensing = Sensing.pick(settings | {"sample_rate": sample_rate, "snr": snr, "seed": seed})
    if sensing.sensing not in sensings_of("signal"):
        raise unknown_name("way to measure a signal", sensing.sensing, sensings_of("signal"))
    phi = sensing.matrix(len(x))
    y, noise_std = sensing.measure(phi, x)
    return Problem(phi, y, x, noise_std)


def nmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """The normalised mean squared error ‖estimate − truth‖²/‖truth‖².

    0 is perfect, and 1 is no better than answering zero. For a truth of zeros it is 0 if the
    estimate is zero too, and otherwise 1.

    Parameters
    ----------
    estimate, truth : array_like
        Real or complex, of one shape.

    Examples
    --------
    >>> import divsbl
    >>> divsbl.nmse([3, 0], [3, 4])
    0.64
    """
    found, true = number_array(estimate, "estimate"), number_array(truth, "truth")
    if found.squeeze().shape != true.squeeze().shape:
        raise InputError(
            f"The estimate has the shape {found.shape} and the truth {true.shape}. They must agree."
        )
    return metrics.nmse(found.ravel(), true.ravel())
