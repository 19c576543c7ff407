"""The time on a button against the time its job takes: `python -m benchmarks.estimates`."""

import re
import time
from contextlib import closing

from benchmarks import driver
from benchmarks.classroom import made_files
from benchmarks.client import Client
from benchmarks.measure import table

# What it is, its page, and the seconds of sound or the photo's size.
_JOBS = [
    ("12-megapixel photo", "Image", (1, (4000, 3000))),
    ("Three minutes of stereo", "Audio", (180, (8, 8))),
]
_SECONDS_IN = {"s": 1, "min": 60, "h": 3600}
_LONGEST_SECONDS = 600


def _promised_and_taken(url, page, sizes, button="Show the whole"):
    suffix, content = made_files(*sizes)[page]
    with closing(Client(url)) as client:
        client.open(page)
        client.idle(5)  # the workers start after the first page
        client.upload(f"file{suffix}", content)
        number, unit = re.search(
            r"([\d.]+) (\w+)\)", client.widget("button", button).label
        ).groups()
        started = time.perf_counter()
        client.click(button, wait=False)
        client.wait_for("Cancel")
        ended = time.perf_counter()
        # A rerun empties the page for a moment, so the job has ended only if Cancel stays away.
        while time.perf_counter() < min(ended + 2, started + _LONGEST_SECONDS):
            if "Cancel" in client.text:
                ended = time.perf_counter()
            client.idle(0.1)
        return float(number) * _SECONDS_IN[unit], ended - started


def run(_reference=None):
    rows = []
    with driver.dashboard() as (url, _):
        for title, *job in _JOBS:
            promised, taken = _promised_and_taken(url, *job)
            rows.append([title, promised, taken, taken / promised])
    table("Estimates", ["Job", "On the button, s", "Taken, s", "Ratio (0.67 to 1.5)"], rows)


if __name__ == "__main__":
    run()
