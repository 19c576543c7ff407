"""The clock that methods are timed by."""

import sys
import time

# A thread's CPU time leaves out the waits for other work, which would make a comparison unfair.
# On Windows it moves in steps of 16 ms, which is longer than many solves.
work_clock = time.perf_counter if sys.platform == "win32" else time.thread_time
