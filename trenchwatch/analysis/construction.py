"""How far a section has got, from its dig level, its strut gauges and the diary's marks."""

from trenchwatch.analysis.base import Base, Works
from trenchwatch.analysis.verdict import Span, lacking
from trenchwatch.ingest.signals import Signal, Signals
from trenchwatch.site.times import DAY
from trenchwatch.site.works import Strut


def carrying_kn(strut: Strut) -> float:
    """The load from which a gauge shows that its strut is in place."""
    return 0.05 * strut.capacity_kn if strut.capacity_kn else 20.0


class Construction:
    """Shared by a section's checks. `loaded` holds when each strut's gauge first carried load."""

    def __init__(self, signals: Signals, name: str, loaded: dict[str, int]) -> None:
        self.signals, self.site, self.name, self.loaded = signals, signals.site, name, loaded
        self.section, self.base = self.site.sections[name], Base(self.site, name)
        self.gauges = {label: strut.gauge for label, strut in self.section.struts.items() if strut.gauge}
        self.inputs = {*self.gauges.values(), *filter(None, [self.section.dig_level])}
        self.span: Span | None = None
        self.dig = Signal([], [])
        self.marks: dict[str, Signal] = {}
        self.loads: dict[str, Signal] = {}

    def load(self, span: Span) -> None:
        if span is self.span:
            return
        if diary := self.section.dig_level:
            self.dig = self.signals.quantity(diary, span.start, span.end)
            channels = {label: f"installed@{label}" for label in self.section.struts}
            self.marks = {label: self.signals.raw(diary, c, span.start, span.end) for label, c in channels.items()}
        for label, gauge in self.gauges.items():
            self.loads[label] = self.signals.quantity(gauge, span.start, span.end)
            self._note_load(label, self.loads[label])
        self.span = span

    def _note_load(self, label: str, signal: Signal) -> None:
        threshold = carrying_kn(self.section.struts[label])
        if first := next((t for t, kn in zip(*signal.good(), strict=True) if kn >= threshold), None):
            self.loaded[label] = min(first, self.loaded.get(label, first))

    def recheck(self) -> None:
        """After an edit, keep each strut in place that its gauge, as now declared, still shows to be."""
        for label in list(self.loaded):
            time = self.loaded.pop(label)
            if gauge := self.gauges.get(label):
                self._note_load(label, self.signals.quantity(gauge, time, time + 7 * DAY))

    def changes(self) -> list[Signal]:
        """The signals at whose times the works may have changed."""
        return [self.dig, *self.marks.values(), Signal(sorted(self.loaded.values()), [])]

    def mark(self, strut: str, time: int) -> float | None:
        """1 if marked installed, 0 if marked removed."""
        found: float | None = self.marks[strut].at(time)[1] if strut in self.marks else None
        return found

    def tracked(self, time: int) -> bool:
        """Whether anything tells which struts are in: a gauge, or a first mark."""
        return bool(self.gauges) or any(self.mark(strut, time) is not None for strut in self.marks)

    def installed(self, time: int) -> tuple[str, ...]:
        marks = {strut: self.mark(strut, time) for strut in self.section.struts}
        return tuple(s for s, mark in marks.items() if mark or (mark is None and self.loaded.get(s, time + 1) <= time))

    def allowed_stage(self, time: int) -> int:
        """The last stage whose struts are all in place, or −1."""
        installed, stages = set(self.installed(time)), range(len(self.section.stages))
        return max((stage for stage in stages if installed.issuperset(self.section.struts_at(stage))), default=-1)

    def stage(self, time: int) -> int:
        """The stage whose triggers apply. Digging on without its struts does not earn the next one's."""
        stage, stages = self.section.stage_at(self.dig.at(time)[1] or 0), self.section.stages
        if not self.tracked(time):
            return stage
        installed = set(self.installed(time))
        for later in range(stage + 1, len(stages)):
            if stages[later].dig_m == stages[stage].dig_m and installed == set(self.section.struts_at(later)):
                return later
        return max(min(stage, self.allowed_stage(time)), 0)

    def works(self, frame: int, now: int) -> Works | str:
        """Or the reason why the dig level is not known."""
        if reason := lacking(self.site, self.section.dig_level or "", self.dig, frame, now):
            return reason
        stage = self.stage(frame)
        struts = self.installed(frame) if self.tracked(frame) else self.section.struts_at(stage)
        return Works(self.dig.at(frame)[1], stage, tuple(struts))
