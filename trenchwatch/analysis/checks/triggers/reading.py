"""An instrument's reading against the site's own limits."""

import numpy as np

from trenchwatch.analysis.checks.triggers.trigger import Candidates, Moments, TriggerCheck
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.records import Record
from trenchwatch.analysis.evidence.signals import Array, Mask
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.site.kinds import WATER_GAUGES
from trenchwatch.site.levels import ALARM
from trenchwatch.site.times import iso
from trenchwatch.site.words import Words

_ONLY_ITS_ZERO = Words(
    "{name} has no zero but this, its first reading, so its movement is not known yet",
    "{name}は初期値の計測だけで、変位はまだ不明",
)


class Reading(TriggerCheck):
    name = "reading"
    title = Words("Reading", "計測値")
    leads = True

    def notes(self) -> list[str]:
        if self.instrument.kind == "prism" and self.watched == "movement_mm" and not self.instrument.has_a_bearing:
            return [f"{self.place} has no bearing_deg, so coordinates give its whole movement in plan"]
        return []

    def _less_the_benchmark(self, moments: Moments) -> Array | None:
        """Only a level can be corrected: a prism's benchmark is resolved along a bearing of its own."""
        if moments.benchmark is None or self.instrument.kind != "settlement":
            return None
        return (moments.reading.values - moments.benchmark.shifts_mm)[:, None]

    def may_be_the_benchmark(self, moments: Moments) -> Mask:
        corrected = self._less_the_benchmark(moments)
        if corrected is None:
            return super().may_be_the_benchmark(moments)
        return self.levels(corrected, moments.stages) < ALARM

    def candidates(self, stretch: Stretch, record: Record, moments: Moments) -> Candidates:
        """Where the benchmark has moved, the reading less that movement is a second candidate."""
        values = record.standing(moments.times)
        corrected = self._less_the_benchmark(moments)

        def working(row: int, node: int) -> list[str]:
            lines = [self._as_read(stretch, record, values[row, node if record.depths_m else 0], node)]
            if corrected is not None and (shift := values.item(row, 0) - corrected.item(row, 0)):
                name = self.instrument.benchmark
                lines.append(f"less the {shift:.1f} mm of {name}: {corrected.item(row, 0):.1f} mm. The worse counts")
            return lines

        return Candidates(values if corrected is None else np.hstack([values, corrected]), working)

    def _as_read(self, stretch: Stretch, record: Record, value: float, node: int) -> str:
        instrument = self.instrument
        line = f"{self.measure.title.en.lower()} {self.show(value)}{self.at_node(record, node)}"
        if instrument.kind in WATER_GAUGES and self.watched != "pressure_kpa":
            depth_m = value if self.watched == "level_m" else (self.site.ground_level(self.place) or 0) - value
            tip_m = instrument.depth_m or 0
            return f"{line}, which is {tip_m - depth_m:.2f} m of water over its tip, {tip_m:g} m below ground"
        if self.watched == "movement_mm" and instrument.has_a_bearing:
            line += f" toward the pit, on a bearing of {instrument.bearing_deg:g}°"
        if zero := stretch.readings.zero_time(self.place):
            return f"{line}, from its zero reading of {iso(zero, self.site.zone)}"
        if instrument.zero_elevation_m is not None and self.watched == "settlement_mm":
            return f"{line}, from its zero of {instrument.zero_elevation_m:g} m"
        return line

    def complete(self, stretch: Stretch, record: Record, moments: Moments, found: Judgement) -> None:
        at_zero = found.values == 0
        if self.measure.is_movement and at_zero.any():
            only_zero = at_zero & (moments.reading.read == stretch.readings.zero_time(self.place))
            found.unknown(only_zero, no_answer(_ONLY_ITS_ZERO, name=self.place))
