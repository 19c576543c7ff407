"""The Signal page's figures beside the result view, for each kind of source, and their captions."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from divsbl.pipelines.engine import filled_by
from divsbl.pipelines.gaps import GapScene
from divsbl.pipelines.recipe import UPLOAD
from divsbl.pipelines.signal import SignalScene
from divsbl.pipelines.signal_sources import ARRIVAL
from divsbl.plots import coefficients, signals
from divsbl.plots.arrival import BEAMFORMER, spectra
from divsbl.plots.coefficients import BY_INDEX, INDEX, Axis
from divsbl.plots.panels import Figure
from divsbl.plots.part import Part
from divsbl.plots.recovered import recovered
from divsbl.problems.arrival import ANGLES, SensorArray, beamformer, power
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Runs

_DAMAGE = {"missing": "the samples that are left", "blur": "the blurred signal"}
_LEAD_HEIGHT = 160


def coefficient_axis(bench: Workbench) -> Axis:
    if bench.store["source"] == ARRIVAL:
        return Axis("Angle (°)", float(ANGLES[0]))
    if bench.scene.basis_matrix is None:
        return BY_INDEX
    return Axis("Coefficient, from coarse to fine", is_spectrum=True)


def _first_sample(bench: Workbench) -> int:
    is_recorded = bench.store["source"] in ("ecg", UPLOAD)
    return int(bench.recipe.scene_settings().get("first", 0)) if is_recorded else 0


def lead(bench: Workbench, runs: Runs, shown: Sequence[str], part: Part) -> Figure | None:
    """What the coefficients make up. None if they are all that there is to see."""
    scene, level = bench.scene, bench.store["level"]
    if bench.store["source"] == ARRIVAL:
        return _spectra(bench, {method: runs[method] for method in shown}, _LEAD_HEIGHT)
    damaged = _damaged(bench, part)
    if scene.truth is None or (scene.basis_matrix is None and scene.count == 1 and not damaged):
        return None
    is_real = not np.iscomplexobj(scene.truth)
    found = {m: (part.of(runs[m].estimate), runs[m].std if is_real else None) for m in shown}
    axis, truth = Axis("Sample", _first_sample(bench)), part.of(scene.truth)
    return recovered(found, truth, level, axis, damaged=damaged, height=_LEAD_HEIGHT)


def every_method(bench: Workbench, runs: Runs, part: Part) -> tuple[Figure, str]:
    scene, start = bench.scene, _first_sample(bench)
    if bench.store["source"] == ARRIVAL:
        return _spectra(bench, runs, 450), (
            "The power found at each angle, against the strongest. The true sources are shaded. "
            "They count as told apart if each has a peak, and the power between them falls by half "
            "(3 dB). For narrow sources, try a small preset block size."
        )
    found = {method: part.of(run.estimate) for method, run in runs.items()}
    if scene.truth is None:
        return coefficients.estimates(None, found), "Each method's estimate of x."
    figure = signals.comparison(
        part.of(scene.truth),
        found,
        {method: f"NMSE {run.nmse:.3g}" for method, run in runs.items()},
        x_title=INDEX if scene.basis_matrix is None else "Sample",
        start=start,
    )
    return figure, (
        "Each estimate in colour, over the truth in grey. Under it in red is its error, on a "
        "magnified scale that all methods share."
    )


def filled_gaps(bench: Workbench, runs: Runs) -> tuple[Figure, str]:
    found = {filled_by(run): (run.estimate, run.std) for run in runs.values()}
    by = "our repair method" if list(found) == ["repair"] else "the method that each row names"
    recorded = cast(GapScene, bench.scene).recorded
    return (
        signals.filled(recorded, found, bench.store["level"], _first_sample(bench)),
        f"Your signal in grey. The gaps are shaded, and the dots in them were filled in by {by}. "
        "The band shows where it expects the missing values to lie.",
    )


def _damaged(bench: Workbench, part: Part) -> signals.Damaged | None:
    scene, sensing = bench.scene, bench.store["sensing"]
    if not isinstance(scene, SignalScene) or sensing not in _DAMAGE:
        return None
    places, values = scene.measured_along()
    return signals.Damaged(_DAMAGE[sensing], places, part.of(values))


def _spectra(bench: Workbench, runs: Runs, height: int) -> Figure:
    problem = bench.scene.problem(0)
    powers = {BEAMFORMER: beamformer(problem.phi, problem.y)}
    powers |= {method: power(run.estimate) for method, run in runs.items()}
    return spectra(SensorArray.pick(bench.recipe.values), powers, height)


def residuals(bench: Workbench, runs: Runs, part: Part) -> tuple[Figure, str]:
    problem = bench.scene.problem(0)
    fits = {method: bench.piece(run, 0) for method, run in runs.items()}
    misfits = {name: part.of(problem.y - fit.predict(problem.phi)) for name, fit in fits.items()}
    set_aside = {method: np.asarray(fit.outliers) for method, fit in fits.items()}
    caption = "Each measurement minus what the estimate predicts. A good fit leaves no pattern."
    if rows := sorted({int(row) for rows in set_aside.values() for row in rows}):
        listed = ", ".join(map(str, rows))
        caption += f" Crosses are the measurements set aside as outliers, counted from 0: {listed}."
    return signals.residuals(misfits, set_aside), caption
