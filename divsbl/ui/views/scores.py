"""The table that ranks the methods on a data page."""

import math
from collections.abc import Callable, Mapping

import streamlit as st

from divsbl.execution.forecast import with_unit
from divsbl.pipelines.engine import Reconstruction
from divsbl.plots.style import colour
from divsbl.solvers.registry import ORACLE, label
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
    "seconds": ("Time", with_unit),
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
_ORACLE_NAME = f"<span style='color:{colour(ORACLE)}'>●</span>&nbsp;Oracle (true support)"
_ORACLE_NOTE = "The oracle is least squares on the true non-zeros, so it is only a yardstick."
_UNSETTLED_NOTE = r"\* It stopped at its last round before it had settled."


def scores(runs: Runs, held_out: Metrics | None = None) -> None:
    """Every score that the runs have, best method first. `held_out` ranks them if no truth does."""
    table = _ranked(runs, held_out)
    columns = [name for name in _COLUMNS if any(name in row for row in table.values())]
    _draw(table, columns, with_bars=False)
    notes = [_MEANINGS[name] for name in columns if name in _MEANINGS]
    if ORACLE in runs:
        notes.append(_ORACLE_NOTE)
    if any(map(_unsettled, table.values())):
        notes.append(_UNSETTLED_NOTE)
    st.caption(" ".join(notes))


def ranking(runs: Runs, held_out: Metrics | None = None, note: str = "") -> None:
    """The scores that rank the methods, with bars: narrow enough to stand beside a chart."""
    table = _ranked(runs, held_out)
    score = _ranking_score(table)
    columns = [score or "seconds", *(["psnr"] if "psnr" in next(iter(table.values())) else [])]
    _draw(table, columns, with_bars=bool(score))
    meaning = {
        "nmse": "NMSE: squared error over energy.",
        "held_out": _MEANINGS["held_out"],
    }
    st.caption(" ".join(filter(None, [meaning.get(score or ""), note, _inference(runs)])))


def _inference(runs: Runs) -> str:
    """Which E-step ran, for the methods that have a choice."""
    words = {"exact": "exact", "passing": "message passing"}
    ran = {kind: [label(m) for m, run in runs.items() if run.inference == kind] for kind in words}
    if len(used := [kind for kind in words if ran[kind]]) < 2:
        return "".join(f"Inference: {words[kind]}." for kind in used)
    return "Inference: " + "; ".join(f"{words[k]} for {', '.join(ran[k])}" for k in used) + "."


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


def _draw(table: Mapping[str, Metrics], columns: list[str], with_bars: bool) -> None:
    score = _ranking_score(table) or ""
    worst = max(row.get(score, 0) for method, row in table.items() if method != ORACLE)
    rivals = len(table.keys() - {ORACLE})
    rows = []
    for place, (method, metrics) in enumerate(table.items()):
        cells = {name: _COLUMNS[name][1](metrics[name]) for name in columns if name in metrics}
        if score in cells and place == 0 and rivals > 1:
            cells[score] = f"<b>{cells[score]}</b>"
        if _unsettled(metrics) and "rounds" in cells:
            cells["rounds"] += "*"
        title = _ORACLE_NAME if method == ORACLE else shell.method_name(method)
        rows.append([title, *(cells.get(name, "") for name in columns)])
        if with_bars:
            share = min(metrics.get(score, 0) / (worst or 1), 1)
            look = f"width:{share:.0%};background:{colour(method)}"
            rows[-1].insert(2, f"<div class='bar' style='{look}'></div>")
    header = ["Method", *(_COLUMNS[name][0] for name in columns)]
    if with_bars:
        header.insert(2, "")
    shell.table(header, rows)
