"""An instrument's reading against the site's own limits."""

import numpy as np

from trenchwatch.analysis.checks.triggers.trigger import Candidates, Moments, OutOfPlace, TriggerCheck
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.records import Record
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.wording import channel_words
from trenchwatch.site.channel_names import CHANNELS
from trenchwatch.site.kinds import KINDS, WATER_GAUGES
from trenchwatch.site.times import iso
from trenchwatch.site.words import Words

_ONLY_ITS_ZERO = Words(
    "{name} has no zero but this, its first reading, so its movement is not known yet",
    "{name}は初期値の計測だけで、変位はまだ不明",
)
_AS_READ = Words.as_given("{title} {value}{node}")
_OVER_THE_TIP = Words(
    "that is {water:.2f} m of water over its tip, {tip:g} m below ground",
    "計器位置(GL-{tip:g}m)からの水頭は{water:.2f} m",
)
_FROM_ZERO = Words("from its zero reading of {time}", "初期値は{time}の計測値")
_NOW_AND_THEN = Words("its {channel} is {now} now, and {then} at its zero", "{channel}は現在{now}、初期値{then}")
_BEARING = Words("the pit lies on a bearing of {bearing:g}°", "掘削側の方位角は{bearing:g}°")
_CARRIED_FORWARD = Words(
    "with the movement before each new baseline carried forward", "初期値の取り直し前の変位を累計している"
)


class Reading(TriggerCheck):
    name = "reading"
    title = Words("Reading", "計測値")
    leads = True

    def notes(self) -> list[str]:
        found = super().notes()
        if self.watched == "movement_mm" and not self.instrument.has_a_bearing:
            found.append(f"{self.place} has no bearing_deg, so coordinates give its whole movement in plan")
        if self.watched == "movement_mm" and not self.instrument.triggers.settlement:
            found.append("A prism with no `settlement` trigger is watched only in plan, and not in height")
        return found

    def candidates(self, stretch: Stretch, record: Record, moments: Moments) -> Candidates:
        values = record.standing(moments.times)

        def working(row: int, node: int) -> list[Words]:
            value = values.item(row, node)
            title = Words(self.measure.title.en.lower(), self.measure.title.ja)
            as_read = _AS_READ.format(title=title, value=self.words(value), node=self.at_node(record, node))
            return [as_read, *self._how_found(stretch, moments.reading.read.item(row), value)]

        shifts = self.shifts(moments)
        if shifts is None:
            return Candidates(values, working)
        added = np.where(shifts.moved & shifts.was_read, shifts.mm, 0)
        return Candidates(values, working, OutOfPlace(shifts.moved, shifts.newly_moved, added))

    def _how_found(self, stretch: Stretch, read: int, value: float) -> list[Words]:
        instrument = self.instrument
        if instrument.kind in WATER_GAUGES and self.watched != "pressure_kpa":
            depth_m = value if self.watched == "level_m" else (self.site.ground_level(self.place) or 0) - value
            tip_m = instrument.depth_m or 0
            return [_OVER_THE_TIP.format(water=tip_m - depth_m, tip=tip_m)]
        if not self.measure.is_movement:
            return []
        readings = stretch.readings
        zero = readings.zero_time(self.place)
        lines = [_FROM_ZERO.format(time=iso(zero, self.site.zone))] if zero else []
        for channel in dict.fromkeys((*KINDS[instrument.kind].derived_from, "elevation_m")):
            now, then = (readings.channel(self.place, channel, time, time).value_at(time) for time in (read, zero or 0))
            if channel == "elevation_m" and instrument.zero_elevation_m is not None:
                then = instrument.zero_elevation_m
            if now is not None and then is not None:
                lines.append(_against_its_zero(channel, now, then))
        if self.watched == "movement_mm" and instrument.has_a_bearing:
            lines.append(_BEARING.format(bearing=instrument.bearing_deg))
        if instrument.baselines:
            lines.append(_CARRIED_FORWARD)
        return lines

    def complete(self, stretch: Stretch, record: Record, moments: Moments, found: Judgement) -> None:
        at_zero = found.values == 0
        if self.measure.is_movement and at_zero.any():
            only_zero = at_zero & (moments.reading.read == stretch.readings.zero_time(self.place))
            found.unknown(only_zero, no_answer(_ONLY_ITS_ZERO, name=self.place))


class PrismSettlement(Reading):
    """A prism's limit in height, beside its `reading` in plan."""

    name = "settlement"
    title = Words("Settlement", "沈下量")


def _against_its_zero(channel: str, now: float, then: float) -> Words:
    unit = CHANNELS[channel].unit
    spaced = unit if unit == "°" else f" {unit}"
    return _NOW_AND_THEN.format(channel=channel_words(channel), now=f"{now:.10g}{spaced}", then=f"{then:.10g}{spaced}")
