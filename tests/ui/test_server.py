"""Jobs and visitors on a real server, used by clients that draw nothing."""

import io
import os
import re
import signal
import sys
import time
from contextlib import ExitStack, closing, contextmanager, suppress

import numpy as np
import psutil
import pytest
import soundfile

from benchmarks import driver
from benchmarks.client import Client
from divsbl.execution.workers import core_count
from tests.support.waiting import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]

GRACE_SECONDS = 6
HEAVY = "length=4096&blocks=64&sample_rate=1&methods=pcsbl&pcsbl.tol=0&pcsbl.max_iter=10000"
SIGNAL = "\n".join(map(str, np.sin(np.arange(64) / 3))).encode()


@pytest.fixture(scope="module")
def served():
    limit = {"STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL": str(GRACE_SECONDS * 4 // 3)}
    with driver.dashboard(env=os.environ | limit) as (url, process):
        yield url, process


@contextmanager
def tabs_on(url):
    """Gives a function that opens tabs. At the end they are checked for errors and closed."""
    with ExitStack() as stack:
        opened = []

        def open_tab(page, query="", browser=None):
            opened.append(stack.enter_context(closing(Client(url, browser))))
            opened[-1].open(page, query)
            return opened[-1]

        yield open_tab
        assert not [error for client in opened for error in client.errors]


@pytest.fixture
def tab(served):
    with tabs_on(served[0]) as open_tab:
        yield open_tab


def cookie_of(client):
    return re.search("divsbl_browser=([0-9a-f]{32})", client.text)[1]


def is_idle(process):
    """Whether the server and its workers leave the cores alone for a second."""

    def used():
        server = psutil.Process(process.pid)
        return sum(sum(member.cpu_times()[:2]) for member in (server, *server.children()))

    before = used()
    time.sleep(1)
    return 0 <= used() - before < 0.05


def test_a_reload_keeps_the_upload_and_its_link_gives_it_to_nobody_else(tab):
    first = tab("Signal", "methods=sbl")
    first.upload("mine.csv", SIGNAL)
    link, cookie = first.query, cookie_of(first)
    assert cookie not in link
    assert "mine.csv" in tab("Signal", link, cookie).text  # in a second tab
    stranger = tab("Signal", link)
    assert "stays with its owner" in stranger.text
    assert "mine.csv" not in stranger.text


def test_a_closed_tabs_upload_is_freed_and_its_owner_is_told(tab, served, uploads):
    def resident():
        return psutil.Process(served[1].pid).memory_info().rss

    sound = io.BytesIO()
    soundfile.write(sound, np.sin(np.arange(2 * 10**7) * 0.1), 16_000, format="WAV")
    visitor = tab("Audio", "methods=sbl&frame=120&stretch=0.05")
    visitor.upload("short.wav", (uploads / "clean.wav").read_bytes())  # loads the decoders
    before = resident()
    visitor.upload("long.wav", sound.getvalue())
    taken, link, cookie = resident() - before, visitor.query, cookie_of(visitor)
    assert taken > 100e6
    visitor.close()
    wait_until(lambda: resident() - before < 0.3 * taken)
    assert "dropped two minutes after" in tab("Audio", link, cookie).text


def test_a_class_gets_workers_of_its_own_and_leaves_fresh_ones_behind(server):
    """This server keeps closed tabs for longer than the test waits. They are not a class."""

    def policies():
        found = set()
        for child in psutil.Process(server[1].pid).children():
            with suppress(ProcessLookupError):
                found.add(os.sched_getscheduler(child.pid))
        return found

    if core_count() == 1:
        pytest.skip("One core has no room for them")
    sizes = iter(range(17, 160))

    def long_work_gives_way():
        room[0].open("Learn", "lesson=2")
        room[0].open("Image", f"size={next(sizes)}&methods=least-norm")
        return os.SCHED_IDLE in policies()

    with tabs_on(server[0]) as open_tab:
        room = [open_tab("Signal", f"seed={seed}") for seed in range(3)]
        wait_until(long_work_gives_way)
    wait_until(lambda: os.SCHED_IDLE not in policies())


def test_a_heavy_link_waits_for_a_click_and_stalls_nobody(tab, served):
    heavy = tab("Signal", HEAVY)
    assert re.search(r"Run PC-SBL \(up to \d+ min\)", heavy.text)
    wait_until(lambda: is_idle(served[1]))

    heavy.click("Run PC-SBL", wait=False)
    heavy.wait_for("Running PC-SBL")
    assert "NMSE" in tab("Signal", "methods=sbl&seed=5").text

    heavy.close()
    wait_until(lambda: is_idle(served[1]))


def test_ctrl_c_ends_a_busy_server_and_its_workers(tab, served):
    heavy = tab("Signal", HEAVY)
    heavy.click("Run PC-SBL", wait=False)
    heavy.wait_for("Running PC-SBL")
    members = psutil.Process(served[1].pid).children()
    served[1].send_signal(signal.SIGINT)
    assert served[1].wait(60) == 0  # its work would take many minutes
    wait_until(lambda: not any(m.is_running() and m.status() != "zombie" for m in members))
