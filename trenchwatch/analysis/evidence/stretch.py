"""The evidence over one stretch of time: all that a check is given."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from trenchwatch.analysis.evidence.ledgers import Ledgers
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.analysis.evidence.signals import NEVER, NO_TIME, Signal, Times
from trenchwatch.analysis.models.forecast_results import FailedFit, Forecast

T = TypeVar("T")
# How many readings from before a stretch come with it.
LEAD = 12
PROFILE_LEAD = 28


class Stretch:
    """Whatever is asked of it is read or worked out once, however many checks ask."""

    def __init__(
        self, readings: Readings, ledgers: Ledgers, start: int, end: int, now: int, also: Sequence[int] = ()
    ) -> None:
        self.site = readings.site
        self.readings = readings
        self.ledgers = ledgers
        self.start = start
        self.end = end
        self.now = now
        # For each section that has one: its latest forecast, or why there is none.
        self.forecasts: Mapping[str, Forecast | FailedFit] = {}
        self._also = also
        self._known: dict[tuple[Hashable, ...], Any] = {}
        self._read: dict[tuple[Hashable, ...], Any] = {}

    def once(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """What `work(self, *arguments)` gives."""
        return self._remembered(self._known, work, *arguments)

    def _remembered(self, memory: dict[tuple[Hashable, ...], Any], work: Callable[..., T], *arguments: Hashable) -> T:
        key = (work, *arguments)
        if key not in memory:
            memory[key] = work(self, *arguments)
        found: T = memory[key]
        return found

    def for_keeping(self) -> "Stretch":
        """For what `once` makes to keep. It shares the readings, but not what holds it, so both are freed at once."""
        kept = Stretch(self.readings, self.ledgers, self.start, self.end, self.now, self._also)
        kept._read = self._read
        return kept

    def quantity(self, name: str) -> Signal:
        return self._remembered(self._read, Stretch._quantity, name)

    def led(self, name: str, count: int) -> Signal:
        """Its quantity, led by `count` more readings from before the stretch."""
        return self._remembered(self._read, Stretch._led, name, count)

    def sampled(self, name: str, times: Times) -> Signal:
        """Its quantity, led by the readings in force at some earlier times."""
        own = self.quantity(name)
        earlier = np.unique(times[times < (own.times[0] if len(own) else NEVER)]).tolist()
        return own.led_by(self.readings.quantity(name, earlier[0], earlier[0], earlier)) if earlier else own

    def stale_after(self, name: str) -> int | None:
        """How long an instrument's reading stays fresh, allowing for its declared or learnt uploads."""
        instrument = self.site.instruments[name]
        arrivals = self.ledgers.arrivals.get(name)
        if instrument.upload_s or arrivals is None:
            return instrument.stale_after
        return instrument.overdue_after(arrivals.upload_period)

    def channel(self, name: str, channel: str) -> Signal:
        return self._remembered(self._read, Stretch._channel, name, channel)

    def profiles(self, name: str) -> Profiles:
        """Led by enough from before the stretch to learn the casing's scatter from."""
        return self._remembered(self._read, Stretch._profiles, name)

    def _quantity(self, name: str) -> Signal:
        if self._also:
            return self.readings.quantity(name, self.start, self.end, self._also)
        led = self.led(name, LEAD)
        return led.only(slice(max(led.times.searchsorted(self.start) - 1, 0), None))

    def _led(self, name: str, count: int) -> Signal:
        signal = self.readings.quantity(name, self.readings.back(name, self.start, count), self.end)
        signal.stale_after = self.stale_after(name)
        return signal

    def _channel(self, name: str, channel: str) -> Signal:
        return self.readings.channel(name, channel, self.start, self.end, self._also)

    def _profiles(self, name: str) -> Profiles:
        return self.readings.profiles(name, self.readings.back(name, self.start, PROFILE_LEAD), self.end, self._also)

    def moments(self, *changes: Times) -> Times:
        """The moments to judge, in order: each change within the stretch, led by the last one before it.

        So together they say how things stood at every time of the stretch.
        """
        times = np.concatenate((NO_TIME, *changes))
        times.sort()
        first = max(int(times.searchsorted(self.start)) - 1, 0)
        times = times[first : times.searchsorted(self.end, "right")]
        repeats = times[1:] == times[:-1]
        return np.append(times[:1], times[1:][~repeats]) if np.count_nonzero(repeats) else times

    def holds(self, time: int | None) -> bool:
        return time is not None and self.start <= time <= self.end

    def reaching(self, times: Sequence[int]) -> "Stretch":
        """This stretch, along with the readings in force at some other times."""
        outside = [time for time in times if not self.holds(time)]
        if not outside:
            return self
        return Stretch(self.readings, self.ledgers, self.start, self.end, self.now, outside)

    def within(self, start: int, end: int, now: int) -> "Stretch":
        """A part of it, which shares all that has been read."""
        part = Stretch(self.readings, self.ledgers, start, end, now)
        part._known = self._known
        part._read = self._read
        return part

    def elsewhere(self, start: int, end: int) -> Iterator["Stretch"]:
        """Another time of the same site, a part at a time."""
        for first, last in self.readings.parts(start, end):
            yield Stretch(self.readings, self.ledgers, first, last, self.now)
