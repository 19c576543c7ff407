"""Mounting our own components, and handing settings from page to page."""

import json

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from divsbl.plots.panels import MOST_POINTS, line
from divsbl.plots.style import colour, marker
from divsbl.solvers.registry import offered
from divsbl.ui import components
from tests.support.charts import figures


def test_a_component_gets_its_data_and_the_common_script():
    def page():
        from divsbl.ui.components import mount

        mount("common", {"values": [1, 2.5]}, key="example", on={"moved": print})

    for _ in range(2):  # each AppTest has a registry of its own
        (mounted,) = AppTest.from_function(page).run().get("bidi_component")
        assert json.loads(mounted.proto.json) == {"values": [1, 2.5]}
        assert "function once" in mounted.proto.js_content


def test_an_event_of_a_component_whose_state_has_gone_is_dropped(monkeypatch):
    mounted, handled = {}, []
    monkeypatch.setattr(components, "_declare", lambda *_: mounted.update)
    monkeypatch.setattr(components.st, "session_state", {})
    components.mount("common", {}, key="gone", on={"moved": handled.append})
    mounted["on_moved_change"]()
    components.st.session_state["gone"] = {"moved": 3}
    mounted["on_moved_change"]()
    assert handled == [3]


def test_a_setting_handed_over_is_taken_once_by_its_own_page():
    def page():
        import streamlit as st

        from divsbl.problems.sensing import Sensing
        from divsbl.settings import specs
        from divsbl.ui.state.store import Store, hand_over

        hand_over("there", seed=7)
        seeds = [Store(scope, specs(Sensing))["seed"] for scope in ("here", "there")]
        Store("there", specs(Sensing)).update({"seed": 8})
        st.text([*seeds, Store("there", specs(Sensing))["seed"]])

    assert AppTest.from_function(page).run(timeout=30).text[0].value == "[0, 7, 8]"


@pytest.mark.parametrize("sent", [{"seed": 4, "snr": "loud"}, {"seed": 4, "other": 1}, [4], None])
def test_invalid_values_from_a_component_change_nothing(sent):
    def page(sent):
        import streamlit as st

        from divsbl.problems.sensing import Sensing
        from divsbl.settings import specs
        from divsbl.ui.state.address import publish
        from divsbl.ui.state.store import Store

        store = Store("here", specs(Sensing))
        store.take({"seed": 3})
        store.take(sent)
        for notice in publish(store):
            st.warning(notice)
        st.text(store["seed"])

    app = AppTest.from_function(page, args=(sent,)).run(timeout=30)
    assert (app.text[0].value, len(app.warning)) == ("3", 1)


def test_every_method_has_a_colour_and_a_marker_of_its_own():
    assert len(set(map(colour, offered()))) == len(offered())
    assert len(set(map(marker, offered()))) == len(offered())


def test_a_long_line_keeps_its_extremes():
    values = np.zeros(100_000)
    values[[70_000, 70_001]] = 5, -3
    trace = line(values, "red", "long")
    assert len(trace["y"]) <= MOST_POINTS and (trace["y"].min(), trace["y"].max()) == (-3, 5)
    assert trace["dx"] * trace["y"].argmax() == pytest.approx(70_000, abs=2 * trace["dx"])


def test_a_figure_is_the_same_whether_or_not_plotly_has_built_it():
    def page(built):
        import numpy as np

        from divsbl.plots.panels import Panels
        from divsbl.ui.components.chart import chart

        panels = Panels()
        panels.add(0, {"x": np.arange(3), "y": [np.float32(0.5), float("nan"), 2]})
        grid = np.arange(6.0).reshape(2, 3).T
        panels.add(0, {"type": "heatmap", "z": grid, "colorscale": [[0, "red"], [1, "blue"]]})
        figure = panels.figure()
        if built:
            figure.layout.height = 200
        chart(figure, name="example")

    for built, height in ((False, 398), (True, 200)):
        (figure,) = figures(AppTest.from_function(page, args=(built,)).run(timeout=30))
        curve, heat = figure["data"]
        assert (list(curve["x"]), curve["y"]) == ([0, 1, 2], [0.5, None, 2])
        assert heat["z"].tolist() == [[0, 3], [1, 4], [2, 5]]
        assert figure["layout"]["height"] == height
