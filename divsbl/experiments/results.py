"""The results file: a tidy CSV that grows row by row, and so is its own record of progress."""

import io
import os
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path

import pandas as pd

from divsbl.errors import InputError
from divsbl.experiments.executor import execute
from divsbl.experiments.plan import FORMAT_VERSION, Plan, Row
from divsbl.experiments.studies import find_study
from divsbl.media.export import atomic_file, csv_bytes

_NOT_RESULTS = "This is not a results file. Choose a CSV written by 'divsbl experiment'."
_TEXT = ("picture", "method", "error", "nmse_by_round", "seconds_by_round")
_SCORES = ("nmse", "correlation", "coverage", "width", "rounds", "converged", "seconds")


def to_csv(plan: Plan, rows: Iterable[Row], header: bool = True) -> bytes:
    columns = plan.columns
    return csv_bytes([columns] * header + [[row.get(name, "") for name in columns] for row in rows])


def _whole_lines(content: bytes) -> bytes:
    """Without a last line that an interruption cut off."""
    return content[: content.rfind(b"\n") + 1]


def read_results(content: bytes) -> pd.DataFrame:
    """The rows of a results file, finished or not, in task order."""
    # The digest comes last, so a last line that has all of it lacks only its line end.
    intact = content.rpartition(b",")[2].startswith(b"s") and len(content.rpartition(b",")[2]) == 11
    try:
        table = pd.read_csv(
            io.BytesIO(content if intact else _whole_lines(content)),
            dtype=dict.fromkeys(_TEXT, str),
            keep_default_na=False,
            # Before version 3.1, pandas' own parser can be off in the last digit.
            converters=dict.fromkeys(_SCORES, lambda cell: float(cell or "nan")),
        )
        if table.empty:
            raise InputError("The results file has no rows yet. Let the study run for longer.")
        if int(table["format"].max()) > FORMAT_VERSION:
            raise InputError("A newer release wrote this results file. Upgrade divsbl.")
        study = find_study(table["study"].iloc[0])
        curves = _TEXT[-2:] * study.curves
        needed = {
            "trial",
            "trials",
            "seed",
            "known_noise",
            "method",
            "error",
            *_SCORES,
            *study.labels,
            *curves,
        }
        if needed - set(table.columns):
            raise InputError(_NOT_RESULTS)
        return table.sort_values("task", ignore_index=True)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(_NOT_RESULTS) from error


def run_to_file(
    plan: Plan,
    path: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] = lambda done: None,
) -> pd.DataFrame:
    """Run the tasks that `path` does not hold yet, adding each row as it arrives."""
    header = to_csv(plan, [])
    kept = _resumable(plan, path, header)
    done = {int(line.partition(b",")[0]) for line in kept.splitlines()[1:]}
    with atomic_file(path) as file:
        file.write(kept)
    progress(len(done))
    if len(done) < len(plan):
        with (
            path.open("ab") as file,
            closing(execute(plan, done, workers=workers, scheduler=scheduler)) as rows,
        ):
            for count, row in enumerate(rows, len(done) + 1):
                file.write(to_csv(plan, [row], header=False))
                file.flush()
                progress(count)
            os.fsync(file.fileno())
    lines = {int(line.partition(b",")[0]): line for line in path.read_bytes().splitlines(True)[1:]}
    content = header + b"".join(line for _, line in sorted(lines.items()))
    with atomic_file(path) as file:
        file.write(content)
    return read_results(content)


def _resumable(plan: Plan, path: Path, header: bytes) -> bytes:
    """What to keep of an existing file. One from other settings is left untouched."""
    content = path.read_bytes() if path.is_file() else b""
    if header.startswith(content) or _whole_lines(content) == header:
        return header
    try:
        first = read_results(content).iloc[0]
    except InputError as error:
        raise InputError(f"{path} exists and cannot be resumed. Choose another output.") from error
    for name, value in plan.head.items():
        if str(first.get(name)) != str(value):
            what = (
                "other methods, data or protocol"
                if name == "setup"
                else f"{name} {first.get(name)}, not {value}"
            )
            raise InputError(
                f"{path} was started with {what}, so it cannot be resumed with these settings. "
                "Repeat the first command, or choose another output."
            )
    if not content.startswith(header):
        raise InputError(f"{path} has been edited and cannot be resumed. Choose another output.")
    return _whole_lines(content)


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Mean and spread for each condition and method, with failures counted."""
    name = table["study"].iloc[0]
    table = table.assign(failed=table["error"] != "", root=table["nmse"] ** 0.5)
    columns = {
        "trials": ("trial", "size"),
        "failed": ("failed", "sum"),
        "NMSE": ("nmse", "mean"),
        "NMSE sd": ("nmse", "std"),
    }
    if name == "images":
        columns |= {"root NMSE": ("root", "mean"), "root NMSE sd": ("root", "std")}
    columns |= {"correlation": ("correlation", "mean"), "correlation sd": ("correlation", "std")}
    if name == "intervals":
        columns |= {"coverage": ("coverage", "mean"), "width": ("width", "mean")}
    columns["seconds"] = ("seconds", "mean")
    return (
        table.groupby([*find_study(name).labels, "method"], sort=False).agg(**columns).reset_index()
    )
