"""The Learn page: short lessons, each with one idea, one live figure and something to try."""

from dataclasses import replace

import streamlit as st

from divsbl.settings import Settings, Spec
from divsbl.ui import shell
from divsbl.ui.lessons import (
    averaging,
    block_size,
    certainty,
    diversity,
    evidence,
    geometry,
    learning,
    matrices,
    mri,
    neighbours,
    phase_diagram,
    prior,
    sensing,
    theory,
)
from divsbl.ui.lessons.lesson import TERMS, Lesson, lesson_store
from divsbl.ui.state.address import adopt, link_parameters
from divsbl.ui.state.store import Store
from divsbl.ui.state.view_settings import KIND_NAMES

# Links name a lesson by its number, so a further lesson goes at the end.
LESSONS = (
    sensing.LESSON,
    prior.LESSON,
    learning.LESSON,
    block_size.LESSON,
    diversity.LESSON,
    certainty.LESSON,
    theory.LESSON,
    geometry.LESSON,
    averaging.LESSON,
    neighbours.LESSON,
    mri.LESSON,
    matrices.LESSON,
    phase_diagram.LESSON,
    evidence.LESSON,
)
PARTS = {
    "Sparse recovery": (1, 8, 12, 11),
    "How DivSBL works": (2, 14, 3, 4, 5),
    "How well it works": (13, 7, 6, 9, 10),
}
COURSE = [number for part in PARTS.values() for number in part]
_IMPORTS = "import numpy as np\nimport divsbl\n"
_SPECS = {
    "lesson": Spec(1, "Lesson", "Each stands alone.", int, 1, len(LESSONS), name="lesson"),
    "answer": Spec(False, "Answer", "Whether the answer is shown.", bool, name="answer"),
}


def show() -> None:
    with shell.page("Learn"):
        page, parameters = Store("learn", _SPECS), link_parameters()
        adopt(parameters, page)
        number = page["lesson"]
        lesson = LESSONS[number - 1]
        store = lesson_store(lesson.settings)
        adopt(parameters, store)
        with st.sidebar:
            _contents(page)
            _controls(lesson, store)
        shell.publish(page, store)
        shell.scroll_to_top_on_change(number)
        st.title(lesson.title, anchor=False)
        st.markdown(lesson.idea)
        figure, aside = st.container(key="lesson").columns([69, 31])
        controls = lesson.settings(**store.changed)
        _footer(page, lesson, controls)
        with aside.container(key="exercise"):
            _exercise(page, store, lesson)
            explanation = st.container(key="explanation")
        with figure.container(key=f"figure {number}"):
            lesson.draw(controls)
        if page["answer"]:
            set_up = replace(controls, **lesson.set_up)
            note = "" if set_up == controls else "*For the exercise's settings:* "
            explanation.markdown(note + lesson.answer(set_up))
        else:
            explanation.caption("\n\n".join(f"**{term}** {TERMS[term]}" for term in lesson.terms))


def _go_to(page: Store, number: int) -> None:
    page.update({"lesson": number, "answer": False})


def _contents(page: Store) -> None:
    current = page["lesson"]
    label = f"Contents · {COURSE.index(current) + 1} of {len(COURSE)}"
    # A key for each lesson, so that the list closes when one is picked.
    contents = st.popover(label, icon=":material/list:", width="stretch", key=f"contents {current}")
    with contents.container(key="contents", gap=None):
        for part, numbers in PARTS.items():
            st.caption(part)
            for number in numbers:
                title = LESSONS[number - 1].title
                st.button(
                    f"**{title}**" if number == current else title,
                    key=f"lesson {number}",
                    type="tertiary",
                    on_click=_go_to,
                    args=(page, number),
                )


def _controls(lesson: Lesson, store: Store) -> None:
    controls = lesson.settings(**store.changed)
    for name in store.specs:
        if name in lesson.shown_when and not lesson.shown_when[name](controls):
            continue
        if name == "snr":
            store.snr()
        elif name == "signal":
            store.choose(name, list(KIND_NAMES), st.selectbox, KIND_NAMES.__getitem__)
        else:
            store.control(name)
    st.button("Reset this lesson", icon=":material/restart_alt:", on_click=store.changed.clear)


def _exercise(page: Store, store: Store, lesson: Lesson) -> None:
    def reveal() -> None:
        store.update(lesson.set_up)  # so that the answer is about the figure beside it
        page.update({"answer": True})

    st.markdown(f"**Predict.** {lesson.exercise}")
    with st.container(horizontal=True, gap="xsmall"):
        st.button("Set it up", type="primary", on_click=store.update, args=(lesson.set_up,))
        if page["answer"]:
            st.button("Hide answer", key="reveal", on_click=page.reset, args=("answer",))
        else:
            st.button("Show answer", key="reveal", on_click=reveal)


def _footer(page: Store, lesson: Lesson, controls: Settings) -> None:
    place = COURSE.index(page["lesson"])
    with st.container(horizontal=True, gap="xsmall"):
        st.popover("The formula").container(key="formula").markdown(lesson.formula)
        with st.popover("Copy the code").container(key="program"):
            st.code(_IMPORTS + lesson.code(controls), wrap_lines=True)
        st.space("stretch")
        if place:
            st.button("Previous", key="previous", on_click=_go_to, args=(page, COURSE[place - 1]))
        if place + 1 < len(COURSE):
            following = COURSE[place + 1]
            title = LESSONS[following - 1].title
            st.button(f"Next: {title}", key="next", on_click=_go_to, args=(page, following))
        elif st.button("Next: try a picture of your own", key="leave"):
            st.switch_page(shell.PAGES["Image"][0])
