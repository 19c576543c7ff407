"""The one view of what a method learned: estimate and band, γ and Bᵢ. The truth is optional.

Any page or lesson draws it with `result_view`. `methods_to_show` adds the choice of the method.
"""

from collections.abc import Collection, Mapping

import streamlit as st

from divsbl.arrays import Floats
from divsbl.plots.blocks import LearnedBlocks
from divsbl.plots.coefficients import BY_INDEX, Axis
from divsbl.plots.learned import detail_reach, enlarged, has_dots, learned, shows_matrices
from divsbl.plots.part import FIRST, Part
from divsbl.solvers.registry import label
from divsbl.solvers.result import Result
from divsbl.ui.components.chart import Point, chart
from divsbl.ui.shell import as_text
from divsbl.ui.state import visitor
from divsbl.ui.state.store import UNLABELLED, Store

DOTS_AND_CROSSES = "Dots are the true non-zeros, and crosses those outside the band."
_CARD_WIDTH, _SCALE_WIDTH = 165, 90  # in pixels: for each method, and for the colour scale


def methods_to_show(store: Store, methods: Collection[str]) -> list[str]:
    """Draw "Show" and "Beside" in the current row, and return the one or two methods chosen.

    The store must have the settings of `view_settings.VIEW`.
    """
    names = sorted(methods, key=lambda name: name != "divsbl")
    shown = store["show"] if store["show"] in names else names[0]
    others = [name for name in names if name != shown]
    if not others:
        return [shown]
    beside = store["beside"] if store["beside"] in others else ""
    store.widget(
        st.segmented_control,
        "show",
        lambda _: shown,
        options=names,
        format_func=lambda name: as_text(label(name)),
        required=True,
        **UNLABELLED,
    )
    store.widget(
        st.selectbox,
        "beside",
        lambda _: beside,
        lambda name: name or None,
        options=["", *others],
        format_func=lambda name: f"beside {label(name)}" if name else "beside…",
        width=190,
        **UNLABELLED,
    )
    return [shown, beside] if beside else [shown]


def result_view(
    results: Mapping[str, Result],
    truth: Floats | None = None,
    *,
    name: str = "learned",
    level: float = 0.95,
    part: Part = FIRST,
    axis: Axis = BY_INDEX,
    height: int = 420,
    caption: str | None = None,
) -> None:
    """Draw one method's result, or several side by side. A click on a block enlarges its Bᵢ.

    `name` is unique on the page, and names the downloads. `caption` replaces `how_to_read`.
    """
    screen, slot = visitor.current().screen, f"enlarged/{visitor.current().page}/{name}"
    count = max(len(result.correlations or ()) for result in results.values())
    block, is_left = screen.get(slot, (count, False))
    marked = block if block < count else None

    def choose(point: Point) -> None:
        number = (point.region or "").removeprefix("block ")
        if not number.isdecimal() or int(number) == marked:
            screen.pop(slot, None)
        else:
            screen[slot] = int(number), 2 * int(number) >= count

    figure = learned(
        results, truth, level=level, part=part, axis=axis, height=height, marked=marked
    )
    caption = how_to_read(results, truth, part, axis) if caption is None else caption
    with st.container(key=f"result-view-{name}"):
        chart(figure, caption, name=name, on_click=choose if count else None)
        if marked is None:
            return
        # The card floats over the end of the figure that is far from its block.
        width = _SCALE_WIDTH + _CARD_WIDTH * sum(
            bool(result.correlations) for result in results.values()
        )
        with st.container(key=f"enlarged-{'left' if is_left else 'right'}-{name}", width=width):
            with st.container(horizontal=True, horizontal_alignment="distribute"):
                st.markdown(f"**Bᵢ of block {marked}**", width="content")
                st.button("Close", f"close/{name}", on_click=screen.pop, args=(slot, None))
            chart(enlarged(results, marked), name=f"B of block {marked}", key=f"{name}/enlarged")


def how_to_read(
    results: Mapping[str, Result],
    truth: Floats | None = None,
    part: Part = FIRST,
    axis: Axis = BY_INDEX,
) -> str:
    """A sentence for each thing in the view that its titles do not explain."""
    sentences = []
    if truth is not None:
        true, has_band = part.of(truth), any(r.std is not None for r in results.values())
        if not has_dots(true, axis):
            sentences.append("The grey line is the truth.")
        elif has_band:
            sentences.append(DOTS_AND_CROSSES)
        else:
            sentences.append("Dots are the true non-zeros.")
        if detail_reach(true):
            sentences.append("The largest values run off the scale.")
    if any(result.gamma is not None for result in results.values()):
        sentences.append("γ is how large each value is expected to be.")
    blocks = next(filter(None, map(LearnedBlocks.of, results.values())), None)
    if blocks and blocks.pruned.any():
        sentences.append("Grey blocks are pruned.")
    if blocks and blocks.largest > 1:
        sentences.append(
            "Red in Bᵢ means that two values move together: click one to enlarge it."
            if shows_matrices(blocks, len(results))
            else "Red means that neighbours move together: click a block to see its Bᵢ."
        )
    elif any(result.local_correlation is not None for result in results.values()):
        sentences.append("Red means that neighbours move together.")
    for method, result in results.items():
        if r_hat := result.diagnostics.get("split R-hat"):
            sentences.append(
                f"{label(method)} draws random samples. Their worst split R-hat is {r_hat:.2f}; "
                "under 1.1 means that there were enough."
            )
    return " ".join(sentences)
