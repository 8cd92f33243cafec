"""How much an instrument's reading changes in a day, against the site's own limits."""

import math
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.checks.triggers.trigger import Candidates, Moments, OutOfPlace, TriggerCheck
from trenchwatch.analysis.evidence.faults import Doubt, no_answer, weakness
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.analysis.evidence.records import CasingRecord, Record
from trenchwatch.analysis.evidence.signals import NEVER, Array, Mask, Times, doubts_at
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
_FAULTS_PASSED_OVER = 5

_NOTHING_BEFORE = no_answer(Words("a rate needs an earlier reading that is sound", "速度の算定には以前の計測値が必要"))
_SOME_RAIN_UNREAD = Doubt(
    weakness(
        Evidence.HELD,
        Words("More may have fallen, since a reading was faulty", "欠測があり、実際の雨量はより多い可能性がある"),
    )
)
_RATE = Words(
    "({now} now − {then} at {time}) / {days:.2f} days = {rate}{node}",
    "(現在{now} − {time}の値{then}) / {days:.2f}日 = {rate}{node}",
)
_ONLY_SCATTER = Words(
    "that is within its scatter of ±{scatter:.2g}, so a longer time counts:",
    "ばらつき±{scatter:.2g}の範囲内のため、より長い期間で判定:",
)
_RAINFALL = Words("the sum of {count} readings in 24 h", "24時間の計測値{count}個の合計")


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
        # A casing's rate is often the very figure that its wall's speed gives.
        is_coarse = self._is_rain or self.instrument.kind == "inclinometer"
        self.digits = max(self.measure.digits, 1 if is_coarse else 2)

    def sides(self, stage: int) -> list[Limits]:
        sides = super().sides(stage)
        return sides[:1] if self.instrument.kind == "rain_gauge" else sides

    def candidates(self, stretch: Stretch, record: Record, moments: Moments) -> Candidates:
        read = moments.reading.read
        if not len(record.heard):
            return Candidates(np.full((len(read), 1), np.nan), lambda row, node: [])
        if self._is_rain:
            return self._rainfall(stretch, read)
        first = stretch.readings.zero_time(self.place) or stretch.readings.first_reading(self.place) or NEVER
        day = _over_a_day(stretch.readings, record, read, moments.times, first)
        found = day
        scatter = np.zeros(day.now.shape)
        raised = self.levels(day.rates, moments) > OK
        if raised.any():
            scatter[raised] = _scatter(stretch.readings, record, read[raised])
            spans = _LONGER * np.maximum(day.spans.max(axis=1), DAY)
            longer = _since(record, read, np.maximum(read - spans, first), moments.times)
            within = np.abs(day.now - day.then) < _WITHIN_SCATTER * scatter
            found = longer.where(within & (np.abs(longer.rates) < np.abs(day.rates)), day)

        def working(row: int, node: int) -> list[Words]:
            lines = [self._sum(record, day, read.item(row), row, node)]
            if found.spans[row, node] != day.spans[row, node]:
                lines.append(_ONLY_SCATTER.format(scatter=scatter[row, node]))
                lines.append(self._sum(record, found, read.item(row), row, node))
            return lines

        return Candidates(found.rates, working, self._out_of_place(moments, found.spans[:, 0]))

    def _out_of_place(self, moments: Moments, spans: Times) -> OutOfPlace | None:
        """A benchmark bears on a rate only where it has moved between the two rounds. It is borne out if it goes on."""
        if moments.benchmark is None:
            return None
        now, then, before = (self.shifts(moments, rounds * spans) for rounds in range(3))
        assert now and then and before
        tolerance_mm = moments.benchmark.tolerance_mm
        moved_mm = now.mm - then.mm
        doubted = now.was_read & (np.abs(moved_mm) > tolerance_mm)
        goes_on = (then.mm - before.mm) * np.sign(moved_mm) > tolerance_mm
        return OutOfPlace(doubted, ~goes_on, np.where(doubted, moved_mm * DAY / np.maximum(spans, DAY), 0))

    def _sum(self, record: Record, changes: Changes, read: int, row: int, node: int) -> Words:
        span = changes.spans.item(row, node)
        places = self.measure.digits + 1
        return _RATE.format(
            now=f"{changes.now[row, node]:.{places}f}",
            then=f"{changes.then[row, node]:.{places}f}",
            time=iso(read - span, self.site.zone),
            days=max(span / DAY, 1),
            rate=self.words(changes.rates.item(row, node)),
            node=self.at_node(record, node),
        )

    def _rainfall(self, stretch: Stretch, read: Times) -> Candidates:
        """Over the day up to each reading, so that a gauge which has stopped does not run down to an all-clear."""
        earliest = int(read[read > NEVER].min(initial=stretch.end))
        rain = stretch.readings.quantity(self.place, earliest - DAY, stretch.end)
        highest = self.instrument.limits[1]
        past_its_range = [time for time, mm in rain.beyond.items() if highest < mm <= self.instrument.possible[1]]
        counted_mm = np.where(np.isin(rain.times, past_its_range), highest, np.nan_to_num(rain.values))
        fallen = np.append(0, np.cumsum(counted_mm))
        faults = np.append(0, np.cumsum(np.isnan(rain.values)))
        first = rain.times.searchsorted(read - DAY, "right")
        last = rain.times.searchsorted(read, "right")

        def working(row: int, node: int) -> list[Words]:
            return [_RAINFALL.format(count=last[row] - first[row])]

        totals = (fallen[last] - fallen[first]).round(6)
        return Candidates(totals[:, None], working, doubts=[(faults[last] > faults[first], _SOME_RAIN_UNREAD)])

    def complete(self, stretch: Stretch, record: Record, moments: Moments, found: Judgement) -> None:
        found.unknown(np.isnan(found.values), _NOTHING_BEFORE)
        if isinstance(record, CasingRecord):
            found.rests_on(doubts_at(record.speed_doubts, moments.reading.read))


