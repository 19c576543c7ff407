"""`divsbl methods`, and the flags that choose a method and set its options."""

from collections.abc import Callable
from typing import Any

import click

from divsbl.cli.common import flag_name, given, output_option, plugin_option, setting_flags
from divsbl.errors import InputError
from divsbl.settings import Spec, specs, unknown_name
from divsbl.solvers.options import DATA_OPTIONS, Options
from divsbl.solvers.registry import find, label, offered

_SHARED = ("inference", *DATA_OPTIONS)


@click.command()
@click.argument("name", required=False)
@plugin_option
def methods(name: str | None) -> None:
    """List the methods, or one method's options."""
    if name is None:
        rows = [(method, _description(method)) for method in offered()]
    else:
        rows = [_option_row(spec) for spec in specs(find(name).options).values()]
    if not rows:
        click.echo(f"{name} has no options.")
        return
    formatter = click.HelpFormatter()
    formatter.write_dl(rows)
    click.echo(formatter.getvalue(), nl=False)


def _description(method: str) -> str:
    where = " For 'reconstruct' only." if find(method).takes_scene else ""
    return find(method).description + where


def _option_row(spec: Spec) -> tuple[str, str]:
    text = f"{spec.label}. {spec.help}"
    if spec.choices:
        text += f" ({', '.join(map(str, spec.choices))})"
    return f"{spec.name}={'auto' if spec.default is None else spec.default}", text


def method_flags(command: Callable[..., None]) -> Callable[..., None]:
    flags = (
        output_option,
        plugin_option,
        click.option("--method", default="divsbl", help="One of 'divsbl methods'. [divsbl]"),
        click.option("--block-size", metavar="L", help="Preset block size. [16 for sound, else 8]"),
        click.option("--max-iter", metavar="NUMBER", help="The method stops here at the latest."),
        click.option(
            "-O",
            "--option",
            "options",
            multiple=True,
            metavar="NAME=VALUE",
            help="A method's own option; see 'divsbl methods NAME'.",
        ),
        setting_flags({name: specs(Options)[name] for name in _SHARED}),
        click.option(
            "--json", "as_json", is_flag=True, help="Print the metrics as one JSON object."
        ),
    )
    for flag in reversed(flags):
        command = flag(command)
    return command


def method_options(method: str, flags: dict[str, Any]) -> dict[str, Any]:
    """Take the method's flags out of `flags`, parsed."""
    own = specs(find(method).options)
    texts = given({name: flags.pop(name) for name in ("block_size", "max_iter")})
    if "max_iter" in texts and "max_iter" not in own:
        raise InputError(f"{label(method)} has no rounds. Leave out {flag_name('max_iter')}.")
    for pair in flags.pop("options"):
        name, _, text = pair.partition("=")
        if (name := name.replace("-", "_")) not in own:
            raise unknown_name("option", name, own)
        texts[name] = text
    table = specs(Options) | own
    switches = given({name: flags.pop(name) for name in _SHARED})
    return {name: table[name].parse(text) for name, text in texts.items()} | switches
