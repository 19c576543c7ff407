"""Why preferring sparse answers works, with two unknowns and one measurement."""

from dataclasses import dataclass

import numpy as np
import streamlit as st
from scipy.optimize import linprog

from divsbl.arrays import Floats
from divsbl.plots.style import colour
from divsbl.problems.metrics import nmse
from divsbl.settings import Settings, setting
from divsbl.ui.components import mount
from divsbl.ui.lessons.lesson import Lesson, lesson_store
from divsbl.ui.work.requests import result_of

_REACH, _EXACT = 2.0, 1e-9
_TRIALS, _LARGER_N, _LARGER_M = 60, 30, 8


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    x1: float = setting(1.5, "True x₁", "The first unknown.", low=-_REACH, high=_REACH)
    x2: float = setting(0.0, "True x₂", "The second unknown.", low=-_REACH, high=_REACH)
    angle: int = setting(
        30,
        "Direction of the measurement (°)",
        "At 0° it measures x₁ alone, and at 90° x₂ alone.",
        low=0,
        high=180,
    )


def shortest(phi: Floats, y: Floats) -> Floats:
    """The x with Φx = y that is nearest to zero: the least norm."""
    return np.linalg.pinv(phi) @ y


def smallest_sum(phi: Floats, y: Floats) -> Floats:
    """The x with Φx = y whose entries' sizes have the smallest sum: basis pursuit."""
    n = phi.shape[1]
    # x is its positive part less its negative part, which makes this a linear programme.
    parts = linprog(np.ones(2 * n), A_eq=np.hstack([phi, -phi]), b_eq=y).x
    return np.asarray(parts[:n] - parts[n:])


def _errors(phi: Floats, x: Floats) -> tuple[float, float]:
    """The NMSE of the circle's answer, and of the diamond's."""
    return nmse(shortest(phi, phi @ x), x), nmse(smallest_sum(phi, phi @ x), x)


def _errors_on_screen(controls: Controls) -> tuple[float, float]:
    angle = np.radians(controls.angle)
    return _errors(np.array([[np.cos(angle), np.sin(angle)]]), np.array([controls.x1, controls.x2]))


def _outcome(error: float) -> str:
    return "**finds the truth**" if error < _EXACT else f"misses it (NMSE {error:.2g})"


def draw(controls: Controls) -> None:
    store = lesson_store(Controls)
    colours = {"circle": colour("least-norm"), "diamond": colour("group-bpdn")}
    mount(
        "geometry",
        {"values": vars(controls), "reach": _REACH, "colours": colours},
        key="geometry",
        on={"moved": store.take},
    )
    circle, diamond = _errors_on_screen(controls)
    caption = f"The circle {_outcome(circle)}. The diamond {_outcome(diamond)}."
    if controls.angle % 90 == 45:
        caption = "The line lies along a side of the diamond, so all points of that side tie."
    st.caption(f"Drag the truth, or the tip of the arrow. {caption}")


def _successes(m: int, n: int) -> list[int]:
    """How often each shape finds a signal with one non-zero, from m random measurements."""
    rng, x = np.random.default_rng(0), np.eye(n)[0]
    errors = np.array([_errors(rng.standard_normal((m, n)), x) for _ in range(_TRIALS)])
    return [int(count) for count in (errors < _EXACT).sum(axis=0)]


def answer(controls: Controls) -> str:
    circle, diamond = result_of("geometry", "Solving", lambda _: _successes(_LARGER_M, _LARGER_N))
    return (
        f"The diamond {_outcome(_errors_on_screen(controls)[1])}. It always picks the entry that "
        "the measurement weighs most, so one measurement is too few. More dimensions help: with "
        f"one non-zero among {_LARGER_N} and {_LARGER_M} random measurements, the diamond is exact "
        f"in **{diamond} of {_TRIALS}** trials, and the circle in {circle}."
    )


def code(controls: Controls) -> str:
    return f"""from scipy.optimize import linprog

x, angle = np.array([{controls.x1}, {controls.x2}]), np.radians({controls.angle})
phi = np.array([[np.cos(angle), np.sin(angle)]])
circle = np.linalg.pinv(phi) @ phi @ x
# The diamond's x is its positive part less its negative part.
parts = linprog(np.ones(4), A_eq=np.hstack([phi, -phi]), b_eq=phi @ x).x
for name, estimate in (("circle", circle), ("diamond", parts[:2] - parts[2:])):
    error = divsbl.nmse(estimate, x)
    print(name, "finds the truth" if error < {_EXACT} else f"misses it (NMSE {{error:.2g}})")
"""


LESSON = Lesson(
    title="Why sparsity works",
    idea="One measurement of two unknowns leaves a whole line of answers. Grow a shape from zero "
    "until it touches the line. A circle touches anywhere; a diamond touches **at a corner**, "
    "where one entry is zero.",
    terms=("Sparse", "NMSE"),
    formula=r"""
$$
\text{circle: } \min\; x_1^2 + x_2^2 \qquad \text{diamond: } \min\; |x_1| + |x_2|
\qquad \text{both with } \Phi x = y
$$

The circle is the least-norm method, and the diamond is basis pursuit. DivSBL does not use the
diamond itself. Its prior, with a variance fitted to each entry, likewise favours answers that lie
on the axes.
""",
    settings=Controls,
    draw=draw,
    exercise="Keep the truth on the x₁ axis, and turn the measurement to 60°. Does the diamond "
    "still find it?",
    set_up={"x1": 1.5, "x2": 0.0, "angle": 60},
    answer=answer,
    code=code,
)
