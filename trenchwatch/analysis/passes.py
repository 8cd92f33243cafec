"""Passes: each panel as each piezometer saw it, and what they forecast for the panels still to cut."""

import math
from bisect import bisect_right
from datetime import tzinfo
from statistics import median
from typing import Any

import msgspec

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.verdict import dry, plain
from trenchwatch.ingest.signals import Signals
from trenchwatch.site import Site
from trenchwatch.site.times import FOREVER, HOUR, MINUTE, iso

QUIET_WINDOW = 30 * MINUTE
# A rise this large marks the onset, and a window that varies by more is not quiet.
NOTICEABLE_KPA = 2.0


class Pass(msgspec.Struct):
    baseline_kpa: float
    baseline_from: str
    peak_kpa: float | None = None
    peak_time: int = 0
    slurry_kpa: float | None = None
    cutter_depth_m: float | None = None
    torque_knm: float | None = None
    onset_time: int = 0
    onset_depth_m: float | None = None
    deepest_m: float = 0.0

    @property
    def rise_kpa(self) -> float:
        return max((self.peak_kpa or self.baseline_kpa) - self.baseline_kpa, 0.0)

    @property
    def difference_kpa(self) -> float | None:
        return None if self.slurry_kpa is None else self.slurry_kpa - self.baseline_kpa


class Opening(msgspec.Struct):
    """A panel from the first cutter reading that names it."""

    time: int
    panel: str
    passes: dict[str, Pass] = {}
    # Retention has dropped its readings, so it cannot be worked out again.
    frozen: bool = False


LOWEST = "the lowest reading so far, as none came before the panel opened"


class PassBook:
    """One trench's openings. Readings may come in any order: what they bear on is worked out again."""

    def __init__(self, signals: Signals, name: str, openings: list[Opening]) -> None:
        self.signals, self.site, self.name, self.openings = signals, signals.site, name, openings
        self.trench = self.site.trenches[name]
        stale = (self.site.instruments[p].stale_after or 0 for p in self.trench.piezometers)
        self.lead = max(QUIET_WINDOW, *stale)

    def index_at(self, time: int) -> int:
        return bisect_right(self.openings, time, key=lambda opening: opening.time) - 1

    def ends(self, index: int) -> int:
        return self.openings[index + 1].time - 1 if index + 1 < len(self.openings) else FOREVER

    def take_in(self, start: int, end: int) -> tuple[int, int]:
        """Note the panels named from `start` to `end`, and return the stretch to judge."""
        changed = self._name_panels(start, end)
        for index in range(max(self.index_at(start), 0), self.index_at(end + self.lead) + 1):
            opening = self.openings[index]
            cut_short = changed and any(p.peak_time > self.ends(index) for p in opening.passes.values())
            if (opening.time >= start or cut_short) and not opening.frozen:
                changed.append((opening.time, self.ends(index)))
                opening.passes = {}
        return min([start, *(first for first, _ in changed)]), max([end, *(last for _, last in changed)])

    def _name_panels(self, start: int, end: int) -> list[tuple[int, int]]:
        index = self.index_at(start)
        named = self.signals.raw(self.trench.cutter, "panel", start, end)
        inside = index >= 0 and self.openings[index].time < start and end < self.ends(index)
        if inside and set(named.values) == {self.openings[index].panel}:
            return []
        # The next name after this stretch may have become, or ceased to be, a change of panel.
        last = self.signals.first(self.trench.cutter, "panel", end + 1) or end
        after = self.signals.raw(self.trench.cutter, "panel", last, last)
        names = dict(zip(named.times + after.times, named.values + after.values, strict=True))
        marks = [(time, panel) for time, panel in names.items() if time >= start]
        marks += [(o.time, o.panel) for o in self.openings if o.frozen or not start <= o.time <= last]
        marks.sort()
        changes = [mark for i, mark in enumerate(marks) if i == 0 or mark[1] != marks[i - 1][1]]
        old = {(opening.time, opening.panel): opening for opening in self.openings}
        self.openings[:] = [old.get(change) or Opening(*change) for change in changes]
        return [(time, self.ends(self.index_at(time))) for time, _ in set(changes) ^ set(old)]

    def dry(self, piezometer: str, kpa: float, baseline_kpa: float = 0) -> str | None:
        instrument, ground = self.site.instruments[piezometer], self.site.ground[self.trench.ground]
        hydrostatic = ground.hydrostatic_kpa(instrument.depth_m or 0, self.site.water_unit_weight_kn_m3)
        return dry(piezometer, kpa, max(baseline_kpa, hydrostatic if instrument.baseline_kpa is None else 0))

    def begin(self, index: int, piezometer: str, first_kpa: float | None) -> Pass | None:
        """Fix u₀ for a pass. It is then held, since a rolling baseline would swallow the rise."""
        opening, declared = self.openings[index], self.site.instruments[piezometer].baseline_kpa
        earlier = self.openings[index - 1].passes.get(piezometer) if index else None
        signal = self.signals.quantity(piezometer, opening.time - self.lead, opening.time - 1)
        before = [kpa for time, kpa in zip(*signal.good(), strict=True) if time >= opening.time - self.lead]
        quiet = _without_dips([kpa for kpa in before if not self.dry(piezometer, kpa)])
        if declared is not None:
            found = Pass(declared, "baseline_kpa in the site file")
        elif quiet:
            found = Pass(median(quiet), f"the median of {len(quiet)} readings before the panel opened")
            unsettled = max(quiet) - min(quiet) > NOTICEABLE_KPA
            if earlier and (unsettled or (earlier.onset_time and opening.time - earlier.peak_time < HOUR)):
                if earlier.baseline_kpa < found.baseline_kpa:
                    found = Pass(earlier.baseline_kpa, "the pass before, as the pressure had not settled")
            elif unsettled and min(quiet) < found.baseline_kpa - NOTICEABLE_KPA:
                found = Pass(min(quiet), "the lowest reading before the panel opened, as it had not settled")
        elif first_kpa is not None and not self.dry(piezometer, first_kpa):
            found = Pass(first_kpa, LOWEST)
        else:
            return None
        opening.passes[piezometer] = found
        return found


