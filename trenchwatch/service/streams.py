"""Telling a fast instrument's routine readings from those that must be judged at once.

Every reading is judged. This only decides which may wait a moment, when many sites keep the service busy.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from trenchwatch.site.times import SECOND

# An instrument that reports less often than this has no routine readings.
FAST = 10 * SECOND
# A reading stands out this many usual steps from the last that did. For normal scatter that is about 10 sigma.
STANDS_OUT = 20
# The usual step is a mean over about this many readings.
MEMORY = 32
# An alert may wait for so many more readings to confirm one that stood out.
FOLLOWING = 20


class Interest(IntEnum):
    ROUTINE = 0
    # It comes soon after one that stood out.
    FOLLOWS = 1
    STANDS_OUT = 2


@dataclass(slots=True)
class Stream:
    """One channel's readings, in their order of arrival."""

    time: int
    value: Any
    # The last value that stood out.
    anchor: Any
    last_steps: tuple[float, float] = (0.0, 0.0)
    usual_step: float = 0.0
    steps: int = 0
    following: int = 0
    # How far the latest readings stood out, as a share of their size. It only sets the order of a queue.
    jump: float = 0.0

    def take_in(self, times: list[int], values: list[Any]) -> Interest:
        """The next readings, and the most interest that any has."""
        interest = Interest.ROUTINE if 0 < times[0] - self.time < FAST else Interest.STANDS_OUT
        if times[-1] > self.time:
            self.time = times[-1]
        if len(values) > MEMORY:
            # A backlog, of which only the end says what is usual now.
            interest = Interest.STANDS_OUT
            values = values[-MEMORY:]
        if not self.following or interest is Interest.STANDS_OUT:
            self.jump = 0.0
        for value in values:
            if self._stands_out(value):
                self.jump = max(self.jump, _share_changed(self.anchor, value))
                self.anchor = value
                self.following = FOLLOWING
                interest = Interest.STANDS_OUT
            elif self.following:
                self.following -= 1
                interest = max(interest, Interest.FOLLOWS)
            self.value = value
        return interest

    def _stands_out(self, value: Any) -> bool:
        """The usual step is learnt from the least of three in a row, so that no jump or spike widens it."""
        if type(value) is str or type(self.anchor) is str:
            return bool(value != self.anchor)
        stands_out: bool = abs(value - self.anchor) > STANDS_OUT * self.usual_step
        step = abs(value - self.value)
        before, last = self.last_steps
        if self.steps < MEMORY:
            self.steps += 1
        self.usual_step += (min(before, last, step) - self.usual_step) / self.steps
        self.last_steps = (last, step)
        return stands_out


def _share_changed(before: Any, after: Any) -> float:
    if isinstance(before, str) or isinstance(after, str):
        return 1.0
    return float(abs(after - before) / max(abs(after), abs(before)))
