"""Tell work that keeps coming from a list that was handed in at once. Only the second has a makespan."""

import math

_AT_ONCE, _WALL_SECONDS_AT_ONCE = 30.0, 3.0
_LULL = 900.0
"""Seconds without a release after which a stream is taken to have ended."""


class Stream:
    def __init__(self, speed: float) -> None:
        self.lasts_until = self._first = self._last = -math.inf
        self._at_once = max(_AT_ONCE, _WALL_SECONDS_AT_ONCE * speed)

    def hear(self, now: float) -> None:
        """A task has arrived."""
        self._first, self._last = now if now > self._last + _LULL else self._first, now
        if now > self._first + self._at_once:
            self.lasts_until = now + _LULL
