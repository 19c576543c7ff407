"""The Experiments page: the studies, filling in as trials finish."""

import dataclasses
import math
from contextlib import closing
from itertools import count
from typing import Any, cast

import streamlit as st

from divsbl.errors import InputError
from divsbl.experiments.executor import execute
from divsbl.experiments.material import Material, bundled, read_material
from divsbl.experiments.plan import Plan, Row, StudySettings
from divsbl.experiments.results import plan_of, read_results, rows_of, to_csv
from divsbl.experiments.studies import OVERRIDES, STUDIES, Study
from divsbl.experiments.variants import names_in
from divsbl.plots.report import total_runs
from divsbl.plots.studies import study_figures
from divsbl.settings import Spec, specs
from divsbl.solvers.registry import ORACLE, label
from divsbl.ui import shell
from divsbl.ui.components.chart import chart
from divsbl.ui.controls.uploads import receive, receive_many
from divsbl.ui.state.address import adopt, link_parameters
from divsbl.ui.state.store import Store, notify, place_of, shortened
from divsbl.ui.state.visitor import kept
from divsbl.ui.views.study_report import command_for, show_report
from divsbl.ui.work.jobs import Report, Size, Task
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
    "against": Spec(
        None,
        "Differences from",
        "The table subtracts this method's NMSE from each other's, problem by problem.",
        str,
        name="against",
    ),
    # A link without it shows its own study, whatever file was opened before.
    "file": Spec(False, "", "", bool, name="file"),
}
_TRIAL_COUNTS = (1, 2, 4, 10, 20, 50, 100, 200, 500)
_OVERRIDE_VALUES: dict[str, Any] = {
    "snr": (0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 60.0, math.inf),
    "sample_rate": (0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0),
    "length": (120, 162, 240, 360, 500, 1000),
    "block_size": (1, 2, 4, 6, 8, 12, 16, 24, 32),
}
_KEPT_STUDIES = 12
_PREVIEW_SECONDS = 1.0


def show() -> None:
    with shell.page("Experiments"):
        store = Store("experiments", _SPECS)
        adopt(link_parameters(), store)
        if not _opened():
            store.reset("file")
        with st.sidebar:
            plan = None if store["file"] else _sidebar(store)
            _file_opener(store)
        shell.publish(store)
        if store["file"]:
            _show_file(store, **_opened())
        elif plan:
            _run(plan, store)
        else:
            st.info("Choose at least one method in the sidebar.")


def _opened() -> dict[str, Any]:
    """The name and content of a results file that this page could not have made itself."""
    return kept("opened results", dict)


def _key(plan: Plan) -> tuple[Any, ...]:
    return "study", *plan.head.values()


def _file_names() -> dict[tuple[Any, ...], str]:
    """The opened files whose rows this page has taken over."""
    return kept("resumable files", dict)


def _file_opener(store: Store) -> None:
    def take(name: str, content: bytes) -> None:
        table = read_results(content)
        store.changed.clear()
        plan = plan_of(table)
        if plan and plan.settings.trials <= _SPECS["trials"].high:
            _own_material(plan.study.data).clear()
            _finished_rows(plan).update(rows_of(table))
            store.update(
                {"study": plan.name, "trials": plan.settings.trials, **plan.settings.changed()}
            )
            _file_names()[_key(plan)] = name
            notify(f"Opened {name}. The sidebar has its settings.")
        else:
            _opened().update(name=name, content=content)
            store.update({"file": True})

    with st.container():
        receive(
            st.file_uploader,
            "Open a results file",
            "experiments/results",
            take,
            help="A CSV from 'divsbl experiment', finished or not.",
        )


def _show_file(store: Store, name: str, content: bytes) -> None:
    table = read_results(content)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.title(STUDIES[table["study"].iloc[0]].title, anchor=False, width="content")
        st.space("stretch")
        st.button("Close this file", on_click=store.changed.clear)
    st.caption(f"From {shell.as_text(name)}.")
    if len(table) < total_runs(table):
        st.info(
            "This study is unfinished. It was run with other data, methods or code than this page "
            "has, or with more trials. To continue it, repeat the command that started it."
        )
    show_report(table, content, store)


