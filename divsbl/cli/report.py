"""What a command prints when it is done: as lines of text, or as one JSON object."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from divsbl.cli.common import flag_name
from divsbl.cli.console import note
from divsbl.pipelines.engine import Reconstruction
from divsbl.solvers.diagnosis.diagnose import Doubt
from divsbl.solvers.registry import label
from divsbl.solvers.result import Result

_MOST_ROWS_SHOWN = 30


def report(
    run: Reconstruction,
    result: Result | None,
    output: Path,
    as_json: bool,
    doubts: Sequence[Doubt] | None = None,
) -> None:
    """`result` is that of the run's only problem. `doubts` is None if nothing was diagnosed."""
    if as_json:
        for doubt in doubts or ():
            note(_with_flag(doubt))
        click.echo(json.dumps(_plain(_facts(run, result, output, doubts)), allow_nan=False))
        return
    scores = ", ".join(f"{name} {value:.4g}" for name, value in run.metrics.items())
    lines = [f"{label(run.method)}: {scores}"]
    if run.inference == "passing":
        lines.append("The E-step ran by message passing. For the exact one, use --inference exact.")
    if result and result.options.get("intercept"):
        lines.append("Intercept: " + ", ".join(f"{v:.6g}" for v in np.ravel(result.intercept)))
    if result and result.options.get("robust"):
        lines.append(_set_aside(result))
    if doubts is not None:
        lines += [f"Doubt: {_with_flag(doubt)}" for doubt in doubts] or [
            "The checks found no doubt."
        ]
    click.echo("\n".join([*lines, f"Wrote {output}"]))


def _facts(
    run: Reconstruction, result: Result | None, output: Path, doubts: Sequence[Doubt] | None
) -> dict[str, Any]:
    facts: dict[str, Any] = {"method": run.method, "nmse": None, **run.metrics}
    facts |= {"inference": run.inference, "output": str(output)}
    if result:
        facts["noise_std"] = result.noise_std
        facts |= {"intercept": result.intercept, "outliers": result.outliers}
    if doubts is not None:
        facts["diagnoses"] = [doubt.sentence for doubt in doubts]
    return facts


def _plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no NaN or infinity, so they become null.

    >>> _plain({"a": np.array([1 + 2j]), "b": np.float32("nan")})
    {'a': [{'real': 1.0, 'imag': 2.0}], 'b': None}
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        value = {"real": value.real, "imag": value.imag}
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in value.items()}
    if isinstance(value, list):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _set_aside(result: Result) -> str:
    rows = [str(row + 1) for row in result.outliers]
    if not rows:
        return "No measurement was set aside."
    more = f" and {len(rows) - _MOST_ROWS_SHOWN} more" if len(rows) > _MOST_ROWS_SHOWN else ""
    return f"Measurements set aside, counting from 1: {', '.join(rows[:_MOST_ROWS_SHOWN])}{more}"


def _with_flag(doubt: Doubt) -> str:
    if doubt.option:
        return f"{doubt.sentence} [{flag_name(doubt.option)}]"
    if doubt.method:
        return f"{doubt.sentence} [--method {doubt.method}]"
    return doubt.sentence
