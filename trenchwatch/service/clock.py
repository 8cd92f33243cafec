"""The time of day, which someone or NTP may set, and a steady time to measure waits by."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from trenchwatch.service.settings import wall_clock
from trenchwatch.site.times import DAY, FUTURE_LIMIT, MINUTE, SECOND
from trenchwatch.store.history import SiteHistory

# A step back of no more than this is a routine correction.
SMALL_STEP = MINUTE
# Readings that are further ahead than this are not among those being judged.
HARMFUL_SPAN = DAY
# A step forward of no more than this makes no instrument look silent.
_SMALL_LEAP = 2 * SECOND
_LEAPS_KEPT = 20


class Step(NamedTuple):
    """The times of day on each side of a step."""

    before: int
    after: int


def _monotonic() -> int:
    return time.monotonic_ns() // 1_000_000


class Clock:
    """Calling it gives the time of day. All are in milliseconds."""

    def __init__(self, wall: Callable[[], int] = wall_clock, ticks: Callable[[], int] | None = None) -> None:
        """For a simulated `wall` that has no `ticks`, each move forward counts as time that has passed."""
        self._wall = wall
        self._lock = threading.Lock()
        self._last = wall()
        self._set_back = 0
        # The latest that was not small.
        self.last_step: Step | None = None
        self._ticks = ticks or (_monotonic if wall is wall_clock else self._moves_forward)
        self._can_leap = self._ticks != self._moves_forward
        self._leaps: deque[Step] = deque(maxlen=_LEAPS_KEPT)
        # How far the time of day was ahead of the steady time, when they were last compared.
        self._lead = 0
        self._origin = self._last - self._ticks()

    def __call__(self) -> int:
        with self._lock:
            now = self._wall()
            if now < self._last:
                self._note_step_back(now)
            elif now - self._last > _SMALL_LEAP and self._can_leap:
                self._look_for_a_leap(now)
            self._last = now
        return now

    def _note_step_back(self, now: int) -> None:
        self._set_back += self._last - now
        if self._last - now > SMALL_STEP:
            self.last_step = Step(self._last, now)
        if self._can_leap:
            self._lead = now - self.steady()
            # What lies ahead will now be passed through after all.
            still_skipped = [Step(leap.before, min(leap.after, now)) for leap in self._leaps if leap.before < now]
            self._leaps = deque(still_skipped, _LEAPS_KEPT)

    def _look_for_a_leap(self, now: int) -> None:
        lead = now - self.steady()
        if lead - self._lead > _SMALL_LEAP:
            self._leaps.append(Step(max(now - (lead - self._lead), self._last), now))
        self._lead = lead

    def skipped_since(self, moment: int) -> int:
        """How much of the time of day since then was leapt over, by setting the clock forward or in a sleep."""
        with self._lock:
            return sum(leap.after - max(leap.before, moment) for leap in self._leaps if leap.after > moment)

    def set_back(self) -> int:
        """How far the time of day has been seen to go back, in all."""
        return self._set_back

    def steady(self) -> int:
        """What the time of day would be if it had not been set since the start."""
        return self._origin + self._ticks()

    def _moves_forward(self) -> int:
        return self() + self._set_back


class Stopwatch:
    """The age of a time of day that is renewed now and then. It stays true when the clock is set."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._stamp: int | None = None
        self._began = self._looked = clock.steady()

    def age(self, stamp: int) -> int:
        with self._lock:
            steady = self._clock.steady()
            if stamp != self._stamp:
                # It was renewed since the last look, whatever the time of day makes of it.
                self._began = max(steady - max(self._clock() - stamp, 0), self._looked)
                self._stamp = stamp
            self._looked = steady
            return steady - self._began


class RepeatedTime:
    """Whether the clock has been seen to go back, and is passing through the same times again."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._step: Step | None = None
        self._until = 0

    def left(self, now: int) -> int:
        """How long it needs to make that up."""
        step = self._clock.last_step
        if step and step is not self._step:
            self._step = step
            if not self._undoes_a_leap(step):
                self._until = min(max(self._until, step.before), step.after + HARMFUL_SPAN)
        if now >= self._until:
            self._until = 0
        return max(self._until - now, 0)

    def _undoes_a_leap(self, step: Step) -> bool:
        """The times that it leapt over were never passed through."""
        is_right_again = abs(self._clock() - self._clock.steady()) <= SMALL_STEP
        return is_right_again and step.before - step.after > HARMFUL_SPAN


class ReadingsAhead:
    """Whether a site has readings from after the present, as it has once the clock is set far back.

    Until the clock passes them they mix with new ones. They hide silence, and a panel opened then is not yet open.
    """

    def __init__(self, clock: Clock, history: SiteHistory) -> None:
        self._clock = clock
        self._history = history
        self._set_back: int | None = None
        self._until = 0

    def until(self) -> int:
        """The time of the last of them, which is past if there are none."""
        now = self._clock()
        set_back = self._clock.set_back()
        if self._set_back is None or set_back - self._set_back > SMALL_STEP:
            self._until = min(max(self._until, self._last_that_harms(now)), now + HARMFUL_SPAN)
            self._set_back = set_back
        if now >= self._until:
            self._until = 0
        return self._until

    def _last_that_harms(self, now: int) -> int:
        end = now + HARMFUL_SPAN
        # A logger's own clock may be that much fast.
        if self._history.next_reading(now + FUTURE_LIMIT + SMALL_STEP + 1, end) is None:
            return 0
        extent = SiteHistory(self._history.journal, self._history.site, until=end).extent()
        return extent[1] if extent else 0
