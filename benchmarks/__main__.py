import platform
from pathlib import Path

import click

from benchmarks import (
    accuracy,
    classroom,
    crowd,
    dashboard,
    estimates,
    joint,
    mri,
    passing,
    scaling,
    solvers,
)
from divsbl.execution.workers import core_count

SECTIONS = {
    "solvers": solvers.run,
    "scaling": scaling.run,
    "dashboard": dashboard.run,
    "accuracy": accuracy.run,
    "suggest": accuracy.suggestions,
    "joint": joint.run,
    "passing": passing.run,
    "mri": mri.run,
    "estimates": estimates.run,
    "classroom": classroom.run,
    "crowd": crowd.run,
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--reference",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder of reference problems (see docs/performance.md). Without it, bundled data is "
    "used.",
)
def main(sections, reference):
    """Print the measurements as Markdown tables: all SECTIONS, or the named ones."""
    print(f"{platform.machine()}, {core_count()} cores, Python {platform.python_version()}")
    for name in sections or SECTIONS:
        SECTIONS[name](reference)


main()
