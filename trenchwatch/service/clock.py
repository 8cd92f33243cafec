"""The time of day, which someone or NTP may set, and a steady time to measure waits by."""

import threading
import time
from collections.abc import Callable

from trenchwatch.service.settings import wall_clock
from trenchwatch.site.times import DAY, FUTURE_LIMIT, MINUTE
from trenchwatch.store.history import SiteHistory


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
        self._ticks = ticks or (_monotonic if wall is wall_clock else self._moves_forward)
        self._origin = self._last - self._ticks()

    def __call__(self) -> int:
        with self._lock:
            now = self._wall()
            self._set_back += max(self._last - now, 0)
            self._last = now
        return now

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
        if set_back != self._set_back:
            extent = self._history.extent()
            # A logger's own clock may be that much fast.
            if extent and extent[1] > now + FUTURE_LIMIT + MINUTE:
                # Readings that are further off than a day are not among those being judged.
                self._until = min(extent[1], now + DAY)
            self._set_back = set_back
        return self._until
