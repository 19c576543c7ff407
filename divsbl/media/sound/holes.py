"""Holes in a recording's timestamps, where a stream dropped out or packets were lost."""

from typing import Any

import numpy as np

_SHORTEST_SECONDS = 0.012  # above the rounding of timestamps, and below one lost packet
_LONGEST_SECONDS = 600  # a longer jump is a clock that was set
_FRAMES_AROUND = 8


class Timeline:
    """Compares the frames' timestamps with the sound that came before them."""

    def __init__(self) -> None:
        self._starts: list[float] = []
        self._lags: list[float] = []
        self._seconds = 0.0

    def add(self, frame: Any) -> None:
        if frame.time is not None:
            self._starts.append(self._seconds)
            self._lags.append(frame.time - self._seconds)
        self._seconds += frame.samples / frame.rate

    def holes(self) -> list[tuple[float, float]]:
        """Each hole's place in the decoded sound and its length, in seconds.

        A frame that is merely stamped late is none, since those after it catch up.
        """
        lags, holes = np.array(self._lags), []
        for k in np.flatnonzero(np.diff(lags) > _SHORTEST_SECONDS) + 1:
            length = lags[k : k + _FRAMES_AROUND].min() - lags[max(k - _FRAMES_AROUND, 0) : k].max()
            # A codec's delay and padding shift the stamps at either end.
            shortest = _SHORTEST_SECONDS if 2 < k < len(lags) - 2 else 0.1
            if shortest < length < _LONGEST_SECONDS:
                holes.append((self._starts[k], float(length)))
        return holes
