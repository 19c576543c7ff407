"""Why evenly skipped lines fold an MRI picture, and lines skipped at random do not."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import fft

from divsbl.arrays import Bools, Floats
from divsbl.media.samples import sample_array
from divsbl.plots.photos import painted_frequencies
from divsbl.settings import Settings, setting
from divsbl.ui.components.chart import Point, chart
from divsbl.ui.lessons.lesson import Lesson, lesson_store, sensing_setting
from divsbl.ui.state.store import notify
from divsbl.ui.work.requests import result_of

Dab = tuple[int, int, int, int]  # row, column, radius, and 1 to keep or 0 to erase

_SIDE = 192
_NEAR = 16  # a copy that is shifted by fewer rows than this blurs the picture, and is no ghost
_LEVELS, _MOMENTUM = (0.05, 0.005, 60), 0.9  # the first and last shrinkage, and the rounds
_MOST_DABS = 500  # so that the link stays short enough for a server to accept


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    lines: str = setting(
        "evenly",
        "Keep lines",
        "Which rows of k-space are kept before you paint.",
        choices=("evenly", "at random", "none"),
    )
    one_in: int = setting(3, "One line in", "How many times faster the scan is.", low=1, high=8)
    centre: int = setting(
        3, "Central lines", "Lines kept as well, on each side of the centre.", low=0, high=48
    )
    erase: bool = setting(False, "The brush erases", "Otherwise it keeps what it covers.")
    radius: int = setting(8, "Brush radius", "In frequencies.", low=2, high=40)
    painted: str = setting("", "Paint", "Each touch of the brush, as row.column.radius.kept.")
    seed: int = sensing_setting("seed", 0)


def _dabs(painted: str) -> list[Dab]:
    found = re.findall(r"(\d{1,3})\.(\d{1,3})\.(\d{1,2})\.([01])", painted)
    return [(int(row), int(column), int(radius), int(kept)) for row, column, radius, kept in found]


def _paint(controls: Controls, path: list[Point]) -> None:
    """Dabs lie on a grid, so that going over a place again adds none."""
    store, radius = lesson_store(Controls), controls.radius
    dabs = dict.fromkeys(_dabs(store["painted"]))
    for start, end in pairwise([path[0], *path]):
        steps = 2 + int(min(np.hypot(end.x - start.x, end.y - start.y), _SIDE))
        for place in np.linspace((start.y, start.x), (end.y, end.x), steps).clip(0, _SIDE):
            row, column = (_SIDE // 2 + radius * round((p - _SIDE // 2) / radius) for p in place)
            dab = (max(row, 0), max(column, 0), radius, int(not controls.erase))
            dabs.pop(dab, None)
            dabs[dab] = None
    if len(dabs) > _MOST_DABS:
        notify("There is no room for more paint. Use a wider brush, or reset this lesson.")
    else:
        store.update({"painted": "_".join(".".join(map(str, dab)) for dab in dabs)})


def _distances(controls: Controls) -> list[int]:
    """How far from the centre the kept lines lie. Both sides are kept alike."""
    even = np.arange(0, _SIDE // 2 + 1, controls.one_in)
    beyond = np.arange(controls.centre + 1, _SIDE // 2 + 1)
    chosen = even[even > controls.centre]
    if controls.lines == "at random":
        chosen = np.random.default_rng(controls.seed).permutation(beyond)[: len(chosen)]
    elif controls.lines == "none":
        chosen = chosen[:0]
    return [*range(controls.centre + 1), *sorted(chosen.tolist())]


def kept_by(controls: Controls) -> Bools:
    rows, columns = np.indices((_SIDE, _SIDE))
    kept = np.isin(np.abs(rows - _SIDE // 2), _distances(controls))
    for row, column, radius, is_kept in _dabs(controls.painted):
        kept[np.hypot(rows - row, columns - column) <= radius] = is_kept
    return kept


def _zero_filled(picture: Floats, kept: Bools) -> Floats:
    return np.asarray(np.abs(fft.ifft2(fft.fft2(picture) * fft.ifftshift(kept))))


def _copies(kept: Bools) -> Floats:
    """The strength of the picture's copy at each shift down, from −96 rows; 1 at no shift."""
    point_spread = np.abs(fft.ifft2(kept))[:, 0]
    return np.asarray(fft.fftshift(point_spread / (point_spread[0] or 1)))


