"""A strut's load against its capacity, and a loss of the load that it has held."""

from typing import Any, Self

import numpy as np

from trenchwatch.analysis.checks.advice import halt, up
from trenchwatch.analysis.checks.check import missing
from trenchwatch.analysis.checks.section import SectionCheck
from trenchwatch.analysis.evidence.construction import Construction
from trenchwatch.analysis.evidence.faults import JUST_SAY, Doubt, doubtful, weakness
from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.hourly import Hourly
from trenchwatch.analysis.evidence.ledgers import LoadLoss
from trenchwatch.analysis.evidence.signals import NEVER, Array, InForce, Mask, Times, as_times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.struts import GRADUAL_LOSS, RECOVERED, carrying_kn, daily_low_kn, held_loads
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.levels import ALARM, OK, WARNING, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY, FOREVER, HOUR, MINUTE
from trenchwatch.site.words import Text, Words

# A loss is a `warning`, and from this share an `alarm`.
ALARM_LOSS = 0.6
# How long a servo strut's load may stay down. One that is not declared is not waited for past this share.
ADJUSTMENT = 20 * MINUTE
_NO_ADJUSTMENT = 0.8
# A share of the load held, by which a loss must be undone before its alert eases.
_DEADBAND = 0.05
# How long after one strut goes in the others may shed load to it.
_JACKING = 6 * HOUR
# Any loss is much worse than an overload, and each further fifth of the load is much worse again.
LARGEST_LOSS_STEPS = 40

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
_THEN_MARK_IT = Words(
    "Once inspected, mark it installed or removed in the diary.", "点検後、設置か撤去を日誌に記録する。"
)
_STILL_LOADED = Words("It is marked removed, but its gauge shows load", "撤去と記録されているが軸力がある")
_MAY_BE_ITS_JACK = Words("Its load has dipped, as when its jack is adjusted", "ジャッキ調整とみられる軸力の低下")
_ADJUSTING = Doubt(weakness(Evidence.HELD, _MAY_BE_ITS_JACK))
_NOT_IN_PLACE = Resting(Words("the strut is not in place", "切梁は設置されていない"))
_LOST = Words(
    "lost: 1 − {load:.0f} / {held:.0f} kN held = {percent:.0f} %",
    "軸力の低下率: 1 − {load:.0f} / 低下前{held:.0f} kN = {percent:.0f} %",
)


