"""Block-sparse test signals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.arrays import Floats, Ints
from divsbl.errors import InputError
from divsbl.problems.streams import Stream, random_stream
from divsbl.settings import Settings, check_names, setting, specs, unknown_name

KINDS = ("heteroscedastic", "homoscedastic")
PAPER_SHAPES = {"heteroscedastic": (4, 10), "homoscedastic": (5, 6)}

_HOMOSCEDASTIC_R, _LARGEST_SCALE = 0.99, 20


@dataclass(frozen=True, kw_only=True)
class SignalShape(Settings):
    length: int = setting(
        162, "Length N", "How many coefficients the signal has.", low=1, high=10**6, span=(32, 1024)
    )
    blocks: int | None = setting(
        None,
        "True blocks",
        "How many runs of non-zeros there are. The paper has 4 (hetero) or 5 (homo).",
        kind=int,
        low=1,
        high=10**6,
        span=(1, 16),
    )
    block_length: int | None = setting(
        None,
        "True block length",
        "Their length, on average if heteroscedastic. The paper has 10 (hetero) or 6 (homo).",
        kind=int,
        low=1,
        high=10**6,
        span=(1, 64),
    )
    correlation: float | None = setting(
        None,
        "True correlation r",
        "Between neighbours in a run. The paper draws it from (0, 1) (hetero) or has 0.99 (homo).",
        kind=float,
        low=-0.99,
        high=0.99,
    )
    positive: bool = setting(
        False, "Positive values", "Take each value's magnitude, for a non-negative signal."
    )


def generate_signal(kind: str = "heteroscedastic", *, seed: int = 0, **shape: Any) -> Floats:
    """Draw one of the paper's block-sparse signals.

    Parameters
    ----------
    kind : {"heteroscedastic", "homoscedastic"}, default "heteroscedastic"
        A homoscedastic signal has equal blocks on a grid, each an AR(1) path of unit variance. A
        heteroscedastic one has runs of random length and place, and each of their entries is
        scaled by a random whole number from 1 to 20.
    seed : int, default 0
        The same seed gives the same signal.
    **shape
        `length` (default 162); `blocks`, the number of runs (4 if heteroscedastic, else 5);
        `block_length`, their mean length (10, or 6); and `correlation` between neighbours (drawn
        from (0, 1) for each run, or 0.99). `positive=True` takes each value's magnitude.

    Returns
    -------
    ndarray of shape (length,)

    Examples
    --------
    >>> import divsbl
    >>> x = divsbl.generate_signal("homoscedastic", length=60, blocks=2, block_length=5)
    >>> x.shape, int((x != 0).sum())
    ((60,), 10)
    """
    if kind not in KINDS:
        raise unknown_name("signal kind", kind, KINDS)
    check_names("option", shape, ["kind", "seed", *specs(SignalShape)])
    wanted = SignalShape.create(shape)
    count = wanted.blocks or PAPER_SHAPES[kind][0]
    size = wanted.block_length or PAPER_SHAPES[kind][1]
    if count * size > wanted.length:
        raise InputError(
            f"{count} blocks of {size} do not fit in a signal of length {wanted.length}. "
            "Use fewer or shorter blocks, or a longer signal."
        )
    rng = random_stream(seed, Stream.SIGNAL)
    x = np.zeros(wanted.length)
    if kind == "homoscedastic":
        r = _HOMOSCEDASTIC_R if wanted.correlation is None else wanted.correlation
        for start in rng.choice(wanted.length // size, count, replace=False) * size:
            x[start : start + size] = ar1_draw(size, r, rng)
        return np.abs(x) if wanted.positive else x
    lengths = _partition(count * size, count, rng)
    zeros = wanted.length - count * size
    # Runs touch only when there are too few zeros to part them.
    zeros_before = np.sort(rng.choice(zeros + 1, count, replace=zeros + 1 < count))
    for start, run in zip(zeros_before + np.cumsum(lengths) - lengths, lengths, strict=True):
        r = rng.uniform() if wanted.correlation is None else wanted.correlation
        x[start : start + run] = ar1_draw(run, r, rng) * rng.integers(1, _LARGEST_SCALE + 1, run)
    return np.abs(x) if wanted.positive else x


def ar1_draw(length: int, r: float, rng: np.random.Generator) -> Floats:
    """A stationary AR(1) path of unit variance."""
    path = rng.standard_normal(length)
    for j in range(1, length):
        path[j] = r * path[j - 1] + np.sqrt(1 - r * r) * path[j]
    return path


def _partition(total: int, parts: int, rng: np.random.Generator) -> Ints:
    """Positive lengths that sum to `total`, in proportion to uniform random weights."""
    weights = np.cumsum(rng.uniform(size=parts))
    cuts = np.round(weights / weights[-1] * (total - parts)).astype(int)
    return np.asarray(np.diff(cuts, prepend=0) + 1)
