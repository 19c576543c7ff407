"""The line under the Signal page's title, which says what problem is on screen."""

import numpy as np

from divsbl.pipelines.gaps import GapScene
from divsbl.pipelines.signal import SignalScene
from divsbl.pipelines.signal_sources import ARRIVAL, DRAWN
from divsbl.pipelines.snapshot import SNAPSHOT
from divsbl.problems.arrival import SensorArray
from divsbl.problems.synthetic import KINDS
from divsbl.ui import shell
from divsbl.ui.state.view_settings import KIND_NAMES
from divsbl.ui.state.workbench import Workbench
from divsbl.ui.views.exports import source_name

_DESCRIPTIONS = KIND_NAMES | {DRAWN: "Your drawing"}
_IN_BASIS = {"none": "", "dct": ", in the DCT", "wavelet": ", in a wavelet basis"}


def summary_of(bench: Workbench) -> str:
    snapshot = bench.recipe.uploads.get(SNAPSHOT)
    notes = snapshot.notes if snapshot else ()  # a file's notes stand under its uploader
    return " ".join([_problem(bench), *(f"**{shell.as_text(note)}**" for note in notes)])


def _problem(bench: Workbench) -> str:
    scene, recipe = bench.scene, bench.recipe
    sizes = f"N = {scene.n:,} unknowns from M = {scene.m:,} measurements"
    if recipe.source == ARRIVAL:
        return _arrival(SensorArray.pick(recipe.values))
    if recipe.source in (*KINDS, DRAWN):
        non_zeros = np.count_nonzero(np.asarray(scene.truth))
        bound = " The methods are told that none is negative." * recipe.values["nonnegative"]
        return f"{_DESCRIPTIONS[recipe.source]}, with {non_zeros} non-zeros. {sizes}.{bound}"
    name = "PyWavelets' ECG" if recipe.source == "ecg" else shell.as_text(source_name(recipe))
    if isinstance(scene, GapScene):
        gaps = f"{int(scene.gaps.sum()):,} of them missing and filled in"
        return f"{name}: {_excerpt(bench)}, {gaps}."
    if isinstance(scene, SignalScene):
        segments = f" for each of {scene.count:,} segments" if scene.count > 1 else ""
        return f"{name}: {_excerpt(bench)}. {sizes}{segments}{_IN_BASIS[scene.basis]}."
    problem, facts = scene.problem(0), [sizes]
    if np.iscomplexobj(scene.blank()):
        facts.append("complex")
    if problem.y.ndim == 2:
        facts.append(f"for each of {problem.y.shape[1]:,} vectors")
    if problem.groups is not None:
        facts.append(f"{len(np.unique(problem.groups)):,} groups")
    return " ".join([f"{name}: {', '.join(facts)}.", *map(shell.as_text, scene.notes)])


def _excerpt(bench: Workbench) -> str:
    shown, total = len(bench.scene.blank()), len(bench.recipe.data())
    if shown == total:
        return f"all {total:,} values"
    first = bench.recipe.scene_settings().get("first", 0)
    return f"values {first:,} to {first + shown - 1:,} of {total:,}"


def _arrival(array: SensorArray) -> str:
    snapshots = "once" if array.snapshots == 1 else f"{array.snapshots} times"
    return (
        f"Where do the waves come from? Two sources {array.separation}° apart, and "
        f"{array.sensors} sensors that are read {snapshots}. Their beam is "
        f"{array.beam_width:.1f}° wide."
    )
