"""The Download button. A file is made only when it is asked for, and only in memory."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import streamlit as st

from divsbl.errors import InputError
from divsbl.media.export import ARRAY_FORMATS, to_bytes
from divsbl.pipelines.engine import Reconstruction, cropped, filled_by
from divsbl.pipelines.gaps import GapScene
from divsbl.pipelines.outputs import check_format, metrics_csv, write_reconstruction
from divsbl.pipelines.recipe import MEASUREMENTS, Recipe
from divsbl.pipelines.saved import save_run
from divsbl.pipelines.scene import Scene
from divsbl.solvers.registry import label
from divsbl.ui.shell import as_text
from divsbl.ui.state.workbench import Step, Workbench
from divsbl.ui.views.scores import Runs
from divsbl.ui.work import requests
from divsbl.ui.work.jobs import Size
from divsbl.ui.work.methods import tasks_for

_MEDIA = {"signal": (), "audio": ("wav", "flac"), "image": ("png", "jpg")}
_OF_ALL_METHODS = {"scores": "Scores of all methods (CSV)", "run": "Saved run, to reopen here"}
_KEY = "download"
_UNASKED_SECONDS = 4  # a full size that takes longer waits for a click
_LONGEST_STEM = 60


def source_name(recipe: Recipe) -> str:
    """The names of all the files in use, or else that of the sample."""
    names = dict.fromkeys(upload.name for upload in recipe.uploads.values())
    return ", ".join(names) or recipe.source


def extent(scene: Scene) -> str:
    """How much of a picture, a sound or a signal the scene covers."""
    if scene.kind == "image":
        return f"{scene.shape[1]} × {scene.shape[0]} pixels"
    if scene.rate:
        return f"{scene.shape[0] / scene.rate:.2f} s at {scene.rate / 1000:g} kHz"
    return f"{scene.shape[0]:,} values"


def download_button(bench: Workbench, runs: Runs, shown: str) -> Callable[[], None]:
    """Draw the button. Return what fills its menu, which may wait, and so comes last on a page."""
    if bench.store["view"] == "export" and _KEY not in st.session_state:
        st.session_state[_KEY] = True
    menu = st.popover("Download", icon=":material/download:", key=_KEY, on_change="rerun")

    def fill() -> None:
        if menu.open:
            with menu, st.container(width=300):
                try:
                    _menu(bench, runs, shown)
                except InputError as error:
                    st.error(as_text(error))

    return fill


def _menu(bench: Workbench, runs: Runs, shown: str) -> None:
    recipe, names = bench.recipe, list(runs)
    forms = [*_MEDIA[bench.kind], "csv", "npz", "mat", *_OF_ALL_METHODS]
    form = st.selectbox("Format", forms, format_func=lambda f: _OF_ALL_METHODS.get(f, f.upper()))
    if form == "run":
        content = partial(to_bytes, save_run, recipe, runs, dict(bench.store.changed))
        _save(recipe, "run.divsbl", content, "The settings, your files and every result.")
    elif form == "scores":
        window, scene = bench.window, bench.scene
        covers = extent(scene) if window is scene else f"{extent(window)} of {extent(scene)}"
        content = partial(_scores, source_name(recipe), runs, window, covers)
        _save(recipe, "scores.csv", content, f"A row for each method, scored on {covers}.")
    else:
        method, has_gaps = shown, isinstance(bench.scene, GapScene)
        if not has_gaps or any(filled_by(run) != "repair" for run in runs.values()):
            method = st.selectbox("Method", names, names.index(shown), format_func=label)
        scene, run = _at_chosen_size(bench, runs[method], method)
        check_format(scene, form)
        holds = extent(scene)
        if form in ARRAY_FORMATS:
            holds = f"{scene.shape[0]:,} rows" + ("" if bench.kind == "signal" else f", {holds}")
        if run is not None:
            made_by = filled_by(run) if has_gaps else method
            content = partial(
                to_bytes, write_reconstruction, scene, run, form, bench.store["level"]
            )
            _save(
                recipe, f"{made_by}.{form}", content, f"The estimate by {label(made_by)}: {holds}."
            )


def _at_chosen_size(
    bench: Workbench, run: Reconstruction, method: str
) -> tuple[Scene, Reconstruction | None]:
    """The full size comes first. Its result is None until it has been computed."""
    scene, full = bench.recipe.scene_of(method, bench.scene), _full_size(bench, method)
    if full is None or math.prod(full.scene.shape) <= math.prod(scene.shape):
        return scene, run
    sizes = [f"Full size: {extent(full.scene)}", f"As shown: {extent(scene)}"]
    if st.radio("Size", sizes, label_visibility="collapsed") != sizes[0]:
        return scene, run
    (task,) = tasks_for(bench, [full])
    task = replace(task, title=f"{label(method)} at full size")
    is_known = bench.results.get(task.key) is not None
    if is_known or requests.total_duration([task]).seconds < _UNASKED_SECONDS:
        task = replace(task, size=Size.SHORT)
    return full.scene, requests.compute(_KEY, task, ask="Compute it", place=bench.place)


def _full_size(bench: Workbench, method: str) -> Step | None:
    with suppress(InputError):  # as when the whole file has a gap that the excerpt lacks
        if bench.recipe.source != MEASUREMENTS:
            return bench.steps(bench.recipe.changing({"whole": True, "methods": method}))[0]
    return None


def _save(recipe: Recipe, ending: str, content: Callable[[], bytes], holds: str) -> None:
    first = next((PurePath(upload.name).stem for upload in recipe.uploads.values()), recipe.source)
    save_button(first, ending, content, holds)


def save_button(stem: str, ending: str, content: Callable[[], bytes], holds: str) -> None:
    name = re.sub(r"[^\w.+-]+", "-", f"{stem[:_LONGEST_STEM]}-{ending}").lstrip(".-")
    st.caption(as_text(holds))
    st.download_button(
        as_text(f"Save {name}"), content, name, on_click="ignore", type="primary", width="stretch"
    )


def _scores(name: str, runs: Runs, window: Scene, covers: str) -> bytes:
    return metrics_csv(name, {method: cropped(run, window) for method, run in runs.items()}, covers)
