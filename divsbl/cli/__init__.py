"""The `divsbl` command. Errors are one line on standard error, with a non-zero exit."""

import signal
import sys
import warnings
from typing import NoReturn

import click

from divsbl.cli.dashboard import dashboard
from divsbl.cli.experiment import experiment
from divsbl.cli.recover import methods, reconstruct, solve
from divsbl.errors import InputError


@click.group(
    invoke_without_command=True, commands=[dashboard, reconstruct, solve, experiment, methods]
)
@click.version_option(package_name="divsbl")
@click.help_option("-h", "--help")
@click.pass_context
def divsbl(context: click.Context) -> None:
    """Block-sparse recovery. With no command, open the dashboard."""
    if context.invoked_subcommand is None:
        context.invoke(dashboard)


def main() -> None:
    # Unwinding, rather than dying on the spot, removes half-written files.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_, **__: f"divsbl: note: {message}\n"
    try:
        divsbl.main(prog_name="divsbl", standalone_mode=False)
    except click.ClickException as error:
        _fail(error.format_message(), 2)
    except InputError as error:
        _fail(str(error), 2)
    except OSError as error:
        _fail(f"{error}. Check the path and the free space.", 1)
    except MemoryError:
        _fail("Out of memory. Use a smaller part of the input.", 1)
    except click.Abort:
        _fail("Interrupted.", 130)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"divsbl: error: {' '.join(message.split())}", err=True)
    sys.exit(status)
