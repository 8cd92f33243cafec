"""Following a section's dig level, aquifer and gauges through their readings."""

from collections.abc import Callable, Iterator
from functools import partial

from trenchwatch.analysis.advice import say
from trenchwatch.analysis.base import Works, halt
from trenchwatch.analysis.construction import Construction
from trenchwatch.analysis.plug import Plug
from trenchwatch.analysis.verdict import (
    Finding,
    Monitor,
    Span,
    Verdict,
    dry,
    judged,
    lacking,
    unknown,
    unnoticed,
)
from trenchwatch.site.limits import OK, Limits


class SectionMonitor(Monitor):
    def __init__(self, construction: Construction, check: str, *inputs: str | None, part: str = "") -> None:
        self.construction, self.site, self.signals = construction, construction.site, construction.signals
        self.section, self.base = construction.section, construction.base
        self.key = (f"{construction.name}/{part}" if part else construction.name, check)
        self.keys, self.inputs = [self.key], construction.inputs | set(filter(None, inputs))

    def limits(self, time: int) -> Limits:
        return self.base.limits(self.key[1], self.construction.stage(time))

    def blind(self, span: Span, frame: int, reason: str, instrument: str | None) -> Verdict:
        """Someone is told of it only if the instrument's own check will never notice."""
        if unnoticed(self.site, self.section.dig_level, reason):
            # Someone may have forgotten the diary, if the wall or its struts are already being read.
            others = filter(None, [self.section.inclinometer, *self.construction.gauges.values()])
            tell = any(self.signals.history.channels(name) for name in others)
        else:
            tell = unnoticed(self.site, instrument, reason) and bool(self.construction.dig.at(frame)[1])
        return unknown(self.key, min(frame, span.now), reason, self.limits(frame), quiet=not tell)


class DigMonitor(SectionMonitor):
    """A check that depends on the works alone."""

    def __init__(self, construction: Construction, check: str, verdict: Callable[[int, Works], Verdict]) -> None:
        super().__init__(construction, check)
        self.verdict = verdict

    def judge(self, span: Span) -> Iterator[Verdict]:
        self.construction.load(span)
        changes = self.construction.changes()
        for frame in span.frames(*changes):
            if isinstance(works := self.construction.works(frame, span.now), str):
                yield self.blind(span, frame, works, None)
            else:
                yield self.verdict(max([*(s.at(frame)[0] for s in changes[:-1]), *changes[-1].within(0, frame)]), works)


def over_dig(construction: Construction, time: int, works: Works) -> Verdict:
    section, key = construction.section, (construction.name, "over_dig")
    limits, stage, tracked = (
        construction.base.limits("over_dig", works.stage),
        construction.allowed_stage(time),
        construction.tracked(time),
    )
    allowed = section.stages[stage].dig_m if stage >= 0 else 0.0
    wanted = section.struts_at(min(max(stage + 1, section.stage_at(works.dig_m)), len(section.stages) - 1))
    installed = construction.installed(time)
    missing = [strut for strut in wanted if strut not in installed]
    if not tracked and missing and limits.rank(works.dig_m - allowed) > OK:
        allowed = section.stages[-1].dig_m
        if limits.rank(works.dig_m - allowed) == OK:
            reason = f"the dig needs {', '.join(missing)}, but no strut has a gauge or is marked installed in the diary"
            return unknown(key, time, reason, limits, quiet=False)
        missing = []
    value = max(works.dig_m - allowed, 0.0)

    def describe(rank: int) -> Finding:
        details = {"dig_m": works.dig_m, "allowed_m": allowed, "struts_installed": installed}
        details["sum"] = [f"{works.dig_m:.2f} m dug − {allowed:.2f} m allowed = {works.dig_m - allowed:.2f} m"]
        fix = say("install", depth=allowed, struts=", ".join(missing)) if missing else say("backfill", depth=allowed)
        return details, [*(halt(rank) or [say("stop_digging")]), fix] if rank else []

    return judged(key, time, time, value, limits, describe)


class UpliftMonitor(SectionMonitor):
    def __init__(self, construction: Construction, check: str) -> None:
        self.plug = Plug(construction.base)
        self.piezometer = self.plug.aquifer.piezometer or ""
        super().__init__(construction, check, self.piezometer)

    def limits(self, time: int) -> Limits:
        return self.base.limits(self.key[1], self.construction.stage(time), 1.1 if self.key[1] == "uplift" else 1.0)

    def judge(self, span: Span) -> Iterator[Verdict]:
        self.construction.load(span)
        verdict = self.plug.against_uplift if self.key[1] == "uplift" else self.plug.improved_base
        pressure = self.signals.quantity(self.piezometer, span.start, span.end)
        tip = self.site.instruments[self.piezometer].depth_m or 0
        below_top, hydrostatic = tip - self.plug.aquifer.top_m, self.base.ground.hydrostatic_kpa(tip, self.base.water)
        for frame in span.frames(pressure, self.construction.dig):
            if isinstance(works := self.construction.works(frame, span.now), str):
                yield self.blind(span, frame, works, None)
            elif reason := lacking(self.site, self.piezometer, pressure, frame, span.now):
                yield self.blind(span, frame, reason, self.piezometer)
            elif reason := dry(self.piezometer, pressure.at(frame)[1], hydrostatic):
                yield unknown(self.key, min(frame, span.now), reason, self.limits(frame), quiet=False)
            else:
                read, kpa = pressure.at(frame)
                time = max(read, self.construction.dig.at(frame)[0])
                yield verdict(time, read, works, kpa - self.base.water * below_top)


class HeaveGaugeMonitor(SectionMonitor):
    def __init__(self, construction: Construction, gauge: str) -> None:
        super().__init__(construction, "base_heave", gauge)
        self.gauge = gauge

    def judge(self, span: Span) -> Iterator[Verdict]:
        self.construction.load(span)
        signal = self.signals.quantity(self.gauge, span.start, span.end)
        for frame in span.frames(signal):
            if reason := lacking(self.site, self.gauge, signal, frame, span.now):
                yield self.blind(span, frame, reason, self.gauge)
            else:
                time, mm = signal.at(frame)
                yield judged(self.key, time, time, mm, self.limits(frame), partial(self._describe, mm))

    def _describe(self, mm: float, rank: int) -> Finding:
        details = {"gauge": self.gauge, "sum": [f"{self.gauge} has risen {mm:.1f} mm from its zero"]}
        return details, [*halt(rank), say("heave_gauge")] if rank else []
