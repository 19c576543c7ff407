"""A study as one HTML file that needs no network."""

import html
import importlib
from pathlib import Path
from typing import Any

import pandas as pd

from divsbl.errors import InputError
from divsbl.experiments.results import plan_of
from divsbl.experiments.studies import STUDIES, Study, find_study
from divsbl.experiments.summary import reference, summary, warning_rates
from divsbl.media.export import atomic_file
from divsbl.plots.panels import Figure
from divsbl.plots.studies import study_figures
from divsbl.solvers.registry import label

_NAMES_TRIED, _FIGURE_WIDTH = 100, 900
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; display: block; overflow: auto }
td, th { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #ddd }
figure { margin: 2rem 0 } figcaption { color: #555 }
"""


def describe(table: pd.DataFrame, total: int | None = None) -> str:
    """How far the study has come, and with which settings. It has `total` runs in all."""
    first, failures = table.iloc[0], int((table["error"] != "").sum())
    noise = "told" if str(first["known_noise"]) == "True" else "not told"
    total = total or total_runs(table)
    done = f"{len(table):,}" if len(table) >= total else f"{len(table):,} of {total:,}"
    trials = f"{first['trials']} trial" + "s" * int(first["trials"] != 1)
    sentences = [
        f"{trials} from seed {first['seed']}: {done} runs done, {failures} failed. "
        f"Methods were {noise} the noise."
    ]
    if changes := first.get("changes"):
        sentences.append(f"In place of the study's own settings: {changes.replace(' ', ', ')}.")
    if "protocol" in table:
        sentences.append(f"Protocol: {first['protocol']}.")
    if first["study"] == "robustness":
        sentences += [
            f"{label(str(method))} was bad in {rates['bad']:.1%} of its runs, and bad with "
            f"no warning in {rates['bad and silent']:.1%}; {rates['good but warned']:.1%} of its "
            "good runs had a warning."
            for method, rates in warning_rates(table).iterrows()
        ]
    return " ".join(sentences)


def total_runs(table: pd.DataFrame) -> int:
    """How many rows the finished study has. Within its first trial, that may be a lower bound."""
    if plan := plan_of(table):
        return len(plan)
    study, second = find_study(table["study"].iloc[0]), table[table["trial"] == 1]
    each = len(study.conditions) * (table["method"].nunique() if study.methods else 1)
    each = max(each, int((table["trial"] == 0).sum())) if second.empty else second["task"].min()
    return int(each * table["trials"].iloc[0])


def readable_summary(table: pd.DataFrame, against: str | None = None) -> pd.DataFrame:
    rows, minus = summary(table, against), f"minus {label(reference(table, against))}"
    names = {"NMSE from": "95% from", "NMSE to": "95% to", "difference": minus, "difference ±": "±"}
    return rows.assign(method=rows["method"].map(label)).rename(columns=names)


def write_figures(table: pd.DataFrame, stem: Path, form: str) -> list[Path]:
    """Each figure as "svg" or "pdf", in a numbered file. Kaleido draws them in Chrome."""
    kaleido, paths = figure_writer(), []
    for number, (figure, _) in enumerate(study_figures(table), 1):
        content = _for_paper(figure).to_dict()
        size = {"format": form, "width": _FIGURE_WIDTH, "height": content["layout"]["height"]}
        try:
            drawn = kaleido.calc_fig_sync(content, size, kopts={"mathjax": False})
        except Exception as error:
            raise InputError(
                f"The figures cannot be drawn ({type(error).__name__}). Install Chrome or "
                "Chromium, and repeat the command. The HTML report saves each as SVG without it."
            ) from error
        paths.append(stem.with_name(f"{stem.name}-figure-{number}.{form}"))
        with atomic_file(paths[-1]) as file:
            file.write(drawn)
    return paths


def figure_writer() -> Any:
    try:
        return importlib.import_module("kaleido")
    except ImportError:
        raise InputError(
            "Writing figures needs Kaleido. Install this package with its extra: "
            "pip install '.[pdf]'. The HTML report saves each figure as SVG without it."
        ) from None


def _for_paper(figure: Figure) -> Figure:
    return Figure(figure.to_dict()).update_layout(template="plotly_white")


def html_report(table: pd.DataFrame, against: str | None = None) -> bytes:
    study = find_study(table["study"].iloc[0])
    parts = [
        _first_line(study),
        f"<meta name='viewport' content='width=device-width'><style>{_STYLE}</style>",
        f"<h1>{study.title}</h1><p>{study.description}</p><p>{html.escape(describe(table))}</p>",
    ]
    for number, (figure, caption) in enumerate(study_figures(table)):
        config = {
            "displaylogo": False,
            "displayModeBar": True,
            "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
            "toImageButtonOptions": {"format": "svg", "filename": f"{study.title} {number + 1}"},
        }
        chart = _for_paper(figure).to_html(
            full_html=False, include_plotlyjs=number == 0, config=config
        )
        parts.append(f"<figure>{chart}<figcaption>{caption}</figcaption></figure>")
    parts.append(
        readable_summary(table, against).to_html(
            index=False, border=0, na_rep="–", float_format="{:.4g}".format
        )
    )
    failures = table[table["error"] != ""]
    if len(failures):
        listed = failures[["trial", *study.labels, "method", "error"]]
        parts.append("<h2>Failed runs</h2>" + listed.to_html(index=False, border=0))
    return "\n".join([*parts, "</html>"]).encode()


def write_report(table: pd.DataFrame, wanted: Path, against: str | None = None) -> Path:
    """Write the report at `wanted`, and return where it went.

    Only an earlier report is replaced. If another file has the name, or the earlier report is held
    open, a number is added.
    """
    content, cause = html_report(table, against), "other files have its name"
    numbered = (wanted.with_stem(f"{wanted.stem}-{k}") for k in range(2, _NAMES_TRIED))
    for path in (wanted, *numbered):
        if path.exists() and not _is_report(path):
            continue
        try:
            with atomic_file(path) as file:
                file.write(content)
        except InputError as error:
            cause = str(error.__cause__ or error)
        else:
            return path
    raise InputError(
        f"The study is complete, but its report {wanted} cannot be written: {cause}. "
        "Move the CSV to another folder, and repeat the command with it."
    )


def _first_line(study: Study) -> str:
    return f"<!doctype html><html lang='en'><meta charset='utf-8'><title>{study.title}</title>"


def _is_report(path: Path) -> bool:
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            return file.readline(1000).strip() in map(_first_line, STUDIES.values())
    except OSError:
        return False
