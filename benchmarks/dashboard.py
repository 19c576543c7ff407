"""What a person waits for, measured in Chromium on the same machine as the server."""

import os
import statistics
import tempfile
import time

from benchmarks import driver
from benchmarks.measure import table
from divsbl.solvers.registry import PAPER_METHODS

_RATE = "Sample rate M/N"
_SEVEN = "/Signal?methods=" + ",".join(PAPER_METHODS)
# A name, the page, its slider, what holds its result, and how many steps to time.
_CASES = (
    ("Signal", "/Signal", _RATE, ".st-key-result", 7),
    ("Signal, the paper's seven methods", _SEVEN, _RATE, ".st-key-result", 7),
    ("Home", "/", "Pixels kept (%)", ".st-key-photos .stColumn:last-child", 5),
    ("Lesson 1", "/Learn", _RATE, ".st-key-lesson", 5),
    ("Lesson 3", "/Learn?lesson=3", _RATE, ".st-key-lesson", 5),
    ("Audio", "/Audio", _RATE, ".scores", 3),
    ("Image", "/Image", _RATE, ".scores", 3),
)
# Presses a key on a slider. Resolves with the milliseconds until the result has changed and been
# painted, and until the script has ended too. A result is a chart, or else a table of scores.
_MOVE = """([label, key, place]) => new Promise((resolve, reject) => {
  const drawn = () => {
    const holder = document.querySelector(place);
    const isolated = holder?.querySelector('[data-testid=stBidiComponentIsolated]')?.shadowRoot;
    const parts = [...(isolated ?? holder)?.querySelectorAll('.js-line, .line, text, td') ?? []];
    return parts.map((part) => part.getAttribute('d') ?? part.textContent).join();
  };
  const before = drawn(), started = performance.now(), elapsed = () => performance.now() - started;
  const input = document.querySelector(`input[type=range][aria-label="${label}"]`);
  input.focus({preventScroll: true});
  for (const type of ['keydown', 'keyup'])
    input.dispatchEvent(new KeyboardEvent(type, {key, bubbles: true}));
  let changed, painted;
  const timer = setInterval(() => {
    if (elapsed() > 60000) reject(new Error('The chart never changed.'));
    if (!changed && ![before, ''].includes(drawn())) {
      changed = true;
      requestAnimationFrame(() => setTimeout(() => { painted = elapsed(); }));
    }
    if (painted && document.querySelector('[data-test-script-state=notRunning]')) {
      clearInterval(timer);
      resolve([painted, elapsed()]);
    }
  }, 10);
})"""


def run(_reference):
    if not driver.CHROMIUM:
        print("\nSkipped the dashboard: Chromium is not on PATH.")
        return
    with tempfile.TemporaryDirectory() as cache, driver.chromium() as browser:
        started = time.perf_counter()
        with driver.dashboard(env=os.environ | {"NUMBA_CACHE_DIR": cache}) as (url, _):
            table("First launch, with nothing compiled", ["", "s"], _launch(browser, url, started))
            table(
                "One step of a slider, median s",
                ["", "New: result", "New: whole page", "Seen: result", "Seen: whole page"],
                [waits(browser, url, *case) for case in _CASES],
            )


def _launch(browser, url, started):
    page, rows = browser.new_page(), []
    page.goto(url)
    for name, chart in (("first picture", 0), ("recovered picture", 1), ("last chart", 2)):
        page.locator(".chart .main-svg:first-child").nth(chart).wait_for(
            state="attached", timeout=300_000
        )
        rows.append([f"To Home's {name}", time.perf_counter() - started])
    page.close()
    return rows


def waits(browser, url, name, path, slider, result, steps):
    """Step to settings that are new, then back through the same ones."""
    page, row = driver.visit(browser, url + path), [name]
    page.wait_for_timeout(3000)  # the worker pool starts after the first page
    for key in ("ArrowLeft", "ArrowRight"):
        times = []
        for _ in range(steps):
            times.append(page.evaluate(_MOVE, [slider, key, result]))
            driver.settle(page)
        row += [statistics.median(column) / 1000 for column in zip(*times, strict=True)]
    page.context.close()
    return row
