"""Telling a fast instrument's routine readings from those that must be judged at once.

Every reading is judged. This only decides which may wait a moment, when many sites keep the service busy.
"""

from dataclasses import dataclass
from typing import Any

from trenchwatch.site.times import SECOND

# An instrument that reports less often than this has no routine readings.
FAST = 10 * SECOND
# A reading stands out this many usual steps from the last that did. For normal scatter that is about 6 sigma.
STANDS_OUT = 12
# The usual step is a mean over about this many readings.
MEMORY = 32
# After one that stands out, so many more are judged at once, since an alert may be waiting for them.
FOLLOWING = 1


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

    def is_routine(self, times: list[int], values: list[Any]) -> bool:
        """Takes in the next readings."""
        routine = 0 < times[0] - self.time < FAST and not self.following
        self.following = max(self.following - len(times), 0)
        self.time = max(self.time, times[-1])
        if len(values) > MEMORY:
            # A backlog, of which only the end says what is usual now.
            routine = False
            values = values[-MEMORY:]
        for value in values:
            if self._stands_out(value):
                self.anchor = value
                self.following = FOLLOWING
                routine = False
            self._learn(value)
        return routine

    def _stands_out(self, value: Any) -> bool:
        if isinstance(value, str) or isinstance(self.anchor, str):
            return bool(value != self.anchor)
        return bool(abs(value - self.anchor) > STANDS_OUT * self.usual_step)

    def _learn(self, value: Any) -> None:
        """From the least of three steps in a row, so that no jump or spike makes the next look usual."""
        if not isinstance(value, str) and not isinstance(self.value, str):
            step = abs(value - self.value)
            self.steps = min(self.steps + 1, MEMORY)
            self.usual_step += (min(step, *self.last_steps) - self.usual_step) / self.steps
            self.last_steps = (self.last_steps[1], step)
        self.value = value
