"""The way from another page to Repair, with the file that is damaged."""

import streamlit as st

from divsbl.media.sound.audio import Audio
from divsbl.pipelines.damage import find_damage
from divsbl.pipelines.recipe import UPLOAD
from divsbl.ui import shell
from divsbl.ui.state.repair_bench import hand_to_repair
from divsbl.ui.state.workbench import Workbench

_SEARCHED_SECONDS = 300


def repair_button(bench: Workbench, words: str, column: str | None = None) -> None:
    path, icon = shell.PAGES["Repair"]
    if st.button(words, type="primary", icon=f":material/{icon}:"):
        hand_to_repair(bench.uploads[UPLOAD], column)
        st.switch_page(path)


def point_out_damage(bench: Workbench) -> None:
    """Audio recovers an upload as it is, with any clipping and dropouts."""
    with st.container():
        if bench.store["source"] != UPLOAD:
            return
        upload = bench.uploads[UPLOAD]
        start = Audio(upload.data.samples[: _SEARCHED_SECONDS * upload.data.rate], upload.data.rate)
        found = bench.results.remember(("damage", upload.key), lambda: find_damage(start).findings)
        if found:
            with st.container(horizontal=True, vertical_alignment="center", key="damage-notice"):
                findings = shell.as_text(" ".join(found))
                st.markdown(f"**This page keeps your file's own damage.** {findings}")
                repair_button(bench, "Mend it on Repair")
