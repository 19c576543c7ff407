"""A class on one server: `python -m benchmarks.classroom`, about nine minutes.

It starts its own server on loopback, and stops it. Light clients move sliders and upload files,
while Chromium has a whole photo recovered tile by tile.
"""

import io
import random
import re
import secrets
import signal
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import click
import numpy as np
import psutil
import soundfile
from PIL import Image

import divsbl
from benchmarks import driver
from benchmarks.client import Client
from benchmarks.measure import resident_mb, table, watched

PAUSE_SECONDS = (2, 8)  # between the answer to one move and the next move
_SLIDERS = {
    "Sample rate M/N": [rate / 100 for rate in range(30, 71)],
    "Preset block": list(range(2, 17)),
}
_MEMORY_SECONDS = 300
_MEMORY_MARGIN = 1.2
_HEAVY = "length=4096&blocks=64&sample_rate=1&methods=pcsbl&pcsbl.tol=0&pcsbl.max_iter=10000"
_FILE_NAME = re.compile(rb"private[0-9a-f]{12}")
# The dashboard as it is, and a thread that notes the size of its shared cache in a file.
_SERVER = """
import pathlib, sys, threading, time
from divsbl.cli import main
def note(path):
    while True:
        if cache := getattr(sys.modules.get("divsbl.ui.state.cache"), "SHARED", None):
            path.with_suffix(".new").write_text(str(cache.used))
            path.with_suffix(".new").replace(path)
        time.sleep(1)
threading.Thread(target=note, args=(pathlib.Path(sys.argv.pop(1)),), daemon=True).start()
main()
"""


@dataclass
class Record:
    moves: list[float] = field(default_factory=list)
    first_results: list[float] = field(default_factory=list)
    uploads: list[float] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    leaks: int = 0


def made_photo(size):
    """A sample, enlarged and given a sensor's grain."""
    sample = Image.fromarray((255 * divsbl.load_sample("coffee")).astype(np.uint8))
    pixels = np.asarray(sample.resize(size, Image.Resampling.BICUBIC), np.int16)
    grain = np.random.default_rng(0).integers(-3, 4, pixels.shape, np.int16)
    file = io.BytesIO()
    Image.fromarray((pixels + grain).clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=90)
    return file.getvalue()


def made_files(sound_seconds, photo_size):
    """By page: a signal, a stereo sound and a photo."""
    sound, speech = io.BytesIO(), divsbl.load_sample("speech")
    samples = np.resize(speech.samples[:, 0], sound_seconds * 44_100)
    soundfile.write(sound, np.column_stack([samples, samples[::-1]]), 44_100, format="WAV")
    values = "\n".join(map(str, divsbl.generate_signal(seed=1))).encode()
    return {
        "Signal": (".csv", values),
        "Audio": (".wav", sound.getvalue()),
        "Image": (".jpg", made_photo(photo_size)),
    }


def _attend(url, number, seconds, files):
    """One visitor, with a problem of their own. They upload a signal, and a sound or a photo."""
    record, chance, own = Record(), random.Random(number), f"private{secrets.token_hex(6)}"

    def overhear(message):
        record.leaks += any(name != own.encode() for name in _FILE_NAME.findall(message))

    def upload(page):
        client.open(page)
        started = time.perf_counter()
        client.upload(own + files[page][0], files[page][1], wait=page == "Signal")
        if page != "Signal":
            client.wait_for("<table>")  # the scores
            record.first_results.append(time.perf_counter() - started)
            client.wait_for_the_end()
            record.uploads.append(time.perf_counter() - started)
        if own not in client.text:
            record.errors.append(f"The upload on {page} was not shown.")
        client.idle(chance.uniform(*PAUSE_SECONDS))
        if page == "Signal":
            with closing(Client(url)) as stranger:
                stranger.open(page, client.query)
                record.leaks += own in stranger.text
            client.open("Learn")  # a page takes a link's settings only when it is opened
        client.open("Signal", f"seed={number + 1}")

    started = time.monotonic()
    pages = ["Signal", "Audio" if number % 2 else "Image"]
    plans = sorted((started + chance.uniform(0.05, 0.9) * seconds, page) for page in pages)
    time.sleep(chance.uniform(0, min(10, seconds / 10)))
    with closing(Client(url, overhear=overhear)) as client:
        try:
            client.open("Signal", f"seed={number + 1}")
            while time.monotonic() < started + seconds:
                client.idle(chance.uniform(*PAUSE_SECONDS))
                if plans and plans[0][0] < time.monotonic():
                    upload(plans.pop(0)[1])
                else:
                    label = chance.choice(list(_SLIDERS))
                    record.moves.append(client.slide(label, chance.choice(_SLIDERS[label])))
        except Exception as error:
            record.errors.append(repr(error)[:300])
        record.errors += client.errors
    return record


def _start_whole_photo(browser, url, photo):
    """With a method that goes tile by tile, so that the job outlasts the class."""
    link = f"{url}/Image?methods=group-lasso"
    page = driver.visit(browser, link, viewport={"width": 1280, "height": 720})
    file = {"name": "photo.jpg", "mimeType": "image/jpeg", "buffer": photo}
    page.locator('.st-key-upload-area input[type="file"]').set_input_files(file)
    page.locator(".st-key-status", has_text="photo.jpg").wait_for()
    driver.settle(page)
    page.get_by_role("button", name="Show the whole").click()
    page.get_by_role("button", name="Cancel").wait_for()
    return page