def _ghost(kept: Bools) -> float:
    return float(_copies(kept)[np.abs(np.arange(_SIDE) - _SIDE // 2) >= _NEAR].max())


def _recovered(picture: Floats, kept: Bools) -> Floats:
    """Shrink the steps between neighbours, and put the measured frequencies back; repeat."""
    mask, spectrum = fft.ifftshift(kept), fft.fft2(picture)
    x = last = fft.ifft2(spectrum * mask).real
    for level in np.geomspace(*_LEVELS):
        x, last = x + _MOMENTUM * (x - last), x
        for axis in (0, 1):
            small = (x - np.roll(x, 1, axis)).clip(-level, level)
            x = x - (small - np.roll(small, -1, axis)) / 4
        x = fft.ifft2(np.where(mask, spectrum, fft.fft2(x.clip(0)))).real
    return np.asarray(x)


def draw(controls: Controls) -> None:
    head, kept = sample_array("head").astype(float), kept_by(controls)
    key = "lesson", "mri", kept.tobytes()
    recovered = result_of(key, "Recovering", lambda _: _recovered(head, kept))
    pictures = _zero_filled(head, kept), recovered
    chart(
        painted_frequencies(head, kept, *pictures, _copies(kept), controls.radius),
        f"{kept.mean():.0%} of k-space is kept, and the strongest ghost is {_ghost(kept):.0%} of "
        "the picture. The recovery's sparse prior is that few neighbouring pixels differ. This is "
        "a simulation, and not for diagnosis.",
        name="k-space",
        on_drag=partial(_paint, controls),
    )


def answer(controls: Controls) -> str:
    even, random = (kept_by(replace(controls, lines=how)) for how in ("evenly", "at random"))
    if random.all():
        return f"All {_SIDE} lines are kept, so there are no ghosts. Skip some first."
    return (
        f"The strongest ghost is **{_ghost(random):.0%}** of the picture, against "
        f"{_ghost(even):.0%} with as many even lines. Even lines cannot tell the picture from a "
        f"copy {_SIDE / controls.one_in:.0f} rows away. Random lines spread the same error over "
        "many faint copies. They add up to something like noise, which a sparse prior can remove."
    )


def code(controls: Controls) -> str:
    paint = f"""\
for row, column, radius, is_kept in {_dabs(controls.painted)}:
    kept[np.hypot(rows - row, columns - column) <= radius] = is_kept
"""
    return f"""from scipy.fft import fft2, ifft2, ifftshift

head = divsbl.load_sample("head").astype(float)
rows, columns = np.indices(head.shape)
lines = {_distances(controls)}
kept = np.isin(abs(rows - {_SIDE // 2}), lines)
{paint if controls.painted else ""}\
copies = abs(ifft2(kept))[:, 0]  # the point spread function, down the picture
print(f"{{kept.mean():.0%}} of k-space is kept")
print(f"The strongest ghost is {{copies[{_NEAR}:{1 - _NEAR}].max() / copies[0]:.0%}}")
mask, spectrum = ifftshift(kept), fft2(head)
print(f"Zero-filled: NMSE {{divsbl.nmse(abs(ifft2(spectrum * mask)), head):.2g}}")
x = last = ifft2(spectrum * mask).real
for level in np.geomspace{_LEVELS}:
    x, last = x + {_MOMENTUM} * (x - last), x
    for axis in (0, 1):  # shrink the steps between neighbours
        small = (x - np.roll(x, 1, axis)).clip(-level, level)
        x = x - (small - np.roll(small, -1, axis)) / 4
    x = ifft2(np.where(mask, spectrum, fft2(x.clip(0)))).real  # keep what was measured
print(f"Recovered: NMSE {{divsbl.nmse(x, head):.2g}}")
"""


LESSON = Lesson(
    title="MRI",
    idea="A scanner measures a picture's frequencies, line by line, so skipping lines saves time. "
    "What is skipped comes back as shifted copies, or **ghosts**. Paint on k-space, and watch.",
    terms=("k-space", "Zero-filled", "NMSE"),
    formula=r"""
Keeping the frequencies $S$ convolves the picture with a **point spread function** $h$:

$$
x_\text{zero-filled} = F^{-1} (S \odot F x) = h * x, \qquad h = F^{-1} S
$$

For every $R$-th of $N$ lines, $h$ is $R$ equal spikes, $N/R$ rows apart. For $M$ lines at random,
it is one spike over a floor whose height, as a share of the spike's, is about

$$
\sqrt{1/M - 1/N}.
$$
""",
    settings=Controls,
    draw=draw,
    exercise="Keep as many lines, but pick them at random. What becomes of the ghosts?",
    set_up={"lines": "at random", "painted": ""},
    answer=answer,
    code=code,
    shown_when={"painted": lambda _: False, "seed": lambda now: now.lines == "at random"},
)
