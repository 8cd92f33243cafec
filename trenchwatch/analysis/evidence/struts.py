"""What a strut's gauge has shown: when the strut went in, and each sudden loss of its load."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trenchwatch.analysis.evidence.hourly import Hourly
from trenchwatch.analysis.evidence.ledgers import LoadLoss, StrutRecord
from trenchwatch.analysis.evidence.signals import NEVER, Array, Mask, Rows, Signal, Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.times import DAY, FOREVER, HOUR, MINUTE
from trenchwatch.site.works import Strut

# A strut has lost its load if it sheds this share within the hour. A logger's hour may be a long one.
SUDDEN_LOSS = 0.3
_THE_HOUR = 75 * MINUTE
# Or this share in any time, which the sun does not explain.
GRADUAL_LOSS = 0.5
# A loss stands until the strut is back to this share of what it held.
RECOVERED = 0.8
# A daily low lies within this many hours of a peak on each side.
_HALF_A_SWING = 18


def carrying_kn(strut: Strut) -> float:
    """The load from which a gauge shows that its strut is in place."""
    return 0.05 * strut.capacity_kn if strut.capacity_kn else 20.0


def _loads_with_lead_up(stretch: Stretch, gauge: str) -> Signal:
    """The stretch's good readings, led by those of the hour before, and two more."""
    own = stretch.quantity(gauge).good()
    if not len(own):
        return own
    first = int(own.times[0])
    reach = 2 * HOUR
    while True:
        read = stretch.readings.quantity(gauge, first - reach, stretch.end)
        loads = read.good()
        earlier = loads.times[loads.times < first]
        nothing_older = read.times[0] >= first - reach
        if nothing_older or (len(earlier) > 1 and earlier[1] < first - _THE_HOUR):
            return loads
        reach *= 8


def _hour_starts(loads: Signal, rows: Rows) -> Rows:
    """Where the hour up to each of some readings starts."""
    return loads.times.searchsorted(loads.times[rows] - _THE_HOUR)


def _hours_peak(loads: Signal, values: Array, rows: Rows) -> Array:
    """For some readings, the largest of `values` in the hour up to each."""
    bounds = np.column_stack([_hour_starts(loads, rows), rows + 1]).ravel()
    return np.maximum.reduceat(np.append(values, 0), bounds)[::2]


def _twice_reached(kn: Array) -> Array:
    """What each reading and the one before both reached, so that a spike is not taken for the strut's load."""
    return np.minimum(kn, np.append(kn[:1], kn[:-1]))


def _twice_as_low(kn: Array) -> Array:
    """The same for a dip: the higher of each reading and the one before."""
    return -_twice_reached(-kn)


def _sustained(record: Hourly, since: int) -> tuple[Hourly, Array]:
    """The distinct good samples since a time, and the load that each shows to have been held for three hours."""
    distinct = np.append(True, record.read[1:] != record.read[:-1])[: len(record.read)]
    used = distinct & (record.read >= since) & ~np.isnan(record.values)
    samples = Hourly(record.hours[used], record.read[used], record.values[used])
    return samples, _twice_reached(_twice_reached(samples.values))


def held_loads(record: Hourly, read: Times, since: int) -> tuple[Array, Mask]:
    """At each of some readings: the most that the strut has held since a time, and whether a loss of it still stood."""
    samples, sustained_kn = _sustained(record, since)
    held_kn = np.maximum.accumulate(sustained_kn)
    count = np.arange(1, len(held_kn) + 1)
    last_low = np.maximum.accumulate(np.where(_twice_as_low(samples.values) <= (1 - GRADUAL_LOSS) * held_kn, count, 0))
    last_sound = np.maximum.accumulate(np.where(_twice_reached(samples.values) >= RECOVERED * held_kn, count, 0))
    rows = samples.hours.searchsorted(read, "right")
    return np.append(0, held_kn)[rows], np.append(False, last_low > last_sound)[rows]


def peak_span(record: Hourly, since: int) -> list[tuple[int, int]]:
    """The readings that show the most that a strut has held, which retention must keep."""
    samples, sustained_kn = _sustained(record, since)
    if not len(sustained_kn):
        return []
    last = int(sustained_kn.argmax())
    return [(samples.read.item(max(last - 2, 0)), samples.hours.item(last))]


def daily_low_kn(record: Hourly, read: int, least_kn: float) -> float:
    """The lowest load of the last week that it came back from within the day, as with the sun. Infinite if none."""
    week = record.between(read - 7 * DAY, read)
    good_kn = week.values[~np.isnan(week.values)]
    kn = _twice_as_low(good_kn)
    if not len(kn):
        return math.inf
    peaks = sliding_window_view(np.pad(_twice_reached(_twice_reached(good_kn)), _HALF_A_SWING), _HALF_A_SWING + 1).max(
        axis=1
    )
    before = peaks[: len(kn)]
    after = peaks[_HALF_A_SWING:]
    if len(record.between(NEVER, read).hours) <= 48:
        # A record that began at night has no day before.
        before[0] = after[0]
    came_back = (np.minimum(before, after) >= 1.4 * kn) & (after >= 0.6 * before)
    lows = kn[came_back & (kn >= least_kn)]
    return float(lows.min(initial=math.inf))


