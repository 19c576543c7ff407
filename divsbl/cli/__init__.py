"""The `divsbl` command."""

from divsbl.cli.exiting import INTERRUPTED, fail, importing


def main() -> None:
    try:
        with importing():
            from divsbl.cli.commands import run
        run()
    except KeyboardInterrupt:
        fail("Interrupted.", INTERRUPTED)
