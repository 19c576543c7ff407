"""The Image page's two views: the methods side by side in the window, and the large picture."""

from collections.abc import Callable, Hashable
from typing import Any

import streamlit as st

from divsbl.arrays import Floats, ceil_div
from divsbl.pipelines.engine import Reconstruction
from divsbl.pipelines.image import ImageScene
from divsbl.pipelines.sharpening import estimates_by_round
from divsbl.plots import pictures
from divsbl.plots.style import TRUTH, colour
from divsbl.problems.metrics import psnr
from divsbl.problems.uncertainty import map_quality
from divsbl.solvers.registry import label
from divsbl.ui import shell
from divsbl.ui.compat import served
from divsbl.ui.components import mount, number_in
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.results import Runs
from divsbl.ui.work.jobs import Report
from divsbl.ui.work.requests import result_of

WIPE_SIDE = 2048
_PREVIEW_SIDE, _PREVIEW_WIDTH = 400, 120  # the picture's own pixels, and those on the page
# A map is of use if it is within this factor of the error, and is large where the error is.
_FAIR_SIZE, _FAIR_AGREEMENT = 2.0, 0.3


def _address(content: bytes, name: str) -> str:
    return served(content, "image/png", name)


def _remembered(bench: Workbench, name: str, key: Hashable, draw: Callable[[], Floats]) -> str:
    """The address of a large picture, which is encoded only once."""
    content = bench.results.remember(
        bench.key("png", name, key), lambda: pictures.png(draw(), WIPE_SIDE)
    )
    return _address(content, name)


def preview(titled: dict[str, Floats]) -> None:
    """Plain pictures under HTML titles, for while the methods are still running."""
    row = st.container(horizontal=True)
    for title, picture in titled.items():
        small = pictures.png(pictures.thinned(picture, _PREVIEW_SIDE).clip(0, 1))
        column = row.container(width=_PREVIEW_WIDTH)
        column.html(f"<small>{title}</small>")
        column.image(small, width="stretch", output_format="PNG")


def gallery(bench: Workbench, window: ImageScene, runs: Runs, index: int) -> None:
    """`runs` are cut to the window. A click chooses the piece to inspect."""
    top, left = (span.start for span in window.region)
    piece_top, piece_left = window.corner(index)
    key = bench.key("gallery", window.key, bench.store["uncertainty"], *_solvers(bench, runs))
    drawn = bench.results.remember(
        key, lambda: _draw_gallery(window, runs, bench.store["uncertainty"])
    )
    original = {"title": "Original", "colour": TRUTH, "note": _size(window.truth)}
    panels = [original | {"picture": _address(drawn["original"], "original")}]
    for method, run in runs.items():
        heat = drawn["maps"].get(method)
        panels.append(
            {
                "title": label(method),
                "colour": colour(method),
                "note": f"{run.metrics['psnr']:.1f} dB" + _yardstick_note(window, method),
                "picture": _address(drawn["pictures"][method], method),
                "map": _address(heat, f"{method} map") if heat else "",
            }
        )

    def choose(point: Any) -> None:
        y, x = number_in(point, "y") + top, number_in(point, "x") + left
        channel = index % window.channels
        bench.store.update({"piece": window.patch_at(y, x) * window.channels + channel})

    data = {
        "width": window.truth.shape[1],
        "height": len(window.truth),
        "panels": panels,
        "piece": {
            "x": piece_left - left,
            "y": piece_top - top,
            "height": window.patch[0],
            "width": window.patch[1],
        },
        "scale": {
            "title": "Uncertainty" if bench.store["uncertainty"] else "Error",
            "top": f"{drawn['top']:.2g}",
            "colours": pictures.HEAT_COLOURS,
        },
    }
    mount("gallery", data, key="gallery", on={"chosen": choose})


def _solvers(bench: Workbench, runs: Runs) -> list[Hashable]:
    """What tells these runs from others. A saved run may have other results for the same solver."""
    recipe = bench.recipe
    return [(recipe.solver(method), run.nmse) for method, run in runs.items()]


def _draw_gallery(window: ImageScene, runs: Runs, uncertainty: bool) -> dict[str, Any]:
    maps = {}
    for method, run in runs.items():
        if not uncertainty:
            maps[method] = pictures.error_map(run.estimate, window.truth)
        elif run.std is not None:
            maps[method] = pictures.uncertainty_map(run.std)
    # Without a prior the error is so large that it would leave every other map black.
    compared = [values for method, values in maps.items() if method != "least-norm"]
    top = pictures.scale_top(compared or maps.values())
    return {
        "original": pictures.png(window.truth),
        "pictures": {method: pictures.png(run.estimate) for method, run in runs.items()},
        "maps": {method: pictures.png(pictures.heat(maps[method], top)) for method in maps},
        "top": top,
    }


