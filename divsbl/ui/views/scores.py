"""The table that ranks the methods on a data page."""

import html
import math
from collections.abc import Callable, Mapping

import streamlit as st

from divsbl.pipelines.engine import Reconstruction
from divsbl.plots.style import colour, faded
from divsbl.solvers.registry import ORACLE
from divsbl.ui import shell

Runs = Mapping[str, Reconstruction]
Metrics = Mapping[str, float]

_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "nmse": ("NMSE", "{:.3g}".format),
    "held_out": ("Held-out error", "{:.3g}".format),
    "correlation": ("Correlation", "{:.4f}".format),
    "residual": ("Residual", "{:.3g}".format),
    "psnr": ("PSNR", "{:.1f} dB".format),
    "ssim": ("SSIM", "{:.3f}".format),
    "rounds": ("Rounds", "{:.0f}".format),
    "seconds": ("Time", shell.duration),
}
_MEANINGS = {
    "nmse": "NMSE is the squared error as a share of the truth's energy: 0 is perfect, and 1 is no "
    "better than answering zero.",
    "held_out": "With no truth, each method is ranked by how well it predicts measurements that it "
    "was not shown: 0 is perfect, and 1 is no better than a constant.",
    "residual": "The residual, ‖y − Φx̂‖/‖y‖, is no ranking: fitting the noise lowers it too.",
    "psnr": "For PSNR and SSIM, higher is better.",
    "seconds": "Time is how long the method worked, added up over all cores.",
}
_WIDE_ONLY = ("correlation", "rounds")
_PHONE_STYLE = """<style>@media (max-width: 640px) {
  .scores :is(td, th):has(.wide-only) { display: none; }
}</style>"""
_ORACLE_NOTE = "Least squares is told where the non-zeros are, so it is only a yardstick."
_UNSETTLED_NOTE = r"\* It stopped at its last round before it had settled."


def scores(runs: Runs, held_out: Metrics | None = None) -> None:
    """Every score that the runs have, best method first. `held_out` ranks them if no truth does."""
    table = _ranked(runs, held_out)
    columns = [name for name in _COLUMNS if any(name in row for row in table.values())]
    st.html(_PHONE_STYLE)
    _draw(table, columns)
    notes = [_MEANINGS[name] for name in columns if name in _MEANINGS]
    if ORACLE in runs:
        notes.append(_ORACLE_NOTE)
    if any(map(_unsettled, table.values())):
        notes.append(_UNSETTLED_NOTE)
    st.caption(" ".join(notes))


def ranking(runs: Runs, held_out: Metrics | None = None) -> None:
    """The score that ranks the methods, and their times: narrow enough to stand beside a chart."""
    table = _ranked(runs, held_out)
    score = _ranking_score(table)
    _draw(table, [score, "seconds"] if score else ["seconds"])
    if score == "held_out":
        st.caption(_MEANINGS[score])


def _ranking_score(table: Mapping[str, Metrics]) -> str | None:
    for name in ("nmse", "held_out"):
        if any(name in row for row in table.values()):
            return name
    return None


def _ranked(runs: Runs, held_out: Metrics | None) -> dict[str, Metrics]:
    """Each method's metrics, lowest error first. The yardstick that knows the support is last."""
    table = {method: dict(run.metrics) for method, run in runs.items()}
    for method, error in (held_out or {}).items():
        if math.isfinite(error):
            table[method]["held_out"] = error
    score = _ranking_score(table) or ""
    order = sorted(table, key=lambda name: (name == ORACLE, table[name].get(score, math.inf)))
    return {method: table[method] for method in order}


def _unsettled(metrics: Metrics) -> bool:
    return metrics.get("converged", 1) < 1


def _draw(table: Mapping[str, Metrics], columns: list[str]) -> None:
    score = _ranking_score(table) or ""
    worst = max(row.get(score, 0) for method, row in table.items() if method != ORACLE)
    rivals = len(table.keys() - {ORACLE})
    rows = []
    for place, (method, metrics) in enumerate(table.items()):
        cells = {
            name: html.escape(_COLUMNS[name][1](metrics[name]))
            for name in columns
            if name in metrics
        }
        if score in cells:
            if place == 0 and rivals > 1:
                cells[score] = f"<b>{cells[score]}</b>"
            cells[score] = _over_bar(cells[score], metrics[score] / (worst or 1), method)
        if _unsettled(metrics) and "rounds" in cells:
            cells["rounds"] += "*"
        rows.append(
            [
                shell.method_name(method),
                *(_in_column(name, cells.get(name, "")) for name in columns),
            ]
        )
    shell.table(["Method", *(_in_column(name, _COLUMNS[name][0]) for name in columns)], rows)


def _in_column(name: str, cell: str) -> str:
    return f"<span class='wide-only'>{cell}</span>" if name in _WIDE_ONLY else cell


def _over_bar(cell: str, share: float, method: str) -> str:
    """The cell over a bar in the method's colour, which fills `share` of its width."""
    bar = f"linear-gradient(to left, {faded(colour(method), 0.4)} {share:.0%}, transparent 0)"
    return f"<div style='min-width:4.5rem;padding-right:2px;background:{bar}'>{cell}</div>"
