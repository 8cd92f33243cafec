"""How much an instrument's reading changes in a day, against the site's own limits."""

import math
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.checks.triggers.trigger import Candidates, Moments, TriggerCheck
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.records import CasingRecord, Record
from trenchwatch.analysis.evidence.signals import NEVER, NO_TIME, Array, Mask, Signal, Times, doubts_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.trends import noise
from trenchwatch.site.levels import OK
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY, HOUR, iso
from trenchwatch.site.words import Words

# Readings that are closer than this have neighbours enough to outvote a spike among them.
_CLOSE = 6 * HOUR
# How many earlier readings an instrument's scatter is learnt from: at least, and at most.
_LEARNT_FROM = (8, 24)
# A change within this many standard deviations of one reading is scatter, unless a longer time bears it out.
_WITHIN_SCATTER = 3 * math.sqrt(2)
_LONGER = 3

_NOTHING_BEFORE = no_answer(Words("a rate needs an earlier reading that is sound", "速度の算定には以前の計測値が必要"))


class Changes(NamedTuple):
    """Each array is by moment and node."""

    now: Array
    then: Array
    # From the earlier reading to the present one.
    spans: Times

    @property
    def rates(self) -> Array:
        """Less than a day's change is not scaled up, since it may be the day's swing."""
        return np.where(self.spans > 0, (self.now - self.then) * DAY / np.maximum(self.spans, DAY), np.nan)

    def where(self, wanted: Mask, otherwise: "Changes") -> "Changes":
        then = np.where(wanted, self.then, otherwise.then)
        return Changes(self.now, then, np.where(wanted, self.spans, otherwise.spans))


class Rate(TriggerCheck):
    name = "rate"
    title = Words("Rate", "変化速度")
    is_rate = True
    much_worse = 0.5

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self._is_rain = self.instrument.kind == "rain_gauge"
        title = Words("{title} in 24 h", "24時間{title}") if self._is_rain else Words("{title} rate", "{title}の速度")
        self.title = title.format(title=self.measure.title)
        self.unit = f"{self.measure.unit}/day"
        self.digits = max(self.measure.digits, 1 if self._is_rain else 2)

    def sides(self, stage: int) -> list[Limits]:
        sides = super().sides(stage)
        return sides[:1] if self.instrument.kind == "rain_gauge" else sides

    def other_changes(self, stretch: Stretch) -> Times:
        """Each fall of rain leaves the total a day later."""
        if not self._is_rain:
            return NO_TIME
        rain = stretch.once(_rain, self.place)
        ends = rain.times[rain.values > 0] + DAY
        return ends[ends <= stretch.now]

    def candidates(self, stretch: Stretch, record: Record, moments: Moments) -> Candidates:
        if self._is_rain:
            return self._rainfall(stretch.once(_rain, self.place), moments.times)
        read = moments.reading.read
        if not len(record.heard):
            return Candidates(np.full((len(read), 1), np.nan), lambda row, node: [])
        first = stretch.readings.zero_time(self.place) or stretch.readings.first_reading(self.place) or NEVER
        changes = _over_a_day(record, read, moments.times, first)
        day = changes.rates
        rates = day.copy()
        raised = np.flatnonzero(self.levels(day, moments.stages) > OK)
        longer = {}
        if len(raised):
            scatter = _scatter(stretch, record, read[raised])
            within = np.abs(changes.now - changes.then)[raised] <= _WITHIN_SCATTER * scatter
            spans = _LONGER * np.maximum(changes.spans[raised].max(axis=1), DAY)
            over_longer = _since(record, read[raised], np.maximum(read[raised] - spans, first), moments.times[raised])
            lesser = within & (np.abs(over_longer.rates) < np.abs(day[raised]))
            rates[raised] = np.where(lesser, over_longer.rates, day[raised])
            longer = {(raised.item(own), node): own for own, node in np.argwhere(lesser).tolist()}

        def working(row: int, node: int) -> list[str]:
            lines = [self._sum(record, changes, read.item(row), row, node)]
            if (row, node) in longer:
                own = longer[row, node]
                lines.append(f"that is within its scatter of ±{scatter[own, node]:.2g}, so a longer time counts:")
                lines.append(self._sum(record, over_longer, read.item(row), own, node))
            return lines

        return Candidates(rates, working)

    def _sum(self, record: Record, changes: Changes, read: int, row: int, node: int) -> str:
        span = changes.spans.item(row, node)
        places = self.measure.digits + 1
        difference = f"{changes.now[row, node]:.{places}f} now − {changes.then[row, node]:.{places}f}"
        days = f"{max(span / DAY, 1):.2f} days = {self.show(changes.rates[row, node])}"
        return f"({difference} at {iso(read - span, self.site.zone)}) / {days}{self.at_node(record, node)}"

    def _rainfall(self, rain: Signal, moments: Times) -> Candidates:
        fallen = np.append(0, np.cumsum(np.nan_to_num(rain.values)))
        first = rain.times.searchsorted(moments - DAY, "right")
        last = rain.times.searchsorted(moments, "right")
        totals = (fallen[last] - fallen[first]).round(6)
        return Candidates(
            totals[:, None], lambda row, node: [f"the sum of {last[row] - first[row]} readings in the last 24 h"]
        )

    def complete(self, stretch: Stretch, record: Record, moments: Moments, found: Judgement) -> None:
        found.unknown(np.isnan(found.values), _NOTHING_BEFORE)
        if isinstance(record, CasingRecord):
            found.rests_on(doubts_at(record.speed_doubts, moments.reading.read))


