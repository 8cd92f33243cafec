"""Following a section's dig level, aquifer and gauges through their readings."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import partial

from trenchwatch.analysis.advice import say, up
from trenchwatch.analysis.base import Works, halt
from trenchwatch.analysis.construction import Construction, carrying_kn
from trenchwatch.analysis.plug import Plug
from trenchwatch.analysis.verdict import (
    Finding,
    Monitor,
    Span,
    Verdict,
    dry,
    judged,
    lacking,
    resting,
    unknown,
    unnoticed,
)
from trenchwatch.site.limits import ALARM, OK, WARNING, Limits
from trenchwatch.site.times import HOUR

# A strut that sheds these shares of its load within an hour is at `warning` and at `alarm`.
SUDDEN_LOSS = (0.3, 0.6)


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
        silent = instrument and unnoticed(self.site, instrument, reason)
        digging = bool(self.construction.dig.at(frame)[1])
        return unknown(self.key, min(frame, span.now), reason, self.limits(frame), quiet=not (silent and digging))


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
        below_top, hydrostatic = tip - self.plug.aquifer.top_m, self.base.water * (tip - self.base.ground.water_table_m)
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


class StrutMonitor(SectionMonitor):
    def __init__(self, construction: Construction, label: str) -> None:
        self.label, self.strut = label, construction.section.struts[label]
        self.gauge, self.capacity = self.strut.gauge or "", self.strut.capacity_kn or 1.0
        super().__init__(construction, "strut_load", self.gauge, part=label)

    def in_use(self, time: int) -> bool:
        return self.label in self.construction.installed(time)

    def judge(self, span: Span) -> Iterator[Verdict]:
        self.construction.load(span)
        signal = self.construction.loads[self.label]
        frames = span.frames(signal)
        times, loads = list[int](), list[float]()
        if frames and (first := signal.at(frames[0])[0] or frames[0]):
            times, loads = self.signals.quantity(self.gauge, first - HOUR, span.end).good()
        for frame in frames:
            time, load = signal.at(frame)
            # The last hour, and always the reading before, however old.
            end = bisect_right(times, time)
            peak = max(loads[max(min(bisect_left(times, time - HOUR), end - 2), 0) : end], default=0)
            carried = peak >= 2 * carrying_kn(self.strut)
            if (load or 0) <= -2 * carrying_kn(self.strut) and not carried:
                pulled = f"{self.gauge} reads {load:.0f} kN, which is tension. Compression must be positive"
                yield unknown(self.key, min(frame, span.now), pulled, self.limits(frame), quiet=False)
            elif not self.in_use(frame):
                yield resting(self.key, min(frame, span.now), "the strut is not in place", self.limits(frame))
            elif reason := lacking(self.site, self.gauge, signal, frame, span.now):
                yield self.blind(span, frame, reason, self.gauge)
            else:
                lost = 1 - load / peak if carried else 0.0
                least = ALARM if lost >= SUDDEN_LOSS[1] else WARNING if lost >= SUDDEN_LOSS[0] else OK
                yield self._verdict(time, load, peak, least, self.limits(frame))

    def _verdict(self, time: int, load: float, peak: float, least: int, limits: Limits) -> Verdict:
        once_loaded = self.construction.loaded.get(self.label, time) < time
        if once_loaded and not least and load < carrying_kn(self.strut) / 2:
            # A failed strut reads as a lightly loaded one, which must not bring an all-clear.
            reason = f"{self.label} has gone slack, at {load:.0f} kN. If it was taken out, mark it removed in the diary"
            return unknown(self.key, time, reason, limits, quiet=False)
        describe = partial(self._describe, load, peak, least, limits)
        return judged(self.key, time, time, max(100 * load / self.capacity, 0), limits, describe, least)

    def _describe(self, load: float, peak: float, least: int, limits: Limits, rank: int) -> Finding:
        working = [f"{load:.0f} kN / {self.capacity:g} kN = {100 * load / self.capacity:.0f} %"]
        details = {"load_kn": load, "capacity_kn": self.capacity, "recent_peak_kn": peak, "sum": working}
        if least:
            return details | {"sudden_loss": True}, [say("strut_loss", peak=peak, load=load), *halt(rank)]
        excess = up(load - limits.target(rank) * self.capacity / 100 + 1e-6, 0)
        return details, [*halt(rank), say("strut", excess=excess)] if rank else []