def _size(picture: Floats) -> str:
    return f"{picture.shape[1]} × {len(picture)} pixels"


def _yardstick_note(scene: ImageScene, method: str) -> str:
    if method != "least-norm":
        return ""
    return ", as measured" if scene.operator_type.keeps_samples else ", no prior"


def map_verdicts(window: ImageScene, runs: Runs) -> None:
    """Say how far each uncertainty map can be trusted, by comparing it with the real error."""
    rows = []
    for method, run in runs.items():
        if run.std is None:
            continue
        quality = map_quality(run.std, run.estimate, window.truth)
        fair = 1 / _FAIR_SIZE <= quality.size <= _FAIR_SIZE and quality.agreement >= _FAIR_AGREEMENT
        rows.append(
            [
                shell.method_name(method),
                f"{quality.coverage:.0%}",
                f"{quality.size:.1f} ×",
                f"{quality.agreement:.2f}",
                "Fair" if fair else "<b>Unreliable</b>",
            ]
        )
    if rows:
        shell.table(["Map of", "Inside 95% interval", "Size", "Agreement", "Verdict"], rows)
        st.caption(
            "Each map is checked against the real error in this window. Size is the map's over the "
            "error's, and should be 1. Agreement is their rank correlation: 1 if the map is "
            "brightest where the error is, and 0 if the two are unrelated."
        )


def wipe(
    bench: Workbench,
    scene: ImageScene,
    window: ImageScene,
    run: Reconstruction | None,
    with_rounds: bool,
) -> None:
    """The large picture as `run` recovered it, beside the original and under the window."""
    original = _remembered(bench, "large original", None, lambda: scene.truth)
    before = [{"title": "Original", "picture": original}]
    if scene.operator_type.keeps_samples:
        damaged = _remembered(bench, "damaged", None, lambda: scene.damaged().clip(0, 1))
        before.insert(0, {"title": "As measured", "picture": damaged})
    after, rounds = None, []
    if run is not None:
        solved = _solvers(bench, {run.method: run})[0]
        after = {
            "title": f"{label(run.method)}, {run.metrics['psnr']:.1f} dB",
            "picture": _remembered(bench, "large estimate", solved, lambda: run.estimate),
        }
        if with_rounds:
            rounds = [*_rounds(bench, scene, run), after]

    def move(centre: Any) -> None:
        shares = {f"window_{axis}": round(number_in(centre, axis, 1.0), 4) for axis in "xy"}
        bench.store.update({**shares, "piece": None})

    data = {
        "width": scene.truth.shape[1],
        "height": len(scene.truth),
        "before": before,
        "after": after,
        "rounds": rounds,
        "window": None if window is scene else _window_box(scene, window),
    }
    mount("wipe", data, key="wipe", on={"moved": move})


def _window_box(scene: ImageScene, window: ImageScene) -> dict[str, int]:
    """In pixels, with the tiles at the picture's edges at their full, padded size."""
    down, across = scene.patch
    rows, columns = window.region
    return {
        "x": columns.start,
        "y": rows.start,
        "width": ceil_div(columns.stop - columns.start, across) * across,
        "height": ceil_div(rows.stop - rows.start, down) * down,
        "stepX": across,
        "stepY": down,
        "paddedWidth": scene.cutting.columns * across,
        "paddedHeight": scene.cutting.rows * down,
    }


def _rounds(bench: Workbench, scene: ImageScene, run: Reconstruction) -> list[dict[str, str]]:
    solver = bench.recipe.solver(run.method)

    def draw(_: Report) -> list[tuple[float, bytes]]:
        clipped = (estimate.clip(0, 1) for estimate in estimates_by_round(scene, solver))
        return [(psnr(picture, scene.truth), pictures.png(picture)) for picture in clipped]

    drawn = result_of(bench.key("rounds", solver), "Recording the rounds", draw)
    return [
        {
            "title": f"Round {number}, {decibels:.1f} dB",
            "picture": _address(content, f"round {number}"),
        }
        for number, (decibels, content) in enumerate(drawn, 1)
    ]
