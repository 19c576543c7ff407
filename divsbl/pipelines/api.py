"""`reconstruct`: the pipelines behind one call."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from divsbl.arrays import real_array
from divsbl.media.audio import Audio
from divsbl.pipelines.audio import AudioLayout, AudioScene
from divsbl.pipelines.engine import Reconstruction, Solver, recover
from divsbl.pipelines.image import ImageLayout, ImageScene
from divsbl.pipelines.scene import SimulatedScene
from divsbl.pipelines.signal import SignalLayout, SignalScene
from divsbl.problems.sensing import Sensing
from divsbl.settings import Settings, specs

LAYOUTS: dict[str, type[Settings]] = {
    "signal": SignalLayout,
    "audio": AudioLayout,
    "image": ImageLayout,
}


def reconstruct(
    data: Audio | ArrayLike,
    method: str = "divsbl",
    *,
    known_noise: bool = False,
    workers: int | None = None,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Reconstruction:
    """Take random, noisy measurements of a signal, a sound or a picture, and recover it.

    Parameters
    ----------
    data : an `Audio`, a signal of shape (N,), or a picture of shape (H, W) or (H, W, 3) in [0, 1].
    known_noise : tell the method the true noise level.
    workers : processes to use; all cores by default. The result does not depend on it.
    options : the method's own options, as for `solve`.
    settings : `sample_rate` (M/N), `snr` (dB, `math.inf` for none), `seed` and `block_size`; for
        a signal `basis`, `first` and `count`; for a sound `frame`, `start`, `duration` and
        `max_hertz`; for a picture `protocol`, `tile`, `grey`, `size`, `zoom`, `across` and `down`.
    """
    scene = make_scene(data, settings)
    rest = settings.keys() - specs(Sensing).keys() - specs(LAYOUTS[scene.kind]).keys()
    chosen = {"block_size": scene.block_size, **{name: settings[name] for name in rest}}
    solver = Solver.create(method, chosen | dict(options or {}), known_noise)
    return recover(scene, solver, workers=workers)


def make_scene(data: Audio | ArrayLike, settings: Mapping[str, Any]) -> SimulatedScene:
    """The scene for any kind of data, from those of `settings` that apply to it."""
    sensing = Sensing.pick(settings)
    if isinstance(data, Audio):
        return AudioScene(data, sensing, AudioLayout.pick(settings))
    array = real_array(data, "data")
    if array.ndim == 1:
        return SignalScene(array, sensing, SignalLayout.pick(settings))
    return ImageScene(array, sensing, ImageLayout.pick(settings))
