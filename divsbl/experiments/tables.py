"""A study's summary as a table for a paper."""

import math
import re
from typing import Any

import pandas as pd

from divsbl.errors import InputError
from divsbl.experiments.studies import find_study
from divsbl.experiments.summary import reference, summary, texts
from divsbl.media.export import csv_bytes
from divsbl.settings import unknown_name
from divsbl.solvers.registry import label

TABLE_FORMATS = {"tex": "LaTeX", "md": "Markdown", "csv": "CSV"}

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    **{sign: f"${sign}$" for sign in "<>|"},
    "±": r"$\pm$",
    "−": "$-$",
    "–": "--",
    "[": "{[}",
}


def paper_table(results: pd.DataFrame, form: str = "tex", against: str | None = None) -> str:
    """Each method's mean NMSE with its 95% interval, and its paired difference from `against`.

    `form` is "tex" (it needs the package booktabs), "md" or "csv". The CSV has every column of the
    summary, with all its digits.
    """
    if form not in TABLE_FORMATS:
        raise unknown_name("table format", form, TABLE_FORMATS)
    _require_one_study(results)
    against = reference(results, against)
    rows = summary(results, against)
    if form == "csv":
        rows = rows.assign(against=against).astype(object)
        return csv_bytes([rows.columns, *rows.where(rows.notna(), "").to_numpy()]).decode()
    conditions = find_study(results["study"].iloc[0]).labels
    header = [name.replace("_", " ").capitalize().replace("Snr", "SNR") for name in conditions]
    header += ["Method", "Trials", "NMSE", "95% interval", f"Minus {label(against)}"]
    lines = [[*(str(row[name]) for name in conditions), *_cells(row)] for _, row in rows.iterrows()]
    return (_latex if form == "tex" else _markdown)([header, *lines], len(conditions) + 1)


def _require_one_study(results: pd.DataFrame) -> None:
    """Tables may be joined, for more seeds or more methods. A mean must not mix other problems."""
    if results.empty:
        raise InputError("The results have no rows. Give what compare returned, or a part of it.")
    for name in ("study", "changes", "known_noise", "protocol"):
        if name in results and texts(results[name]).nunique() > 1:
            raise InputError(
                f"The results mix studies that differ in {name!r}. Make a table for each."
            )
    labels = find_study(results["study"].iloc[0]).labels
    if results.duplicated(["seed", "trial", "method", *labels]).any():
        raise InputError(
            "The results hold some runs twice, which would narrow the intervals. "
            "Drop the repeats, or give each study a seed of its own."
        )


def _cells(row: Any) -> list[str]:
    interval = difference = "–"
    if math.isfinite(row["NMSE from"]):
        interval = f"{_number(row['NMSE from'])} to {_number(row['NMSE to'])}"
    if math.isfinite(row["difference"]):
        difference = "+" * int(row["difference"] > 0) + _number(row["difference"])
    if math.isfinite(row["difference ±"]):
        difference += f" ± {_number(row['difference ±'], 2)}"
    trials = str(row["trials"] - row["failed"])
    return [label(row["method"]), trials, _number(row["NMSE"]), interval, difference]


def _number(value: float, digits: int = 3) -> str:
    text = f"{value:#.{digits}g}".removesuffix(".") if math.isfinite(value) else "–"
    return re.sub("^-", "−", text)


def _latex(lines: list[list[str]], text_columns: int) -> str:
    def line(cells: list[str]) -> str:
        escaped = ("".join(_LATEX.get(sign, sign) for sign in cell) for cell in cells)
        return " & ".join(escaped) + r" \\"

    alignment = "l" * text_columns + "r" * (len(lines[0]) - text_columns)
    head = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(lines[0]), r"\midrule"]
    return "\n".join([*head, *map(line, lines[1:]), r"\bottomrule", r"\end{tabular}", ""])


def _markdown(lines: list[list[str]], text_columns: int) -> str:
    def line(cells: list[str]) -> str:
        escaped = (re.sub(r"([\\`*_|<\[$])", r"\\\1", " ".join(cell.split())) for cell in cells)
        return f"| {' | '.join(escaped)} |"

    rule = "|---" * text_columns + "|---:" * (len(lines[0]) - text_columns) + "|"
    return "\n".join([line(lines[0]), rule, *map(line, lines[1:]), ""])
