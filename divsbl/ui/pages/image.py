"""The Image page."""

from typing import cast

import numpy as np
import streamlit as st

from divsbl.media.samples import PICTURES
from divsbl.pipelines.engine import cropped
from divsbl.pipelines.image import ImageScene
from divsbl.plots.coefficients import Axis
from divsbl.solvers.registry import label
from divsbl.solvers.repair.trial import counted
from divsbl.ui import shell
from divsbl.ui.controls import sidebar as controls
from divsbl.ui.controls.examples import Examples, example_picker
from divsbl.ui.controls.uploads import upload_or_record, use_as_source
from divsbl.ui.state.store import AUTO, UNLABELLED
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views import picture_views, results
from divsbl.ui.views.exports import download_button, source_name
from divsbl.ui.views.further import further_views, piece_picker
from divsbl.ui.views.media_page import file_notes, measured_by, run_with_preview
from divsbl.ui.views.result_view import how_to_read, methods_to_show, result_view
from divsbl.ui.views.scores import Runs, ranking, scores

_SOURCES = {"pagoda": "Pagoda"} | {name: name.title() for name in PICTURES} | {"chelsea": "Cat"}
_PROTOCOLS = {"tiles": "Tiles", "columns": "Columns (the paper's)"}
_CHANNELS = ("Brightness", "Red − blue", "Magenta − green")
_SIZES = (32, 64, 128, 160, 256, 384, 512, 768, 1024, 1536, 2048)
_LARGEST_WINDOW, _NO_WINDOW = 256, 10**6
_FEW_ROUNDS, _MORE_ROUNDS = 5, (10, 50)
_DETAIL = Axis("Fineness of detail, from coarse to fine", is_spectrum=True)
EXAMPLES: Examples = {
    "Mixtures": {"source": "pagoda", "sensing": "gaussian"},
    "Missing pixels": {"source": "chelsea", "sensing": "missing", "sample_rate": 0.3},
    "MRI": {
        "source": "head",
        "sensing": "mri",
        "sample_rate": 0.35,
        "methods": "divsbl,joint,tv",
        "window": _NO_WINDOW,
        "beside": "joint",
    },
}


def show() -> None:
    results.data_page("image", _sidebar, _body)


def _body(bench: Workbench) -> None:
    scene, window = cast(ImageScene, bench.scene), cast(ImageScene, bench.window)
    summary, index = _summary(bench, scene), _inspected_piece(bench, scene, window)
    offer, status = results.heading(bench, "Image", summary)
    toolbar = st.container(horizontal=True, vertical_alignment="center", key="toolbar")
    lead = st.container(key="lead").empty()

    def preview() -> None:
        with lead:
            picture_views.first_row(bench, {}, {}, index, "preview")

    runs = run_with_preview(bench, status, summary, preview, index)
    compared = {method: cropped(run, window) for method, run in runs.items()}
    with toolbar:
        shown = {method: runs[method] for method in methods_to_show(bench.store, runs)}
        first = next(iter(shown))
        fill_downloads = download_button(bench, runs, first)
    with lead:
        picture_views.first_row(bench, shown, compared, index, "pictures")

    left, right = st.container(key="media-split").columns([1, 2], gap="small")
    with left:
        with st.container():
            has_gamma = picture_views.gamma_maps(bench, shown, index)
        with st.container(key="ranking"):
            ranking(compared, note=_ranking_note(bench, scene, compared))
    with right:
        _inside(bench, scene, shown, index, has_gamma)
    own = {
        "estimate": lambda: picture_views.every_method(bench, compared, index),
        "large": lambda: picture_views.large_picture(bench, runs, first),
        "scores": lambda: scores(compared),
    }
    further_views(bench, runs, first, index, own)
    results.offer_whole(bench, offer)
    fill_downloads()


