"""Whether an instrument can be trusted: it may be silent, faulty or stuck."""

from typing import Self

import msgspec
import numpy as np

from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.evidence.faults import Fault, FaultKind, bad_reading
from trenchwatch.analysis.evidence.health import expected_since, health
from trenchwatch.analysis.evidence.signals import NEVER, Mask, Signal, Times, as_times, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.instruments import FAULT
from trenchwatch.site.levels import OK, WARNING, Level
from trenchwatch.site.limits import Scope
from trenchwatch.site.model import Site
from trenchwatch.site.times import FOREVER, SECOND, iso
from trenchwatch.site.words import Words, duration

_CHECK_POWER = Words(
    "No reading for {minutes:.0f} min: check its power, cable and logger. Its checks are blind.",
    "{minutes:.0f}分間データなし。電源・配線・ロガーを確認。関連する判定は不能。",
)
_CHECK_SENSOR = Words("Check the sensor: {reason}.", "計器を点検: {reason}。")
_SILENT = Words("silent for {age}", "{age}無応答")
_STUCK = Words("stuck at one value for {span}", "{span}同じ値のまま")
# The journal keeps what was wrong with a refused reading as English text.
_REFUSED = Words("{text}", "値または時刻が異常なデータを受信した")
_UNHEARD = Fault(FaultKind.NO_READING, Words("it has no reading yet", "計測値がまだない"))


class InstrumentHealth(Check):
    name = "instrument"
    title = Words("Instrument", "計器")
    scope = Scope.INSTRUMENT
    sampled = False
    only_as_it_stands = True

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self.instrument = site.instruments[place]

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name) for name in site.instruments]

    def instruments(self) -> set[str]:
        return {self.place}

    def notes(self) -> list[str]:
        if self.instrument.interval_s or self.instrument.kind == "dig_level":
            return []
        return [f"{self.place} has no interval_s, so nobody is told if it falls silent"]

    def judge(self, stretch: Stretch) -> Judgement:
        readings = health(stretch, self.place)
        refused_times, refused_texts = stretch.readings.texts(self.place, FAULT, stretch.start, stretch.end)
        refusals = Signal(self.place, as_times(refused_times), np.zeros(len(refused_times)))
        expected = expected_since(stretch, self.place)
        declared = stretch.ledgers.declared[self.place]
        changes = (readings.times, refusals.times, expected.times)
        moments = stretch.moments(*changes, self._overdue_times(stretch, *changes, as_times([declared])))
        read = readings.in_force(moments, stretch.now).read
        refused = refusals.in_force(moments, stretch.now).read
        in_use_since = expected.in_force(np.minimum(moments, stretch.now), stretch.now).values
        heard = np.maximum(read, refused)
        heard[heard == NEVER] = declared
        overdue = np.minimum(moments, stretch.now) - np.maximum(heard, in_use_since) > self._patience()

        def explain(row: int, level: Level) -> Finding:
            return Finding({"last_reading": None if read[row] == NEVER else iso(read.item(row), self.site.zone)}, [])

        def silence(row: int) -> Fault:
            return Fault(FaultKind.SILENT, _SILENT, since=heard.item(row), remedy=_CHECK_POWER)

        def refusal(row: int) -> Fault:
            return _to_mend(bad_reading(_REFUSED, text=refused_texts[refused_times.index(refused[row])]))

        no_values = np.full(len(moments), np.nan)
        found = Judgement(self, moments, no_values, self.limits(), explain, read=np.full_like(read, NEVER), basis=read)
        found.resting(np.isnan(in_use_since), Resting("it is not in use"))
        found.without_value(overdue, WARNING, silence)
        found.without_value((refused != NEVER) & (refused >= read), WARNING, refusal)
        if readings.faults:
            flagged = np.isin(read, list(readings.faults))
            found.without_value(flagged, WARNING, lambda row: _to_mend(readings.faults[read.item(row)]))
        if self.instrument.stuck_after_s and len(readings):
            span = round(self.instrument.stuck_after_s * SECOND)
            stuck = self._stuck(stretch, read.item(0) or readings.times.item(0), span, read)
            found.without_value(stuck, WARNING, _to_mend(bad_reading(_STUCK, span=duration(span))))
        found.unknown(read == NEVER, _UNHEARD)
        found.without_value(read != NEVER, OK)
        return found

    def _patience(self) -> int:
        return self.instrument.stale_after or FOREVER

    def _overdue_times(self, stretch: Stretch, *starts: Times) -> Times:
        """Each moment up to now at which the patience that began at one of these times ran out."""
        times = np.concatenate(starts) + (self._patience() + 1)
        return times[times <= stretch.now]

    def _stuck(self, stretch: Stretch, first: int, span: int, read: Times) -> Mask:
        """For some readings, whether three or more up to each have had one value through the whole span."""
        longer = Stretch(stretch.readings, stretch.ledgers, first - span, stretch.end, stretch.now)
        signal = health(longer, self.place)
        run_numbers = np.append(0, np.cumsum(signal.values[1:] != signal.values[:-1]))
        last = rows_at(signal.times, read)
        earliest = np.maximum(rows_at(signal.times, read - span - 1), 0)
        covered = (last - earliest >= 2) & (signal.times[earliest] <= read - span)
        stuck: Mask = covered & (run_numbers[earliest] == run_numbers[last])
        return stuck


def _to_mend(fault: Fault) -> Fault:
    return msgspec.structs.replace(fault, remedy=_CHECK_SENSOR)
