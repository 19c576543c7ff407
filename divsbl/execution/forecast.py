"""How long work takes: an estimate beforehand, and the time left once it runs."""

from dataclasses import dataclass, replace

# The estimate counts for as much as measuring this share of the work.
_TRUST_IN_ESTIMATE = 0.05
_LEAST_STEPS = 3


def with_unit(seconds: float) -> str:
    """
    >>> [with_unit(seconds) for seconds in (0.021, 2.34, 43.4, 1500, 9000)]
    ['21 ms', '2.3 s', '43 s', '25 min', '2.5 h']
    """
    if seconds < 1:
        return f"{1000 * seconds:.0f} ms"
    if seconds < 120:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


@dataclass(frozen=True)
class Duration:
    """Seconds on a quiet machine. `at_most` if the method may stop well before that."""

    seconds: float
    at_most: bool = False

    def __add__(self, other: "Duration") -> "Duration":
        return Duration(self.seconds + other.seconds, self.at_most or other.at_most)

    def __str__(self) -> str:
        """
        >>> str(Duration(0.2)), str(Duration(43)), str(Duration(1500, at_most=True))
        ('about 1 s', 'about 43 s', 'up to 25 min')
        """
        word = "up to" if self.at_most else "about"
        return f"{word} {with_unit(round(max(self.seconds, 1)))}"


class Forecast:
    """The time left, which starts as any estimate and follows the real pace.

    The wait for the first progress and the longest wait after it are left out, since workers
    start and kernels load only once.
    """

    def __init__(self, expected: Duration | None = None) -> None:
        self.expected, self.share = expected, 0.0
        self._updated = 0.0
        self._steps, self._done, self._spent = 0, 0.0, 0.0
        self._longest = (0.0, 0.0)  # its seconds, and the share that it brought

    def update(self, share: float, elapsed: float) -> None:
        if share <= self.share:
            return
        if self.share > 0:
            spent, done = elapsed - self._updated, share - self.share
            self._steps += 1
            self._spent += spent
            self._done += done
            self._longest = max(self._longest, (spent, done))
        self.share, self._updated = share, elapsed

    def left(self, elapsed: float) -> Duration | None:
        """None while there is neither an estimate nor a pace."""
        spent, done = 0.0, 0.0
        if self._steps >= _LEAST_STEPS:
            spent, done = self._spent - self._longest[0], self._done - self._longest[1]
        if self.expected is not None:
            done += _TRUST_IN_ESTIMATE
            spent += _TRUST_IN_ESTIMATE * self.expected.seconds
        if done <= 0:
            return None
        seconds = max(spent / done * (1 - self.share) - (elapsed - self._updated), 0)
        return replace(self.expected or Duration(0), seconds=seconds)
