"""Following a trench through its readings: which panel is open, and how each face stands."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from trenchwatch.analysis.face import Face, State
from trenchwatch.analysis.passes import LOWEST, NOTICEABLE_KPA, Opening, Pass, PassBook, outlook
from trenchwatch.analysis.trench import slurry_pressure
from trenchwatch.analysis.verdict import DRY_KPA, Monitor, Span, Verdict, lacking, resting, unknown, unnoticed
from trenchwatch.ingest.signals import Signal, Signals, flag_out_of_range
from trenchwatch.site.times import FOREVER

SLURRY_WEIGHTS = (9.0, 15.0)


class TrenchMonitor(Monitor):
    def __init__(self, signals: Signals, name: str, openings: list[Opening]) -> None:
        self.signals, self.site, self.name = signals, signals.site, name
        self.trench, self.book = self.site.trenches[name], PassBook(signals, name, openings)
        self.faces = [Face(self.site, name, piezometer) for piezometer in self.trench.piezometers]
        self.keys = [key for face in self.faces for key in face.keys]
        self.inputs = {*self.trench.piezometers, self.trench.slurry, self.trench.cutter}

    def widen(self, start: int, end: int) -> tuple[int, int]:
        return self.book.take_in(start, end)

    def concreted(self, index: int) -> int:
        """When an opening's panel was marked concreted, or FOREVER."""
        opening = self.book.openings[index]
        channel = f"concreted@{opening.panel}"
        if channel not in self.signals.history.channels(self.trench.cutter):
            return FOREVER
        marks = self.signals.raw(self.trench.cutter, channel, opening.time, FOREVER)
        marked = zip(marks.times, marks.values, strict=True)
        return next((time for time, value in marked if value and time >= opening.time), FOREVER)

    def open_since(self, time: int) -> int | None:
        index = self.book.index_at(time)
        return self.book.openings[index].time if index >= 0 and time < self.concreted(index) else None

    def freeze(self, before: int) -> None:
        """Keep the finished panels as they stand, since readings from before this time are to be dropped."""
        openings = list(self.book.openings)
        for index, opening in enumerate(openings):
            finished = index + 1 < len(openings) or self.open_since(FOREVER - 1) is None
            opening.frozen = opening.frozen or (finished and opening.time - self.book.lead < before)

    def judge(self, span: Span) -> Iterator[Verdict]:
        book, cutter = self.book, self.trench.cutter
        level = self.signals.quantity(self.trench.slurry, span.start, span.end)
        weight = self.signals.raw(self.trench.slurry, "unit_weight_kn_m3", span.start, span.end)
        flag_out_of_range(weight, SLURRY_WEIGHTS)
        depth = self.signals.quantity(cutter, span.start, span.end)
        torque = self.signals.raw(cutter, "torque_knm", span.start, span.end)
        pressures = [self.signals.quantity(face.piezometer, span.start, span.end) for face in self.faces]
        for index in range(book.index_at(span.start), book.index_at(span.end) + 1):
            closed = self.concreted(index) if index >= 0 else 0
            start = max(span.start, book.openings[index].time) if index >= 0 else span.start
            part = span._replace(start=start, end=min(span.end, book.ends(index), closed - 1))
            for face, pressure in zip(self.faces, pressures, strict=True):
                if part.start <= part.end:
                    yield from self._follow(part, index, face, pressure, level, weight)
                    self._note_peak(part, index, face, pressure, (level, weight, depth, torque))
                if closed <= min(span.end, book.ends(index)) and (span.current or closed >= span.start):
                    when = span.now if span.current else closed
                    for key, limits in zip(face.keys, face.limits, strict=True):
                        yield resting(key, when, "no panel is open", limits)

    def _follow(
        self, span: Span, index: int, face: Face, pressure: Signal, level: Signal, weight: Signal
    ) -> Iterator[Verdict]:
        opening, name = self.book.openings[index], face.piezometer
        found = opening.passes.get(name)
        pressure_age = self.site.instruments[name].stale_after or FOREVER
        level_age = self.site.instruments[self.trench.slurry].stale_after or FOREVER
        declared, now = self.trench.slurry_unit_weight_kn_m3, span.now
        for frame in span.frames(pressure, level):
            (read, kpa), (gauged, level_m) = pressure.at(frame), level.at(frame)
            clock = frame if frame < now else now
            kpa = None if clock - read > pressure_age else kpa
            found = found or self.book.begin(index, name, kpa)
            dead = None
            if kpa is not None and kpa < DRY_KPA:
                dead = self.book.dry(name, kpa, found.baseline_kpa if found else 0)
            if found and kpa is not None and found.baseline_from == LOWEST and not dead:
                found.baseline_kpa = min(found.baseline_kpa, kpa)
            if found is None or level_m is None or clock - gauged > level_age:
                why = lacking(self.site, self.trench.slurry, level, frame, now)
                yield from self._blind(
                    face, (0, 1, 2), clock, why or lacking(self.site, name, pressure, frame, now), dead
                )
                continue
            unit_weight = (weight.at(frame)[1] if weight.times else None) or declared
            difference = slurry_pressure(unit_weight, face.depth_m, level_m) - found.baseline_kpa
            context = partial(self._context, opening, name, found, difference)
            rise = 0.0 if kpa is None else kpa - found.baseline_kpa
            state = State(level_m, unit_weight, found.baseline_kpa, rise, difference, context)
            time = read if read > gauged else gauged
            # The head needs only the held baseline, so a dead piezometer does not blind it.
            yield face.head(time, gauged, state)
            if kpa is None or dead:
                yield from self._blind(face, (0, 2), clock, lacking(self.site, name, pressure, frame, now), dead)
            else:
                yield face.ratio(time, read, state)
                yield face.stability(time, read, state)

    def _blind(
        self, face: Face, which: tuple[int, ...], time: int, lack: str | None, dead: str | None
    ) -> list[Verdict]:
        quiet = not (dead or any(unnoticed(self.site, name, lack) for name in (self.trench.slurry, face.piezometer)))
        return [unknown(face.keys[i], time, dead or lack or "no baseline", face.limits[i], quiet=quiet) for i in which]

    def _note_peak(self, span: Span, index: int, face: Face, pressure: Signal, others: tuple[Signal, ...]) -> None:
        if span.current or (found := self.book.openings[index].passes.get(face.piezometer)) is None:
            return
        level, weight, depth, torque = others
        threshold = found.baseline_kpa + NOTICEABLE_KPA
        for time, kpa in zip(pressure.times, pressure.values, strict=True):
            if kpa is not None and span.start <= time <= span.end:
                if found.peak_kpa is None or kpa > found.peak_kpa or (kpa == found.peak_kpa and time < found.peak_time):
                    found.peak_kpa, found.peak_time = kpa, time
                if kpa >= threshold and not 0 < found.onset_time <= time:
                    found.onset_time = time
        # The cutter's and the gauge's readings for those moments may have come only now.
        if span.start <= found.peak_time <= span.end:
            level_m, unit_weight, found.cutter_depth_m, found.torque_knm = (
                signal.at(found.peak_time)[1] for signal in (level, weight, depth, torque)
            )
            unit_weight = unit_weight or self.trench.slurry_unit_weight_kn_m3
            found.slurry_kpa = None if level_m is None else slurry_pressure(unit_weight, face.depth_m, level_m)
        if span.start <= found.onset_time <= span.end:
            found.onset_depth_m = depth.at(found.onset_time)[1]
        reached = zip(depth.times, depth.values, strict=True)
        found.deepest_m = max([found.deepest_m, *(m for t, m in reached if m and span.start <= t <= span.end)])

    def _context(self, opening: Opening, piezometer: str, found: Pass, difference_kpa: float) -> dict[str, Any]:
        return {
            "panel": opening.panel,
            "baseline_from": found.baseline_from,
            "max_rise_kpa": found.rise_kpa,
            **outlook(self.site, self.name, piezometer, list(self.book.openings), difference_kpa),
        }
