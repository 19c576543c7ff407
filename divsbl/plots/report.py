"""A study as one HTML file that needs no network."""

import html
from pathlib import Path

import pandas as pd

from divsbl.errors import InputError
from divsbl.experiments.studies import STUDIES, Study, find_study
from divsbl.experiments.summary import summary, warning_rates
from divsbl.media.export import atomic_file
from divsbl.plots.panels import Figure
from divsbl.plots.studies import study_figures
from divsbl.solvers.registry import label

_NAMES_TRIED = 100
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; display: block; overflow: auto }
td, th { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #ddd }
figure { margin: 2rem 0 } figcaption { color: #555 }
"""


def describe(table: pd.DataFrame) -> str:
    """How far the study has come, and with which settings."""
    first, failures = table.iloc[0], int((table["error"] != "").sum())
    noise = "told" if str(first["known_noise"]) == "True" else "not told"
    sentences = [
        f"{table['trial'].nunique()} of {first['trials']} trials from seed {first['seed']}: "
        f"{len(table):,} runs, {failures} failed. Methods were {noise} the noise."
    ]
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


def readable_summary(table: pd.DataFrame) -> pd.DataFrame:
    rows = summary(table)
    return rows.assign(method=rows["method"].map(label))


def html_report(table: pd.DataFrame) -> bytes:
    study = find_study(table["study"].iloc[0])
    parts = [
        _first_line(study),
        f"<meta name='viewport' content='width=device-width'><style>{_STYLE}</style>",
        f"<h1>{study.title}</h1><p>{study.description}</p><p>{html.escape(describe(table))}</p>",
    ]
    for number, (figure, caption) in enumerate(study_figures(table)):
        chart = (
            Figure(figure.to_dict())
            .update_layout(template="plotly_white")
            .to_html(full_html=False, include_plotlyjs=number == 0, config={"displaylogo": False})
        )
        parts.append(f"<figure>{chart}<figcaption>{caption}</figcaption></figure>")
    parts.append(
        readable_summary(table).to_html(
            index=False, border=0, na_rep="–", float_format="{:.4g}".format
        )
    )
    failures = table[table["error"] != ""]
    if len(failures):
        listed = failures[["trial", *study.labels, "method", "error"]]
        parts.append("<h2>Failed runs</h2>" + listed.to_html(index=False, border=0))
    return "\n".join([*parts, "</html>"]).encode()


def write_report(table: pd.DataFrame, wanted: Path) -> Path:
    """Write the report at `wanted`, and return where it went.

    Only an earlier report is replaced. If another file has the name, or the earlier report is held
    open, a number is added.
    """
    content, cause = html_report(table), "other files have its name"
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
