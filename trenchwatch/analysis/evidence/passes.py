"""Keeping a trench's passes up to date, in whatever order its readings arrive."""

from collections.abc import Iterable

import numpy as np

from trenchwatch.analysis.evidence.calibration import CORRECTION_AGE
from trenchwatch.analysis.evidence.ledgers import Opening, Pass
from trenchwatch.analysis.evidence.panels import PanelPass, Panels
from trenchwatch.analysis.evidence.quiet_pressure import (
    NOTICEABLE_KPA,
    begin_pass,
    expected_kpa,
    lead_time,
    may_take_earlier_baseline,
    reads_dry,
)
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.analysis.evidence.signals import Signal, as_times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.trench import slurry_pressure
from trenchwatch.site.times import FOREVER


class PassKeeper:
    """A peak only rises as readings come in, so most of them are simply added.

    A pass is read again from its start when its u₀ changes, or a reading that it had noted no longer counts.
    """

    def __init__(self, readings: Readings, name: str, openings: list[Opening]) -> None:
        self.site = readings.site
        self.subject = name
        self.trench = self.site.trenches[name]
        self.cutter = self.trench.cutter or ""
        self.instruments = self.trench.instruments
        self.panels = Panels(readings, name, openings)
        self.openings = openings
        self._lead = lead_time(self.site, name)

    def find_panels(self, start: int, end: int, instruments: set[str]) -> int:
        """This comes first. Otherwise a part's last panel would seem to stay open through all the later parts."""
        if self.cutter not in instruments:
            return end
        bears_until = end
        for first, last in self.panels.readings.parts(start, end):
            for opening in self.panels.take_in(first, last):
                panel = self.panels.panel(self.panels.opened_by(opening.time) - 1)
                bears_until = max(bears_until, panel.closes - 1)
        return bears_until

    def take_in(self, stretch: Stretch, instruments: set[str]) -> int:
        """Returns how far the readings of this stretch have changed what is to be judged."""
        all_concerned = self.cutter in instruments or self.trench.slurry in instruments
        piezometers = [name for name in self.trench.piezometers if all_concerned or name in instruments]
        first = max(self.panels.opened_by(stretch.start - 1) - 1, 0)
        reached = self.panels.opened_by(stretch.end + self._lead)
        bears_until = stretch.end
        # A pass can hand its u₀ on to the next, so a change runs on for as long as it makes another.
        changed: set[str] = set()
        for index in range(first, len(self.openings)):
            opening = self.openings[index]
            if index >= reached:
                piezometers = [name for name in changed if name in opening.passes]
                if not piezometers:
                    break
            if opening.frozen:
                changed = set()
                continue
            panel = self.panels.panel(index)
            if all_concerned or not opening.passes:
                self._follow_cutter(stretch, panel)
            if self.cutter in instruments and self.trench.panel_length_m and opening.time <= stretch.end:
                # The panel's wedges go as deep as the cutter has ever been.
                bears_until = max(bears_until, panel.closes - 1)
            for name in piezometers:
                before = _handed_on(opening.passes.get(name))
                if self._follow(stretch, index, panel, name, earlier_changed=name in changed):
                    bears_until = max(bears_until, panel.closes - 1)
                if _handed_on(opening.passes[name]) == before:
                    changed.discard(name)
                else:
                    changed.add(name)
        later = [one for opening in self.openings[first:] if not opening.frozen for one in opening.passes.items()]
        self._note_surroundings(stretch, [one for one in later if (one[1].peak_time or 0) >= stretch.start])
        return bears_until

    def forget(self, start: int) -> None:
        """Before the readings from `start` on are taken in again, with other meanings."""
        self.openings[:] = [opening for opening in self.openings if opening.frozen or opening.time < start]

    def has_noted_after(self, time: int) -> bool:
        """Whether the last opening rests on a reading that is later than this."""
        opening = self.openings[-1]
        noted = [opening.deepest_time, *(found.peak_time for found in opening.passes.values())]
        noted += [low for found in opening.passes.values() for low, _ in found.lows or ()]
        return any(one is not None and one > time for one in noted)

    def freeze(self, before: int) -> None:
        """Keep the finished panels as they stand, since the readings from before this time are to be dropped."""
        for index, opening in enumerate(list(self.openings)):
            if not opening.frozen and opening.time - self._lead < before:
                opening.frozen = self.panels.panel(index).closes < FOREVER

    def readings_needed(self) -> dict[str, list[tuple[int, int]]]:
        """For each instrument, the spans from which the open panel's passes could be worked out again."""
        if not self.openings or self.openings[-1].frozen:
            return {}
        opening = self.openings[-1]
        noted = {opening.time, opening.deepest_time}
        for found in opening.passes.values():
            noted.update((found.peak_time, found.onset_time, found.lows[-1][0] if found.lows else None))
        calibrations = [one for name in self.trench.piezometers for one in self.site.instruments[name].calibrations]
        barometers = {calibration.barometer for calibration in calibrations if calibration.barometer}
        lead = self._lead + CORRECTION_AGE if calibrations else self._lead
        return dict.fromkeys(self.instruments | barometers, [(time - lead, time) for time in noted if time is not None])

    def _follow(self, stretch: Stretch, index: int, panel: PanelPass, name: str, *, earlier_changed: bool) -> bool:
        """Bring one pass up to date. True if its u₀ has changed."""
        opening = panel.opening
        known = opening.passes.get(name)
        if known is None:
            self._read_earlier_passes(stretch, index, name)
        elif stretch.start <= opening.time and not stretch.readings.is_stored(self.cutter, opening.time):
            # An earlier release's retention has dropped what it began from, so it can only be added to.
            self._add(stretch, panel, name, known)
            return False
        if known is None or earlier_changed or stretch.start <= opening.time:
            fresh = self._begin(stretch, index, name)
            if known is None or not _begins_alike(known, fresh):
                self._read_whole(stretch, panel, name, fresh)
                return True
        lows_before = known.lows
        if _still_holds(known, stretch, stretch.quantity(name), panel.closes):
            self._add(stretch, panel, name, known)
        else:
            self._read_whole(stretch, panel, name, self._begin(stretch, index, name))
        return opening.passes[name].lows != lows_before

    def _read_earlier_passes(self, stretch: Stretch, index: int, name: str) -> None:
        """History is taken in from its end, so those from which a pass may take its u₀ can still be missing."""
        first = index
        while first > 0 and name not in self.openings[first - 1].passes and not self.openings[first - 1].frozen:
            first -= 1
            self._read_whole(stretch, self.panels.panel(first), name, self._begin(stretch, first, name))
            earlier = self.openings[first].passes[name]
            if not may_take_earlier_baseline(stretch.readings, self.subject, name, self.openings[first + 1], earlier):
                break
        for later in range(first + 1, index):
            self._read_whole(stretch, self.panels.panel(later), name, self._begin(stretch, later, name))

    def _begin(self, stretch: Stretch, index: int, name: str) -> Pass:
        earlier = self.openings[index - 1].passes.get(name) if index else None
        return begin_pass(stretch.readings, self.subject, name, self.openings[index], earlier)

    def _read_whole(self, stretch: Stretch, panel: PanelPass, name: str, found: Pass) -> None:
        for part in stretch.elsewhere(panel.opening.time, panel.closes - 1):
            self._add(part, panel, name, found)
        self._note_surroundings(stretch, [(name, found)])
        panel.opening.passes[name] = found

    def _add(self, stretch: Stretch, panel: PanelPass, name: str, found: Pass) -> None:
        start = max(stretch.start, panel.opening.time)
        end = min(stretch.end, panel.closes - 1)
        if start > end:
            return
        pressure = stretch.quantity(name).between(start, end).good()
        if not len(pressure) and found.lows is None:
            return
        _note_peak(found, pressure)
        baseline_before = found.baseline_kpa
        if found.lows is not None:
            self._note_lows(stretch, name, found, start, pressure, opens=start == panel.opening.time)
        if found.baseline_kpa == baseline_before:
            _note_onset(found, pressure)
        elif found.peak_time is not None:
            self._find_onset(stretch, name, found, panel.opening.time, found.peak_time)

    def _find_onset(self, stretch: Stretch, name: str, found: Pass, start: int, end: int) -> None:
        """Over a lower u₀, the rise may have begun sooner."""
        found.onset_time = None
        if found.rise_kpa < NOTICEABLE_KPA:
            return
        for part in stretch.elsewhere(start, end):
            _note_onset(found, part.quantity(name).between(part.start, part.end))
            if found.onset_time is not None:
                break
        self._note_surroundings(stretch, [(name, found)])

    def _note_lows(
        self, stretch: Stretch, name: str, found: Pass, start: int, pressure: Signal, *, opens: bool
    ) -> None:
        times = pressure.times
        kpa = pressure.values
        if opens:
            at_opening = stretch.quantity(name).in_force(as_times([start]), start).values
            times = np.append(start, times)
            kpa = np.append(at_opening, kpa)
        sound = ~np.isnan(kpa) & ~reads_dry(kpa, expected_kpa(self.site, self.subject, name))
        lows: list[tuple[int, float]] = []
        for time, value in sorted([*(found.lows or ()), *zip(times[sound].tolist(), kpa[sound].tolist(), strict=True)]):
            if not lows or value < lows[-1][1]:
                lows.append((time, value))
        found.lows = lows
        found.baseline_kpa = lows[-1][1] if lows else None

    def _follow_cutter(self, stretch: Stretch, panel: PanelPass) -> None:
        opening = panel.opening
        parts: Iterable[Stretch] = [stretch]
        cut_short = opening.deepest_time is not None and opening.deepest_time >= panel.closes
        is_new = not opening.passes if self.trench.piezometers else opening.deepest_time is None
        if cut_short or is_new:
            opening.deepest_m = 0.0
            opening.deepest_time = None
            parts = stretch.elsewhere(opening.time, panel.closes - 1)
        for part in parts:
            depths = part.quantity(self.cutter).between(opening.time, panel.closes - 1).good()
            if len(depths) and depths.values.max() > opening.deepest_m:
                row = depths.values.argmax()
                opening.deepest_m = float(depths.values[row])
                opening.deepest_time = int(depths.times[row])

    def _note_surroundings(self, stretch: Stretch, passes: list[tuple[str, Pass]]) -> None:
        """The slurry and the cutter at each peak and onset. Their readings may have come after the piezometer's."""
        times = [time for _, found in passes for time in (found.peak_time, found.onset_time) if time is not None]
        if not times:
            return
        around = stretch.reaching(times)
        depth = around.quantity(self.cutter)
        for name, found in passes:
            if found.peak_time is None:
                continue
            found.cutter_depth_m = depth.value_at(found.peak_time)
            found.torque_knm = around.channel(self.cutter, "torque_knm").value_at(found.peak_time)
            found.onset_depth_m = None if found.onset_time is None else depth.value_at(found.onset_time)
            found.slurry_kpa = self._slurry_kpa(around, name, found.peak_time)

    def _slurry_kpa(self, stretch: Stretch, piezometer: str, time: int) -> float | None:
        level_m = stretch.quantity(self.trench.slurry).value_at(time)
        if level_m is None:
            return None
        measured_weight = stretch.channel(self.trench.slurry, "unit_weight_kn_m3").value_at(time)
        depth_m = self.site.instruments[piezometer].depth_m or 0
        return slurry_pressure(measured_weight or self.trench.slurry_unit_weight_kn_m3, depth_m, level_m)


