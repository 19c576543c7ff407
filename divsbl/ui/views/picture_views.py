"""The Image page's pictures: the recovery, the learned γ, the errors, and the large picture."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, cast

import numpy as np
import streamlit as st

from divsbl.arrays import Floats
from divsbl.pipelines import sharpening
from divsbl.pipelines.engine import Reconstruction
from divsbl.pipelines.image import ImageScene
from divsbl.plots import pictures
from divsbl.plots.kept import as_kept
from divsbl.plots.pictures import SHOWN_SIDE
from divsbl.plots.style import colour
from divsbl.problems.metrics import psnr
from divsbl.problems.uncertainty import map_quality
from divsbl.solvers.registry import find, label
from divsbl.ui import shell
from divsbl.ui.compat import served
from divsbl.ui.components import mount, number_in
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.media_page import variances_of
from divsbl.ui.views.scores import Runs
from divsbl.ui.work.jobs import Report
from divsbl.ui.work.requests import result_of

WIPE_SIDE = 2048
_TALLEST, _TALLEST_MAP = 245, 230  # pixels on the page
# A map is of use if it is within this factor of the error, and is large where the error is.
_FAIR_SIZE, _FAIR_AGREEMENT = 2.0, 0.3


Panel = dict[str, Any]


def _address(content: bytes, name: str) -> str:
    return served(content, "image/png", name)


def _remembered(
    bench: Workbench, name: str, key: Hashable, draw: Callable[[], Floats], side: int = SHOWN_SIDE
) -> str:
    """The address of a picture, which is encoded only once."""
    content = bench.results.remember(
        bench.key("png", name, key, side), lambda: pictures.png(draw().clip(0, 1), side)
    )
    return _address(content, f"{name} {side}")


def _solved(bench: Workbench, run: Reconstruction) -> Hashable:
    """What tells this run from others. A saved run may have other results for the same solver."""
    covered = bench.recipe.scene_of(run.method, bench.scene)
    return bench.recipe.solver(run.method), run.nmse, covered.key


def _gallery(
    bench: Workbench, part: ImageScene, index: int, panels: list[Panel], key: str, **more: Any
) -> None:
    """Pictures of `part` of the scene. A click picks the piece, and brings any window to it."""
    scene, (top, left) = cast(ImageScene, bench.scene), (span.start for span in part.region)
    piece_top, piece_left = scene.corner(index)

    def choose(point: Any) -> None:
        y, x = number_in(point, "y") + top, number_in(point, "x") + left
        piece = scene.patch_at(y, x) * scene.channels + index % scene.channels
        bench.store.update({"piece": piece})
        if piece not in bench.window.indices:
            row, column, _ = scene.cutting.locate(piece)
            across, down = (column + 0.5) / scene.cutting.columns, (row + 0.5) / scene.cutting.rows
            bench.store.update({"window_x": round(across, 4), "window_y": round(down, 4)})

    height, width = scene.patch
    marked = {"x": piece_left - left, "y": piece_top - top, "height": height, "width": width}
    data = {"width": part.shape[1], "height": part.shape[0], "tallest": _TALLEST, "piece": marked}
    mount("gallery", data | more | {"panels": panels}, key=key, on={"chosen": choose})


def _original(bench: Workbench, scene: ImageScene) -> Panel:
    content = bench.results.remember(
        ("png", bench.recipe.data_key), lambda: pictures.png(scene.truth)
    )
    return {"title": "Original", "note": _size(scene), "picture": _address(content, "original")}


def _size(scene: ImageScene) -> str:
    return f"{scene.shape[1]} × {scene.shape[0]}"


def _titled(method: str, note: str) -> Panel:
    return {"title": label(method), "colour": colour(method), "note": note}


def _kept_panels(bench: Workbench, scene: ImageScene) -> list[Panel]:
    share = f"{min(scene.m / scene.n, 1):.0%}"
    kept = {"picture": _remembered(bench, "kept", None, lambda: as_kept(scene))}
    if (sampled := scene.sampled) is None:
        what = "of the pixels" if scene.operator_type.keeps_samples else "as many numbers, mixed"
        return [kept | {"title": "What was kept", "note": f"{share} {what}"}]
    mask = _remembered(bench, "frequencies", None, lambda: sampled.astype(np.float32))
    return [
        {"title": "Kept frequencies", "note": share, "picture": mask, "still": True},
        kept | {"title": "Zero-filled", "note": f"{zero_filled_psnr(bench):.1f} dB"},
    ]


def zero_filled_psnr(bench: Workbench) -> float:
    """In the part on which the methods are scored."""
    window = cast(ImageScene, bench.window)
    return bench.results.remember(
        bench.key("zero-filled", window.key),
        lambda: psnr(window.damaged().clip(0, 1), window.truth),
    )


def first_row(bench: Workbench, runs: Runs, compared: Runs, index: int, key: str) -> None:
    """The original, what was kept, and each of `runs`. `compared` has their scores."""
    scene, window = cast(ImageScene, bench.scene), bench.window
    panels = [_original(bench, scene), *_kept_panels(bench, scene)]
    for method, run in runs.items():
        draw = partial(pictures.in_window, run.estimate, scene.truth, window.region)
        where = "" if window is scene else " in the window"
        panel = _titled(method, f"{compared[method].metrics['psnr']:.1f} dB{where}")
        panels.append(panel | {"picture": _remembered(bench, method, _solved(bench, run), draw)})
    _gallery(bench, scene, index, panels, key)


def gamma_maps(bench: Workbench, runs: Runs, index: int) -> bool:
    """Each run's γ over all of the picture, on one scale. Return whether any has one."""
    scene = cast(ImageScene, bench.scene)
    channel = index % scene.channels

    def draw() -> tuple[dict[str, bytes], float]:
        maps = {}
        for method, run in runs.items():
            covered = bench.recipe.scene_of(method, scene)
            if (gamma := variances_of(run, covered)) is not None:
                maps[method] = pictures.gamma_map(scene.cutting, gamma, covered.indices, channel)
        top = pictures.gamma_top(maps.values())
        return {m: pictures.png(pictures.log_heat(maps[m], top)) for m in maps}, top

    solved = [_solved(bench, run) for run in runs.values()]
    drawn, top = bench.results.remember(bench.key("γ maps", channel, *solved), draw)
    panels = [
        _titled(method, "learned γ")
        | {"picture": _address(content, f"{method} γ"), "file": f"image-gamma-of-{method}.png"}
        for method, content in drawn.items()
    ]
    if panels:
        low, high = (f"{float(f'{end:.1g}'):g}" for end in (top / 10**pictures.GAMMA_DECADES, top))
        scale = {"low": f"γ  {low}", "high": high, "colours": pictures.HEAT_COLOURS}
        _gallery(bench, scene, index, panels, "gamma", scale=scale, tallest=_TALLEST_MAP)
    return bool(panels)