class _Reaching(NamedTuple):
    """A load to look for, from a time on."""

    kn: float
    start: int
    # True where one reading is not enough, since it may be a spike.
    twice: bool = False


class StrutKeeper:
    """What was found from readings that retention has since dropped stands, since it cannot be worked out again."""

    def __init__(self, section: str, label: str, strut: Strut, record: StrutRecord) -> None:
        assert strut.gauge
        self.subject = f"{section}/{label}"
        self.strut = strut
        self.gauge = strut.gauge
        self.instruments = {strut.gauge}
        self.record = record
        if record.gauge not in (None, strut.gauge):
            record.loaded = None
            record.losses = []
        record.gauge = strut.gauge

    def take_in(self, stretch: Stretch, instruments: set[str]) -> int:
        """Returns how far the readings of this stretch have changed what is to be judged."""
        return max(self._note_first_load(stretch), self._note_losses(stretch))

    def forget(self, start: int) -> None:
        """What the readings from a time on have shown."""
        if (self.record.loaded or 0) >= start:
            self.record.loaded = None
        self.record.losses = [loss for loss in self.record.losses if loss.time < start]
        for loss in self.record.losses:
            if (loss.recovered or 0) >= start:
                loss.recovered = None

    def _first_from(self, stretch: Stretch, wanted: _Reaching) -> int | None:
        loads = stretch.quantity(self.gauge)
        kn = np.minimum(loads.values, loads.as_of(loads.times - 1)) if wanted.twice else loads.values
        times = loads.times[(kn >= wanted.kn) & (loads.times >= max(wanted.start, stretch.start))]
        return int(times[0]) if len(times) else None

    def _first_ever_from(self, stretch: Stretch, wanted: _Reaching) -> int | None:
        found = (self._first_from(part, wanted) for part in stretch.elsewhere(wanted.start, FOREVER))
        return next((time for time in found if time is not None), None)

    def _earliest(self, stretch: Stretch, known: int | None, wanted: _Reaching) -> int | None:
        """The first time at which the load reached a value, given what was known of it."""
        found = self._first_from(stretch, wanted)
        if known is None or (found is not None and found <= known):
            return found
        if not stretch.holds(known) or not stretch.readings.is_stored(self.gauge, known):
            return known
        # An edit or a late correction has changed the reading that was the first.
        return found or self._first_ever_from(stretch, wanted._replace(start=stretch.end + 1))

    def _note_first_load(self, stretch: Stretch) -> int:
        before = self.record.loaded
        self.record.loaded = self._earliest(stretch, before, _Reaching(carrying_kn(self.strut), stretch.start))
        if self.record.loaded == before:
            return stretch.end
        return max(before or FOREVER, self.record.loaded or FOREVER)

    def _note_losses(self, stretch: Stretch) -> int:
        before = [(loss.time, loss.held_kn, loss.recovered) for loss in self.record.losses]
        known = {loss.time: loss for loss in self.record.losses}
        losses = {
            time: loss
            for time, loss in known.items()
            if not stretch.holds(time) or not stretch.readings.is_stored(self.gauge, loss.rests_on)
        }
        for loss in self._losses_in(stretch):
            same = known.get(loss.time)
            if same is not None and same.held_kn == loss.held_kn:
                loss.recovered = same.recovered
            else:
                loss.recovered = self._first_ever_from(stretch, _recovery(loss))
            losses.setdefault(loss.time, loss)
        for loss in losses.values():
            if loss.time < stretch.end and (loss.recovered or FOREVER) >= stretch.start:
                loss.recovered = self._earliest(stretch, loss.recovered, _recovery(loss))
        self.record.losses = sorted(losses.values(), key=lambda loss: loss.time)
        after = [(loss.time, loss.held_kn, loss.recovered) for loss in self.record.losses]
        return max((recovered or FOREVER for _, _, recovered in set(before) ^ set(after)), default=stretch.end)

    def _losses_in(self, stretch: Stretch) -> list[LoadLoss]:
        """Each reading at which the load had just fallen to well under what the strut held in the hour before."""
        loads = _loads_with_lead_up(stretch, self.gauge)
        rows = np.flatnonzero(loads.times >= stretch.start)
        rows = rows[rows > 0]
        if not len(rows):
            return []
        kn = loads.values
        twice = _twice_reached(kn)
        held = _hours_peak(loads, twice, rows)
        left = (1 - SUDDEN_LOSS) * held
        fell = (held >= 2 * carrying_kn(self.strut)) & (kn[rows] <= left) & (kn[rows - 1] > left)
        rows = rows[fell]
        rests_on = loads.times[np.maximum(_hour_starts(loads, rows) - 1, 0)]
        return list(map(LoadLoss, loads.times[rows].tolist(), held[fell].tolist(), rests_on.tolist()))


def _recovery(loss: LoadLoss) -> _Reaching:
    return _Reaching(RECOVERED * loss.held_kn, loss.time, twice=True)