def _without_dips(kpa: list[float]) -> list[float]:
    """One reading well below both of its neighbours is the sensor's doing, and must not become u₀."""
    dips = {i for i in range(1, len(kpa) - 1) if kpa[i] < min(kpa[i - 1], kpa[i + 1]) - NOTICEABLE_KPA}
    return [value for index, value in enumerate(kpa) if index not in dips]


def _index(site: Site, name: str, piezometer: str, panel: str, torque_knm: float | None) -> float | None:
    trench, instrument = site.trenches[name], site.instruments[piezometer]
    permeability = site.ground[trench.ground].layer_at(instrument.depth_m or 0).permeability_cm_s
    place = trench.panels.get(panel)
    if not (place and permeability and torque_knm) or instrument.x_m is None or instrument.y_m is None:
        return None
    distance = max(math.hypot(place.x_m - instrument.x_m, place.y_m - instrument.y_m), 0.1)
    return formulas.cutting_index(torque_knm, permeability, distance)


def pass_rows(site: Site, name: str, openings: list[Opening], zone: tzinfo) -> list[dict[str, Any]]:
    rows = []
    for opening in openings:
        for piezometer in site.trenches[name].piezometers:
            if (found := opening.passes.get(piezometer)) is None or found.peak_kpa is None:
                continue
            difference, minutes = found.difference_kpa, (found.peak_time - found.onset_time) / MINUTE
            timed = bool(found.onset_time) and minutes > 0
            cut = None if found.onset_depth_m is None else (found.cutter_depth_m or 0) - found.onset_depth_m
            row = {
                "trench": name,
                "panel": opening.panel,
                "piezometer": piezometer,
                "baseline_kpa": found.baseline_kpa,
                "max_rise_kpa": found.rise_kpa,
                "pressure_difference_kpa": difference,
                "ratio": None if difference is None else formulas.pore_pressure_ratio(found.rise_kpa, difference),
                "peak_time": iso(found.peak_time, zone),
                "opened": iso(opening.time, zone),
                "cutter_depth_m": found.cutter_depth_m,
                "torque_knm": found.torque_knm,
                "onset_depth_m": found.onset_depth_m,
                "rise_rate_kpa_min": max(found.rise_kpa - NOTICEABLE_KPA, 0) / minutes if timed else None,
                "cutting_speed_m_min": cut / minutes if timed and cut is not None else None,
                "cutting_index": _index(site, name, piezometer, opening.panel, found.torque_knm),
                "complete": opening is not openings[-1] or _passed(site, piezometer, found),
            }
            rows.append(plain(row))
    return rows


def _passed(site: Site, piezometer: str, found: Pass) -> bool:
    """Whether the open panel's peak is behind it, so that it may teach the fit."""
    return found.deepest_m >= (site.instruments[piezometer].depth_m or 0) + 1


def _fit(rows: list[dict[str, Any]]) -> formulas.RiseFit | None:
    return formulas.fit_rise([row["cutting_index"] for row in rows], [row["max_rise_kpa"] for row in rows])


def outlook(site: Site, name: str, piezometer: str, openings: list[Opening], difference_kpa: float) -> dict[str, Any]:
    """The fits of ΔU_max to T/(kL²), and the ratio that they forecast for each panel not yet cut."""
    trench = site.trenches[name]
    rows = [row for row in pass_rows(site, name, openings, site.zone) if row["complete"]]
    usable = [row for row in rows if row["cutting_index"]]
    own, whole = _fit([row for row in usable if row["piezometer"] == piezometer]), _fit(usable)
    fit = own or whole or formulas.RiseFit(*formulas.FIRST_GUESS)
    basis = "this piezometer's passes" if own else "the trench's passes" if whole else "first guess, eq. 5"
    torques = [row["torque_knm"] for row in usable if row["piezometer"] == piezometer]
    torque = median(torques) if torques else trench.design_torque_knm
    cut, forecast = {opening.panel for opening in openings}, {}
    for panel in trench.panels:
        if panel not in cut and (index := _index(site, name, piezometer, panel, torque)):
            forecast[panel] = formulas.pore_pressure_ratio(fit.rise(index, difference_kpa), difference_kpa)
    rates = [row for row in rows if row["piezometer"] == piezometer and (row["cutting_speed_m_min"] or 0) > 0]
    per_metre = [row["rise_rate_kpa_min"] / row["cutting_speed_m_min"] for row in rates]
    return {
        "rise_fit": {"basis": basis, **fit._asdict()},
        "trench_fit": whole._asdict() if whole else None,
        "forecast_ratio": forecast,
        "rise_per_metre_cut_kpa": median(per_metre) if per_metre else None,
    }
