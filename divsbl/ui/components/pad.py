"""The drawing pad."""

from typing import Any

from divsbl.problems.drawing import drawn_signal, is_drawing
from divsbl.ui.components import mount
from divsbl.ui.state.store import Store


def drawing_pad(store: Store) -> None:
    """Show the setting `drawing` over the grid of preset blocks, and keep what is drawn in it."""

    def keep(drawing: Any) -> None:
        if isinstance(drawing, str) and is_drawing(drawing):
            store.update({"drawing": drawing})

    values = drawn_signal(store["drawing"], store["length"]).astype(int).tolist()
    data = {"values": values, "blockSize": store["block_size"]}
    mount("pad", data, key="drawing-pad", on={"drawn": keep}, uses=("pad_runs",))