class StrutLoad(SectionCheck):
    name = "strut_load"
    title = Words("Strut load", "切梁軸力")
    unit = "%"
    digits = 0
    defaults = (70, 80, 100)
    ends_by_inspection = True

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
        signal = settled(stretch, self.gauge)
        moments, works = self.follow_works(stretch, signal.changes(stretch.now))
        load = signal.in_force(moments, stretch.now)
        marks = stretch.once(Construction, self.place).marks.get(self.label)
        inspected = np.full(len(moments), NEVER) if marks is None else marks.read_at(moments)
        removed = np.zeros(len(moments), bool) if marks is None else marks.as_of(moments) == 0
        record = stretch.readings.hourly.up_to(self.gauge, load.read.item(-1))
        gradual_kn, nearly_lost = self._gradual_losses(record, load, inspected)
        sudden_kn, adjusting = self._sudden_losses(stretch, record, load, inspected)
        held_kn = np.maximum(gradual_kn, sudden_kn)
        lost = (held_kn > 0) & ~removed & ~adjusting

        def explain(row: int, level: Level) -> Finding:
            limits = self.limits(works.of(row).stage)
            finding = self._explain(load.values.item(row), held_kn.item(row) if lost[row] else None, limits, level)
            if removed[row]:
                finding.details["warning"] = _STILL_LOADED
                finding.advice.append(JUST_SAY.format(reason=_STILL_LOADED))
            return finding

        percent = np.maximum(100 * load.values / self.capacity_kn, 0)
        found = Judgement(self, moments, percent, self.limits_by_stage(works), explain, read=load.read, basis=load)
        # The loose gauge of a strut that is marked removed may read anything.
        pulled = (load.last_values <= -2 * carrying_kn(self.strut)) & ~lost & ~adjusting & ~removed
        found.unknown(pulled, lambda row: doubtful(_TENSION, gauge=self.gauge, load=load.last_values.item(row)))
        found.resting(~works.has_strut(self.label), _NOT_IN_PLACE)
        found.lacking(works.gaps_of(load))
        found.rests_on([*load.doubts(), (adjusting, _ADJUSTING)])
        found.at_least(lost, WARNING)
        buckled = sudden_kn >= self.capacity_kn
        found.at_least(lost & (buckled | (load.values <= (1 - ALARM_LOSS) * held_kn)), ALARM)
        nearly_alarming = lost & (load.values <= (1 - ALARM_LOSS + _DEADBAND) * held_kn)
        found.not_easing_below(np.where(nearly_alarming, ALARM.value, nearly_lost * WARNING.value))
        share_lost = 1 - np.divide(np.maximum(load.last_values, 0), held_kn, out=np.ones(len(lost)), where=lost)
        found.worsens_otherwise(np.nan_to_num(LARGEST_LOSS_STEPS * (1 + share_lost) / 2 * lost).astype(np.intp))
        first_loaded = stretch.ledgers.strut(self.place, self.label).loaded or FOREVER
        slack = (load.read > first_loaded) & (load.values < carrying_kn(self.strut) / 2) & ~adjusting
        found.unknown(
            slack & (found.levels == OK), lambda row: doubtful(_SLACK, strut=self.label, load=load.values[row])
        )
        return found

    def _gradual_losses(self, record: Hourly, load: InForce, inspected: Times) -> tuple[Array, Mask]:
        """The load that the strut held, or 0 where it has not lost it. And where it has nearly done so."""
        held_kn = np.zeros(len(load.read))
        nearly = np.zeros(len(load.read), bool)
        for since in set(inspected.tolist()):
            most_kn, stood = held_loads(record, load.read, since)
            left_kn = np.where(stood, RECOVERED, 1 - GRADUAL_LOSS) * most_kn
            own = (inspected == since) & (most_kn >= 2 * carrying_kn(self.strut))
            held_kn = np.where(own & (load.values <= left_kn), most_kn, held_kn)
            nearly |= own & (load.values <= left_kn + _DEADBAND * most_kn)
        as_each_night = load.values > 0.75 * self._daily_lows_kn(record, load, nearly)
        return np.where(as_each_night, 0, held_kn), nearly & ~as_each_night

    def _daily_lows_kn(self, record: Hourly, load: InForce, rows: Mask) -> Array:
        """Only at these rows. Elsewhere, and where it has shown no daily swing, they are infinite."""
        lows_kn = np.full(len(rows), np.inf)
        hours = load.read // HOUR * HOUR
        for hour in np.unique(hours[rows]).tolist():
            lows_kn[rows & (hours == hour)] = daily_low_kn(record, hour, carrying_kn(self.strut))
        return lows_kn

    def _sudden_losses(self, stretch: Stretch, record: Hourly, load: InForce, inspected: Times) -> tuple[Array, Mask]:
        """The load that the strut held, or 0 where no loss stands. And where it may only be its jack at work."""
        held_kn = np.zeros(len(load.read))
        adjusting = np.zeros(len(load.read), bool)
        losses = stretch.ledgers.strut(self.place, self.label).losses
        for loss in losses:
            if (loss.recovered or FOREVER) <= load.read[0]:
                continue
            stands = (load.read >= loss.time) & (load.read < (loss.recovered or FOREVER)) & (inspected < loss.time)
            stands &= load.values < RECOVERED * loss.held_kn
            if stretch.once(Construction, self.place).just_jacked(as_times([loss.time]), _JACKING, self.label)[0]:
                # Another strut has taken some of its load.
                stands &= load.values <= (1 - GRADUAL_LOSS) * loss.held_kn
            if loss.held_kn < self.capacity_kn:
                # Only the lows from before it, so that a loss cannot excuse itself.
                stands &= load.values <= 0.9 * daily_low_kn(record, loss.time, carrying_kn(self.strut))
            held_kn = np.where(stands, np.maximum(held_kn, loss.held_kn), held_kn)
            adjusting |= stands & (load.read - loss.time <= ADJUSTMENT) & self._is_a_servo(losses, loss.time)
        if not self.strut.servo:
            adjusting &= load.values > (1 - _NO_ADJUSTMENT) * held_kn
        return held_kn, adjusting

    def _is_a_servo(self, losses: list[LoadLoss], time: int) -> bool:
        """It is declared one, or its load has twice dipped and come back in the last few days."""
        back = {one.recovered for one in losses if one.recovered and one.recovered - one.time <= 2 * ADJUSTMENT}
        return self.strut.servo or sum(time - 3 * DAY < recovered < time for recovered in back) >= 2

    def _explain(self, load: float, held: float | None, limits: Limits, level: Level) -> Finding:
        working: list[Text] = [f"{load:.0f} kN / {self.capacity_kn:g} kN = {self.show(100 * load / self.capacity_kn)}"]
        details: dict[str, Any] = {"load_kn": load, "capacity_kn": self.capacity_kn, "sum": working}
        if held is not None and limits.level(100 * load / self.capacity_kn) < level:
            working.append(_LOST.format(load=load, held=held, percent=100 * (1 - load / held)))
            advice = [_LOAD_FELL.format(peak=held, load=load), *halt(level), _THEN_MARK_IT]
            if load <= -2 * carrying_kn(self.strut):
                advice.append(JUST_SAY.format(reason=_TENSION.format(gauge=self.gauge, load=load)))
            return Finding(details | {"sudden_loss": True, "held_kn": held}, advice, by_value=False)
        if level is OK:
            return Finding(details, [])
        excess = up(load - limits.target(level) * self.capacity_kn / 100 + 1e-6, 0)
        return Finding(details, [*halt(level), _RELIEVE.format(excess=excess)])
