"""Runs pinned on the Tune page, side by side."""

import html
from dataclasses import dataclass

import streamlit as st

from divsbl.pipelines.recipe import MEASUREMENTS, UPLOAD, Recipe, method_specs
from divsbl.pipelines.scene import Scene
from divsbl.pipelines.signal_sources import ARRIVAL, DATA_SETTINGS, DRAWN
from divsbl.plots.tuning import value_text
from divsbl.problems.sensing import SENSINGS
from divsbl.problems.synthetic import KINDS, SignalShape
from divsbl.settings import specs
from divsbl.solvers.options import DATA_OPTIONS
from divsbl.solvers.registry import find, label
from divsbl.ui import shell
from divsbl.ui.state.page_settings import page_specs
from divsbl.ui.state.visitor import kept
from divsbl.ui.views.exports import source_name

MOST_PINS = 8
_LONGEST_VALUE = 24


@dataclass(frozen=True)
class Pin:
    """Both tables go from a label to its value, as the page shows them."""

    scores: dict[str, str]
    settings: dict[str, str]


def option_label(name: str, text: str) -> str:
    """A method's own seed must not be taken for the problem's."""
    return "Seed of the method's own random draws" if name.endswith(".seed") else text


def option_names(method: str) -> list[str]:
    """The page settings that reach this method."""
    entry = find(method)
    names = ["block_size", *method_specs(method), "known_noise"]
    names = [name for name in names if name.rpartition(".")[2] not in entry.unused_options]
    return names if entry.takes_scene else [*names, *DATA_OPTIONS]


def _problem_settings(recipe: Recipe, scene: Scene) -> dict[str, object]:
    if recipe.source == MEASUREMENTS:
        return {"noise_std": recipe.values["noise_std"]}
    own = {UPLOAD: ("column",), **DATA_SETTINGS, **dict.fromkeys(KINDS, tuple(specs(SignalShape)))}
    found = {
        name: recipe.values[name] for name in own.get(recipe.source, ()) if name in recipe.values
    }
    if recipe.source == ARRIVAL:
        return found
    found |= recipe.scene_settings() | recipe.window_settings(scene)
    if found["sensing"] != "blur":
        del found["blur"]
    return found | {"sensing": SENSINGS[found["sensing"]].label}


def pin(recipe: Recipe, scene: Scene, method: str, scores: dict[str, str]) -> None:
    """Keep the scores, with every setting that decided them."""
    table = page_specs(recipe.kind)
    values = {name: recipe.values[name] for name in option_names(method)}
    source = "your drawing" if recipe.source == DRAWN else source_name(recipe)
    settings = {"Problem": source, "Method": label(method)}
    for name, value in (values | _problem_settings(recipe, scene)).items():
        settings[option_label(name, table[name].label)] = value_text(value)
    pins: list[Pin] = kept("pins", list)
    pins[:] = [*pins, Pin(scores, settings)][-MOST_PINS:]


def _cell(text: str) -> str:
    return html.escape(text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…")


def _by_label(tables: list[dict[str, str]]) -> dict[str, list[str]]:
    labels = dict.fromkeys(name for table in tables for name in table)
    return {html.escape(name): [table.get(name, "–") for table in tables] for name in labels}


def show_pins() -> None:
    pins: list[Pin] = kept("pins", list)
    if not pins:
        st.info("Pin a run, change an option and pin again to compare them here.")
        return
    scores = [
        [f"<b>{cell}</b>" for cell in (name, *values)]
        for name, values in _by_label([pin.scores for pin in pins]).items()
    ]
    different, same = [], []
    for name, values in _by_label([pin.settings for pin in pins]).items():
        if len(set(values)) > 1:
            different.append([name, *(f"<mark>{_cell(value)}</mark>" for value in values)])
        else:
            same.append([name, *map(_cell, values)])
    shell.table(["Run", *map(str, range(1, len(pins) + 1))], scores + different + same)
    st.caption(
        f"Settings that differ come first and are marked. The last {MOST_PINS} pins are kept."
    )
    st.button("Clear pins", on_click=pins.clear)
