"""A strut's load against its capacity, and a sudden loss of that load."""

from functools import partial
from typing import Self

import numpy as np

from trenchwatch.analysis.checks.advice import halt, up
from trenchwatch.analysis.checks.check import missing
from trenchwatch.analysis.checks.section import SectionCheck
from trenchwatch.analysis.evidence.construction import Construction
from trenchwatch.analysis.evidence.faults import Fault, doubtful
from trenchwatch.analysis.evidence.ledgers import LoadLoss
from trenchwatch.analysis.evidence.signals import Array, InForce, Times, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.struts import ALARM_LOSS, WARNING_LOSS, carrying_kn, hours_peak, loads_with_lead_up
from trenchwatch.analysis.judgement import Judgement, RowLimits
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.levels import ALARM, OK, WARNING, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.times import FOREVER
from trenchwatch.site.words import Words

_RELIEVE = Words(
    "Take {excess:.0f} kN off this strut: add one beside it, or remove surcharge.",
    "軸力を{excess:.0f}kN減らす。切梁を増設するか上載荷重を除く。",
)
_LOAD_FELL = Words(
    "Load fell from {peak:.0f} to {load:.0f} kN: keep clear, and inspect the strut and its connections.",
    "軸力が{peak:.0f}kNから{load:.0f}kNに急減。近づかず切梁と接合部を点検。",
)
_TENSION = Words(
    "{gauge} reads {load:.0f} kN, which is tension. Compression must be positive",
    "{gauge}が{load:.0f}kN(引張)を示す。圧縮を正にすること",
)
_SLACK = Words(
    "{strut} has gone slack, at {load:.0f} kN. If it was taken out, mark it removed in the diary",
    "{strut}の軸力が{load:.0f}kNまで抜けた。撤去したなら日誌に記録する",
)
_NOT_RECOVERED = Words(
    "{strut} has {load:.0f} of the {held:.0f} kN it carried. "
    "Inspect it, then mark it installed or removed in the diary",
    "{strut}の軸力が{held:.0f}kNから{load:.0f}kNに下がったまま。点検して設置か撤去を日誌に記録する",
)


class StrutLoad(SectionCheck):
    name = "strut_load"
    title = Words("Strut load", "切梁軸力")
    unit = "%"
    digits = 0
    defaults = (70, 80, 100)

    def __init__(self, site: Site, place: str, label: str) -> None:
        super().__init__(site, place, label)
        self.label = label
        self.strut = self.section.struts[label]
        self.gauge = self.strut.gauge or ""
        self.capacity_kn = self.strut.capacity_kn or 1.0

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name, label) for name, section in site.sections.items() for label in section.struts]

    def needs(self) -> list[str]:
        return missing(gauge=self.strut.gauge, capacity_kn=self.strut.capacity_kn)

    def judge(self, stretch: Stretch) -> Judgement:
        signal = stretch.quantity(self.gauge)
        moments, works = self.follow_works(stretch, signal.changes(stretch.now))
        load = signal.in_force(moments, stretch.now)
        limits = self.limits_by_stage(works)
        peak = self._recent_peaks(stretch, load.read, limits)
        carried = peak >= 2 * carrying_kn(self.strut)
        lost = 1 - np.divide(load.values, peak, out=np.ones(len(peak)), where=carried)
        marks = stretch.once(Construction, self.place).marks.get(self.label)
        marked = None if marks is None else marks.in_force(moments, stretch.now)

        def explain(row: int, level: Level) -> Finding:
            fell = bool(lost[row] >= WARNING_LOSS)
            return self._explain(
                load.values.item(row), peak.item(row), self.limits(works.of(row).stage), level, fell=fell
            )

        def tension(row: int) -> Fault:
            return doubtful(_TENSION, gauge=self.gauge, load=load.last_values.item(row))

        percent = np.maximum(100 * load.values / self.capacity_kn, 0)
        found = Judgement(self, moments, percent, limits, explain, read=load.read)
        pulled = (load.last_values <= -2 * carrying_kn(self.strut)) & ~carried
        # The loose gauge of a strut that is marked removed may read anything.
        found.unknown(pulled if marked is None else pulled & (marked.values != 0), tension)
        found.resting(~works.has_strut(self.label), Resting("the strut is not in place"))
        found.lacking(load.gaps(awaited=works.digging))
        found.at_least(lost >= WARNING_LOSS, WARNING)
        found.at_least(lost >= ALARM_LOSS, ALARM)
        self._doubt_light_loads(stretch, found, load, marked)
        return found

    def _recent_peaks(self, stretch: Stretch, read: Times, limits: RowLimits) -> Array:
        """The load to compare each reading with. A loss stays in view for as many readings as must confirm it."""
        counts = np.array([choice.confirm_readings for choice in limits.choices])[limits.which]
        loads = stretch.once(loads_with_lead_up, self.gauge, int(counts.max()))
        if not len(loads):
            return np.zeros(len(read))
        peaks = hours_peak(loads, loads.values, np.arange(len(loads)))
        peaks_at_a_loss = np.where(loads.values <= (1 - WARNING_LOSS) * peaks, peaks, -np.inf)
        rows = rows_at(loads.times, read)
        found = np.where(rows >= 0, peaks[rows], 0)
        for back in range(1, int(counts.max())):
            in_view = (counts > back) & (rows >= back)
            found[in_view] = np.maximum(found[in_view], peaks_at_a_loss[rows[in_view] - back])
        return found

    def _doubt_light_loads(self, stretch: Stretch, found: Judgement, load: InForce, marked: InForce | None) -> None:
        """A failed strut reads as a lightly loaded one, which must not bring an all-clear."""
        record = stretch.ledgers.strut(self.place, self.label)
        light = found.levels == OK
        slack = (load.read > (record.loaded or FOREVER)) & (load.values < carrying_kn(self.strut) / 2)
        found.unknown(light & slack, lambda row: doubtful(_SLACK, strut=self.label, load=load.values.item(row)))
        if marked is None:
            # With no dig level the section has no diary, so a doubt could never be ended.
            return

        def not_recovered(loss: LoadLoss, row: int) -> Fault:
            return doubtful(_NOT_RECOVERED, strut=self.label, load=load.values.item(row), held=loss.held_kn)

        standing = [loss for loss in record.losses if (loss.recovered or FOREVER) > load.read[0]]
        for loss in sorted(standing, key=lambda loss: -loss.held_kn):
            lasting = (load.read >= loss.time) & (load.read < (loss.recovered or FOREVER))
            inspected = marked.read >= loss.time
            found.unknown(light & lasting & ~inspected, partial(not_recovered, loss))

    def _explain(self, load: float, peak: float, limits: Limits, level: Level, *, fell: bool) -> Finding:
        working = [f"{load:.0f} kN / {self.capacity_kn:g} kN = {100 * load / self.capacity_kn:.0f} %"]
        details = {"load_kn": load, "capacity_kn": self.capacity_kn, "recent_peak_kn": peak, "sum": working}
        if fell:
            advice = [_LOAD_FELL.format(peak=peak, load=load), *halt(level)]
            return Finding(details | {"sudden_loss": True}, advice, by_value=False)
        if level is OK:
            return Finding(details, [])
        excess = up(load - limits.target(level) * self.capacity_kn / 100 + 1e-6, 0)
        return Finding(details, [*halt(level), _RELIEVE.format(excess=excess)])
