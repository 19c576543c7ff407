"""What the commands share: flags made from settings, output checks and the progress bar."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click
from tqdm import tqdm

from divsbl.errors import InputError
from divsbl.settings import CommaSeparated, Spec
from divsbl.solvers.plugins import load_plugin

_Command = TypeVar("_Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)
output_option = click.option("-o", "--output", type=PATH, required=True, help="The file to write.")
workers_option = click.option(
    "--workers", type=click.IntRange(min=1), help="Processes to use. [all cores]"
)


def _load_plugins(_: click.Context, __: click.Parameter, paths: tuple[Path, ...]) -> None:
    for path in paths:
        load_plugin(path)


# Eager, so that its methods are known when the other flags are read.
plugin_option = click.option(
    "--plugin",
    type=PATH,
    metavar="FILE.py",
    multiple=True,
    is_eager=True,
    expose_value=False,
    callback=_load_plugins,
    help="A Python file with your own methods: functions of Φ and y. May be repeated.",
)


def setting_flags(table: Mapping[str, Spec]) -> Callable[[_Command], _Command]:
    """A flag for each setting. Its value is None unless the flag was given."""

    def decorate(command: _Command) -> _Command:
        for name, spec in reversed(list(table.items())):
            command = _flag(name, spec)(command)
        return command

    return decorate


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def _flag(name: str, spec: Spec) -> Callable[[_Command], _Command]:
    if spec.kind is bool:
        return click.option(
            flag_name(name), is_flag=True, default=None, help=f"{spec.label}. {spec.help}"
        )

    def parse(_: click.Context, __: click.Parameter, text: str | None) -> Any:
        return None if text is None else spec.parse(text)

    default = "" if spec.default is None else f" [{spec.default}]"
    return click.option(
        flag_name(name), metavar=_placeholder(spec), help=spec.help + default, callback=parse
    )


def _placeholder(spec: Spec) -> str:
    if spec.kind is CommaSeparated:
        return "A,B"
    if spec.choices:
        return "|".join(map(str, spec.choices))
    return "TEXT" if spec.kind is str else "NUMBER"


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def check_output(output: Path, formats: Iterable[str], inputs: Iterable[Path | None] = ()) -> str:
    """The format that `output` asks for. Finds what would stop the writing before any work."""
    form = output.suffix.lower().removeprefix(".")
    if form not in formats:
        raise InputError(
            f"Cannot write this as {output.name!r}. End the name in .{', .'.join(formats)}."
        )
    if output.is_dir() or not output.parent.is_dir() or not os.access(output.parent, os.W_OK):
        raise InputError(
            f"Cannot write {output}. Name a file in a folder that exists and is writable."
        )
    if output.exists() and any(path and path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is also the input. Choose another output.")
    return form


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[..., None]]:
    """A function that takes the count done so far. The bar shows once work has taken a second."""
    with tqdm(total=total, unit=unit, delay=1, mininterval=0.5, miniters=0, leave=False) as bar:

        def report(done: int, *_: object) -> None:
            bar.update(done - bar.n)

        yield report
