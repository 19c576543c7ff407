"""The group of all commands. Errors are one line on standard error, with a non-zero exit."""

import click

from divsbl.cli.console import prepare_console
from divsbl.cli.dashboard import dashboard
from divsbl.cli.exiting import BAD_INPUT, SYSTEM_FAILED, fail
from divsbl.cli.experiment import experiment
from divsbl.cli.methods import methods
from divsbl.cli.recover import reconstruct, solve
from divsbl.cli.repair import repair
from divsbl.errors import InputError
from divsbl.media.export import WriteError


@click.group(
    invoke_without_command=True,
    commands=[dashboard, reconstruct, repair, solve, experiment, methods],
)
@click.version_option(package_name="divsbl")
@click.help_option("-h", "--help")
@click.pass_context
def divsbl(context: click.Context) -> None:
    """Block-sparse recovery. With no command, open the dashboard."""
    if context.invoked_subcommand is None:
        context.invoke(dashboard)


def run() -> None:
    prepare_console()
    try:
        divsbl.main(prog_name="divsbl", standalone_mode=False)
    except click.ClickException as error:
        fail(error.format_message(), BAD_INPUT)
    except InputError as error:
        # The library reports a lost worker as InputError too, with that as its cause.
        by_system = isinstance(error.__cause__, ChildProcessError)
        fail(str(error), SYSTEM_FAILED if by_system else BAD_INPUT)
    except WriteError as error:
        fail(str(error), SYSTEM_FAILED)
    except OSError as error:
        fail(f"{error}. Check the path and the free space.", SYSTEM_FAILED)
    except MemoryError:
        fail("Out of memory. Use a smaller part of the input.", SYSTEM_FAILED)
    except click.Abort:
        raise KeyboardInterrupt from None
