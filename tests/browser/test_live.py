"""Dragging, Back, touch and the keyboard, in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.driver import settle, slider
from divsbl.ui.pages.learn import COURSE, LESSONS

PROJECTOR = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 390, "height": 700}, "has_touch": True, "is_mobile": True}
NO_TITLE_IS_COVERED = """() => [...document.querySelectorAll('.chart')].every((chart) => {
  const tools = chart.querySelector('.tools').getBoundingClientRect();
  const titles = [...chart.querySelectorAll('.infolayer text[class^=x]')];
  return chart.querySelector('.main-svg') && titles.map((title) => title.getBoundingClientRect())
    .every(({right, bottom}) => right < tools.left || bottom < tools.top + 2);
})"""


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def thumb(page, label):
    return centre(slider(page, label).locator("xpath=../.."))


def scrolled(page):
    return page.get_by_test_id("stMain").evaluate("main => main.scrollTop")


def swipe(page, x, y, across=0, down=0):
    device = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 8]):
        point = {"x": x + across * step / 8, "y": y + down * step / 8}
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    page.wait_for_timeout(200)  # a finger that has stopped leaves no momentum
    device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.mark.slow
def test_results_follow_a_drag_in_place_and_one_back_undoes_it(visit):
    page = visit("/Learn?lesson=2")
    chart = page.locator(".chart").last.element_handle()
    draw = page.locator(".st-key-prior-draws .js-line").last
    first = draw.get_attribute("d")
    x, y = thumb(page, "Correlation r")
    page.mouse.move(x, y)
    page.mouse.down()
    for distance in (60, 150):
        before = draw.get_attribute("d")
        page.mouse.move(x - distance, y, steps=5)
        expect(draw).not_to_have_attribute("d", before)
    page.mouse.up()
    value = slider(page, "Correlation r").input_value()
    page.wait_for_url(re.compile(f"r={value}"))
    settle(page)
    assert float(value) < 0 and chart.evaluate("chart => chart.isConnected")
    page.go_back()
    expect(draw).to_have_attribute("d", first)
    expect(slider(page, "Correlation r")).to_have_value("0.8")
    page.go_forward()
    expect(slider(page, "Correlation r")).to_have_value(value)


@pytest.mark.slow
def test_a_held_key_is_followed_without_flooding_the_server(visit):
    page = visit("/Learn?lesson=2")
    page.evaluate("""() => {
      const send = WebSocket.prototype.send;
      window.sent = 0;
      WebSocket.prototype.send = function (data) { window.sent++; send.call(this, data); };
    }""")
    held_for = slider(page, "Correlation r").evaluate("""async (input) => {
      const start = performance.now();
      const repeated = {key: 'ArrowLeft', repeat: true, bubbles: true};
      for (let press = 0; press < 50; press++) {
        input.dispatchEvent(new KeyboardEvent('keydown', repeated));
        await new Promise((resolve) => setTimeout(resolve, 5));
      }
      return performance.now() - start;
    }""")
    page.wait_for_url(re.compile(r"r=0\.3(&|$)"))
    assert page.evaluate("window.sent") < max(25, 5 + held_for / 100)  # ten a second at most


@pytest.mark.slow
def test_each_lesson_fits_a_projector_with_its_answer_and_its_formula(visit):
    page = visit("/Learn", **PROJECTOR)
    onward, explanation = (
        page.get_by_role("button", name="Next"),
        page.locator(".st-key-explanation"),
    )
    terms = explanation.get_by_test_id("stCaptionContainer")  # the last thing to be drawn
    for number in COURSE:
        lesson = LESSONS[number - 1]
        expect(page.locator("h1")).to_have_text(lesson.title)
        expect(terms).to_have_count(1)
        page.wait_for_function(NO_TITLE_IS_COVERED)
        page.get_by_role("button", name="The formula").click()
        formula = page.locator(".st-key-formula")
        expect(formula.locator(".katex").first).to_be_visible()
        expect(formula.locator(".katex-display")).to_have_count(lesson.formula.count("$$") // 2)
        expect(formula.locator(".katex-error")).to_have_count(0)
        expect(formula).not_to_contain_text("$")
        expect(formula).to_be_in_viewport(ratio=0.99)
        for line in formula.locator(".katex-display").all():
            assert line.evaluate("line => line.scrollWidth - line.clientWidth") <= 2, lesson.title
        page.keyboard.press("Escape")
        expect(formula).to_be_hidden()
        expect(onward).to_be_in_viewport(ratio=1)
        page.get_by_role("button", name="Show answer").press("Enter")
        expect(terms).to_have_count(0)
        expect(explanation).to_contain_text(re.compile(r"\d"))
        expect(onward).to_be_in_viewport(ratio=1)
        if number != COURSE[-1]:
            onward.press("Enter")


def test_the_replay_opens_on_its_end_and_plays_from_the_keyboard(visit):
    page = visit("/Learn?lesson=3&snr=10")
    shown, estimate = page.locator(".player output"), page.locator(".subplot.xy .js-line").last
    expect(shown).to_have_text(re.compile(r"Round (\d\d) of \1"))
    end = estimate.get_attribute("d")
    page.get_by_role("slider", name="Round").press("Home")
    expect(estimate).not_to_have_attribute("d", end)
    start = estimate.get_attribute("d")
    for name, expected in (("Step", 2), ("Step", 3), ("Back", 2)):
        page.get_by_role("button", name=name, exact=True).press("Enter")
        expect(shown).to_contain_text(f"Round {expected} of")
    expect(estimate).not_to_have_attribute("d", start)
    # The page itself presses Pause: from here, a slow machine might do so after the last round.
    shown.evaluate("""(output) => new MutationObserver(() => {
      if (output.value.startsWith('Round 5 ')) output.parentNode.querySelector('.play').click();
    }).observe(output, {childList: true, characterData: true, subtree: true})""")
    page.get_by_role("button", name="Play").press("Enter")
    expect(shown).to_contain_text("Round 5 of")
    page.wait_for_timeout(600)
    assert shown.text_content().startswith("Round 5 of")
    page.get_by_role("slider", name="Round").press("Home")
    expect(estimate).to_have_attribute("d", start)
    assert (
        page.locator(".chart text", has_text=re.compile(r"^0\.\d+$")).count() >= 2
    )  # NMSE's ticks


def test_the_geometry_is_dragged_by_mouse_and_keys(visit):
    page = visit("/Learn?lesson=8")
    truth, tip = page.locator(".handle.truth"), page.locator(".handle.tip")
    found = page.locator(".found.diamond").element_handle()  # the same element to the end
    assert centre(found) == pytest.approx(centre(truth), abs=1)
    for _ in range(6):
        tip.press("ArrowUp")
    page.wait_for_url(re.compile("angle=60"))
    expect(page.get_by_text("The diamond misses it")).to_be_visible()
    settle(page)
    origin, (x, y) = centre(page.locator(".geometry svg")), centre(truth)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(origin[0] + 2, origin[1] - (x - origin[0]), steps=4)  # onto the other axis
    expect(page.get_by_text("The diamond finds the truth")).to_be_visible()
    page.mouse.up()
    page.wait_for_url(re.compile(r"x2=1\.5"))
    settle(page)
    assert centre(found) == pytest.approx(centre(truth), abs=1)


def drag_across(page, start, end):
    """From and to shares of the width and height of the chart's panel that takes drags."""
    box = page.locator(".drag-area").bounding_box()
    page.mouse.move(box["x"] + start[0] * box["width"], box["y"] + start[1] * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + end[0] * box["width"], box["y"] + end[1] * box["height"], steps=6)
    page.mouse.up()


