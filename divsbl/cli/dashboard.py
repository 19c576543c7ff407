"""`divsbl dashboard`."""

import importlib
import runpy
import socket
import sys

import click

from divsbl.cli.common import plugin_option
from divsbl.cli.exiting import importing
from divsbl.errors import InputError
from divsbl.media.samples import app_folder

_LOOPBACK = "127.0.0.1"


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), help="[8501, or the next free one]")
@click.option("--headless", is_flag=True, help="Do not open a browser.")
@click.option(
    "--host",
    default=_LOOPBACK,
    help="The address to listen on; 0.0.0.0 opens it to a classroom. [this machine only]",
)
@plugin_option
def dashboard(port: int | None, headless: bool, host: str) -> None:
    """Open the dashboard."""
    command = ["streamlit", "run", str(app_folder() / "app.py")]
    command += [f"--server.address={host}", f"--server.headless={str(headless).lower()}"]
    if port:
        try:
            _try_to_bind(host, port)
        except OSError as error:
            raise InputError(
                f"Cannot listen on {host} port {port}. Choose another --port or --host."
            ) from error
        command.append(f"--server.port={port}")
    with importing():
        importlib.import_module("streamlit.web.cli")
    # In this process, so that the first page need not import the library again.
    sys.argv = command
    runpy.run_module("streamlit", run_name="__main__")


def _try_to_bind(host: str, port: int) -> None:
    """Without listening, since whoever waits for the dashboard would connect to this instead."""
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        if sys.platform != "win32":  # there, it would allow a port that is in use
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        probe.bind((host, port))