def _rain(stretch: Stretch, name: str) -> Signal:
    """From two days before the stretch, which is a day before any moment whose total may still stand."""
    return stretch.readings.quantity(name, stretch.start - 2 * DAY, stretch.end)


def _since(record: Record, read: Times, earlier: Times, moments: Times) -> Changes:
    taken, values = record.at(np.column_stack([read, earlier]), moments)
    return Changes(values[:, 0], values[:, 1], np.broadcast_to((read - taken[:, 1])[:, None], values[:, 0].shape))


def _over_a_day(record: Record, read: Times, moments: Times, first: int) -> Changes:
    """From the reading of a day before, so that a daily swing cancels.

    If that may have been a spike, the median of it and its two neighbours serves. If it is much older or is faulty,
    the one of half a day before does, or else that of two days before.
    """
    gap = read - record.heard.read_at(read - 1)
    step = np.where(gap <= _CLOSE, gap, 0)
    times = [read, read - DAY - step, read - DAY, read - DAY + step, read - DAY // 2, read - 2 * DAY]
    taken, values = record.at(np.maximum(np.column_stack(times), first), moments)
    spans = np.broadcast_to((read[:, None] - taken)[..., None], values.shape)
    now = values[:, 0]
    before, day, after, half_a_day, two_days = (Changes(now, values[:, one], spans[:, one]) for one in range(1, 6))
    middle = values[:, 1:4].argsort(axis=1, kind="stable")[:, 1]
    median = before.where(middle == 0, day.where(middle == 1, after))
    found = day.where(np.abs(now - day.then) <= np.abs(now - median.then), median)
    unfit = np.isnan(found.then) | (found.spans > 3 * DAY // 2)
    found = half_a_day.where(unfit & ~np.isnan(half_a_day.then), found)
    return two_days.where(np.isnan(found.then), found)


def _scatter(stretch: Stretch, record: Record, read: Times) -> Array:
    """By reading and node: the standard deviation of the readings before it. 0 where they are too few."""
    least, most = _LEARNT_FROM
    times, values = record.since(stretch.readings.back(record.name, read.item(0), 2 * most))
    found = np.zeros((len(read), values.shape[1]))
    for row, end in enumerate(times.searchsorted(read).tolist()):
        if end >= least:
            own = slice(max(end - most, 0), end)
            found[row] = [noise(times[own] / DAY, node) for node in values[own].T]
    return found
