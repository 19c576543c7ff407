"""Tables that sum up a study's rows."""

import pandas as pd

from divsbl.experiments.studies import PEERS, find_study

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


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Mean and spread for each condition and method. Runs that ended in an error are `failed`."""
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
    if name == "robustness":
        table = graded(table)
        columns |= {grade: (grade, "sum") for grade in ("bad", "warned", "bad and silent")}
    columns["seconds"] = ("seconds", "mean")
    groups = table.groupby([*find_study(name).labels, "method"], sort=False)
    return groups.agg(**columns).reset_index()


def graded(table: pd.DataFrame) -> pd.DataFrame:
    """The robustness study's rows, each set against the peers' on the same problem.

    A row is `compared` if it is a method's, and it and both peers have a score.
    """
    is_peer = table["method"].isin(list(PEERS))
    peers = table["nmse"].where(is_peer).groupby([table["family"], table["trial"]])
    best_peer, nmse = peers.transform("min"), table["nmse"]
    compared = ~is_peer & nmse.notna() & (peers.transform("count") == len(PEERS))
    warned = compared & (table["doubts"] != "")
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
