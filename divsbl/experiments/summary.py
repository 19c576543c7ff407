"""Tables that sum up a study's rows."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from divsbl.arrays import Floats
from divsbl.experiments.studies import PEERS, find_study
from divsbl.settings import unknown_name

# A run is accurate if its NMSE is below SMALL_ERROR, and good if it is accurate or no worse than
# the better peer. It is bad if its NMSE is above SMALL_ERROR and FAR_WORSE times that peer's.
SMALL_ERROR, FAR_WORSE = 0.01, 3
# Each rate is the share of some runs that have a grade.
_RATES = {
    "bad": "compared",
    "bad and silent": "compared",
    "good but warned": "good",
    "accurate but warned": "accurate",
}


def summary(table: pd.DataFrame, against: str | None = None) -> pd.DataFrame:
    """Mean and spread for each condition and method. Runs that ended in an error are `failed`.

    The mean NMSE has its 95% interval. `difference` is the mean of a run's NMSE minus that of
    `against` on the same problem, and `difference ±` is half the width of its 95% interval.
    """
    name = table["study"].iloc[0]
    table = table.reset_index(drop=True)  # tables that were joined repeat their row numbers
    table = table.assign(failed=texts(table["error"]) != "", root=table["nmse"] ** 0.5)
    table["difference"] = _differences(table, reference(table, against))
    columns: dict[str, tuple[str, Any]] = {
        "trials": ("trial", "size"),
        "failed": ("failed", "sum"),
        "NMSE": ("nmse", "mean"),
        "NMSE sd": ("nmse", "std"),
        "NMSE from": ("nmse", lambda values: mean_interval(values)[0]),
        "NMSE to": ("nmse", lambda values: mean_interval(values)[1]),
        "difference": ("difference", "mean"),
        "difference ±": ("difference", _half_width),
    }
    if name == "images":
        columns |= {"root NMSE": ("root", "mean"), "root NMSE sd": ("root", "std")}
    columns |= {"correlation": ("correlation", "mean"), "correlation sd": ("correlation", "std")}
    if name == "intervals":
        columns |= {"coverage": ("coverage", "mean"), "width": ("width", "mean")}
    if name == "robustness":
        table = graded(table)
        columns |= {grade: (grade, "sum") for grade in ("bad", "warned", "bad and silent")}
    columns["seconds"] = ("seconds", "mean")
    groups = table.groupby([*find_study(name).labels, "method"], sort=False)
    return groups.agg(**columns).reset_index()


def texts(column: pd.Series) -> pd.Series:
    """`pandas.read_csv` makes NaN of an empty cell."""
    return column.astype(str).where(column.notna(), "")


def contenders(table: pd.DataFrame) -> pd.Series:
    """What each row's run is a run of: its method, or in a study of fixed variants its variant."""
    study = find_study(table["study"].iloc[0])
    return (
        table["method"] if study.methods else table[study.labels].astype(str).agg(" ".join, axis=1)
    )


def reference(table: pd.DataFrame, against: str | None) -> str:
    """The contender that differences are taken from: by default DivSBL, or else the first."""
    names = [str(name) for name in contenders(table).unique()]
    if against is not None and against not in names:
        raise unknown_name("method to compare against", against, names)
    return against or ("divsbl" if "divsbl" in names else names[0])


def _differences(table: pd.DataFrame, against: str) -> pd.Series:
    study, is_reference = find_study(table["study"].iloc[0]), contenders(table) == against
    labels = study.labels if study.methods else []
    problem = [table[name] for name in ("seed", "trial", *labels)]
    theirs = table["nmse"].where(is_reference).groupby(problem).transform("max")
    return (table["nmse"] - theirs).where(~is_reference)


def _half_width(values: pd.Series) -> float:
    """Of Student's 95% interval for the mean. It is NaN for fewer than two values."""
    scored = values.dropna().to_numpy()
    if len(scored) < 2:
        return np.nan
    return float(stdtrit(len(scored) - 1, 0.975) * scored.std(ddof=1) / len(scored) ** 0.5)


def mean_interval(values: pd.Series, log: bool = True) -> Floats:
    """Student's 95% interval for the mean. On its logarithm, it cannot reach below zero."""
    mean, reach = float(values.mean()), _half_width(values) * np.array([-1.0, 1.0])
    return np.asarray(mean * np.exp(reach / mean) if log and mean > 0 else mean + reach)


def graded(table: pd.DataFrame) -> pd.DataFrame:
    """The robustness study's rows, each set against the peers' on the same problem.

    A row is `compared` if it is a method's, and it and both peers have a score.
    """
    is_peer = table["method"].isin(list(PEERS))
    peers = table["nmse"].where(is_peer).groupby([table["family"], table["seed"], table["trial"]])
    best_peer, nmse = peers.transform("min"), table["nmse"]
    compared = ~is_peer & nmse.notna() & (peers.transform("count") == len(PEERS))
    warned = compared & (texts(table["doubts"]) != "")
    bad = compared & (nmse > SMALL_ERROR) & (nmse > FAR_WORSE * best_peer)
    accurate = compared & (nmse < SMALL_ERROR)
    good = accurate | (compared & (nmse <= best_peer))
    grades = {
        "compared": compared,
        "warned": warned,
        "bad": bad,
        "good": good,
        "accurate": accurate,
        "bad and silent": bad & ~warned,
        "good but warned": good & warned,
        "accurate but warned": accurate & warned,
    }
    return table.assign(**grades)


def warning_rates(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each method, and a column for each of `_RATES`."""
    rows = graded(table)
    groups = rows[rows["compared"]].groupby("method", sort=False)
    rates = {
        grade: groups[grade].sum() / groups[among].sum().clip(lower=1)
        for grade, among in _RATES.items()
    }
    return pd.DataFrame(rates)