def _inspected_piece(bench: Workbench, scene: ImageScene, window: ImageScene) -> int:
    """The chosen piece, or else the one with most contrast along the middle of the window."""
    if bench.store["piece"] is not None:
        return int(min(bench.store["piece"], scene.count - 1))
    (top, bottom), (left, right) = ((span.start, span.stop) for span in window.region)
    row, first, _ = scene.cutting.locate(scene.patch_at((top + bottom) / 2, left) * scene.channels)
    rows, columns = range(row, row + 1), range(first, (right - 1) // scene.patch[1] + 1)
    brightness = scene.cutting.cut(scene.truth, rows, columns)[:: scene.channels]
    place = int(np.argmax(brightness.std(axis=1)))
    return int(scene.cutting.pieces_at(rows, columns)[place * scene.channels])


def _ranking_note(bench: Workbench, scene: ImageScene, compared: Runs) -> str:
    sentences = []
    if bench.window is not scene:
        names = ", ".join(map(label, bench.recipe.piecewise_methods(scene)))
        sentences.append(
            f"Going piece by piece is slow, so only a window is recovered by {names}. All methods "
            "are scored on it, and a click outside it moves it."
        )
    if scene.sampled is not None and "divsbl" in compared:
        gain = compared["divsbl"].metrics["psnr"] - picture_views.zero_filled_psnr(bench)
        sentences.append(
            f"**DivSBL suits MRI poorly,** as it sees one column at a time: here it is "
            f"{abs(gain):.1f} dB {'better' if gain > 0 else 'worse'} than zero-filling."
        )
    return " ".join(sentences)


def _inside(bench: Workbench, scene: ImageScene, shown: Runs, index: int, has_gamma: bool) -> None:
    (top, left), noun = scene.corner(index), scene.protocol.removesuffix("s")
    piece_picker(bench, index, f"at x = {left}, y = {top}", noun, _CHANNELS[: scene.channels])
    found = {method: bench.piece(run, index) for method, run in shown.items()}
    truth, level = scene.coefficients(index), bench.store["level"]
    result_view(found, truth, level=level, axis=_DETAIL, height=310, caption="")
    with st.container():
        if "divsbl" in shown and noun == "tile" and shown["divsbl"].inference == "passing":
            _more_rounds(bench, shown["divsbl"].metrics["rounds"])
    caption = f"Click a picture to pick a {noun}. {how_to_read(found, truth, axis=_DETAIL)}"
    if has_gamma:
        corner = "top left" if noun == "tile" else "top"
        caption += (
            f" The map has each {noun}'s γ in its place, with coarse detail at its {corner} and "
            "fine detail opposite, so edges and textures light up."
        )
    st.caption(caption)


def _more_rounds(bench: Workbench, rounds: float) -> None:
    store, usual = bench.store, bench.store.specs["divsbl.max_iter"].default
    is_forced = store["divsbl.tol"] == 0
    chosen = store["divsbl.max_iter"] if is_forced else AUTO

    def set_tolerance() -> None:
        store.update({"divsbl.tol": None if store["divsbl.max_iter"] == usual else 0.0})

    with st.container(horizontal=True, vertical_alignment="center", key="rounds"):
        if is_forced:
            st.caption(f"DivSBL was made to run {rounds:.0f} rounds. Watch γ and the error move.")
        elif store["divsbl.adapt_start"] and rounds < _FEW_ROUNDS:
            st.caption(
                f"DivSBL stops after {rounds:.1f} rounds a tile, so **most of this γ is our smooth "
                "start.** See what more rounds do:"
            )
        else:
            st.caption(f"DivSBL runs {rounds:.1f} rounds a tile, on average.")
        store.widget(
            st.segmented_control,
            "divsbl.max_iter",
            lambda _: chosen,
            lambda value: usual if value == AUTO else value,
            set_tolerance,
            options=list(dict.fromkeys([AUTO, *_MORE_ROUNDS, chosen])),
            format_func=lambda value: "Auto" if value == AUTO else f"{value} rounds",
            required=True,
            **UNLABELLED,
        )


def _summary(bench: Workbench, scene: ImageScene) -> str:
    whole, (height, width) = bench.recipe.data(), scene.truth.shape[:2]
    size = f"{width} × {height}"
    if whole.shape[:2] != (height, width):
        done = "cropped" if bench.store["zoom"] > 1 else "reduced"
        size = f"{done} from {whole.shape[1]} × {whole.shape[0]} to {size}"
    if scene.protocol == "tiles":
        piece = f"{scene.patch[1]} × {scene.patch[0]} tile"
    else:
        piece = f"column of {counted(scene.n, 'pixel')}"
    name = _SOURCES.get(bench.store["source"]) or source_name(bench.recipe)
    warning = "" if scene.sampled is None else "**It is a simulation, and not for diagnosis.** "
    colours = "colour" if scene.channels > 1 else "grey"
    return (
        f"{shell.as_text(name)}: {size}, {colours}. {measured_by(scene, piece, 'pixel')} "
        f"{warning}{file_notes(bench)}"
    )


def _sidebar(bench: Workbench) -> None:
    store = bench.store
    controls.source_picker(bench, _SOURCES)
    example_picker(store, EXAMPLES)
    formats = "JPEG, PNG, HEIC, TIFF, WebP, GIF, BMP or AVIF."
    take = use_as_source(bench, lambda _: {})
    upload_or_record("image", "Use your own picture", formats, "Camera", st.camera_input, take)
    controls.main_controls(bench)
    controls.folded("Size, tiles and crop", lambda: _layout_controls(bench))
    controls.further_controls(bench)


def _layout_controls(bench: Workbench) -> None:
    store, takes_all = bench.store, bench.recipe.takes_all
    store.choose(
        "size",
        sorted({*_SIZES, store["size"]}),
        st.select_slider,
        then=lambda: store.reset("piece"),
        label="Size (pixels)",
        help="The picture's longer side. A larger picture is shrunk to this first.",
        disabled=takes_all,
    )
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
    store.choose(
        "window",
        sorted({*range(32, _LARGEST_WINDOW + 1, 32), _NO_WINDOW, store["window"]}),
        st.select_slider,
        lambda side: str(side) if side <= _SIZES[-1] else "all",
        help="The side of the square for methods that go piece by piece. Larger is slower.",
        disabled=store["whole"],
    )
