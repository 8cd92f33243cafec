"""Whether an instrument can be trusted: it may be silent, late, faulty or in doubt."""

from typing import Self

import msgspec
import numpy as np

from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.evidence.doubts import first_of_their_kind, follows
from trenchwatch.analysis.evidence.faults import Fault, FaultKind, bad_reading
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.habits import habits
from trenchwatch.analysis.evidence.health import expected_since, health
from trenchwatch.analysis.evidence.signals import NEVER, InForce, Signal, Times, as_times, doubts_at, has_nan
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.instruments import FAULT
from trenchwatch.site.levels import OK, WARNING, Level
from trenchwatch.site.limits import Scope
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Column
from trenchwatch.site.times import FOREVER, iso
from trenchwatch.site.words import Words, duration

_CHECK_POWER = Words(
    "No reading for {age}: check its power, cable and logger. Its checks are blind.",
    "{age}データなし。電源・配線・ロガーを確認。関連する判定は不能。",
)
_CHECK_SENSOR = Words("Check the sensor: {reason}.", "計器を点検: {reason}。")
_SILENT = Words("silent for {age}", "{age}無応答")
_LATE = Words("its readings arrive a steady {lag} late", "計測値が常に{lag}遅れて届く")
_CHECK_CLOCK = Words(
    "Check its clock and time zone: {reason}. Its checks are blind.",
    "{reason}。時計とタイムゾーンを確認。関連する判定は不能。",
)
_BEFORE_ZERO = Words(
    "its clock is wrong, since a reading is dated {time}, before its zero. To move the zero, set its time (zero_time)",
    "初期値より前の日時{time}の計測値を受信した。時計の誤り。初期値は現場ファイルでのみ変更できる",
)
_CUTTER_IS_OFF = Resting(
    Words("it is silent, but no margin needs a live cutter", "無応答だが、掘削機の現在値を必要とする判定はない")
)
# The journal keeps what was wrong with a refused reading as English text.
_REFUSED = Words("{text}", "値または時刻が異常なデータを受信した")
_UNHEARD = Fault(FaultKind.NO_READING, Words("it has no reading yet", "計測値がまだない"))
_NOT_IN_USE = Resting(Words("it is not in use", "使用していない"))
_UNJUDGED = Resting(Words("nothing judges it", "どの判定にも使われていない"))


