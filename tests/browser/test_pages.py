"""The dashboard in Chromium."""

import re

import numpy as np
import psutil
import pytest
import soundfile
from playwright.sync_api import expect

import divsbl
from benchmarks import driver
from benchmarks.driver import settle, slider


def errors(page):
    return page.locator(".scores td:nth-child(2)").all_inner_texts()


def upload(page, label, path):
    page.get_by_test_id("stFileUploader").filter(has_text=label).locator("input").set_input_files(
        path
    )


def status(page):
    return page.locator(".st-key-status")


def go_to(page, name):
    page.locator(".st-key-navigation").get_by_role("link", name=name).click()
    page.wait_for_url(re.compile(name))
    settle(page)


@pytest.mark.parametrize(
    "path", ["/Signal", "/", "/Audio", "/Image", "/Repair", "/Learn", "/Tune", "/Experiments"]
)
def test_each_page_opens_on_a_result(visit, path):
    projector = {"viewport": {"width": 1280, "height": 720}}
    page = visit(path, **(projector if path in ("/", "/Signal") else {}))
    if path in ("/", "/Signal", "/Audio", "/Image"):  # the estimate, γ and the Bᵢ, unscrolled
        for row in range(3):
            expect(page.locator(".st-key-learned .nsewdrag").nth(row)).to_be_in_viewport(ratio=1)
    if path in ("/Signal", "/Audio", "/Image"):
        expect(page.locator(".st-key-ranking tbody")).to_be_in_viewport(ratio=0.99)
    expect(page.locator(driver.RESULT).first).to_be_in_viewport()
    expect(page.locator(".st-key-navigation a")).to_have_count(8)
    expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)


@pytest.mark.slow
def test_a_copied_link_gives_the_same_numbers_on_a_new_server(visit):
    page = visit("/Signal")
    before = errors(page)
    slider(page, "Sample rate M/N").press("ArrowRight")
    page.wait_for_url(re.compile("sample_rate=0.51"))
    slider(page, "SNR (dB)").press("End")
    page.wait_for_url(re.compile("snr=inf"))
    settle(page)
    assert errors(page) != before
    with driver.dashboard() as (fresh, _):
        assert errors(visit("/Signal?" + page.url.partition("?")[2], fresh)) == errors(page)


@pytest.mark.slow
def test_uploads_and_settings_survive_a_page_switch_and_stay_private(visit, uploads):
    page = visit("/Audio?frame=120&snr=31&methods=divsbl,joint&stretch=0.1")
    upload(page, "Use your own", uploads / "voice-memo.m4a")
    expect(status(page)).to_contain_text("voice-memo.m4a")
    settle(page)
    before, link = errors(page), page.url
    go_to(page, "Learn")
    go_to(page, "Audio")
    assert errors(page) == before
    assert "snr=31" in page.url
    stranger = visit("/Audio?" + link.partition("?")[2])
    expect(stranger.get_by_text("stays with its owner")).to_be_visible()
    expect(stranger.get_by_text("voice-memo")).to_have_count(0)


@pytest.mark.slow
def test_a_large_upload_is_not_written_to_disk(visit, server, tmp_path):
    soundfile.write(tmp_path / "long.wav", np.sin(np.arange(10**7) * 0.1), 16_000)
    page, process = visit("/Audio?frame=120&methods=linear"), psutil.Process(server[1].pid)
    if not hasattr(process, "io_counters"):
        pytest.skip("this system does not count a process's writes")
    before = process.io_counters().write_bytes
    upload(page, "Use your own", tmp_path / "long.wav")
    expect(status(page)).to_contain_text("long.wav")
    assert process.io_counters().write_bytes - before < 5_000_000


@pytest.mark.slow
def test_a_run_is_downloaded_and_reopened_from_another_page(visit, tmp_path):
    page = visit("/Image?size=32&snr=17&view=export")
    menu = page.get_by_test_id("stPopoverBody")

    def save(name):
        with page.expect_download() as download:
            menu.get_by_role("button", name=f"Save {name}").click()
        assert download.value.suggested_filename == name
        download.value.save_as(tmp_path / name)

    expect(menu).to_contain_text("Full size: 640 × 427")
    compute = menu.get_by_role("button", name="Compute it")
    expect(compute.or_(menu.get_by_role("button", name="Save"))).to_be_visible()
    if compute.count():  # on a slow machine
        compute.click()
    save("pagoda-divsbl.png")
    assert divsbl.load_image(tmp_path / "pagoda-divsbl.png").shape == (427, 640, 3)
    menu.get_by_role("combobox", name="Format").click()
    page.get_by_role("option", name="Saved run").click()
    save("pagoda-run.divsbl")
    other = visit("/Signal")
    other.get_by_text("Saved run", exact=True).click()
    upload(other, "Open a saved run", tmp_path / "pagoda-run.divsbl")
    other.wait_for_url(re.compile("Image.*snr=17"))
    settle(other)
    assert other.locator(".scores").inner_text() == page.locator(".scores").inner_text()


@pytest.mark.slow
def test_the_camera_and_the_microphone(visit):
    page = visit("/Image?size=32&methods=linear")
    page.locator(".st-key-upload-row").get_by_role("button", name="Camera").click()
    page.wait_for_function("document.querySelector('video')?.readyState > 2")
    page.get_by_test_id("stCameraInputButton").click()
    expect(status(page)).to_contain_text("camera-input")
    page = visit("/Audio?methods=linear")
    page.get_by_role("button", name="Microphone").click()
    page.get_by_role("button", name="Record", exact=True).click()
    page.wait_for_timeout(1500)
    page.get_by_role("button", name="Stop recording").click()
    expect(status(page)).to_contain_text(".wav")


@pytest.mark.slow
def test_nothing_is_fetched_from_another_host(visit, server):
    page, asked = visit("/"), []
    page.on("request", lambda request: asked.append(request.url))
    page.reload()
    settle(page)
    go_to(page, "Learn")
    remote = [url for url in asked if url.startswith("http") and not url.startswith(server[0])]
    assert asked and not remote
    assert page.locator('link[rel*="icon"]').first.get_attribute("href").startswith("data:")
