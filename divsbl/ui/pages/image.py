"""The Image page."""

from typing import cast

import streamlit as st

from divsbl.arrays import Floats
from divsbl.media.samples import PICTURES
from divsbl.pipelines import sharpening
from divsbl.pipelines.engine import Reconstruction, cropped
from divsbl.pipelines.image import ImageScene
from divsbl.solvers.registry import find, label
from divsbl.ui import shell
from divsbl.ui.controls import sidebar as controls
from divsbl.ui.controls.uploads import receive, use_as_source
from divsbl.ui.state import visitor
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views import picture_views, results
from divsbl.ui.views.exports import source_name
from divsbl.ui.views.inspector import inspect, piece_picker
from divsbl.ui.views.media_page import file_notes, measured_by, plural
from divsbl.ui.views.scores import scores

_SOURCES = {"pagoda": "Pagoda"} | {name: name.title() for name in PICTURES} | {"chelsea": "Cat"}
_PROTOCOLS = {"tiles": "Tiles", "columns": "Columns (the paper's)"}
_CHANNELS = ("Brightness", "Red − blue", "Magenta − green")
_SIZES = (32, 64, 128, 160, 256, 384, 512, 768, 1024, 1536, 2048)
_LARGEST_WINDOW = 256


def show() -> None:
    results.data_page("image", _sidebar, _body)


def _body(bench: Workbench) -> None:
    scene, window = cast(ImageScene, bench.scene), cast(ImageScene, bench.window)
    summary = _summary(bench, scene)
    offer, status = results.heading(bench, "Image", summary)
    waiting = st.empty()
    # The last pictures stay on screen during a rerun, so only new data needs a preview.
    is_new = visitor.current().screen.get("image/drawn") != bench.recipe.data_key

    def preview(done: dict[str, Reconstruction], running: str, canvas: Floats | None) -> None:
        if is_new:
            with waiting.container():
                picture_views.preview(_so_far(window, done, running, canvas))

    runs = results.run_methods(bench, status, summary, preview)
    waiting.empty()
    visitor.current().screen["image/drawn"] = bench.recipe.data_key

    compared = {method: cropped(run, window) for method, run in runs.items()}
    index = _inspected_piece(bench, scene, window)
    picture_views.gallery(bench, window, compared, index)
    with st.container():
        if bench.store["uncertainty"]:
            picture_views.map_verdicts(window, compared)
    large = _large_run(scene, runs)
    left, right = st.container(key="picture-split").columns([2, 1], gap="medium")
    with left:
        replayed = _has_rounds(scene, large) and bench.store["sharpen"]
        picture_views.wipe(bench, scene, window, large, replayed)
    with right:
        _explain_gallery(bench, scene, window)
        _explain_large_picture(bench, scene, window, large)
    scores(compared)

    top, left_edge = scene.corner(index)
    noun = scene.protocol.removesuffix("s")
    piece_picker(bench, index, f"at x = {left_edge}, y = {top}", noun, _CHANNELS[: scene.channels])
    inspect(bench, runs, index)
    results.offer_whole(bench, offer)


def _so_far(
    window: ImageScene, done: results.Runs, running: str, canvas: Floats | None
) -> dict[str, Floats]:
    estimates = {shell.method_name(method): run.estimate for method, run in done.items()}
    if canvas is not None:
        estimates[f"{shell.method_name(running)} …"] = canvas
    titled = {"<b>Original</b>": window.truth}
    for title, estimate in estimates.items():
        is_cut = estimate.shape == window.truth.shape
        titled[title] = estimate if is_cut else estimate[window.region]
    return titled


def _inspected_piece(bench: Workbench, scene: ImageScene, window: ImageScene) -> int:
    """The chosen piece, or else the one in the middle of the window."""
    if bench.store["piece"] is not None:
        return int(min(bench.store["piece"], scene.count - 1))
    y, x = ((span.start + span.stop) / 2 for span in window.region)
    return scene.patch_at(y, x) * scene.channels


def _large_run(scene: ImageScene, runs: results.Runs) -> Reconstruction | None:
    """The joint method's run, or else the best of those that covered all of the picture."""
    covering = [run for run in runs.values() if run.estimate.shape == scene.truth.shape]
    return runs.get("joint") or min(covering, key=lambda run: run.nmse, default=None)


