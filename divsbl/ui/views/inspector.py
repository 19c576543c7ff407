"""The tabs that look inside one problem, and the export."""

from collections.abc import Sequence

import streamlit as st

from divsbl.plots.part import FIRST, Part
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views import piece_views
from divsbl.ui.views.exports import export_panel
from divsbl.ui.views.piece_views import Piece
from divsbl.ui.views.scores import Metrics, Runs, scores

_TITLES = {
    "gamma": "Learned γ",
    "correlations": "Correlations Bᵢ",
    "intervals": "Credible intervals",
    "estimate": "Estimate",
    "replay": "Replay",
    "measurement": "y = Φx",
    "scores": "All scores",
    "export": "Export",
}
_PIECE_VIEWS = {
    "gamma": piece_views.variances,
    "correlations": piece_views.correlations,
    "intervals": piece_views.credible_intervals,
    "estimate": piece_views.estimates,
    "replay": piece_views.rounds,
    "measurement": piece_views.measurement,
}


def inspect(
    bench: Workbench,
    runs: Runs,
    index: int,
    *,
    estimate: bool = True,
    scored: Runs | None = None,
    held_out: Metrics | None = None,
    part: Part = FIRST,
) -> None:
    """Draw the tabs for the piece `index`. Only the open one is computed.

    `estimate` is off where the page leads with that figure. A page that shows only a short ranking
    passes the runs in it as `scored`, and gets a tab with all their scores.
    """
    store, titles = bench.store, dict(_TITLES)
    if not estimate:
        del titles["estimate"]
    if scored is None:
        del titles["scores"]
    views = {title: view for view, title in titles.items()}
    view = store["view"] if store["view"] in titles else "gamma"
    tabs = store.widget(
        st.tabs, "view", lambda _: titles[view], views.__getitem__, tabs=list(views)
    )
    with tabs[list(titles).index(view)]:
        if view == "export":
            export_panel(bench, runs)
        elif view == "scores":
            scores(scored or runs, held_out)
        else:
            _PIECE_VIEWS[view](Piece(bench, runs, index, part))


def piece_picker(
    bench: Workbench, index: int, title: str, noun: str, channels: Sequence[str]
) -> None:
    """A heading, and inputs for the frame or tile and its channel."""
    store, (place, channel) = bench.store, divmod(index, len(channels))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.subheader(f"Inside {noun} {place}, {title}", anchor=False)
        store.widget(
            st.number_input,
            "piece",
            lambda _: place,
            lambda k: k * len(channels) + channel,
            label=noun.title(),
            help=None,
            min_value=0,
            max_value=bench.scene.count // len(channels) - 1,
            width=150,
        )
        if len(channels) > 1:
            store.widget(
                st.selectbox,
                "piece",
                lambda _: channels[channel],
                lambda name: place * len(channels) + channels.index(name),
                part="channel",
                label="Channel",
                help=None,
                options=channels,
                width=190,
            )
