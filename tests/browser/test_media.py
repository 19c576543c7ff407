"""The Image and Audio pages' own components, in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.driver import settle


def point(locator, across, down):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


@pytest.mark.slow
def test_a_click_picks_a_tile_and_brings_the_window_and_all_pictures_zoom_together(visit):
    page = visit("/Image?source=camera&size=64&window=32&methods=sbl,joint&sharpen=true")
    sheets = page.locator(".sheet").filter(visible=True)
    page.mouse.click(*point(sheets.nth(3), 0.9, 0.9))  # on the map of γ
    expect(page.get_by_text("Inside tile 15, at x = 48, y = 48")).to_be_visible()
    page.wait_for_url(re.compile("window_x=0.875&window_y=0.875"))
    settle(page)
    page.locator(".grid").first.press("ArrowUp")
    expect(page.get_by_text("at x = 48, y = 32")).to_be_visible()
    settle(page)
    widths = [2 * sheet.bounding_box()["width"] for sheet in sheets.all()]
    page.locator(".grid").first.press("+")
    assert [sheet.bounding_box()["width"] for sheet in sheets.all()] == pytest.approx(widths, abs=1)

    stage, wipe = (page.locator(f".st-key-wipe .{name}") for name in ("stage", "handle"))
    point(stage, 0, 0)
    drag(page, point(wipe, 0.5, 0.9), point(stage, 0.6, 0.9))
    wipe.press("ArrowRight")
    expect(wipe).to_have_attribute("aria-valuenow", "62")
    page.get_by_role("slider", name="Round").press("Home")
    expect(page.locator(".tag.right")).to_contain_text("Round 1,")


@pytest.mark.slow
def test_the_player_keeps_its_place_and_its_stretch_can_be_moved(visit):
    page = visit("/Audio?stretch=0.3&stretch_at=0.5&methods=least-norm,joint")
    place, line = page.get_by_role("slider", name="Place", exact=True), page.locator(".lane .line")

    tracks = page.locator(".tracks")

    def seconds():
        return float(place.get_attribute("aria-valuenow"))

    page.mouse.click(*point(line, 0.2, 0.5))
    tracks.get_by_role("radio", name="Joint").check()
    assert seconds() == pytest.approx(0.6, abs=0.02)
    tracks.get_by_role("radio", name="Least norm").check()
    assert seconds() == pytest.approx(1.35, abs=0.04)
    place.press("ArrowRight")
    tracks.get_by_role("radio", name="Original").check()
    assert seconds() == pytest.approx(1.6, abs=0.04)

    # The sound ends soon and rewinds, so it is slowed, and the page notes how far it came.
    page.locator("audio").evaluate_all("all => all.forEach(sound => sound.playbackRate = 0.25)")
    place.evaluate("""(line) => new MutationObserver(() => {
      window.furthest = Math.max(window.furthest ?? 0, line.ariaValueNow);
    }).observe(line, {attributeFilter: ['aria-valuenow']})""")
    page.get_by_role("button", name="Play", exact=True).click()
    page.wait_for_function("window.furthest >= 1.7")
    tracks.get_by_role("radio", name="Joint").check()
    playing = page.locator("audio").evaluate_all("all => all.map(sound => !sound.paused)")
    assert not any(playing[:2])

    drag(page, point(page.locator(".stretch"), 0.5, 0.5), point(line, 0.8, 0.5))
    page.wait_for_url(re.compile(r"stretch_at=0\.(79|8)"))
    expect(page.get_by_text(re.compile(r"Inside frame \d+, at 2\.[2-5]"))).to_be_visible()

    settle(page)
    page.mouse.click(*point(page.locator(".st-key-lead .nsewdrag").first, 0.25, 0.5))
    page.wait_for_url(re.compile(r"piece=2[45]"))
