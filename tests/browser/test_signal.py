"""The Signal page in Chromium: drawing, dragging, and what is filled in later."""

import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

import divsbl
from benchmarks.driver import slider
from divsbl.media.export import to_bytes
from divsbl.problems.drawing import drawn_signal

N = 48
PAD = f"/Signal?source=drawn&length={N}&methods=least-norm&drawing="


def on_pad(page, index, value):
    """Where a value lies on the screen."""
    box = page.locator(".pad svg").bounding_box()
    across, down = (index + 0.5) / N, (1 - value / 27) / 2
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def handle_and_target(page, number, shift):
    box = page.locator(".handle").nth(number).bounding_box()
    x, y = box["x"] + box["width"] / 2 + 1, box["y"] + box["height"] / 2
    return (x, y), (x + shift * (on_pad(page, 1, 0)[0] - on_pad(page, 0, 0)[0]), y)


def link_becomes(page, drawing):
    expect(page).to_have_url(re.compile(f"drawing={drawing}(&|$)"))


@pytest.mark.slow
def test_drawing_and_dragging_by_mouse_and_keyboard(visit):
    page = visit(PAD + "8eeee")

    def drag(start, end, before_release=lambda: None):
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(*end, steps=2)
        before_release()
        page.mouse.up()

    drag(on_pad(page, 30, -10), on_pad(page, 34, -2))
    link_becomes(page, "8eeee30JHFDB")
    expect(page.locator(".handle.on-grid")).to_have_count(1)
    # The page follows while the block is still held.
    drag(*handle_and_target(page, 0, 3), lambda: link_becomes(page, "11eeee30JHFDB"))
    expect(page.locator(".handle.on-grid")).to_have_count(0)
    drag(*handle_and_target(page, 0, 18))  # it stops short of the other block
    link_becomes(page, "25eeee30JHFDB")
    page.get_by_role("button", name="Snap to grid").click()
    link_becomes(page, "24eeee32JHFDB")

    page.locator(".handle").last.focus()
    for key in ("ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    link_becomes(page, "24eeee34JHFDB")
    page.keyboard.press("Delete")  # which returns to the pad, where the last stroke ended
    for key in ("PageDown", "ArrowUp", "ArrowUp", "Shift+ArrowRight"):
        page.keyboard.press(key)
    link_becomes(page, "24eeee42dd")
    drawn = drawn_signal(parse_qs(urlsplit(page.url).query)["drawing"][0], N)
    nmse = divsbl.reconstruct(drawn, "least-norm", snr=20).nmse
    expect(page.locator(".scores td:nth-child(2)").first).to_have_text(f"{nmse:.3g}")
    page.get_by_text("Shape of the signal").click()  # its controls are drawn as it unfolds
    slider(page, "Length N").press("ArrowRight")
    expect(page.locator(".pad svg")).to_have_attribute("viewBox", f"0 -27 {N + 1} 54")
    page.get_by_role("button", name="Clear", exact=True).click()
    link_becomes(page, "0")
    expect(page.locator(".st-key-status")).to_contain_text("0 non-zeros")


def test_drawing_and_dragging_by_finger(visit):
    page = visit(PAD + "0", viewport={"width": 390, "height": 844}, has_touch=True, is_mobile=True)
    expect(page.get_by_text("Use your own signal")).to_be_in_viewport()
    screen = page.context.new_cdp_session(page)

    def swipe(start, end):
        for step, (x, y) in enumerate(np.linspace(start, end, 5).tolist()):
            kind = "touchMove" if step else "touchStart"
            screen.send(
                "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]}
            )
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    swipe(on_pad(page, 8, 4), on_pad(page, 12, 20))
    link_becomes(page, "8dhlpt")
    swipe(*handle_and_target(page, 0, 10))
    link_becomes(page, "18dhlpt")


@pytest.mark.slow
def test_a_block_lights_in_all_rows_and_a_click_enlarges_its_matrix(visit, problem):
    page = visit("/Signal?methods=divsbl", viewport={"width": 1280, "height": 720})
    view = page.locator(".st-key-learned")
    row = view.locator(".nsewdrag").nth(2).bounding_box()
    place = row["x"] + row["width"] * 28 / 162, row["y"] + row["height"] / 2
    page.mouse.move(*place)
    expect(view.locator(".lights > div")).to_have_count(3)
    for light in view.locator(".lights > div").all():
        assert light.bounding_box()["x"] == pytest.approx(row["x"] + row["width"] * 24 / 162, abs=1)
    page.mouse.click(*place)
    p = problem(sample_rate=0.5)
    r = divsbl.solve(p.phi, p.y).correlations[3][0, 1]
    card = page.locator('[class*="st-key-enlarged"]')
    expect(card).to_contain_text(f"r = {r:.2f}")
    expect(card).to_be_in_viewport(ratio=1)
    card.get_by_role("button", name="Close").click()
    expect(card).to_have_count(0)


@pytest.mark.slow
def test_extras_are_filled_in_and_a_row_lights_up(visit, problem):
    methods = "divsbl,bsbl,pcsbl,sbl,group-lasso,group-bpdn,structomp,least-norm,linear,joint"
    link = f"/Signal?length={N}&blocks=2&block_length=5&methods={methods}&view=measurement"
    page = visit(link, viewport={"width": 1280, "height": 600})
    expect(page.get_by_text("recovered again at each point")).to_be_visible()

    page.locator(".matrix").hover(position={"x": 50, "y": 10.5 * 150 / 24})
    y = problem(sample_rate=0.5, length=N, blocks=2, block_length=5).y
    expect(page.locator(".sum")).to_contain_text(f"measurement 10 is {y[10]:.3g}")
    page.get_by_role("slider", name="Row of Φ").press("ArrowDown")
    expect(page.locator(".sum")).to_contain_text(f"measurement 11 is {y[11]:.3g}")

    page.get_by_role("button", name="Add DivSBL-EP").click()  # least norm is in doubt
    expect(page.locator(".st-key-ranking")).to_contain_text("DivSBL-EP")


def test_no_label_of_a_long_axis_is_cut_off(visit):
    page = visit("/Signal?methods=least-norm")
    page.get_by_text("Your Φ and y").click()
    content = to_bytes(np.savez, phi=np.eye(4, 6000), y=np.array([3.0, 1, 4, 2]))
    uploader = page.get_by_test_id("stFileUploader").filter(has_text="Matrix")
    file = {"name": "long.npz", "mimeType": "application/zip", "buffer": content}
    uploader.locator("input").set_input_files(file)
    labels = page.locator(".st-key-result-view-learned .xtick text:visible")
    expect(labels).to_have_text([str(k) for k in range(0, 6000, 1000)])
