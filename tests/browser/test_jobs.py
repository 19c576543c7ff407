"""A job in a real browser, whose cookie and timers the light clients only imitate."""

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.driver import settle

pytestmark = pytest.mark.slow


def test_an_upload_and_its_job_outlive_a_page_switch_and_a_reload(visit):
    page = visit("/Signal?methods=sbl&count=64&inference=exact")
    values = np.random.default_rng(0).standard_normal(200_000)
    file = {"name": "long.csv", "mimeType": "text/csv"}
    file["buffer"] = "\n".join(f"{value:.2f}" for value in values).encode()
    page.locator('.st-key-upload-area input[type="file"]').set_input_files(file)
    status, strip = page.locator(".st-key-status"), page.locator('[class*="st-key-job-row"]')
    expect(status).to_contain_text("long.csv")
    expect(page.get_by_test_id("stFileChipName")).to_have_count(0)
    page.get_by_role("button", name="Show the whole signal").click()
    expect(strip).to_contain_text("Running SBL")

    page.get_by_role("link", name="Learn").click()
    expect(strip.get_by_role("button", name="Show")).to_be_visible()
    page.reload()
    expect(strip).to_contain_text("Running SBL")
    strip.get_by_role("button", name="Show").click()
    expect(status).to_contain_text("long.csv")
    strip.get_by_role("button", name="Cancel").click()
    expect(strip).to_have_count(0)
    settle(page)
    expect(page.get_by_role("button", name="Show the whole signal")).to_be_enabled()