def _since(record: Record, read: Times, earlier: Times, moments: Times) -> Changes:
    taken, values = record.at(np.column_stack([read, earlier]), moments)
    return Changes(values[:, 0], values[:, 1], np.broadcast_to((read - taken[:, 1])[:, None], values[:, 0].shape))


def _over_a_day(readings: Readings, record: Record, read: Times, moments: Times, first: int) -> Changes:
    """From the reading of a day before, so that a daily swing cancels.

    If that may have been a spike, the median of it and its two neighbours serves. If it is faulty, an earlier one does.
    """
    gap = read - record.heard.read_at(read - 1)
    step = np.where(gap <= _CLOSE, gap, 0)
    times = [read, read - DAY - step, read - DAY, read - DAY + step]
    taken, values = record.at(np.maximum(np.column_stack(times), first), moments)
    spans = np.broadcast_to((read[:, None] - taken)[..., None], values.shape)
    now = values[:, 0]
    before, day, after = (Changes(now, values[:, one], spans[:, one]) for one in (1, 2, 3))
    middle = values[:, 1:].argsort(axis=1, kind="stable")[:, 1]
    median = before.where(middle == 0, day.where(middle == 1, after))
    found = day.where(np.abs(now - day.then) <= np.abs(now - median.then), median)
    for _ in range(_FAULTS_PASSED_OVER):
        faulty = np.isnan(found.then) & ~np.isnan(now)
        if not faulty.any():
            break
        found = _since(record, read, read - found.spans.max(axis=1) - 1, moments).where(faulty, found)
    return _after_a_gap(readings, record, read, moments, found, gap)


def _after_a_gap(
    readings: Readings, record: Record, read: Times, moments: Times, found: Changes, gap: Times
) -> Changes:
    """Where the reading of a day before is much older than that, the first one since counts, if it gives more."""
    resumed = np.flatnonzero((found.spans.max(axis=1) > 3 * DAY // 2) & (gap < DAY))
    if not len(resumed):
        return found
    firsts = read.copy()
    firsts[resumed] = [readings.first_reading(record.name, time - DAY) or time for time in read[resumed].tolist()]
    lately = _since(record, read, firsts, moments)
    return lately.where(np.abs(lately.rates) > np.abs(found.rates), found)


def _scatter(readings: Readings, record: Record, read: Times) -> Array:
    """By reading and node: the standard deviation of the readings before it. 0 where they are too few."""
    least, most = _LEARNT_FROM
    times, values = record.since(readings.back(record.name, read.item(0), 2 * most))
    found = np.zeros((len(read), values.shape[1]))
    for row, end in enumerate(times.searchsorted(read).tolist()):
        if end >= least:
            own = slice(max(end - most, 0), end)
            found[row] = [noise(times[own] / DAY, node, least=0) for node in values[own].T]
    return found