def _handed_on(found: Pass | None) -> tuple[float | None, int | None, int | None] | None:
    """All that the next pass's u₀ can depend on."""
    return None if found is None else (found.baseline_kpa, found.peak_time, found.onset_time)


def _begins_alike(known: Pass, fresh: Pass) -> bool:
    if fresh.lows is not None:
        return known.lows is not None
    return (known.baseline_kpa, known.baseline_from) == (fresh.baseline_kpa, fresh.baseline_from)


def _still_holds(found: Pass, stretch: Stretch, pressure: Signal, closes: int) -> bool:
    """False if a noted reading now lies past the panel's end, or a late correction has changed its value."""
    noted = list(found.lows or ())
    if found.peak_time is not None and found.peak_kpa is not None:
        noted.append((found.peak_time, found.peak_kpa))
    for time, kpa in noted:
        if time >= closes or (stretch.holds(time) and pressure.value_at(time) != kpa):
            return False
    if found.onset_time is None or found.baseline_kpa is None or not stretch.holds(found.onset_time):
        return True
    onset_kpa = pressure.value_at(found.onset_time)
    return onset_kpa is not None and onset_kpa >= found.baseline_kpa + NOTICEABLE_KPA


def _note_peak(found: Pass, pressure: Signal) -> None:
    """Of equal readings, the peak is the first."""
    if not len(pressure):
        return
    row = pressure.values.argmax()
    kpa = float(pressure.values[row])
    time = int(pressure.times[row])
    if found.peak_kpa is None or found.peak_time is None or (kpa, -time) > (found.peak_kpa, -found.peak_time):
        found.peak_kpa = kpa
        found.peak_time = time


def _note_onset(found: Pass, pressure: Signal) -> None:
    if found.baseline_kpa is None:
        return
    risen = pressure.times[pressure.values >= found.baseline_kpa + NOTICEABLE_KPA]
    if len(risen) and (found.onset_time is None or risen[0] < found.onset_time):
        found.onset_time = int(risen[0])
