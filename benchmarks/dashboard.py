"""What a person waits for, measured in Chromium on the same machine as the server."""

import os
import statistics
import tempfile
import time

import psutil

from benchmarks import driver
from benchmarks.measure import resident_mb, table, watched
from divsbl.solvers.registry import PAPER_METHODS

_SEVEN = "/Signal?methods=" + ",".join(PAPER_METHODS)
# Presses a key on a slider, and resolves with the milliseconds until `first` shows and until the
# script has ended with a different, drawn chart.
_MOVE = """([label, key, first]) => new Promise((resolve, reject) => {
  const drawn = () => {
    const plot = document.querySelector('.js-plotly-plot');
    const paths = [...(plot?.querySelectorAll('.js-line, .imagelayer image') ?? [])];
    return paths.map(p => p.getAttribute('d') ?? p.getAttribute('href')).join();
  };
  const before = drawn(), started = performance.now();
  let early;
  const input = document.querySelector(`input[type=range][aria-label="${label}"]`);
  input.focus();
  for (const type of ['keydown', 'keyup'])
    input.dispatchEvent(new KeyboardEvent(type, {key, bubbles: true}));
  const timer = setInterval(() => {
    const now = performance.now() - started;
    if (!early && first && document.querySelector(first)) early = now;
    if (now > 60000) reject(new Error('The chart never changed.'));
    if (!document.querySelector('[data-test-script-state=notRunning]')) return;
    const after = drawn();
    if (after && after !== before) { clearInterval(timer); resolve([early ?? now, now]); }
  }, 10);
})"""
_RATE = "Sample rate M/N"


def run(_reference):
    if not driver.CHROMIUM:
        print("\nSkipped the dashboard: Chromium is not on PATH.")
        return
    with tempfile.TemporaryDirectory() as cache, driver.chromium() as browser:
        started = time.perf_counter()
        with driver.dashboard(env=os.environ | {"NUMBA_CACHE_DIR": cache}) as (url, server):
            page = browser.new_page()
            page.goto(url)
            page.wait_for_selector(".js-plotly-plot .js-line")
            rows = [["First launch to Home's first chart", time.perf_counter() - started]]
            page.wait_for_selector(".js-plotly-plot .subplot.xy2 .js-line")
            rows.append(["To both methods, compilation included", time.perf_counter() - started])
            page.close()
            table("In the browser", ["", "s"], rows + _waits(browser, url))
            _classroom(browser, url, psutil.Process(server.pid))


def _moves(page, key, count, first=""):
    """Median seconds to the first result, and to the last."""
    times = []
    for _ in range(count):
        times.append(page.evaluate(_MOVE, [_RATE, key, first]))
        driver.settle(page)
    return [statistics.median(column) / 1000 for column in zip(*times, strict=True)]


def _waits(browser, url):
    page = driver.visit(browser, url + _SEVEN)
    page.wait_for_timeout(3000)  # the worker pool starts after the first page
    rows = [
        ["Signal, the paper's seven methods", _moves(page, "ArrowRight", 7)[1]],
        ["The same, a setting seen before", _moves(page, "ArrowLeft", 7)[1]],
    ]
    page.context.close()
    for name, first in (
        ("Audio", '[class*="st-key-partial"] .subplot.xy3'),
        ("Image", '[data-testid="stImage"] img'),
    ):
        page = driver.visit(browser, f"{url}/{name}")
        early, finished = _moves(page, "ArrowLeft", 3, first)
        rows += [[f"{name}, first result", early], [f"{name}, all of it", finished]]
        rows.append([f"{name}, a setting seen before", _moves(page, "ArrowRight", 3)[1]])
        page.context.close()
    return rows


def _busy_share(server):
    """The share of one core that the server and its workers use over a second."""
    members = [server, *server.children(recursive=True)]
    before = sum(sum(member.cpu_times()[:2]) for member in members)
    time.sleep(1)
    return sum(sum(member.cpu_times()[:2]) for member in members) - before


def _classroom(browser, url, server):
    pages = [driver.visit(browser, f"{url}/Signal?seed={seed}") for seed in range(1, 11)]
    alone = [_moves(page, "ArrowLeft", 1)[1] for page in pages]
    large = browser.new_page()
    before = resident_mb(server)
    with watched(server.pid) as found:
        large.goto(f"{url}/Image?source=astronaut&whole=true&methods=divsbl,horseshoe")
        large.get_by_text("Running").wait_for()
        beside = [_moves(page, "ArrowLeft", 1)[1] for page in pages]
        started = time.perf_counter()
        for page in pages:
            page.evaluate(f"() => {{ window.moved = ({_MOVE})(['{_RATE}', 'ArrowLeft', '']); }}")
        for page in pages:
            page.evaluate("window.moved")
        together = time.perf_counter() - started
        large.get_by_text("Running").wait_for()
    failures = sum(page.get_by_test_id("stException").count() for page in [*pages, large])
    large.close()
    left = time.perf_counter()
    while _busy_share(server) > 0.1 and time.perf_counter() - left < 60:
        pass
    table(
        "A classroom: ten sessions on Signal, one on a whole picture",
        ["", "Measured"],
        [
            ["A slider move before the picture starts, median s", statistics.median(alone)],
            ["A slider move beside the picture, median s", statistics.median(beside)],
            ["All ten move at once beside it, s until the last is drawn", together],
            ["Errors on any page", failures],
            ["Server and workers before, MB", before],
            ["At the peak, MB", found["mb"]],
            ["Picture's tab closed, s until the server is idle", time.perf_counter() - left - 1],
        ],
    )