def _has_rounds(scene: ImageScene, run: Reconstruction | None) -> bool:
    if run is None or not find(run.method).takes_scene:
        return False
    return run.metrics["rounds"] > 1 and scene.truth.size <= sharpening.MOST_VALUES


def _explain_gallery(bench: Workbench, scene: ImageScene, window: ImageScene) -> None:
    part = "the picture" if window is scene else "the yellow window"
    if bench.store["uncertainty"]:
        maps = "how unsure it is of each pixel (the posterior standard deviation)"
    else:
        maps = "each pixel's error, as a share of full brightness"
    st.caption(
        f"**Above,** each method recovers {part} from the same measurements. More dB is better. "
        f"Under each is {maps}. Click a {scene.protocol.removesuffix('s')} to inspect it."
    )
    bench.store.control("uncertainty")


def _explain_large_picture(
    bench: Workbench, scene: ImageScene, window: ImageScene, run: Reconstruction | None
) -> None:
    if run is None:
        sentences = ["Add Joint under Methods to recover all of the large picture."]
    else:
        sentences = [
            f"**The large picture** is recovered by {label(run.method)}. Drag the white line to "
            "compare."
        ]
    if window is not scene:
        sentences.append("Move the yellow window to compare the methods elsewhere.")
    if max(scene.truth.shape[:2]) > picture_views.WIPE_SIDE:
        sentences.append(f"Shown at {picture_views.WIPE_SIDE:,} pixels; Export has the full size.")
    st.caption(" ".join(sentences))
    if _has_rounds(scene, run):
        bench.store.control("sharpen")


def _summary(bench: Workbench, scene: ImageScene) -> str:
    whole, (height, width) = bench.recipe.data(), scene.truth.shape[:2]
    size = f"{width} × {height}"
    if whole.shape[:2] != (height, width):
        done = "cropped" if bench.store["zoom"] > 1 else "reduced"
        size = f"{done} from {whole.shape[1]} × {whole.shape[0]} to {size}"
    if scene.protocol == "tiles":
        piece = f"{scene.patch[1]} × {scene.patch[0]} tile"
    else:
        piece = f"column of {plural(scene.n, 'pixel')}"
    name = _SOURCES.get(bench.store["source"]) or source_name(bench.recipe)
    colours = "colour" if scene.channels > 1 else "grey"
    return (
        f"{shell.as_text(name)}: {size}, {colours}. {measured_by(scene, piece, 'pixel')} "
        f"{file_notes(bench)}"
    )


def _sidebar(bench: Workbench) -> None:
    store = bench.store
    controls.source_picker(bench, _SOURCES)
    take = use_as_source(bench, lambda _: {})
    with shell.upload_area():
        receive(
            st.file_uploader,
            "Use your own picture",
            "image/file",
            take,
            help="JPEG, PNG, HEIC, TIFF, WebP, GIF, BMP or AVIF.",
        )
    takes_all = bench.recipe.takes_all
    store.choose(
        "size",
        sorted({*_SIZES, store["size"]}),
        st.select_slider,
        then=lambda: store.reset("piece"),
        label="Size (pixels)",
        help="The picture's longer side. A larger picture is shrunk to this first.",
        disabled=takes_all,
    )
    controls.main_controls(store)
    with st.container():
        if st.toggle("Use the camera"):
            receive(st.camera_input, "Take a picture", "image/camera", take)
    with st.expander("Window, tiles and crop"):
        _window_control(bench)
        store.choose(
            "protocol",
            list(_PROTOCOLS),
            st.radio,
            _PROTOCOLS.__getitem__,
            then=lambda: store.reset("piece"),
        )
        store.control("tile", disabled=store["protocol"] != "tiles")
        store.control("grey")
        store.control("zoom", step=0.25, disabled=takes_all)
        for name in ("across", "down"):
            store.control(name, disabled=takes_all or store["zoom"] == 1)
    controls.further_controls(bench)


def _window_control(bench: Workbench) -> None:
    store = bench.store
    store.choose(
        "window",
        sorted({*range(32, _LARGEST_WINDOW + 1, 32), store["window"]}),
        st.select_slider,
        lambda side: str(side) if side <= _SIZES[-1] else "all",
        help="The side of the square in which the methods are compared. Larger is slower.",
        disabled=store["whole"],
    )
