"""The brush of the Repair page in Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

import divsbl
from benchmarks import driver
from divsbl.media.export import to_bytes, write_picture


@pytest.mark.slow
def test_a_stroke_mends_the_scratch_under_it_and_is_undone_whole(visit):
    rows, columns = np.indices((60, 90))
    truth = np.rint(40 + rows + columns) / 255
    scratched = np.where((abs(rows - 15) <= 1) & (abs(columns - 45) <= 20), 1, truth)
    file = {"name": "a.png", "mimeType": "image/png", "buffer": to_bytes(write_picture, scratched)}
    page = visit("/Repair?source=ecg-gaps")
    page.locator(".st-key-upload-area input[type=file]").set_input_files(file)
    expect(page.get_by_text("Nothing is marked")).to_be_visible()
    driver.settle(page)
    box = page.locator(".drag-area:visible").bounding_box()
    level = box["y"] + box["height"] * 15.5 / 60
    page.mouse.move(box["x"] + box["width"] * 24 / 90, level)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 67 / 90, level, steps=10)
    page.wait_for_timeout(300)  # a pause must not cut the stroke in two
    page.mouse.up()
    expect(page.get_by_text("Marked:")).to_be_visible()
    expect(page.locator(".st-key-marked-damage .imagelayer image")).to_have_count(2)
    page.get_by_role("button", name="Download", exact=False).first.click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Save a-mended.png").click()
    assert abs(divsbl.load_image(download.value.path().read_bytes()) - truth).max() < 0.03
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_text("Nothing is marked")).to_be_visible()
