"""`divsbl reconstruct` and `divsbl solve`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from divsbl.cli.common import PATH, check_output, flag_name, given, setting_flags, workers_option
from divsbl.cli.console import note
from divsbl.cli.inputs import read_data, read_groups, read_named_table
from divsbl.cli.methods import method_flags, method_options
from divsbl.cli.report import report
from divsbl.cli.running import run_with_progress, write_or_rescue
from divsbl.errors import InputError
from divsbl.media.export import ARRAY_FORMATS, PICTURE_FORMATS, SOUND_FORMATS
from divsbl.media.tables.measurements import pick_measurements
from divsbl.media.tables.reading import Reading
from divsbl.pipelines.api import LAYOUTS, WINDOWS, make_scene
from divsbl.pipelines.engine import Solver, fill_gaps
from divsbl.pipelines.gaps import GapScene
from divsbl.pipelines.outputs import FORMATS, check_format
from divsbl.pipelines.signal import MeasuredScene
from divsbl.problems.sensing import Sensing
from divsbl.settings import Spec, specs
from divsbl.solvers.diagnosis.diagnose import doubts
from divsbl.solvers.options import Options
from divsbl.solvers.registry import find, label


def _own_specs(kind: str) -> dict[str, Spec]:
    return specs(LAYOUTS[kind]) | specs(WINDOWS[kind])


_KIND_SPECS = {name: spec for kind in LAYOUTS for name, spec in _own_specs(kind).items()}
_Y_READING = {
    f"y_{name}": replace(spec, help="The same for Y, if it differs from PHI.", default=None)
    for name, spec in specs(Reading).items()
}


@click.command()
@click.argument("source", metavar="IN", type=PATH)
@method_flags
@setting_flags(specs(Sensing))
@click.option("--known-noise", is_flag=True, help="Tell the method the true noise.")
@click.option("--details", is_flag=True, help="Also write the uncertainty, to NPZ or MAT.")
@click.option("--column", help="The column or variable of a table.")
@setting_flags(specs(Reading))
@setting_flags(_KIND_SPECS)
@workers_option
def reconstruct(
    source: Path,
    output: Path,
    method: str,
    as_json: bool,
    known_noise: bool,
    details: bool,
    column: str | None,
    workers: int | None,
    **flags: Any,
) -> None:
    """Measure and recover a whole sound, picture or signal."""
    options = method_options(method, flags)
    settings = given(flags)
    form = check_output(output, SOUND_FORMATS + PICTURE_FORMATS + ARRAY_FORMATS, [source])
    if details and form not in ("npz", "mat"):
        raise InputError("--details needs a format with several arrays. Write .npz or .mat.")
    data, notes = read_data(source, form, column, Reading.pick(settings), "fill_gaps" in settings)
    scene = make_scene(data, settings)
    if misplaced := sorted(settings.keys() & _KIND_SPECS.keys() - _own_specs(scene.kind).keys()):
        raise InputError(
            f"{flag_name(misplaced[0])} does not apply to {scene.kind} files. Leave it out."
        )
    window = scene.window(settings)
    check_output(output, FORMATS[scene.kind])
    check_format(window, form)
    solver = Solver.create(method, {"block_size": scene.block_size, **options}, known_noise)
    if isinstance(scene, GapScene) and not scene.gaps.any():
        notes.append("The signal has no gaps, so it is written as it is.")
    for text in notes:
        note(text)
    is_one_problem = scene.kind == "signal" and scene.count == 1
    if isinstance(scene, GapScene):
        run = fill_gaps(scene, workers)
    else:
        run = run_with_progress(window, solver, workers, int(details or is_one_problem))
    for text in run.notes:
        note(text)
    write_or_rescue(output, form, window, run)
    report(run, run.pieces.get(0) if is_one_problem else None, output, as_json)


@click.command()
@click.argument("phi", metavar="PHI", type=PATH)
@click.argument("y", metavar="[Y]", type=PATH, required=False)
@method_flags
@click.option("--truth", type=PATH, help="The true x, to score the estimate.")
@setting_flags({"noise_std": specs(Options)["noise_std"]})
@click.option(
    "--groups",
    metavar="FILE|A,A,B",
    help="A label for each column of PHI. Columns with the same label form a block.",
)
@click.option("--column", help="The column or variable that is y. [all, as several vectors]")
@click.option("--seed", metavar="NUMBER", help="For methods that draw random numbers.")
@setting_flags(specs(Reading))
@setting_flags(_Y_READING)
def solve(
    phi: Path,
    y: Path | None,
    output: Path,
    method: str,
    as_json: bool,
    truth: Path | None,
    groups: str | None,
    column: str | None,
    seed: str | None,
    **flags: Any,
) -> None:
    """Recover x from your own Φ and y, and say what is doubtful about the result.

    Y may be left out if PHI has a variable or a column called y. Both may be complex, and Y may
    have a column for each of several measurement vectors.
    """
    entry = find(method)
    if find(method).takes_scene:
        raise InputError(
            f"{label(method)} needs a whole sound, picture or signal. "
            "Use it with 'divsbl reconstruct', or choose another method."
        )
    if groups is not None and not entry.uses_blocks:
        raise InputError(f"{label(method)} has no blocks. Leave out --groups, or choose another.")
    if seed is not None and "seed" in specs(entry.options):
        flags["options"] += (f"seed={seed}",)
    solver = Solver.create(method, method_options(method, flags), known_noise=True)
    form = check_output(output, ARRAY_FORMATS, [phi, y, truth, Path(groups) if groups else None])
    scene, notes = _measured_scene(phi, y, truth, groups, column, given(flags))
    for text in notes:
        note(text)
    run = run_with_progress(scene, solver, workers=1, details=1)
    write_or_rescue(output, form, scene, run)
    problem, result = scene.problem(0), run.pieces[0]
    report(run, result, output, as_json, doubts(problem.phi, problem.y, result))


def _measured_scene(
    phi: Path,
    y: Path | None,
    truth: Path | None,
    groups: str | None,
    column: str | None,
    flags: dict[str, Any],
) -> tuple[MeasuredScene, list[str]]:
    notes: list[str] = []
    reading = Reading.pick(flags)
    for_y = {name.removeprefix("y_"): flags[name] for name in _Y_READING if name in flags}
    found = pick_measurements(
        read_named_table(phi, reading, notes, keep_sparse=True),
        read_named_table(y, replace(reading, **for_y), notes) if y else None,
        read_named_table(truth, reading, notes) if truth else None,
        column,
    )
    labels = read_groups(groups, found.phi.shape[1])
    scene = MeasuredScene(found.phi, found.y, found.truth, flags.get("noise_std"), labels)
    return scene, [*dict.fromkeys(notes), *found.notes]