def test_the_measurement_is_dragged_until_the_best_variance_is_zero(visit):
    page = visit("/Learn?lesson=14")
    drag_across(page, (0.8, 0.5), (0.6, 0.5))
    expect(page.get_by_text("exactly 0")).to_be_visible()
    page.wait_for_url(re.compile(r"y=0\.6"))
    settle(page)
    page.go_back()
    expect(page.get_by_text("The best γ is 3.00")).to_be_visible()


@pytest.mark.slow
def test_frequencies_are_painted_and_come_back_with_the_link(visit):
    page = visit("/Learn?lesson=11&lines=none&centre=0&radius=16")
    drag_across(page, (0.01, 0.5), (0.99, 0.5))
    painted = page.get_by_text(re.compile("^16% of k-space"))  # 32 of 192 rows, with wavy edges
    expect(painted).to_be_visible()
    page.wait_for_url(re.compile(r"96\.192\.16\.1"))
    page.reload()
    expect(painted).to_be_visible()


@pytest.mark.slow
def test_on_a_phone_swipes_scroll_and_the_controls_leave_the_result_in_view(visit):
    page = visit("/Learn", **PHONE)
    chart = page.locator(".chart")
    swipe(page, *centre(chart), down=-150)
    page.wait_for_function("document.querySelector('[data-testid=stMain]').scrollTop > 100")
    expect(chart.get_by_role("button", name="Zoom out")).to_be_hidden()
    page.get_by_role("button", name="Next").tap()
    expect(page.get_by_role("heading", name="Why sparsity works")).to_be_in_viewport()
    settle(page)
    assert scrolled(page) == 0
    page.go_back()
    expect(page.locator("h1")).to_contain_text("Compressed sensing")
    page.get_by_test_id("stExpandSidebarButton").tap()
    settle(page)
    swipe(page, *thumb(page, "Position"), across=60)
    page.wait_for_url(re.compile("position=0.6"))
    box, sheet = chart.bounding_box(), page.get_by_test_id("stSidebar").bounding_box()
    assert box["y"] > -1 and box["y"] + box["height"] <= sheet["y"] + 1


@pytest.mark.parametrize(
    ("name", "goal"), [("phone.heic", "Image"), ("clean.wav", "Audio"), ("clean.csv", "Signal")]
)
def test_a_file_dropped_on_home_opens_on_its_page(visit, uploads, name, goal):
    page = visit("/", **PROJECTOR)
    expect(page.get_by_test_id("stFileUploaderDropzone")).to_be_in_viewport()
    page.locator("input[type=file]").set_input_files(uploads / name)
    page.wait_for_url(re.compile(f"{goal}.*source=upload"))
    expect(page.locator(".st-key-status")).to_contain_text(name)
