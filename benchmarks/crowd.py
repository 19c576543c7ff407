"""Many visitors who all move sliders, with settings of their own so that nothing is cached."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import numpy as np

from benchmarks import driver
from benchmarks.classroom import PAUSE_SECONDS, warm_up
from benchmarks.client import Client
from benchmarks.measure import table

# How many visitors there are, and how many of them are on Image or Audio. The rest are on Signal.
_ROOMS = ((30, 6), (60, 0), (100, 0))
_SECONDS, _ARRIVAL_SECONDS = 45, 12


def _visit(url, first_seed, number, page):
    """The seconds from each move until the page has all its scores."""
    chance, waits, end = random.Random(number), [], time.monotonic() + _SECONDS
    time.sleep(chance.uniform(0, _ARRIVAL_SECONDS))
    with closing(Client(url)) as client:
        client.open(page, f"seed={first_seed + number}")
        client.wait_for_the_end()
        for rate in chance.sample(range(30, 71), 41):
            client.idle(chance.uniform(*PAUSE_SECONDS))
            if (started := time.monotonic()) > end:
                break
            client.slide("Sample rate M/N", rate / 100)
            client.wait_for_the_end()
            waits.append(time.monotonic() - started)
        assert not client.errors, client.errors
    return waits


def run(_reference=None):
    rows = []
    with driver.dashboard() as (url, _):
        warm_up(url)
        for visitors, on_media in _ROOMS:
            pages = ["Image", "Audio"] * (on_media // 2) + ["Signal"] * (visitors - on_media)
            with ThreadPoolExecutor(visitors) as room:
                found = list(room.map(partial(_visit, url, 100 * visitors), range(visitors), pages))
            for name, group in (("Image or Audio", found[:on_media]), ("Signal", found[on_media:])):
                if waits := [wait for one in group for wait in one]:
                    rows.append([visitors, name, len(waits), *np.percentile(waits, [50, 95])])
    table("A crowd", ["Visitors", "Page", "Moves", "Median s", "95% within, s"], rows)
