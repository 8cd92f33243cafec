"""What the site file says that an instrument should read."""

import math
from typing import NamedTuple

from trenchwatch.site.instruments import Instrument
from trenchwatch.site.kinds import WATER_GAUGES
from trenchwatch.site.model import Site

# A change of this size between two readings is a jump, in each kind's own unit.
_JUMPS = {
    **{"piezometer": 3.0, "standpipe": 3.0, "slurry": 0.15, "strut_load": 50.0},
    **{"heave_gauge": 2.0, "inclinometer": 2.0, "settlement": 2.0, "prism": 3.0, "tiltmeter": 0.5, "crack_gauge": 0.2},
}
# Under less water than this, in kPa, a piezometer may well be dry.
_WELL_UNDER_WATER = 20
DRY_KPA = 2
# A level gauge with no echo gives 0, or the nearest distance that it can measure.
_BLIND_ZONE_M = 0.4
_WAVES_M = 0.1
# No strut carries more than this many times its capacity.
_MOST_CAPACITIES = 2.5


class Expectation(NamedTuple):
    # None for a kind whose readings are taken as they come, such as a cutter.
    jump: float | None
    # Its usual reading, where a lower one would pass for safe. A step to below `unlikely` is not believed.
    usual: float | None = None
    unlikely: float = -math.inf
    # A reading below this is impossible, and one above `highest` needs another to agree.
    lowest: float | None = None
    highest: float | None = None
    # A smaller step down is no sign of a fault.
    least_drop: float = 10


def expectation(site: Site, name: str) -> Expectation:
    kind = site.instruments[name].kind
    jump = _JUMPS.get(kind)
    if kind == "generic":
        return Expectation(_jump_of_any_gauge(site.instruments[name]))
    if kind in WATER_GAUGES:
        declared = declared_kpa(site, name)
        if declared is not None and declared > _WELL_UNDER_WATER:
            return Expectation(jump, declared, 0.75 * declared)
        return (
            Expectation(jump, declared, DRY_KPA, least_drop=3) if _must_not_run_dry(site, name) else Expectation(jump)
        )
    for trench in site.trenches.values():
        if trench.slurry == name:
            usual_m = _BLIND_ZONE_M if trench.design_slurry_level_m is None else trench.design_slurry_level_m
            return Expectation(
                jump, usual_m, max(usual_m - _WAVES_M / 2, 0.01), trench.highest_slurry_level_m - _WAVES_M
            )
    for section in site.sections.values():
        for strut in section.struts.values():
            if strut.gauge == name and strut.capacity_kn:
                return Expectation(0.05 * strut.capacity_kn, highest=_MOST_CAPACITIES * strut.capacity_kn)
    return Expectation(jump)


def _must_not_run_dry(site: Site, name: str) -> bool:
    """Whether it gives a water level that would be safer if it died, and is not declared to be dry."""
    baseline_kpa = site.instruments[name].baseline_kpa
    if baseline_kpa is not None and baseline_kpa < DRY_KPA:
        return False
    by_a_panel = any(name in one.piezometers and not one.lacks_for_a_wedge for one in site.trenches.values())
    return by_a_panel or any(name in (one.water_outside, one.water_inside) for one in site.sections.values())


def _jump_of_any_gauge(instrument: Instrument) -> float | None:
    """A fifth of its first trigger's scale, or else a fiftieth of its range."""
    for check, trigger in instrument.triggers.given.items():
        sides = trigger.sides(trigger.stages()[-1], instrument.measure("value"), is_rate=check == "rate")
        return (sides[0].scale or 0) / 5
    return (instrument.range[1] - instrument.range[0]) / 50 if instrument.range else None


def declared_kpa(site: Site, piezometer: str) -> float | None:
    """At its tip: its `baseline_kpa`, or else its aquifer's design pressure, or else the hydrostatic pressure."""
    instrument = site.instruments[piezometer]
    if instrument.baseline_kpa is not None:
        return instrument.baseline_kpa
    water = site.water_unit_weight_kn_m3
    tip_m = instrument.depth_m or 0
    for section in site.sections.values():
        aquifer = section.aquifer
        if aquifer is None or aquifer.piezometer != piezometer:
            continue
        if aquifer.design_pressure_kpa is None:
            return site.ground[section.ground].hydrostatic_kpa(tip_m, water)
        return aquifer.design_pressure_kpa + water * (tip_m - aquifer.top_m)
    for section in site.sections.values():
        ground = site.ground[section.ground]
        if piezometer == section.water_outside:
            return ground.hydrostatic_kpa(tip_m, water)
        if piezometer == section.water_inside:
            return water * max(tip_m - max(ground.water_table_m, section.stages[-1].dig_m), 0)
    for trench in site.trenches.values():
        if piezometer in trench.piezometers:
            return site.ground[trench.ground].hydrostatic_kpa(tip_m, water)
    return None
