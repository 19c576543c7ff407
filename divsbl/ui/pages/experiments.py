"""The Experiments page: the studies, filling in as trials finish."""

import dataclasses
from contextlib import closing
from itertools import count
from typing import Any

import streamlit as st

from divsbl.experiments.executor import execute
from divsbl.experiments.material import Material, bundled, read_material
from divsbl.experiments.plan import Plan, Row, StudySettings
from divsbl.experiments.results import read_results, to_csv
from divsbl.experiments.studies import STUDIES, Study
from divsbl.plots.studies import study_figures
from divsbl.settings import Spec, specs
from divsbl.solvers.registry import ORACLE
from divsbl.ui import shell
from divsbl.ui.components.chart import chart
from divsbl.ui.controls.sidebar import method_picker
from divsbl.ui.controls.uploads import receive, receive_many
from divsbl.ui.state.address import adopt, link_parameters
from divsbl.ui.state.store import Store, place_of
from divsbl.ui.state.visitor import kept
from divsbl.ui.views.study_report import command_for, show_report
from divsbl.ui.work.jobs import Report, Task
from divsbl.ui.work.progress import Pace
from divsbl.ui.work.requests import compute

_SPECS = {
    "study": Spec(
        "synthetic",
        "Study",
        "What is compared, and on which problems.",
        str,
        choices=tuple(STUDIES),
        name="study",
    ),
    **specs(StudySettings),
    "trials": dataclasses.replace(specs(StudySettings)["trials"], default=None, high=500),
}
_TRIAL_COUNTS = (1, 2, 4, 10, 20, 50, 100, 200, 500)
_KEPT_STUDIES = 12
_PREVIEW_SECONDS = 1.0


def show() -> None:
    with shell.page("Experiments"):
        store = Store("experiments", _SPECS)
        adopt(link_parameters(), store)
        with st.sidebar:
            plan = _sidebar(store)
        shell.publish(store)
        if _opened():
            _show_file(**_opened())
        else:
            _run(plan, store)


def _opened() -> dict[str, Any]:
    """The name and content of the results file that is open, if one is."""
    return kept("opened results", dict)


def _show_file(name: str, content: bytes) -> None:
    table = read_results(content)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.title(STUDIES[table["study"].iloc[0]].title, anchor=False, width="content")
        st.space("stretch")
        st.button("Close this file", on_click=_opened().clear)
    st.caption(f"From {shell.as_text(name)}.")
    show_report(table, content)


def _sidebar(store: Store) -> Plan:
    def start_afresh() -> None:
        store.reset("trials", "methods")
        _opened().clear()

    name = store.choose(
        "study", list(STUDIES), st.selectbox, lambda name: STUDIES[name].title, then=start_afresh
    )
    study = STUDIES[name]
    trials = store["trials"] or study.quick_trials
    counts = sorted({*_TRIAL_COUNTS, trials})
    store.widget(st.select_slider, "trials", lambda _: trials, options=counts)
    material = _material(study.data)
    if study.data == "image":
        store.control("protocol")
    if study.methods:
        _pick_methods(store, study)
    else:
        store.reset("methods")
    with st.expander("Seed and noise"):
        store.control("seed")
        store.control("known_noise")

    def take(file_name: str, content: bytes) -> None:
        read_results(content)
        _opened().update(name=file_name, content=content)

    with st.container():
        receive(
            st.file_uploader,
            "Open a results file",
            "experiments/results",
            take,
            help="A CSV from 'divsbl experiment', finished or not.",
        )
    return Plan(name, StudySettings.pick({**store.changed, "trials": trials}), material)


def _pick_methods(store: Store, study: Study) -> None:
    """Only those that can run in the study are offered, or taken from a link."""
    if store["methods"]:
        allowed = [name for name in store["methods"].split(",") if name in study.choices]
        store.update({"methods": ",".join(allowed) or None})
    offered = _SPECS | {"methods": dataclasses.replace(_SPECS["methods"], choices=study.choices)}
    usual = ",".join(name for name in study.methods if name != ORACLE)
    method_picker(Store(store.scope, offered), usual)


def _own_material(data: str) -> dict[str, Any]:
    return kept(f"material/{data}", dict)


def _material(data: str) -> Material:
    """The user's files if there are any, else the bundled ones."""
    if data not in ("audio", "image"):
        return bundled(data)
    own, key = _own_material(data), f"experiments/{data} files"

    def take(name: str, content: bytes) -> None:
        own[name] = read_material(data, name, content)

    noun = "sounds" if data == "audio" else "pictures"
    help = f"Otherwise the study runs on bundled {noun}."
    receive_many(f"Use your own {noun}", key, take, help=help)
    with st.container():
        if own:
            st.caption(f"Using {shell.as_text(', '.join(own))}.")
            st.button(
                f"Forget my {noun}", on_click=own.clear, type="tertiary", icon=":material/close:"
            )
    return dict(own) or bundled(data)


def _finished_rows(plan: Plan) -> dict[int, Row]:
    """This visitor's rows for the plan. More trials extend them, since task numbers do not move."""
    studies: dict[Any, dict[int, Row]] = kept("studies", dict)
    key = tuple(value for name, value in plan.head.items() if name != "trials")
    studies[key] = studies.pop(key, {})
    for old in list(studies)[:-_KEPT_STUDIES]:
        del studies[old]
    return studies[key]


def _run(plan: Plan, store: Store) -> None:
    rows = _finished_rows(plan)

    def done() -> list[int]:
        return sorted(number for number in list(rows) if number < len(plan))

    def content() -> bytes:
        return to_csv(plan, [rows[number] | plan.head for number in done()])

    def run_the_rest(report: Report) -> dict[int, Row]:
        finished = frozenset(done())
        report(len(finished), len(plan))
        with closing(execute(plan, finished)) as arriving:
            for number, row in enumerate(arriving, len(finished) + 1):
                rows[row["task"]] = row
                report(number, len(plan))
        return {number: rows[number] for number in done()}

    st.title(plan.study.title, anchor=False)
    st.caption(plan.study.description)
    progress, body, previews = st.container(), st.empty(), count()

    def preview() -> None:
        if done():
            figure, caption = study_figures(read_results(content()))[0]
            with body.container():
                chart(figure, caption, name="study", key=f"partial/{next(previews)}")

    pace = Pace(_PREVIEW_SECONDS)
    with progress:
        task = Task(("study", *plan.head.values()), plan.study.title, run_the_rest)
        found = compute(
            "study",
            task,
            ask="Resume",
            place=lambda: place_of(store),
            meanwhile=lambda _: pace.maybe(preview),
        )
        rows.update(found or {})
        if len(done()) < len(plan):
            st.caption(
                f"{len(done()):,} of {len(plan):,} runs are done. Once resumed, the study goes on "
                "while you use other pages."
            )
    with body.container():
        if done():
            finished = content()
            show_report(read_results(finished), finished)
        _offer_command(plan)


def _offer_command(plan: Plan) -> None:
    own = _own_material(plan.study.data)
    where = ", in the folder that has your files" if own else ""
    st.caption(f"This command runs the same study{where}. It suits thousands of trials too.")
    st.code(command_for(plan, own), language="sh", wrap_lines=True)
