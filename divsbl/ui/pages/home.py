"""The Home page: a photo coming back, a place to drop one's own, and DivSBL on a signal."""

import math
from dataclasses import dataclass

import streamlit as st

from divsbl.errors import InputError
from divsbl.media.identify import file_format, identify, refuse_if_known
from divsbl.media.samples import sample_array
from divsbl.media.source import opened
from divsbl.pipelines.api import make_scene
from divsbl.pipelines.engine import Reconstruction, Solver, recover
from divsbl.pipelines.image import ImageLayout, ImageScene
from divsbl.pipelines.scene import Scene
from divsbl.plots.photos import cropped_to, photo
from divsbl.plots.style import heading
from divsbl.problems.sensing import Sensing
from divsbl.problems.synthetic import KINDS, generate_signal
from divsbl.settings import Settings, setting, specs
from divsbl.ui import shell
from divsbl.ui.components.chart import chart
from divsbl.ui.controls import uploads
from divsbl.ui.lessons.lesson import TERMS, trial_seed
from divsbl.ui.state.address import adopt, link_parameters
from divsbl.ui.state.store import Store, hand_over
from divsbl.ui.views.result_view import result_view
from divsbl.ui.work.jobs import Size
from divsbl.ui.work.requests import result_of

_PHOTO_NAMES = {"chelsea": "Cat", "coffee": "Coffee", "astronaut": "Astronaut"}
_PHOTO_WIDTH, _PHOTO_SHAPE = 288, 2 / 3
_PAGE_FOR = {"image": "Image", "audio": "Audio", "table": "Signal"}
_WAYS_IN = {
    "Teach it": ("Short lessons: predict, try, see the answer.", {"Learn": "Start the lessons"}),
    "Tune it": (
        "Compare methods, sweep any option, rerun the paper.",
        {"Signal": "Signal", "Tune": "Tune", "Experiments": "Experiments"},
    ),
}


@dataclass(frozen=True, kw_only=True)
class PhotoSettings(Settings):
    photo: str = setting("chelsea", "Photo", "A bundled picture.", choices=tuple(_PHOTO_NAMES))
    kept: int = setting(
        15, "Pixels kept (%)", "The others are thrown away at random.", low=2, high=60
    )


_SPECS = specs(PhotoSettings) | {
    name: specs(Sensing)[name] for name in ("sample_rate", "snr", "seed")
}


def show() -> None:
    with shell.page("Home"):
        store = Store("home", _SPECS)
        adopt(link_parameters(), store)
        shell.publish(store)
        st.title("Throw most of it away. Get it back.", anchor=False)
        st.markdown(
            "**DivSBL Explorer** recovers pictures, sounds and signals from fewer measurements "
            "than they have values."
        )
        left, right = st.container(key="home").columns([6, 5], gap="medium")
        # Everything that needs no solver is drawn first: on a first launch, they must compile.
        _ways_in()
        with left:
            _photo_example(store)
        with right:
            _signal_example(store)


def _recovered(scene: Scene, method: str) -> Reconstruction:
    solver = Solver.create(method, {"block_size": scene.block_size})
    size = Size.SMALL if scene.count == 1 else Size.SHORT
    return result_of(
        ("home", scene.key, solver),
        "Recovering…",
        lambda _: recover(scene, solver, details=scene.count == 1),
        size,
    )


def _photo_example(store: Store) -> None:
    before, after = st.container(key="photos").columns(2, gap="xsmall")
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        kept = store.control("kept")
        name = store.choose(
            "photo", list(_PHOTO_NAMES), st.pills, _PHOTO_NAMES.__getitem__, required=True
        )
    st.caption(
        "The right picture is computed from the dots alone, as you drag. Joint is this project's "
        f"method, not the paper's. PSNR {TERMS['PSNR']}"
    )
    sensing = Sensing(sensing="missing", sample_rate=kept / 100, snr=math.inf)
    picture = cropped_to(sample_array(name), _PHOTO_SHAPE)
    scene = ImageScene(picture, sensing, ImageLayout(size=_PHOTO_WIDTH))
    with before:
        chart(photo(scene.damaged(), f"<b>{kept}% of the pixels</b>"), name="kept pixels")
    with after:
        run = _recovered(scene, "joint")
        title = heading("joint", f"PSNR {run.metrics['psnr']:.1f} dB")
        chart(photo(run.estimate, title, smooth=True), name="recovered photo")


def _take(name: str, content: bytes) -> str:
    """Pass a file on to the page that reads its kind."""
    page = _PAGE_FOR.get(identify(content))
    if page is None:
        with opened(content) as file:
            refuse_if_known(file_format(file))
        raise InputError(
            "This is not a picture, a sound or a table of numbers. "
            "Try a JPEG, HEIC, M4A, WAV or CSV file."
        )
    if page == "Signal":  # its uploader for one signal is not drawn beside those for Φ and y
        hand_over("signal", source=KINDS[0])
    uploads.hand_file(f"{page.lower()}/file", name, content)
    return page


def _links(links: dict[str, str]) -> None:
    with st.container(horizontal=True, gap="xxsmall"):
        for page, words in links.items():
            path, icon = shell.PAGES[page]
            st.page_link(path, label=f":primary[**{words}**]", icon=f":material/{icon}:")


def _ways_in() -> None:
    first, *others = st.container(key="ways-in").columns([4, 3, 3])
    with first.container(key="own-file", gap="xsmall"):
        label = "**Try your own.** Drop a photo, a voice memo or a table of numbers."
        uploads.receive(st.file_uploader, label, "home/file", _take)
        _links({"Image": "Pictures", "Audio": "Sounds", "Repair": "Repair"})
    for column, (title, (text, links)) in zip(others, _WAYS_IN.items(), strict=True):
        with column.container(border=True, gap="xsmall", height="stretch"):
            st.markdown(f"**{title}.** {text}")
            _links(links)


def _signal_example(store: Store) -> None:
    figure = st.container()
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        store.control("sample_rate")
        st.button(
            "Another signal",
            icon=":material/casino:",
            on_click=lambda: store.update({"seed": trial_seed(store["seed"], 1)}),
        )
    truth = generate_signal(seed=store["seed"])
    scene = make_scene(truth, store.changed)
    st.caption(
        f"**DivSBL** (Zhang, Zhu and Xia, NeurIPS 2024) finds {scene.n} values from {scene.m} "
        "noisy mixtures. It learns how large each is (γ), and how those in a block move together."
    )
    with figure:
        result_view(
            {"divsbl": _recovered(scene, "divsbl").pieces[0]}, truth, height=270, caption=""
        )