def every_method(bench: Workbench, runs: Runs, index: int) -> None:
    """Each method's picture over a map of its error or uncertainty. `runs` are cut alike."""
    window, unsure = cast(ImageScene, bench.window), bench.store.control("uncertainty")
    key = bench.key("gallery", window.key, unsure, *(_solved(bench, run) for run in runs.values()))
    drawn = bench.results.remember(key, lambda: _draw_gallery(window, runs, unsure))
    original = _address(drawn["original"], "small original")
    panels = [{"title": "Original", "note": _size(window), "picture": original}]
    for method, run in runs.items():
        heat = drawn["maps"].get(method)
        panels.append(
            _titled(method, f"{run.metrics['psnr']:.1f} dB")
            | {
                "picture": _address(drawn["pictures"][method], f"small {method}"),
                "map": _address(heat, f"{method} map") if heat else "",
            }
        )
    what = "Uncertainty" if unsure else "Error"
    scale = {"low": f"{what}  0", "high": f"{drawn['top']:.2g}", "colours": pictures.HEAT_COLOURS}
    _gallery(bench, window, index, panels, "errors", scale=scale)
    if unsure:
        st.caption("Under each picture is how unsure the method is: its standard deviation.")
        _map_verdicts(window, runs)
    else:
        st.caption("Under each picture is each pixel's error, as a share of full brightness.")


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


def _map_verdicts(window: ImageScene, runs: Runs) -> None:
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
            "Each map is checked against the real error. Size is the map's over the "
            "error's, and should be 1. Agreement is their rank correlation: 1 if the map is "
            "brightest where the error is, and 0 if the two are unrelated."
        )


def large_picture(bench: Workbench, runs: Runs, shown: str) -> None:
    """The recovery behind a wipe. A method that has rounds on the whole picture can replay them."""
    scene = cast(ImageScene, bench.scene)
    replayable = [method for method in (shown, *runs) if _has_rounds(scene, runs[method])]
    is_replayed = bool(replayable) and bench.store.control("sharpen")
    run = runs[replayable[0] if is_replayed else shown]
    sides = {"Original": lambda: scene.truth}
    if scene.operator_type.keeps_samples or scene.sampled is not None:
        sides = {"As measured": scene.damaged} | sides
    draw = partial(pictures.in_window, run.estimate, scene.truth, bench.window.region)
    after = {
        "title": f"{label(run.method)}, {run.metrics['psnr']:.1f} dB",
        "picture": _remembered(bench, run.method, _solved(bench, run), draw, WIPE_SIDE),
    }
    data = {
        "width": scene.shape[1],
        "height": scene.shape[0],
        "before": [
            {"title": title, "picture": _remembered(bench, title, None, side, WIPE_SIDE)}
            for title, side in sides.items()
        ],
        "after": after,
        "rounds": [*_rounds(bench, scene, run), after] if is_replayed else [],
    }
    mount("wipe", data, key="wipe")
    st.caption("Drag the white line to compare.")


def _has_rounds(scene: ImageScene, run: Reconstruction) -> bool:
    is_small = scene.truth.size <= sharpening.MOST_VALUES
    return is_small and find(run.method).takes_scene and run.metrics["rounds"] > 1


def _rounds(bench: Workbench, scene: ImageScene, run: Reconstruction) -> list[dict[str, str]]:
    solver = bench.recipe.solver(run.method)

    def draw(_: Report) -> list[tuple[float, bytes]]:
        clipped = (estimate.clip(0, 1) for estimate in sharpening.estimates_by_round(scene, solver))
        return [(psnr(picture, scene.truth), pictures.png(picture)) for picture in clipped]

    drawn = result_of(bench.key("rounds", solver), "Recording the rounds", draw)
    return [
        {
            "title": f"Round {number}, {decibels:.1f} dB",
            "picture": _address(content, f"round {number}"),
        }
        for number, (decibels, content) in enumerate(drawn, 1)
    ]
