"""Measuring a channel from its zero reading, and joining it up across each later baseline."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from trenchwatch.analysis.evidence.raw import RawReadings
from trenchwatch.analysis.evidence.signals import NEVER, Signal
from trenchwatch.site.times import FOREVER


class _Reading(NamedTuple):
    time: int
    value: float


@dataclass
class Baselines:
    """`read` gives the reading in force at a time, and `channels` are the stored ones that it is made from."""

    raw: RawReadings
    name: str
    channels: tuple[str, ...]
    read: Callable[[int], Signal]

    def apply(self, signal: Signal, *, needs_zero: bool) -> tuple[Signal, int | None]:
        """The signal as movement, and the time of its zero reading. A tilt `needs_zero` even if none is declared."""
        site = self.raw.site
        instrument = site.instruments[self.name]
        zero = None
        shifts: dict[int, float] = {}
        if needs_zero or instrument.zero_time:
            in_use = self.raw.zeros.get(self.name, NEVER)
            zero = self._next_good(site.ms(instrument.zero_time) if instrument.zero_time else in_use)
            if zero is None:
                return signal.only(slice(0)), None
            signal = signal.between(zero.time, FOREVER)
            shifts[zero.time] = -zero.value
        for baseline in instrument.baselines:
            after = self._next_good(site.ms(baseline.time))
            if after is None or (zero is not None and after.time <= zero.time):
                continue
            before = self._last_good(after.time)
            if before is not None:
                shifts[after.time] = before - after.value
        values = signal.values.copy()
        for time, shift in shifts.items():
            values[signal.times.searchsorted(time) :] += shift
        return replace(signal, values=values), zero.time if zero else None

    def _next_good(self, start: int) -> _Reading | None:
        while True:
            firsts = [self.raw.first(self.name, channel, start) for channel in self.channels]
            time = min((first for first in firsts if first is not None), default=None)
            if time is None:
                return None
            value = self.read(time).value_at(time)
            if value is not None:
                return _Reading(time, value)
            start = time + 1

    def _last_good(self, before: int) -> float | None:
        time: int | None = before
        while time is not None:
            signal = self.read(time - 1)
            value = signal.value_at(time - 1)
            if value is not None:
                return value
            time = signal.time_at(time - 1)
        return None
