"""The power that each method finds at each angle."""

from collections.abc import Mapping

import numpy as np

from divsbl.arrays import Floats
from divsbl.plots.coefficients import shade_runs
from divsbl.plots.panels import Figure, Panels, line
from divsbl.plots.style import colour, heading
from divsbl.problems.arrival import ANGLES, SensorArray
from divsbl.solvers.registry import label

BEAMFORMER = "beamformer"
FLOOR_DB = -30


def decibels(power: Floats) -> Floats:
    """Power relative to the strongest, with all that is very faint at `FLOOR_DB`."""
    relative = power / (power.max() or 1.0)
    return np.asarray(10 * np.log10(np.maximum(relative, 10 ** (FLOOR_DB / 10))))


def spectra(array: SensorArray, powers: Mapping[str, Floats], height: int = 450) -> Figure:
    """A panel for each power, which has a value for each of `ANGLES`. The sources are shaded."""
    panels = Panels(
        len(powers), panel=max(44, min(200, height // len(powers) - 28)), gap=28, stacked=True
    )
    sources = np.isin(np.arange(len(ANGLES)), array.source_cells())
    for panel, (method, power) in enumerate(powers.items()):
        name = "Plain beamformer" if method == BEAMFORMER else label(method)
        panels.add(panel, line(decibels(power), colour(method), name, start=ANGLES[0], width=2.2))
        shade_runs(panels, panel, sources, ANGLES[0])
        verdict = "tells them apart" if array.tells_apart(power) else "does not tell them apart"
        panels.title(panel, heading(method, verdict).replace(f">{BEAMFORMER}<", f">{name}<"))
    panels.share("Angle (°)", "dB", range=[FLOOR_DB - 1, 2], tickvals=[-20, 0])
    return panels.figure()
