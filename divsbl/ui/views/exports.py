"""Downloads. Each file is made only when its button is pressed, and only in memory."""

from functools import partial

import streamlit as st

from divsbl.media.export import to_bytes
from divsbl.pipelines.engine import cropped
from divsbl.pipelines.outputs import metrics_csv, write_reconstruction
from divsbl.pipelines.recipe import Recipe
from divsbl.pipelines.saved import save_run
from divsbl.pipelines.scene import Scene
from divsbl.pipelines.snippet import snippet
from divsbl.ui import shell
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.results import Runs

_OFFERED = {"signal": (), "audio": ("wav",), "image": ("png",)}
_download = partial(st.download_button, on_click="ignore")


def source_name(recipe: Recipe) -> str:
    """The names of all the files in use, or else that of the sample."""
    names = dict.fromkeys(upload.name for upload in recipe.uploads.values())
    return ", ".join(names) or recipe.source


def export_panel(bench: Workbench, runs: Runs) -> None:
    recipe = bench.recipe
    with st.container(horizontal=True):
        _download(
            "Save this run",
            partial(to_bytes, save_run, recipe, runs, dict(bench.store.changed)),
            f"{recipe.kind}-run.divsbl",
            icon=":material/save:",
            type="primary",
            help="Settings, uploads and results. Reopen it under 'Saved run'.",
        )
        _download(
            "Metrics as CSV",
            partial(_metrics_on_the_same_part, source_name(recipe), runs, bench.window),
            "metrics.csv",
            icon=":material/table:",
        )
    for method, run in runs.items():
        scene = recipe.scene_of(method, bench.scene)
        with st.container(horizontal=True, vertical_alignment="center"):
            st.html(shell.method_name(method), width=190)
            for form in (*_OFFERED[recipe.kind], "csv", "npz", "mat"):
                content = partial(
                    to_bytes, write_reconstruction, scene, run, form, bench.store["level"]
                )
                _download(
                    form.upper(), content, f"{method}.{form}", key=f"download/{method}/{form}"
                )
    where = " Run it in the folder that has your file." if recipe.uploads else ""
    st.caption(f"This program repeats the run.{where}")
    st.code(snippet(recipe, bench.scene), wrap_lines=True)


def _metrics_on_the_same_part(name: str, runs: Runs, window: Scene) -> bytes:
    return metrics_csv(name, {method: cropped(run, window) for method, run in runs.items()})
