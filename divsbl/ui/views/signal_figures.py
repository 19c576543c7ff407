"""The figure with which the Signal page leads, for each kind of source, and its caption."""

import numpy as np

from divsbl.pipelines.gaps import GapScene
from divsbl.pipelines.recipe import UPLOAD
from divsbl.pipelines.signal import SignalScene
from divsbl.pipelines.signal_sources import ARRIVAL, DRAWN
from divsbl.plots import coefficients, signals
from divsbl.plots.arrival import BEAMFORMER, spectra
from divsbl.plots.panels import Figure
from divsbl.plots.part import Part
from divsbl.problems.arrival import SensorArray, beamformer, power
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.scores import Runs

_DAMAGE = {"missing": "the samples that are left", "blur": "the blurred signal"}


def result(bench: Workbench, runs: Runs, part: Part) -> tuple[Figure, str]:
    scene, source = bench.scene, bench.store["source"]
    if source == ARRIVAL:
        return _spectra(bench, runs)
    recorded = source in ("ecg", UPLOAD)
    start = bench.recipe.scene_settings().get("first", 0) if recorded else 0
    if isinstance(scene, GapScene):
        filled = {method: (run.estimate, run.std) for method, run in runs.items()}
        return (
            signals.filled(scene.recorded, filled, bench.store["level"], start),
            "Your signal in grey. The gaps are shaded, and the dots in them were filled in. The "
            "band shows where the method expects the missing values to lie.",
        )
    found = {method: part.of(run.estimate) for method, run in runs.items()}
    if scene.truth is None:
        return coefficients.estimates(None, found), "Each method's estimate of x."
    figure = signals.comparison(
        part.of(scene.truth),
        found,
        {method: f"NMSE {run.nmse:.3g}" for method, run in runs.items()},
        x_title="Sample" if recorded or source == DRAWN else coefficients.INDEX,
        start=start,
        damaged=_damaged(bench, part),
    )
    return figure, (
        "Each estimate in colour, over the truth in grey. Under it in red is its error, on a "
        "magnified scale that all methods share. NMSE is the squared error as a share of the "
        "truth's energy: lower is better."
    )


def _damaged(bench: Workbench, part: Part) -> signals.Damaged | None:
    scene, sensing = bench.scene, bench.store["sensing"]
    if not isinstance(scene, SignalScene) or sensing not in _DAMAGE:
        return None
    places, values = scene.measured_along()
    return signals.Damaged(_DAMAGE[sensing], places, part.of(values), joined=sensing == "blur")


def _spectra(bench: Workbench, runs: Runs) -> tuple[Figure, str]:
    problem = bench.scene.problem(0)
    powers = {BEAMFORMER: beamformer(problem.phi, problem.y)}
    powers |= {method: power(run.estimate) for method, run in runs.items()}
    return spectra(SensorArray.pick(bench.recipe.values), powers), (
        "The power found at each angle, against the strongest. The true sources are shaded. They "
        "count as told apart if each has a peak, and the power between them falls by half (3 dB). "
        "For narrow sources, try a small preset block size."
    )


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
