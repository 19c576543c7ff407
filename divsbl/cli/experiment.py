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
from divsbl.cli.console import note
from divsbl.cli.exiting import importing
from divsbl.errors import InputError
from divsbl.experiments.material import bundled, from_paths
from divsbl.experiments.plan import Plan, StudySettings
from divsbl.experiments.studies import STUDIES, find_study
from divsbl.media.export import atomic_file
from divsbl.settings import check_names, specs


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
@click.option("--against", metavar="METHOD", help="Paired differences are from this one. [divsbl]")
@click.option(
    "--table",
    "tables",
    type=PATH,
    multiple=True,
    help="Also write the summary, as .tex, .md or .csv. May be repeated.",
)
@click.option(
    "--figures",
    type=click.Choice(["svg", "pdf"]),
    help="Also write each figure to a file. It needs the extra 'pdf', and Chrome.",
)
@plugin_option
@workers_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
def experiment(
    name: str,
    output: Path,
    data: tuple[Path, ...],
    against: str | None,
    tables: tuple[Path, ...],
    figures: str | None,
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
        from divsbl.experiments.tables import TABLE_FORMATS, paper_table
        from divsbl.plots import report

    if workers and scheduler:
        raise InputError("--workers and --scheduler exclude each other. Give one of them.")
    study = find_study(name)
    check_output(output, ["csv"])
    material, skipped = from_paths(study.data, data) if data else (bundled(study.data), [])
    if skipped:
        warnings.warn(f"Skipped, as not {study.data} files: {', '.join(skipped)}", stacklevel=1)
    plan = Plan(name, StudySettings(**given(flags)), material)
    forms = [check_output(path, TABLE_FORMATS) for path in tables]
    if output.resolve() in map(Path.resolve, tables):
        raise InputError(f"{output} is the results file. Give --table another name.")
    if against and study.methods:
        check_names("method to compare against", [against], [each.name for each in plan.variants])
    if figures:
        report.figure_writer()

    def reusing(count: int) -> None:
        note(f"Reusing {count:,} of {len(plan):,} runs from {output}. Delete it to run them again.")

    with progress_bar(len(plan), "run") as progress:
        table = run_to_file(
            plan, output, workers=workers, scheduler=scheduler, progress=progress, reusing=reusing
        )
    rows = report.readable_summary(table, against)
    click.echo(rows.to_string(index=False, na_rep="–", float_format="{:.4g}".format))
    click.echo(report.describe(table, len(plan)))
    for method, errors in table[table["error"] != ""].groupby("method")["error"]:
        note(f"{method} failed in {len(errors):,} runs. {errors.iloc[0]}")
    written = [report.write_report(table, output.with_suffix(".html"), against), *tables]
    for path, form in zip(tables, forms, strict=True):
        with atomic_file(path) as file:
            file.write(paper_table(table, form, against).encode())
    if figures:
        written += report.write_figures(table, output.with_suffix(""), figures)
    click.echo(f"Wrote {output} and {', '.join(map(str, written))}")
