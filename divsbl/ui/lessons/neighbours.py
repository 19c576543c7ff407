"""Tiles that are recovered together do better than tiles recovered alone."""

from dataclasses import dataclass

import numpy as np

from divsbl.arrays import Floats
from divsbl.media.samples import PICTURES, sample_array
from divsbl.pipelines.engine import Reconstruction, Solver, recover
from divsbl.pipelines.image import ImageLayout, ImageScene
from divsbl.plots.photos import cropped_to, photos_and_errors
from divsbl.problems.sensing import Sensing
from divsbl.settings import Settings, setting
from divsbl.solvers.registry import label
from divsbl.ui.components.chart import chart
from divsbl.ui.lessons.lesson import Lesson, keywords, sensing_setting
from divsbl.ui.work.requests import result_of

_METHODS = ("divsbl", "linear", "joint")
_LAYOUT = ImageLayout(grey=True, size=80, tile=16)


@dataclass(frozen=True, kw_only=True)
class Controls(Settings):
    picture: str = setting("astronaut", "Picture", "It is shown small and grey.", choices=PICTURES)
    sample_rate: float = sensing_setting("sample_rate", 0.4)
    snr: float = sensing_setting("snr", 30.0)
    seed: int = sensing_setting("seed", 0)


def _recovered(scene: ImageScene, method: str) -> Reconstruction:
    solver = Solver.create(method, {"block_size": scene.block_size})
    return result_of(
        ("lesson", scene.key, solver),
        f"Running {label(method)}",
        lambda report: recover(scene, solver, progress=lambda done, _: report(done, scene.count)),
    )


def _runs(controls: Controls) -> tuple[ImageScene, dict[str, Reconstruction]]:
    picture = cropped_to(sample_array(controls.picture), 1)
    scene = ImageScene(picture, Sensing.pick(vars(controls)), _LAYOUT)
    return scene, {method: _recovered(scene, method) for method in _METHODS}


def seam_ratio(error: Floats, tile: int) -> float:
    """How much the error jumps across the tiles' borders, over how much it does inside them."""
    jumps = np.diff(error, axis=0) ** 2 + np.diff(error.T, axis=0) ** 2
    on_border = np.arange(1, len(error)) % tile == 0
    return float(np.sqrt(jumps[on_border].mean() / jumps[~on_border].mean()))


def draw(controls: Controls) -> None:
    scene, runs = _runs(controls)
    best = max(runs, key=lambda method: runs[method].metrics["psnr"])
    chart(
        photos_and_errors(scene.truth, runs, _LAYOUT.tile),
        f"Each of the {scene.count} tiles is measured alone, and all methods get the same "
        f"measurements. Brighter errors are larger. **{label(best)}** is the most accurate here.",
        name="tiles",
    )


def answer(controls: Controls) -> str:
    scene, runs = _runs(controls)
    psnr = {method: run.metrics["psnr"] for method, run in runs.items()}
    seams = {m: seam_ratio(run.estimate - scene.truth, _LAYOUT.tile) for m, run in runs.items()}
    lead = "**Yes.**" if psnr["linear"] > psnr["divsbl"] else "**Not here.**"
    return (
        f"{lead} The filter has {psnr['linear']:.1f} dB and DivSBL {psnr['divsbl']:.1f} dB. DivSBL "
        f"learns each prior from {scene.m} numbers; the filter learns one from "
        f"{scene.m * scene.count:,}. The joint method has {psnr['joint']:.1f} dB. At the tiles' "
        f"borders its error jumps {seams['joint']:.1f} times as much as inside them, and the "
        f"filter's {seams['linear']:.1f} times."
    )


def code(controls: Controls) -> str:
    return f"""
picture = divsbl.load_sample("{controls.picture}")
side = min(picture.shape[:2])
square = picture[:side, (picture.shape[1] - side) // 2 :][:, :side]
layout = dict({keywords(_LAYOUT, "grey", "size", "tile")})
sensing = dict({keywords(controls, "sample_rate", "snr", "seed")})
for method in {_METHODS}:
    run = divsbl.reconstruct(square, method, **layout, **sensing)
    print(method, f"PSNR {{run.metrics['psnr']:.1f}} dB")
"""


LESSON = Lesson(
    title="What neighbours know",
    idea="DivSBL starts each tile from nothing. The **linear** filter learns from all tiles which "
    "waves are usually strong. The **joint** method also lets an edge run on into the next tile. "
    "Neither is from the paper.",
    terms=("Tile", "PSNR", "M/N", "Prior"),
    formula=r"""
The linear filter fits one variance $\gamma_k$ to each cosine wave $k$, from all tiles together.
Every tile is then the same matrix times its measurements:

$$
\hat x = \Gamma \Phi^\top (\sigma^2 I + \Phi \Gamma \Phi^\top)^{-1} y, \qquad
\Gamma = \mathrm{diag}(\gamma)
$$

The joint method repeats two steps. It makes each tile agree with its measurements. Then it removes
noise from the whole picture, in small windows that cross the tiles' borders, keeping a coefficient
when it and its neighbours are large.
""",
    settings=Controls,
    draw=draw,
    exercise="Lower the sample rate to 0.15. Can one linear filter, the same for every tile, beat "
    "DivSBL?",
    set_up={"sample_rate": 0.15},
    answer=answer,
    code=code,
)
