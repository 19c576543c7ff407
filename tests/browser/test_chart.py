"""The chart component in Chromium."""

import re
import textwrap

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks import driver

LINKED = """
    import streamlit as st
    from divsbl.plots.panels import Panels
    from divsbl.ui.components.chart import chart

    for name in ("upper", "lower"):
        panels = Panels(panel=150)
        panels.add(0, {"x": [0, 10], "y": [1, 100], "mode": "lines"})
        panels.axis("x", 0, range=[0, 10])
        panels.axis("y", 0, type="log", range=[0, 2])
        regions = [{"name": f"block {k}", "axes": "xy", "x": [5 * k, 5 * k + 5]} for k in (0, 1)]
        chart(
            panels.figure(meta={"regions": regions}),
            name=name,
            on_click=lambda point: st.session_state.update(clicked=point),
        )
    if point := st.session_state.get("clicked"):
        st.text(f"clicked {point.x:.1f} {point.y:.0f} {point.axes} {point.region}")
"""


def test_a_chart_draws_its_data_zooms_and_downloads_under_its_name(visit):
    page = visit("/Learn?lesson=2&left=1&middle=0.25&right=0&r=-0.98")
    draws = page.locator(".st-key-prior-draws")
    line = draws.locator(".js-line").first

    def bound():
        return np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", line.get_attribute("d")), dtype=float)

    points, outline = bound(), line.get_attribute("d")
    across = 11 * (points[:, 0] - points[0, 0]) / np.ptp(points[:, 0])
    wanted = np.sqrt(np.interp(across.round(), [0, 5.5, 11], [1, 0.25, 0]))
    assert (points[-1, 1] - points[:, 1]) / np.ptp(points[:, 1]) == pytest.approx(wanted, abs=0.01)
    draws.locator(".plot").press("+")
    expect(line).not_to_have_attribute("d", outline)
    draws.get_by_role("button", name="Zoom out").press("Enter")
    expect(line).to_have_attribute("d", outline)
    for form, start in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
        with page.expect_download() as download:
            draws.get_by_role("button", name=f"Download the chart as {form}").click()
        assert download.value.suggested_filename == f"learn-prior-draws.{form.lower()}"
        assert download.value.path().read_bytes().startswith(start)


@pytest.mark.slow
def test_pointing_lights_a_region_in_every_chart_and_a_click_reaches_the_page(visit, tmp_path):
    (tmp_path / "linked.py").write_text(textwrap.dedent(LINKED))
    with driver.script(tmp_path / "linked.py") as (url, _):
        page = visit("/", url)
        panel = page.locator(".st-key-upper .nsewdrag").bounding_box()
        page.mouse.move(panel["x"] + 0.75 * panel["width"], panel["y"] + panel["height"] / 2)
        lit = page.locator(".st-key-lower .lights > div").bounding_box()
        half = panel["width"] / 2
        assert (lit["x"], lit["width"]) == pytest.approx((panel["x"] + half, half), abs=1)
        page.mouse.click(panel["x"] + 0.2 * panel["width"], panel["y"] + panel["height"] / 2)
        expect(page.get_by_text("clicked 2.0 10 xy block 0")).to_be_visible()
