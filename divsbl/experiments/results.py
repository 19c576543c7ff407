"""The results file: a tidy CSV that grows row by row, and so is its own record of progress."""

import io
import os
import re
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from divsbl.errors import InputError
from divsbl.experiments.executor import execute
from divsbl.experiments.locking import opened_alone
from divsbl.experiments.material import bundled
from divsbl.experiments.plan import FORMAT_VERSION, Plan, Row, StudySettings
from divsbl.experiments.studies import find_study
from divsbl.media.export import atomic_file, csv_bytes
from divsbl.settings import specs
from divsbl.solvers.registry import ORACLE

_NOT_RESULTS = "This is not a results file. Choose a CSV written by 'divsbl experiment'."
_CURVES = ("nmse_by_round", "seconds_by_round")
_TEXT = ("changes", "picture", "method", "error", "doubts", *_CURVES)
_SCORES = ("nmse", "correlation", "coverage", "width", "rounds", "converged", "seconds")
_EVERY_STUDY = ("trial", "trials", "seed", "known_noise", "method", "error", *_SCORES)
# The digest comes last, so a last line that has all of it lacks only its line end.
_WHOLE_DIGEST = re.compile(rb"s[0-9a-f]{10}")


def to_csv(plan: Plan, rows: Iterable[Row], header: bool = True) -> bytes:
    columns = plan.columns
    lines = [[row.get(name, "") for name in columns] for row in rows]
    return csv_bytes([columns, *lines] if header else lines)


def _whole_lines(content: bytes) -> bytes:
    """Without a last line that an interruption cut off."""
    return content[: content.rfind(b"\n") + 1]


def _task_of(line: bytes) -> int:
    return int(line.partition(b",")[0])


def read_results(content: bytes) -> pd.DataFrame:
    """The rows of a results file, finished or not, in task order."""
    if not _WHOLE_DIGEST.fullmatch(content.rpartition(b",")[2]):
        content = _whole_lines(content)
    try:
        table = pd.read_csv(
            io.BytesIO(content),
            dtype=dict.fromkeys(_TEXT, str),
            keep_default_na=False,
            # Before version 3.1, pandas' own parser can be off in the last digit.
            converters=dict.fromkeys(_SCORES, lambda cell: float(cell or "nan")),
        )
        _check_table(table)
        return table.sort_values("task", ignore_index=True)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(_NOT_RESULTS) from error


def _check_table(table: pd.DataFrame) -> None:
    if table.empty:
        raise InputError("The results file has no rows yet. Let the study run for longer.")
    if int(table["format"].max()) > FORMAT_VERSION:
        raise InputError("A newer release wrote this results file. Upgrade divsbl.")
    study = find_study(table["study"].iloc[0])
    needed = {*_EVERY_STUDY, *study.labels}
    if study.curves:
        needed.update(_CURVES)
    if needed - set(table.columns):
        raise InputError(_NOT_RESULTS)


def plan_of(table: pd.DataFrame) -> Plan | None:
    """The plan that would add to these results. None if this version and its data give no such."""
    first = table.iloc[0]
    values: dict[str, Any] = {name: int(first[name]) for name in ("trials", "seed")}
    values["known_noise"] = str(first["known_noise"]) == "True"
    values["protocol"] = first.get("protocol", "columns")
    study = find_study(first["study"])
    present = [name for name in table["method"].unique() if name != ORACLE]
    for methods in (None, present, [name for name in present if name not in study.peers]):
        with suppress(InputError, KeyError):
            for name, _, text in (pair.partition("=") for pair in first.get("changes", "").split()):
                values[name] = specs(StudySettings)[name].parse(text)
            settings = StudySettings(**values, methods=",".join(methods) if methods else None)
            plan = Plan(first["study"], settings, bundled(study.data))
            if plan.head["setup"] == first.get("setup"):
                return plan
    return None


def rows_of(table: pd.DataFrame) -> dict[int, Row]:
    """A table's rows by their task numbers, as running the tasks gives them."""
    records = table.astype(object).where(table.notna(), "").to_dict("records")
    return {row["task"]: {str(name): cell for name, cell in row.items()} for row in records}


def run_to_file(
    plan: Plan,
    path: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] = lambda done: None,
    reusing: Callable[[int], None] = lambda count: None,
) -> pd.DataFrame:
    """Run the tasks that `path` does not hold yet, adding each row as it arrives.

    `reusing` is told how many rows it holds already, if it holds any.
    """
    header = to_csv(plan, [])
    with opened_alone(path) as file:
        kept = _resumable(plan, path, file.read(), header)
        file.truncate(len(kept))
        file.seek(len(kept))
        if not kept:
            file.write(header)
            file.flush()
        lines = {_task_of(line): line for line in kept.splitlines(keepends=True)[1:]}
        if lines:
            reusing(len(lines))
        progress(len(lines))
        if len(lines) < len(plan):
            rows = execute(plan, frozenset(lines), workers=workers, scheduler=scheduler)
            with closing(rows):
                for row in rows:
                    lines[row["task"]] = to_csv(plan, [row], header=False)
                    file.write(lines[row["task"]])
                    file.flush()
                    progress(len(lines))
            os.fsync(file.fileno())
    # The file is complete, so a command that takes the lock from here on adds nothing to it.
    content = header + b"".join(line for _, line in sorted(lines.items()))
    # Sorting only tidies it. Windows denies the rename while another program has the file open.
    with suppress(InputError, OSError), atomic_file(path) as in_order:
        in_order.write(content)
    return read_results(content)


def _resumable(plan: Plan, path: Path, content: bytes, header: bytes) -> bytes:
    """The start of `content` that is kept. A file from other settings is refused."""
    if header.startswith(content) or _whole_lines(content) == header:
        return _whole_lines(content)
    try:
        first = read_results(content).iloc[0]
    except InputError as error:
        raise InputError(f"{path} exists and cannot be resumed. Choose another output.") from error
    for name, wanted in ({"changes": None} | plan.head).items():
        if str(first.get(name)) != str(wanted):
            raise InputError(
                f"{path} was started with {_difference(name, first.get(name), wanted)}, so it "
                "cannot be resumed with these settings. Repeat the first command, or choose "
                "another output."
            )
    if not content.startswith(header):
        raise InputError(f"{path} has been edited and cannot be resumed. Choose another output.")
    return _whole_lines(content)


def _difference(name: str, found: object, wanted: object) -> str:
    if name == "setup":
        return (
            "other methods, data, protocol or solver settings, other code in a method, or another "
            "version of divsbl"
        )
    if name == "changes":
        found, wanted = (each or "the study's own settings" for each in (found, wanted))
        return f"{found}, not {wanted}"
    return f"{name} {found}, not {wanted}"
