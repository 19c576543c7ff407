"""Faults that show only when the browser lags behind the server, so its CPU is slowed."""

import re
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import expect

from benchmarks.driver import settle, slider

pytestmark = pytest.mark.slow

STEP = """(input) => ['keydown', 'keyup'].forEach((type) =>
  input.dispatchEvent(new KeyboardEvent(type, {key: 'ArrowRight', bubbles: true})))"""
COUNT_SLIDERS = """() => new MutationObserver(() => {
  const shown = [...document.querySelectorAll('.stSlider')].filter((one) => one.checkVisibility());
  window.mostSliders = Math.max(window.mostSliders ?? 0, shown.length);
}).observe(document.querySelector('.stSidebar'), {subtree: true, childList: true})"""
# Streamlit sends together all that changed in one tick. This holds its second message back.
HOLD_SECOND_MESSAGE = """() => {
  const usual = window.setTimeout;
  let messages = 0;
  window.setTimeout = (action, ...rest) => {
    if (/sendUpdateWidgetsMessage/.test(action) && ++messages === 2) window.send = action;
    else return usual(action, ...rest);
  };
}"""


def slowed(page):
    page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": 8})
    return page


def address(page):
    return dict(parse_qsl(urlsplit(page.url).query))


def has_no_error_box(page):
    return not page.locator('[role="dialog"], [data-testid="stException"]').count()


def test_back_and_forward_keep_the_address_and_the_history(visit):
    page = slowed(visit("/Learn?lesson=14"))
    page.get_by_role("button", name="Next").click()
    page.wait_for_url(re.compile("lesson=3"))
    settle(page)
    for move, lesson, title in ((page.go_back, "14", "evidence"), (page.go_forward, "3", "Watch")):
        move()
        expect(page.locator("h1")).to_contain_text(title)
        settle(page)
        assert address(page) == {"lesson": lesson}
    page.get_by_role("button", name="Set it up").click()  # a later run must not bring 14 back
    page.wait_for_url(re.compile("snr=10"))
    assert address(page)["lesson"] == "3" and has_no_error_box(page)


def test_quick_steps_change_only_their_own_setting_and_back_undoes_them(visit):
    page = slowed(visit("/Signal?methods=sbl&source=upload"))
    notice = page.get_by_text("This link used an uploaded file")
    expect(page.get_by_text("recovered again at each point")).to_be_visible()
    expect(notice).to_be_visible()
    for _ in range(4):
        slider(page, "SNR (dB)").press("ArrowRight")
    page.wait_for_url(re.compile("snr=24"))
    settle(page)
    slider(page, "SNR (dB)").press("ArrowRight")
    page.wait_for_url(re.compile("snr=25"))
    settle(page)
    assert address(page) == {"methods": "sbl", "snr": "25.0"} and not notice.count()
    page.go_back()
    expect(slider(page, "SNR (dB)")).to_have_value("24")
    settle(page)
    assert address(page) == {"methods": "sbl", "snr": "24.0"} and has_no_error_box(page)


def test_a_step_that_is_sent_with_a_timer_still_redraws_the_page(visit):
    page = visit("/Signal?methods=sbl&seed=77")
    expect(page.get_by_text("recovered again at each point")).to_be_visible()
    page.evaluate(HOLD_SECOND_MESSAGE)
    slider(page, "SNR (dB)").press("ArrowRight")
    page.wait_for_function("() => Boolean(window.send)")  # the timer asks for the new error curve
    slider(page, "SNR (dB)").press("ArrowRight")
    expect(slider(page, "SNR (dB)")).to_have_value("22")
    settle(page)
    page.evaluate("() => window.send()")
    expect(page).to_have_url(re.compile("snr=22"))


def test_a_long_drag_leaves_the_geometry_and_its_page_in_step(visit):
    page = slowed(visit("/Learn?lesson=8"))
    page.evaluate(COUNT_SLIDERS)
    truth = page.locator(".handle.truth")
    box = truth.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    for step in range(1, 16):
        page.mouse.move(x - 4 * step, y - 6 * step)
        page.wait_for_timeout(60)
    page.mouse.up()
    truth.press("ArrowUp")
    drawn = page.locator(".geometry li").first.inner_text()
    x1, x2 = (f"{float(value):g}" for value in re.findall(r"\d\.\d+", drawn))
    expect(slider(page, "True x₂")).to_have_value(x2)
    settle(page)
    assert {name: f"{float(value):g}" for name, value in address(page).items()} == {
        "lesson": "8", "x1": x1, "x2": x2,
    }  # fmt: skip
    assert page.locator(".geometry li").first.inner_text() == drawn
    assert page.evaluate("window.mostSliders") == 3  # a replaced slider never shows twice


def test_a_reload_during_a_long_job_keeps_every_control(visit):
    page = visit("/Image?source=camera&size=32&methods=pcsbl&pcsbl.tol=0&inference=exact")
    page.get_by_role("button", name="Show the whole").click()
    strip = page.locator('[class*="st-key-job-row"]')
    expect(strip).to_contain_text("Running")
    page.reload()
    expect(strip).to_contain_text("Running")
    assert not strip.get_by_role("button", name="Show").count()
    link = {"sample_rate": "0.45", "duration": "0.3", "methods": "least-norm", "frame": "120"}
    query = "&".join(map("=".join, link.items()))
    page.goto(re.sub("Image.*", f"Audio?{query}", page.url))
    slowed(page).reload()
    expect(page.locator(".scores")).to_be_visible()
    page.wait_for_timeout(2500)  # in which the strip reports twice
    expect(slider(page, "Sample rate M/N")).to_have_value("0.45")
    expect(slider(page, "Preset block size L")).to_have_value("16")
    assert address(page) == link and has_no_error_box(page)
    strip.get_by_role("button", name="Cancel").click()
    expect(strip).to_have_count(0)


def test_an_outdated_download_button_rests_until_its_page_is_drawn(visit):
    page = visit("/Signal?methods=sbl,horseshoe&view=export&horseshoe.max_iter=1500")
    save = page.get_by_test_id("stDownloadButton")
    slider(page, "SNR (dB)").evaluate(STEP)  # with no click, which would close the menu
    expect(save).to_have_css("pointer-events", "none")
    settle(page)
    with page.expect_download() as download:
        save.click()
    assert download.value.path().read_bytes().startswith(b"estimate")
