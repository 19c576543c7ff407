"""What a page fills in once its visitor pauses, so that it never slows a slider."""

from collections.abc import Callable

import streamlit as st

from divsbl.execution.queue import QUEUE, Priority
from divsbl.ui.compat import is_served
from divsbl.ui.state import visitor
from divsbl.ui.work import progress
from divsbl.ui.work.jobs import Job, Task

# How long the controls must rest before work begins. The fuller the room, the longer: work for a
# page that moves on is wasted, and a class has no cores to spare.
PAUSE_SECONDS, _CROWDED_PAUSE_SECONDS = 0.4, 1.0
_LOOK_AGAIN_SECONDS = 0.7
_MOST_LOOKS_A_SECOND = 3  # by all pages together, since each look costs the server a little
SLOT = "extras"


def fill_in_later(draw: Callable[[], list[Task]]) -> None:
    """`draw` shows the results that there are, and returns the tasks for those that are missing.

    These give way to all that pages are waiting for. `draw` alone is run again until none is left.
    """

    def look() -> None:
        me = visitor.current()
        me.asked_for.add(SLOT)
        job = me.jobs.get(SLOT)
        started = job.keys if job else ()
        is_over = job is not None and not job.is_running
        missing = draw()
        is_new = any(task.key not in started for task in missing)
        pause = max(PAUSE_SECONDS, _CROWDED_PAUSE_SECONDS * visitor.crowding()) if is_new else 0
        if is_new and is_served():  # else there is no browser to look again
            me.start_job(SLOT, Job("Extras", missing, me.results, Priority.EXTRA), pause)
        if missing and is_over and not is_new:
            st.caption("Some of this could not be worked out.")
            missing = []
        wait = max(_LOOK_AGAIN_SECONDS, len(QUEUE.callers()) / _MOST_LOOKS_A_SECOND)
        progress.look_again("later", pause + wait if missing else 0)

    progress.draw_as_fragment(look)
