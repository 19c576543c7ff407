"""A study's results on the Experiments page, and the command that repeats it."""

import shlex
from collections.abc import Iterable
from functools import partial

import pandas as pd
import streamlit as st

from divsbl.experiments.plan import Plan
from divsbl.experiments.studies import STUDIES
from divsbl.experiments.summary import contenders, reference
from divsbl.experiments.tables import TABLE_FORMATS, paper_table
from divsbl.plots.report import describe, html_report, readable_summary
from divsbl.plots.studies import study_figures
from divsbl.solvers.registry import label
from divsbl.ui import shell
from divsbl.ui.components.chart import chart
from divsbl.ui.state.store import Store


def show_report(
    table: pd.DataFrame, content: bytes, store: Store, total: int | None = None
) -> None:
    name = table["study"].iloc[0]
    for number, (figure, caption) in enumerate(study_figures(table)):
        chart(figure, caption, name=f"{name} {number + 1}")
    st.caption(shell.as_text(describe(table, total)))
    names = [str(name) for name in contenders(table).unique()]
    against = reference(table, store["against"] if store["against"] in names else None)
    store.widget(
        st.selectbox, "against", lambda _: against, options=names, format_func=label, width=320
    )
    summary = readable_summary(table, against)
    formats = {
        str(column): st.column_config.NumberColumn(format="%.4g")
        for column in summary.select_dtypes(float)
    }
    st.dataframe(summary, hide_index=True, column_config=formats, placeholder="–")
    if len(failures := table[table["error"] != ""]):
        st.warning(f"{len(failures)} runs failed. They are counted above and listed here.")
        st.dataframe(failures[["trial", *STUDIES[name].labels, "method", "error"]], hide_index=True)
    with st.container(horizontal=True):
        st.download_button("Results as CSV", lambda: content, f"{name}.csv", on_click="ignore")
        st.download_button(
            "Report as HTML",
            partial(html_report, table, against),
            f"{name}.html",
            on_click="ignore",
        )
        with st.popover("Table for a paper", icon=":material/table:"):
            for form, words in TABLE_FORMATS.items():
                make = partial(paper_table, table, form, against)
                st.download_button(words, make, f"{name}-table.{form}", on_click="ignore")


def command_for(plan: Plan, own_files: Iterable[str], output: str = "") -> str:
    """The command that gives the same rows, in the folder that has `own_files`."""
    words = ["divsbl", "experiment", plan.name, "-o", output or f"{plan.name}.csv"]
    for name, value in ({"trials": plan.settings.trials} | plan.settings.changed()).items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value != "":
            words += [flag, str(value)]
    if any(variant.method and variant.method.code for variant in plan.variants):
        words += ["--plugin", "YOUR_FILE.py"]
    for name in own_files:
        words += ["--data", name]
    return shlex.join(words)
