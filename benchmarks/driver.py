"""A dashboard server on loopback, and Chromium to use it. The tests and benchmarks share them."""

import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
# What a page may lead with: a chart, a figure to drag, or pictures.
RESULT = ":is(.js-plotly-plot, .chart svg, .geometry, .sheet)"
_QUIET = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
    "--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream",
]  # fmt: skip


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for_port(port, process):
    deadline = time.monotonic() + 90
    while process.poll() is None and time.monotonic() < deadline:
        try:
            socket.create_connection(("127.0.0.1", port), 1).close()
            return
        except OSError:
            time.sleep(0.05)
    raise RuntimeError(f"Nothing came up on port {port}.")


def dashboard(command=(sys.executable, "-m", "divsbl"), **popen):
    """A context that yields the server's address and process."""
    return _server([*command, "dashboard", "--headless", "--port"], **popen)


def script(path):
    """The same for any Streamlit script."""
    options = ["--server.headless=true", "--server.address=127.0.0.1"]
    options += ["--browser.gatherUsageStats=false", "--server.port"]
    return _server([sys.executable, "-m", "streamlit", "run", str(path), *options])


@contextmanager
def _server(up_to_the_port, **popen):
    port = free_port()
    arguments = [*up_to_the_port, str(port)]
    server = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, **popen)
    try:
        wait_for_port(port, server)
        yield f"http://127.0.0.1:{port}", server
    finally:
        server.kill()
        server.wait()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        yield browser
        browser.close()


def visit(browser, url, **context):
    """A new visitor's page, once it has finished drawing."""
    page = browser.new_context(**{"viewport": {"width": 1440, "height": 900}, **context}).new_page()
    page.set_default_timeout(90_000)
    page.goto(url)
    page.wait_for_selector(f"{RESULT}, [data-testid=stException]")
    if failures := page.get_by_test_id("stException").all_inner_texts():
        raise RuntimeError(failures[0])
    settle(page)
    return page


def settle(page):
    """Wait until the script has been idle for a moment."""
    idle = '[data-test-script-state="notRunning"]'
    page.wait_for_timeout(400)
    while True:
        page.wait_for_selector(idle)
        page.wait_for_timeout(300)
        if page.locator(idle).count():
            page.evaluate("window.divsblDrawing")  # the charts that are still to be drawn
            return


def slider(page, label):
    return page.locator(f'input[type="range"][aria-label="{label}"]')
