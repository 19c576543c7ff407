"""What each of the inspector's tabs shows of one segment, frame or tile."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import streamlit as st

from divsbl.arrays import Floats
from divsbl.pipelines.engine import solve_pair
from divsbl.plots import coefficients
from divsbl.plots.intervals import intervals
from divsbl.plots.part import Part
from divsbl.plots.replay import replay
from divsbl.problems.arrival import power
from divsbl.problems.problem import Problem
from divsbl.solvers.registry import find, label
from divsbl.solvers.result import Result
from divsbl.ui import shell
from divsbl.ui.components.chart import chart
from divsbl.ui.components.product import product
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Runs
from divsbl.ui.work.maps import mapping
from divsbl.ui.work.requests import compute

_VARIANCE_NOTES = {"joint": "shared with the neighbours", "linear": "one shape for all pieces"}


@dataclass(frozen=True, eq=False)
class Piece:
    """The piece `index` of the workbench's scene, and each method's result for it."""

    bench: Workbench
    runs: Runs
    index: int
    part: Part

    @cached_property
    def problem(self) -> Problem:
        return self.bench.scene.problem(self.index)

    @cached_property
    def results(self) -> dict[str, Result]:
        return {method: self.bench.piece(run, self.index) for method, run in self.runs.items()}

    @property
    def truth(self) -> Floats | None:
        """The part of the true coefficients that charts show."""
        return None if self.problem.x is None else self.part.of(self.problem.x)

    @property
    def true_sizes(self) -> Floats | None:
        """What √γ stands for: the size of each true value, over all its parts and vectors."""
        return None if self.problem.x is None else np.sqrt(power(self.problem.x))

    def block_size(self, method: str) -> int:
        """The size of the method's preset blocks; 0 if it has none, or the user's groups."""
        on_grid = find(method).uses_blocks and self.problem.groups is None
        return int(self.bench.store["block_size"]) if on_grid else 0

    def having(self, what: str, *fields: str) -> dict[str, Result]:
        """The results that have one of `fields`. A line names the methods that do not."""
        having = {
            method: result
            for method, result in self.results.items()
            if any(getattr(result, name) is not None for name in fields)
        }
        if without := [label(method) for method in self.results if method not in having]:
            st.caption(f"No {what} to show for {', '.join(without)}.")
        return having

    @property
    def scale_note(self) -> str:
        if self.truth is not None and coefficients.first_dominates(self.truth):
            return " The first coefficient is far larger than the rest, and runs off the scale."
        return ""


def estimates(piece: Piece) -> None:
    found = {method: piece.part.of(result.mean) for method, result in piece.results.items()}
    caption = "Each method's coefficients."
    if piece.truth is not None:
        caption = "Each method's coefficients in colour, over the true ones in grey."
    chart(
        coefficients.estimates(piece.truth, found), caption + piece.scale_note, name="coefficients"
    )


def variances(piece: Piece) -> None:
    rows = []
    for method, result in piece.having("learned variances", "gamma").items():
        note = _VARIANCE_NOTES.get(method, "")
        rows.append(
            (method, note, piece.part.of(np.asarray(result.gamma)), piece.block_size(method))
        )
    if not rows:
        return
    caption = "How large each method has learned to expect each coefficient to be."
    if piece.truth is not None and coefficients.is_dense(piece.truth):
        caption += " Grey marks the coefficients that hold 99% of the true energy."
    elif piece.truth is not None:
        caption += " Grey marks the true non-zeros."
    if any(size for *_, size in rows):
        caption += " Dotted lines are the borders of the preset blocks."
    figure = coefficients.variances(piece.true_sizes, rows)
    chart(figure, caption + piece.scale_note, name="variances")


def correlations(piece: Piece) -> None:
    for method, result in piece.having("correlations", "correlations", "local_correlation").items():
        st.html(f"<b>{shell.method_name(method)}</b>")
        if result.local_correlation is not None:
            local = piece.part.of(result.local_correlation)
            chart(
                coefficients.local_correlation(method, local, piece.truth),
                "This method has no blocks. The line is how alike it expects each coefficient and "
                "its neighbours to be. It fades to zero where the coefficient is lost in noise.",
                name=f"local correlation of {method}",
            )
        elif kept := len(coefficients.strongest_blocks(result)):
            chart(
                coefficients.correlation_matrices(result),
                f"The method kept {kept} blocks, and these are the strongest. Each square is one "
                "block's Bᵢ, under its coefficients' indices. Red means that two coefficients rise "
                "and fall together, and blue that they move oppositely.",
                name=f"correlations of {method}",
            )
        else:
            st.caption("The method set every block to zero.")


def credible_intervals(piece: Piece) -> None:
    level = piece.bench.store.control("level", width=320)
    if not (bayesian := piece.having("intervals", "std")):
        return
    caption = (
        "Left, the band in which each method expects the truth. Right, the same band with the "
        "estimate subtracted, to show its width. "
    )
    if piece.truth is None:
        caption += "With no truth the bands cannot be checked. DivSBL's tend to be too narrow."
    else:
        caption += (
            "Dots are true non-zeros inside the band, red crosses are outside, and each title "
            "gives the share inside. A coefficient that was set to zero has no band."
        )
    for method, result in bayesian.items():
        if r_hat := result.diagnostics.get("split R-hat"):
            caption += (
                f" {label(method)} draws random samples. Their worst split R-hat is {r_hat:.2f}; "
                "under 1.1 means that there were enough."
            )
    figure = intervals(piece.problem.x, bayesian, level, piece.part)
    chart(figure, caption + piece.scale_note, name="intervals")


def measurement(piece: Piece) -> None:
    problem = piece.problem
    x = next(iter(piece.results.values())).mean if problem.x is None else problem.x
    column = piece.part.column
    product(problem.phi, column(x), column(problem.y), x_is_true=problem.x is not None)
    if problem.x is None:
        st.caption(
            f"The truth is unknown, so x̂ is the estimate of {label(next(iter(piece.runs)))}."
        )
    if piece.bench.scene.basis_matrix is not None:
        st.caption("Here x holds the piece's coefficients in its basis, and Φ acts on those.")


def rounds(piece: Piece) -> None:
    bench, offered = piece.bench, [method for method in piece.runs if not find(method).takes_scene]
    if not offered:
        st.info("Choose a method that solves one piece at a time, such as DivSBL, to replay it.")
        return
    method = offered[0]
    if len(offered) > 1:
        chosen = st.pills("Replay", offered, default=method, format_func=label, required=True)
        method = str(chosen)
    solver, problem = bench.recipe.solver(method), piece.problem
    key = bench.key("rounds", solver, piece.index)
    title = f"Recording the rounds of {label(method)}"
    task = mapping(title, solve_pair, True, {key: (solver, problem)})
    if (found := compute("rounds", task, ask="Record the rounds")) is None:
        return
    steps = found[key].history or []
    if len(steps) < 2:
        st.info(f"{label(method)} needed one step here, so there is nothing to replay.")
        return
    history = [
        replace(
            step,
            mean=piece.part.of(step.mean),
            gamma=None if step.gamma is None else piece.part.of(step.gamma),
            r=step.r if piece.block_size(method) else None,
        )
        for step in steps
    ]
    chart(
        replay(history, piece.truth, problem.noise_std, piece.block_size(method) or 1, method),
        "Press Play, or step through the rounds, to watch the estimate take shape.",
        name="replay",
    )
