"""`reconstruct`: the pipelines behind one call."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from divsbl.arrays import Floats, real_array
from divsbl.media.sound.audio import Audio
from divsbl.pipelines.audio import AudioLayout, AudioScene, AudioWindow
from divsbl.pipelines.engine import Reconstruction, Solver, fill_gaps, recover
from divsbl.pipelines.gaps import GapScene
from divsbl.pipelines.image import ImageLayout, ImageScene, ImageWindow
from divsbl.pipelines.scene import Scene
from divsbl.pipelines.signal import SignalLayout, SignalScene
from divsbl.problems.sensing import Sensing
from divsbl.settings import Settings, check_names, specs
from divsbl.solvers.options import DATA_OPTIONS
from divsbl.solvers.registry import AnyMethod, find

LAYOUTS: dict[str, type[Settings]] = {
    "signal": SignalLayout,
    "audio": AudioLayout,
    "image": ImageLayout,
}
WINDOWS: dict[str, type[Settings]] = {
    "signal": Settings,
    "audio": AudioWindow,
    "image": ImageWindow,
}
_ANY_METHOD = ("block_size", "inference", *DATA_OPTIONS)
_OWN_KEYWORDS = ("method", "known_noise", "details", "workers", "options")


def reconstruct(
    data: Audio | ArrayLike,
    method: AnyMethod = "divsbl",
    *,
    known_noise: bool = False,
    details: bool = False,
    workers: int | None = None,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Reconstruction:
    """Take noisy measurements of a signal, a sound or a picture, and recover it from them.

    Parameters
    ----------
    data : Audio or array_like
        A sound, a signal of shape (N,), or a picture of shape (H, W) or (H, W, 3) in [0, 1].
    method : str or callable, default "divsbl"
        A name in `METHODS` or your own function, which solves each tile, frame or segment alone.
        Or "joint", "linear" or "tv", which recover all the pieces together.
    known_noise : bool, default False
        Tell the method the true noise level.
    details : bool, default False
        Also return each piece's `Result` as `pieces`, and the uncertainty as `std`.
    workers : int, optional
        How many cores to use; all by default. The result does not depend on it.
    options : mapping, optional
        The method's own options, as for `solve`. They may be given as keywords too.
    **settings
        For all data: `sample_rate` (M/N, default 0.5), `snr` (dB, default 25; `math.inf` for no
        noise), `sensing` (default "gaussian"; "binary", "missing", and for signals "blur" with its
        width `blur`, or "fourier"; for pictures "mri" with its `pattern`, "lines", "spokes" or
        "points"), `seed` (0) and `block_size` (16 for sound, else 8).
        `inference` is "auto", "exact" or "passing": see `solve`.
        For a signal: `basis` ("none"), `first`, `count`, and `fill_gaps` to have `repair` fill in
        its NaNs, whichever method is named.
        For a sound: `frame` (480), `start`, `duration`, `max_hertz`, `stretch` and `stretch_at`.
        For a picture: `protocol` ("tiles"), `tile` (16), `grey`, `size`, `zoom`, `across`, `down`,
        `window`, `window_x` and `window_y`. All of the data is used by default, at its full size.

    Returns
    -------
    Reconstruction
        The estimate in the shape of the data, and its scores.

    Raises
    ------
    InputError
        For data of another shape, an unknown keyword, or too little memory.

    Examples
    --------
    >>> import divsbl
    >>> picture = divsbl.load_sample("camera")
    >>> run = divsbl.reconstruct(picture, "divsbl-ep", size=32, sensing="missing", seed=1)
    >>> run.estimate.shape, run.nmse < 0.05
    ((32, 32), True)
    """
    method = find(method)
    own_options = specs(method.options)
    scene = make_scene(data, settings)
    posing = [*specs(Sensing), *specs(LAYOUTS[scene.kind]), *specs(WINDOWS[scene.kind])]
    check_names("option", settings, [*posing, *_ANY_METHOD, *own_options, *_OWN_KEYWORDS])
    chosen = {name: value for name, value in settings.items() if name not in posing}
    solver = Solver.create(
        method, {"block_size": scene.block_size, **chosen, **(options or {})}, known_noise
    )
    if isinstance(scene, GapScene):
        return fill_gaps(scene, workers, details=details)
    window = scene.window(settings)
    return recover(window, solver, workers=workers, details=window.count if details else 0)


def make_scene(data: Audio | ArrayLike, settings: Mapping[str, Any]) -> Scene:
    """The scene for any kind of data, from those of `settings` that apply to it."""
    sensing = Sensing.pick(settings)
    if isinstance(data, Audio):
        return AudioScene(data, sensing, AudioLayout.pick(settings))
    layout = SignalLayout.pick(settings)
    if layout.fill_gaps and (series := _series(data)) is not None:
        return GapScene(series, layout)
    array = _checked_data(data)
    if array.ndim == 1:
        return SignalScene(array, sensing, layout)
    return ImageScene(array, sensing, ImageLayout.pick(settings))


def _series(data: ArrayLike) -> Floats | None:
    """`data` with NaN in any gaps, if it is a signal."""
    values = np.ma.asarray(data)
    if values.ndim != 1 or values.dtype.kind not in "biufcO":
        return None
    try:
        return np.ma.filled(values.astype(complex if values.dtype.kind == "c" else float), np.nan)
    except (TypeError, ValueError):
        return None


def _checked_data(data: ArrayLike) -> Floats:
    """A finite array. Only a signal may be complex."""
    if isinstance(data, np.ndarray) and data.ndim == 1 and data.dtype.kind == "c":
        return real_array(data.real, "data") + 1j * real_array(data.imag, "data")
    return real_array(data, "data")