def _sidebar(store: Store) -> Plan | None:
    """None if no method is chosen."""

    def start_afresh() -> None:
        store.reset("trials", "methods", "against", *OVERRIDES)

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
    store.reset(*(name for name in OVERRIDES if name not in study.adjustable))
    with st.expander("Problems", expanded=any(store[name] is not None for name in OVERRIDES)):
        for setting in study.adjustable:
            values = sorted({*_OVERRIDE_VALUES[setting], store[setting]} - {None})
            store.choose(setting, [None, *values], st.select_slider, _override_text)
        store.control("seed")
        store.control("known_noise")
    if store["methods"] == "":
        return None
    return Plan(name, StudySettings.pick({**store.changed, "trials": trials}), material)


def _override_text(value: float | None) -> str:
    return "study's" if value is None else "noiseless" if value == math.inf else f"{value:g}"


def _pick_methods(store: Store, study: Study) -> None:
    """Only those that can run in the study are offered, or taken from a link."""
    usual = [name for name in study.methods if name != ORACLE]
    if store["methods"]:
        allowed = [n for n in names_in(store["methods"]) if n.partition(":")[0] in study.choices]
        store.update({"methods": ",".join(allowed) or None})

    def plain(text: str | None) -> list[str]:
        return usual if text is None else [name for name in names_in(text) if ":" not in name]

    def with_options(text: str | None) -> list[str]:
        return [name for name in names_in(text) if ":" in name]

    def picked(names: list[str]) -> str:
        in_order = [name for name in study.choices if name in names]
        return ",".join([*in_order, *with_options(store["methods"])])

    def typed(text: str) -> str | None:
        wanted = ",".join([*plain(store["methods"]), *names_in(text.replace("\n", ","))])
        try:
            return str(store.specs["methods"].check(wanted))
        except InputError as error:
            notify(shortened(str(error)))
            return cast(str | None, store["methods"])

    store.widget(
        st.pills,
        "methods",
        plain,
        picked,
        options=study.choices,
        format_func=label,
        selection_mode="multi",
        help="The methods to compare.",
    )
    store.widget(
        st.text_input,
        "methods",
        lambda text: ", ".join(with_options(text)),
        typed,
        part="variants",
        label="Methods with options",
        placeholder="divsbl:correlation=common",
        help="Further methods, each with options after colons, and commas between methods. Tune "
        "shows every option, and 'divsbl methods NAME' lists their names.",
    )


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
    changes = ", ".join(
        f"{_SPECS[k].label} {_override_text(v)}" for k, v in plan.settings.changes.items()
    )
    st.caption(plan.study.description + (f" **Changed here: {changes}.**" if changes else ""))
    progress, body, previews = st.container(), st.empty(), count()

    def preview() -> None:
        if done():
            figure, caption = study_figures(read_results(content()))[0]
            with body.container():
                chart(figure, caption, name="study", key=f"partial/{next(previews)}")

    pace = Pace(_PREVIEW_SECONDS)
    with progress:
        # Someone who opens an unfinished file may only want to look at it.
        waits = _key(plan) in _file_names() and len(done()) < len(plan)
        size = Size.LONG if waits else Size.UNKNOWN
        task = Task(_key(plan), plan.study.title, run_the_rest, size)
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
            show_report(read_results(finished), finished, store, len(plan))
        _offer_command(plan, len(done()))


def _offer_command(plan: Plan, done: int) -> None:
    own = _own_material(plan.study.data)
    where = ", in the folder that has your files" if own else ""
    output = _file_names().get(_key(plan), f"{plan.name}.csv")
    words = f"This command runs the same study{where}. It suits thousands of trials too."
    if 0 < done < len(plan):
        words += f" Beside the results as CSV, named {shell.as_text(output)}, it continues them."
    st.caption(words)
    st.code(command_for(plan, own, output), language="sh", wrap_lines=True)
