"""The Learn page: short lessons, each with one idea, one live figure and something to try."""

from dataclasses import replace

import streamlit as st

from divsbl.settings import Spec
from divsbl.ui import shell
from divsbl.ui.lessons import (
    averaging,
    block_size,
    certainty,
    diversity,
    geometry,
    learning,
    neighbours,
    prior,
    sensing,
    theory,
)
from divsbl.ui.lessons.lesson import TERMS, Lesson, lesson_store
from divsbl.ui.state.address import adopt, link_parameters
from divsbl.ui.state.store import Store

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
)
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
            _sidebar(page, store)
        shell.publish(page, store)
        shell.scroll_to_top_on_change(number)
        st.title(f"{number}\\. {lesson.title}", anchor=False)
        st.markdown(lesson.idea)
        figure, aside = st.container(key="lesson").columns([69, 31])
        _footer(page, lesson)
        with aside.container(key="exercise"):
            _exercise(page, store, lesson)
            explanation = st.container(key="explanation")
        controls = lesson.settings(**store.changed)
        with figure.container(key=f"figure {number}"):
            lesson.draw(controls)
        if page["answer"]:
            set_up = replace(controls, **lesson.set_up)
            note = "" if set_up == controls else "*For the exercise's settings:* "
            explanation.markdown(note + lesson.answer(set_up))
        else:
            explanation.caption("\n\n".join(f"**{term}** {TERMS[term]}" for term in lesson.terms))


def _sidebar(page: Store, store: Store) -> None:
    page.choose(
        "lesson",
        range(1, len(LESSONS) + 1),
        st.selectbox,
        lambda number: f"{number}. {LESSONS[number - 1].title}",
        then=lambda: page.reset("answer"),
    )
    for name in store.specs:
        if name == "snr":
            store.snr()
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


def _footer(page: Store, lesson: Lesson) -> None:
    def go_to(number: int) -> None:
        page.update({"lesson": number, "answer": False})

    number = page["lesson"]
    with st.container(horizontal=True, gap="xsmall"):
        st.popover("The formula").markdown(lesson.formula)
        st.space("stretch")
        if number > 1:
            st.button("Previous", key="previous", on_click=go_to, args=(number - 1,))
        if number < len(LESSONS):
            title = LESSONS[number].title
            st.button(f"Next: {title}", key="next", on_click=go_to, args=(number + 1,))
        elif st.button("Next: try a picture of your own", key="leave"):
            st.switch_page(shell.PAGES["Image"][0])