class InstrumentHealth(Check):
    name = "instrument"
    title = Words("Instrument", "計器")
    scope = Scope.INSTRUMENT
    sampled = False
    only_as_it_stands = True

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self.instrument = site.instruments[place]
        # False where no margin rests on it.
        self.is_judged = True

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name) for name in site.instruments]

    def instruments(self) -> set[str]:
        return {self.place}

    def notes(self) -> list[str]:
        if self.instrument.interval_s or self.instrument.kind == "dig_level" or self.instrument.kind == "cutter":
            return []
        return [f"{self.place} has no interval_s, so its silence is noticed only once it has shown a rhythm"]

    def judge(self, stretch: Stretch) -> Judgement:
        readings = health(stretch, self.place)
        refused_times, refused_texts = self._refusals(stretch)
        expected = expected_since(stretch, self.place)
        if not refused_times and self._is_sound_throughout(stretch, readings, expected):
            moments = stretch.moments(readings.times)
            return self._sound(self._judgement(stretch, readings, moments, moments, moments), moments)
        refusals = Signal(self.place, as_times(refused_times), np.zeros(len(refused_times)))
        declared = stretch.ledgers.declared[self.place]
        changes = (readings.times, refusals.times, expected.times)
        came_into_use = expected.values[expected.values > NEVER].astype(np.int64)
        starts = np.concatenate([*changes, came_into_use, as_times([declared])])
        overdue_times = starts + (readings.fresh_for(starts) + 1)
        moments = stretch.moments(*changes, overdue_times[overdue_times <= stretch.now])
        read = readings.read_at(moments)
        refused = refusals.read_at(moments)
        in_use_since = expected.as_of(np.minimum(moments, stretch.now))
        latest = np.maximum(read, refused)
        heard = np.where(latest == NEVER, declared, latest)
        overdue = np.minimum(moments, stretch.now) - np.maximum(heard, in_use_since) > readings.fresh_for(read)

        def refusal(row: int) -> Fault:
            return _to_mend(bad_reading(_REFUSED, text=refused_texts[refused_times.index(refused[row])]))

        found = self._judgement(stretch, readings, moments, read, latest)
        found.resting(np.isnan(in_use_since), _NOT_IN_USE)
        arrivals = stretch.ledgers.arrivals.get(self.place)
        if arrivals and arrivals.before_zero:
            dated = bad_reading(_BEFORE_ZERO, time=iso(arrivals.before_zero, self.site.zone))
            found.without_value(np.ones(len(moments), bool), WARNING, _to_mend(dated))
        if self.instrument.kind == "cutter":
            found.resting(overdue, _CUTTER_IS_OFF)
        found.without_value(overdue, WARNING, lambda row: self._silence(stretch, heard.item(row)))
        if readings.faults or refused_times:
            self._wait_after_one_fault(found, readings, refused_times, np.where(overdue, NEVER, latest))
            found.without_value((refused != NEVER) & (refused >= read), WARNING, refusal)
            for evidence in {fault.evidence for fault in readings.faults.values()}:
                flagged = np.isin(read, [time for time, fault in readings.faults.items() if fault.evidence is evidence])
                found.without_value(flagged, WARNING, lambda row: _to_mend(readings.faults[read.item(row)]))
        found.unknown(read == NEVER, _UNHEARD)
        return self._sound(found, read)

    def _is_sound_throughout(self, stretch: Stretch, readings: Signal, expected: Signal) -> bool:
        """The usual case, which needs few sums: always in use, never faulty and never overdue."""
        arrivals = stretch.ledgers.arrivals.get(self.place)
        if readings.faults or has_nan(expected.values) or (arrivals and arrivals.before_zero):
            return False
        has_begun = len(readings) > 0 and readings.times.item(0) < stretch.start
        return has_begun and len(readings.changes(stretch.now)) == len(readings)

    def _judgement(self, stretch: Stretch, readings: Signal, moments: Times, read: Times, latest: Times) -> Judgement:
        """At each moment, `read` is the time of the last reading, and `latest` that of the last reading or refusal."""

        def explain(row: int, level: Level) -> Finding:
            if read[row] == NEVER:
                return Finding({"last_reading": None}, [])
            last = read.item(row)
            return Finding({"last_reading": iso(last, self.site.zone), **habits(stretch, self.place, last)}, [])

        no_values = np.full(len(moments), np.nan)
        basis = InForce(readings, latest, no_values, no_values)
        return Judgement(self, moments, no_values, self.limits(), explain, read=np.full_like(read, NEVER), basis=basis)

    def _sound(self, found: Judgement, read: Times) -> Judgement:
        """Wherever it has a reading, and nothing has been found wrong."""
        if not self.is_judged:
            found.resting(read != NEVER, _UNJUDGED)
        found.without_value(read != NEVER, OK)
        return found

    def _refusals(self, stretch: Stretch) -> Column:
        """With the two before the stretch, to tell a lone fault from one that has lasted."""
        times, texts = stretch.readings.texts(self.place, FAULT, stretch.start, stretch.end)
        if not times or times[0] >= stretch.start:
            return times, texts
        return stretch.readings.texts(self.place, FAULT, times[0], stretch.end)

    def _wait_after_one_fault(self, found: Judgement, readings: Signal, refused: list[int], latest: Times) -> None:
        """Every logger sends the odd bad value, so the alert waits for the next reading."""
        times = np.union1d(readings.times, as_times(refused))
        faulty = np.isin(times, [*readings.faults, *refused])
        lone = first_of_their_kind(self.instrument, times, faulty & ~follows(faulty), _UNHEARD, unconfirmed=False)
        found.rests_on(doubts_at(lone, latest))

    def _silence(self, stretch: Stretch, heard: int) -> Fault:
        arrivals = stretch.ledgers.arrivals.get(self.place)
        lag = arrivals.steady_lag(stretch.now, stretch.stale_after(self.place) or FOREVER) if arrivals else None
        if lag is None:
            return Fault(FaultKind.SILENT, _SILENT, since=heard, remedy=_CHECK_POWER)
        return Fault(FaultKind.LATE, _LATE, {"lag": duration(lag)}, remedy=_CHECK_CLOCK)


def _to_mend(fault: Fault) -> Fault:
    """A doubt says for itself what to verify."""
    return msgspec.structs.replace(fault, remedy=_CHECK_SENSOR) if fault.evidence is Evidence.MISSING else fault
