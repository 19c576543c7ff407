"""Wait for another thread or process."""

import time

PATIENCE = 120  # only a failing test waits this long


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
