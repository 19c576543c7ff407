"""Write reference.md from the code: `python docs/reference.py`. A test keeps the two in step."""

import inspect
import math
from collections import Counter
from pathlib import Path

import divsbl
from divsbl.pipelines.api import LAYOUTS, WINDOWS
from divsbl.problems.sensing import Sensing
from divsbl.problems.synthetic import SignalShape
from divsbl.settings import specs
from divsbl.solvers.options import Options
from divsbl.solvers.registry import find, offered

PAGE = Path(__file__).with_suffix(".md")
_UNBOUNDED = 10**6
_DATA = {"signal": "a signal", "audio": "a sound", "image": "a picture"}


def values_of(spec):
    if spec.choices:
        return ", ".join(f"`{choice!r}`" for choice in spec.choices)
    if spec.kind is bool:
        return "`True`, `False`"
    noun = "whole number" if spec.kind is int else "number"
    if spec.high >= _UNBOUNDED or math.isinf(spec.high):
        return f"{noun} from {spec.low:g}"
    return f"{noun} from {spec.low:g} to {spec.high:g}"


def row(name, spec):
    repeats_name = spec.label.lower() == name.replace("_", " ")
    meaning = spec.help if repeats_name else f"{spec.label}. {spec.help}"
    return name, values_of(spec), meaning.replace("|", "\\|")


def table(settings):
    if not settings:
        return ""
    lines = ["| Keyword | Default | Values | Meaning |", "|---|---|---|---|"]
    for name, spec in settings.items():
        _, values, meaning = row(name, spec)
        lines.append(f"| `{name}` | `{spec.default!r}` | {values} | {meaning} |")
    return "\n".join(lines)


def shared_table(rows):
    lines = [f"| `{name}` | {values} | {meaning} |" for name, values, meaning in rows]
    return "\n".join(["| Keyword | Values | Meaning |", "|---|---|---|", *lines])


def exported():
    lines = ["| Name | What it is |", "|---|---|"]
    for name in divsbl.__all__:
        if name == "METHODS":
            summary = "The names that `solve` takes, each with a description."
        else:
            summary = " ".join(inspect.getdoc(getattr(divsbl, name)).split("\n\n")[0].split())
        lines.append(f"| `{name}` | {summary} |")
    return "\n".join(lines)


def own_options(method):
    return {
        name: spec for name, spec in specs(method.options).items() if name not in specs(Options)
    }


def shared_rows():
    """For each name, the row that most methods have for it, if several do. Defaults may differ."""
    uses = Counter(
        row(name, spec)
        for method in offered().values()
        for name, spec in own_options(method).items()
    )
    shared = {}
    for cells, count in uses.most_common():
        if count > 1:
            shared.setdefault(cells[0], cells)
    return list(shared.values())


def method_section(name, method, shared):
    options = own_options(method)
    own = {key: spec for key, spec in options.items() if row(key, spec) not in shared}
    defaults = [f"`{key}={spec.default!r}`" for key, spec in options.items() if key not in own]
    text = f"**{method.label}.** {method.description}"
    if find(name).takes_scene:
        text += " For `reconstruct` only."
    if defaults:
        text += f" Shared options: {', '.join(defaults)}."
    return f"### `{name}`\n\n{text}\n\n{table(own)}".strip()


def page():
    shared = shared_rows()
    parts = [
        "# Reference",
        "Every public name, and every option with its default. A default of `None` means that a "
        "rule picks the value, or that there is no limit. `help(divsbl.solve)` and the like give "
        "each function's shapes and an example. `python docs/reference.py` writes this page.",
        "## Names",
        exported(),
        "## Options of every method of `solve`",
        table(specs(Options)),
        "## Options that several methods share",
        "Each method below names those that it takes, with its default.",
        shared_table(shared),
        "## Options of each method",
        *(method_section(name, method, shared) for name, method in offered().items()),
        "## Settings of `reconstruct`",
        "Each is also a flag of `divsbl reconstruct`, and a URL parameter of the pages.",
        "### For all data",
        table(specs(Sensing)),
    ]
    for kind, words in _DATA.items():
        parts += [f"### For {words}", table(specs(LAYOUTS[kind]) | specs(WINDOWS[kind]))]
    parts += [
        "## Options of `generate_signal`",
        '`kind` is `"heteroscedastic"` (the default) or `"homoscedastic"`, and `seed` is 0.',
        table(specs(SignalShape)),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