def warm_up(url):
    """Load every library and kernel that the class will use. Return a move's time when alone."""
    with closing(Client(url)) as client:
        client.open("Signal")
        client.idle(8)  # the workers start after the first page
        alone = [client.slide("Sample rate M/N", rate / 100) for rate in range(41, 50)]
        client.idle(3)
        # These files are small, since they are still held when the memory is read.
        for page, (suffix, content) in made_files(2, (640, 480)).items():
            client.open(page)
            client.upload(f"warm{suffix}", content)
    return statistics.median(alone)


def _cpu_seconds(members):
    total = 0.0
    for member in members:
        with suppress(psutil.Error):
            total += sum(member.cpu_times()[:2])
    return total


def _stopping_times(url, process):
    """Seconds from Cancel until the workers rest, and from Ctrl-C until the server has ended."""
    server = psutil.Process(process.pid)
    with closing(Client(url)) as client:
        client.open("Signal", _HEAVY)
        client.click("Run PC-SBL", wait=False)
        client.idle(15)  # a spare worker starts meanwhile, and must not pass for the job
        workers, started = server.children(), time.perf_counter()
        client.click("Cancel", wait=False)
        for _ in range(100):
            before, cancelled = _cpu_seconds(workers), time.perf_counter() - started
            time.sleep(0.1)
            if _cpu_seconds(workers) == before:
                break
        client.wait_for("Run PC-SBL")
        client.click("Run PC-SBL", wait=False)
        client.idle(3)
        started = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.wait(60)
    return cancelled, time.perf_counter() - started


def run(_reference=None, visitors=30, seconds=300, with_browser=True):
    if with_browser and not driver.CHROMIUM:
        print("\nSkipped the classroom: Chromium is not on PATH.")
        return
    files = made_files(60, (2000, 1500))
    with tempfile.TemporaryDirectory() as folder:
        note = Path(folder, "cache")
        command = (sys.executable, "-c", _SERVER, str(note))
        with driver.dashboard(command) as (url, process):
            server = psutil.Process(process.pid)

            def memory():
                """The MB of the server and its workers, without the shared cache."""
                return resident_mb(server) - int(note.read_text()) / 1e6

            alone = warm_up(url)
            warm = memory()
            rows = _hold_class(url, server, visitors, seconds, files, with_browser)
            left = time.monotonic()
            while not _all_freed(left, memory(), warm):
                time.sleep(1)
            rows += [
                ["Memory at the warm start, MB, the cache aside", warm, ""],
                [
                    "After they left, MB, the cache aside",
                    memory(),
                    f"≤ {_MEMORY_MARGIN * warm:.0f}",
                ],
                ["Reached after, s", time.monotonic() - left, f"≤ {_MEMORY_SECONDS}"],
                ["The shared cache, MB", int(note.read_text()) / 1e6, "≤ 419"],
            ]
            cancelled, interrupted = _stopping_times(url, process)
    rows += [
        ["A move with nobody else there, median s", alone, ""],
        ["From Cancel until the workers rest, s", cancelled, "about 1"],
        ["From Ctrl-C until the server has ended, s", interrupted, "< 5"],
    ]
    title = f"A classroom: {visitors} visitors for {seconds} s"
    table(title, ["", "Measured", "Target"], rows)


def _all_freed(left, now_mb, warm_mb):
    return now_mb <= _MEMORY_MARGIN * warm_mb or time.monotonic() - left > _MEMORY_SECONDS


def _hold_class(url, server, visitors, seconds, files, with_browser):
    with ExitStack() as stack:
        page = None
        if with_browser:
            browser = stack.enter_context(driver.chromium())
            page = _start_whole_photo(browser, url, made_photo((4000, 3000)))
        own_before, workers_before = _cpu_seconds([server]), _cpu_seconds(server.children())
        with watched(server.pid) as found, ThreadPoolExecutor(visitors) as room:
            records = list(room.map(lambda k: _attend(url, k, seconds, files), range(visitors)))
        own = (_cpu_seconds([server]) - own_before) / found["seconds"]
        workers = (_cpu_seconds(server.children()) - workers_before) / found["seconds"]
        errors = [error for record in records for error in record.errors]
        if page:
            errors += page.get_by_test_id("stException").all_inner_texts()
            print("The photo by then:", page.locator('[class*="job-row"]').all_inner_texts())
    for error in dict.fromkeys(errors):
        print("Error:", error)
    moves = [move for record in records for move in record.moves]
    uploads = [upload for record in records for upload in record.uploads]
    firsts = [first for record in records for first in record.first_results]
    return [
        ["Signal slider moves", len(moves), ""],
        ["A move, median s", statistics.median(moves), ""],
        ["A move, 95th percentile s", float(np.percentile(moves, 95)), "< 1"],
        ["A move, the slowest s", max(moves), ""],
        ["Photos and songs uploaded", len(uploads), ""],
        ["From such an upload to its first scores, median s", statistics.median(firsts), ""],
        ["To all its scores, median s", statistics.median(uploads), ""],
        ["The same, the slowest s", max(uploads), ""],
        ["Errors", len(errors), "0"],
        ["Times that a visitor saw another's file", sum(record.leaks for record in records), "0"],
        ["Cores used by the server", own, ""],
        ["Cores used by its workers", workers, ""],
        ["Memory at the peak, MB", found["mb"], ""],
    ]


@click.command()
@click.option("--visitors", type=click.IntRange(1, 60), default=30, show_default=True)
@click.option("--seconds", type=click.IntRange(20, 600), default=300, show_default=True)
@click.option("--no-browser", is_flag=True, help="Leave out Chromium and its whole photo.")
def main(visitors, seconds, no_browser):
    """Print the measurements as a Markdown table."""
    run(None, visitors, seconds, not no_browser)


if __name__ == "__main__":
    main()
