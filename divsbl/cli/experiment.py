"""`divsbl experiment`."""

import warnings
from pathlib import Path
from typing import Any

import click

from divsbl.cli.common import (
    PATH,
    check_output,
    given,
    output_option,
    plugin_option,
    progress_bar,
    setting_flags,
    workers_option,
)
from divsbl.cli.exiting import importing
from divsbl.errors import InputError
from divsbl.experiments.material import bundled, from_paths
from divsbl.experiments.plan import Plan, StudySettings
from divsbl.experiments.studies import STUDIES, find_study
from divsbl.settings import specs


@click.command(epilog=f"NAME is one of: {', '.join(STUDIES)}.")
@click.argument("name")
@output_option
@setting_flags(specs(StudySettings))
@click.option(
    "--data",
    type=PATH,
    multiple=True,
    help="Your own sound or picture, or a folder of them. May be repeated.",
)
@plugin_option
@workers_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
def experiment(
    name: str,
    output: Path,
    data: tuple[Path, ...],
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Run a study. Repeat the command to resume it.

    Writes a CSV, and beside it an HTML report of the same name, or with a number if that is taken.
    """
    # pandas and Plotly would slow down every other command's start.
    with importing():
        from divsbl.experiments.results import run_to_file
        from divsbl.plots.report import describe, readable_summary, write_report

    if workers and scheduler:
        raise InputError("--workers and --scheduler exclude each other. Give one of them.")
    study = find_study(name)
    check_output(output, ["csv"])
    material, skipped = from_paths(study.data, data) if data else (bundled(study.data), [])
    if skipped:
        warnings.warn(f"Skipped, as not {study.data} files: {', '.join(skipped)}", stacklevel=1)
    plan = Plan(name, StudySettings(**given(flags)), material)
    with progress_bar(len(plan), "run") as report:
        table = run_to_file(plan, output, workers=workers, scheduler=scheduler, progress=report)
    click.echo(
        readable_summary(table).to_string(index=False, na_rep="–", float_format="{:.4g}".format)
    )
    click.echo(describe(table))
    click.echo(f"Wrote {output} and {write_report(table, output.with_suffix('.html'))}")
