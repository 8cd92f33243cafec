"""Whether the parts of a site fit each other: each name that one gives must be another's, and of the right kind."""

from trenchwatch.site import units
from trenchwatch.site.base import Mistake
from trenchwatch.site.errors import suggest
from trenchwatch.site.ground import Ground
from trenchwatch.site.kinds import WATER_GAUGES
from trenchwatch.site.model import Site
from trenchwatch.site.sources import EVERY_COLUMN


def check_references(site: Site) -> None:
    """Raises the first Mistake."""
    for name in site.instruments:
        _check_instrument(site, name)
        _check_company(site, name)
        _check_triggers(site, name)
    for name in site.trenches:
        _check_trench(site, name)
    for name in site.sections:
        _check_section(site, name)
    for name in site.buildings:
        _check_building(site, name)
    _check_mappings(site)
    _check_contacts(site)


def _needs(site: Site, name: str | None, kind: str, *keys: str | int) -> None:
    kinds = WATER_GAUGES if kind == "piezometer" else (kind,)
    if name is not None and (name not in site.instruments or site.instruments[name].kind not in kinds):
        choices = [key for key, instrument in site.instruments.items() if instrument.kind in kinds]
        raise Mistake(f"{name!r} is not an instrument of kind {kind}. {suggest(name, choices)}", *keys)


def _log(site: Site, name: str, *keys: str) -> Ground:
    if name not in site.ground:
        raise Mistake(f"no [ground.{name}] is declared. {suggest(name, site.ground)}", *keys, "ground")
    return site.ground[name]


def _check_instrument(site: Site, name: str) -> None:
    instrument = site.instruments[name]
    starts = [site.ms(c.since) if c.since else 0 for c in instrument.calibrations]
    if starts != sorted(set(starts)):
        message = "must be in order, and each after the first needs a later `since`."
        raise Mistake(message, "instruments", name, "calibrations")
    for index, calibration in enumerate(instrument.calibrations):
        keys = ("instruments", name, "calibrations", index)
        _needs(site, calibration.barometer, "barometer", *keys, "barometer")
        if calibration.barometer and instrument.kind not in WATER_GAUGES:
            raise Mistake("corrects only a piezometer.", *keys, "barometer")
        try:
            if calibration.unit and instrument.kind != "generic":
                units.factor(calibration.unit, instrument.quantity)
        except ValueError as error:
            raise Mistake(str(error), *keys, "unit") from None
    for index, span in enumerate(instrument.exclude):
        if site.ms(span.end) < site.ms(span.start):
            raise Mistake("is before start.", "instruments", name, "exclude", index, "end")


def _check_company(site: Site, name: str) -> None:
    """Its section and its benchmark."""
    instrument = site.instruments[name]
    if instrument.section is not None and instrument.section not in site.sections:
        message = f"no [sections.{instrument.section}] is declared. {suggest(instrument.section, site.sections)}"
        raise Mistake(message, "instruments", name, "section")
    _needs(site, instrument.benchmark, instrument.kind, "instruments", name, "benchmark")
    if instrument.benchmark and site.instruments[instrument.benchmark].benchmark:
        message = f"{instrument.benchmark} has a benchmark itself. Name a point that is to stand still."
        raise Mistake(message, "instruments", name, "benchmark")
    if instrument.distance_m is not None and site.section_of(name) is None:
        raise Mistake("is from a section's wall. Name it in `section`.", "instruments", name, "distance_m")


def _check_triggers(site: Site, name: str) -> None:
    instrument = site.instruments[name]
    for check, trigger in instrument.triggers.given.items():
        keys = ("instruments", name, "triggers", check)
        if trigger.of == "elevation_m" and site.ground_level(name) is None:
            raise Mistake("needs the ground's own level. Add ground_elevation_m.", *keys, "of")
        if check == "reading" and instrument.kind in WATER_GAUGES:
            _check_water_limits(site, name)
        if not trigger.from_stage:
            continue
        section = site.sections.get(site.section_of(name) or "")
        if section is None or section.dig_level is None:
            raise Mistake("needs the instrument's `section`, with a dig_level to tell the stage.", *keys, "from_stage")
        if max(trigger.from_stage) > len(section.stages):
            message = f"its section has only {len(section.stages)} stages."
            raise Mistake(message, *keys, "from_stage", str(max(trigger.from_stage)))


def _check_water_limits(site: Site, name: str) -> None:
    """A depth among elevations, or the reverse, is a limit that the water could never reach, or never leave."""
    instrument = site.instruments[name]
    trigger = instrument.triggers.reading
    watched = instrument.watched_by(trigger)
    if trigger is None or watched == "pressure_kpa":
        return
    tip_m = instrument.depth_m or 0
    sides = [
        side for stage in trigger.stages() for side in trigger.sides(stage, instrument.measure(watched), is_rate=False)
    ]
    for limit in (limit for side in sides for limit in side.values.values()):
        depth_m = limit if watched == "level_m" else (site.ground_level(name) or 0) - limit
        if depth_m > tip_m:
            was, other = ("a depth", "elevation_m") if watched == "level_m" else ("an elevation", "level_m")
            message = f'{was} of {limit:g} m is below its tip, {tip_m:g} m down. Did you mean of = "{other}"?'
            raise Mistake(message, "instruments", name, "triggers", "reading")


def _check_building(site: Site, name: str) -> None:
    keys = ("buildings", name)
    if name in site.trenches or name in site.sections:
        raise Mistake("has the name of a trench or a section. Rename one of them.", *keys)
    for point in site.buildings[name].points:
        _needs(site, point, "settlement", *keys, "points")
        if site.instruments[point].x_m is None or site.instruments[point].y_m is None:
            raise Mistake(f"{point} needs its x_m and y_m, to tell how far apart the points are.", *keys, "points")
    try:
        site.facades(name)
    except Mistake as mistake:
        raise Mistake(str(mistake), *keys, *mistake.keys) from None


def _check_trench(site: Site, name: str) -> None:
    trench, keys = site.trenches[name], ("trenches", name)
    ground = _log(site, trench.ground, *keys)
    _needs(site, trench.slurry, "slurry", *keys, "slurry")
    _needs(site, trench.cutter, "cutter", *keys, "cutter")
    if trench.depth_m is not None and trench.depth_m > ground.bottom_m:
        message = f"is below the last layer of {trench.ground} ({ground.bottom_m:g} m). Add a layer."
        raise Mistake(message, *keys, "depth_m")
    for piezometer in trench.piezometers:
        _needs(site, piezometer, "piezometer", *keys, "piezometers")
        if (site.instruments[piezometer].depth_m or 0) > ground.bottom_m:
            message = f"is below the last layer of {trench.ground} ({ground.bottom_m:g} m). Add a layer."
            raise Mistake(message, "instruments", piezometer, "depth_m")


def _check_section(site: Site, name: str) -> None:
    section, keys = site.sections[name], ("sections", name)
    _log(site, section.ground, *keys)
    if name in site.trenches:
        raise Mistake("has the name of a trench. Rename one of them.", *keys)
    for kind in ("inclinometer", "dig_level", "heave_gauge"):
        _needs(site, getattr(section, kind), kind, *keys, kind)
    for key in ("water_outside", "water_inside"):
        _needs(site, getattr(section, key), "piezometer", *keys, key)
    if section.water_inside and section.water_inside == section.water_outside:
        raise Mistake(f"{section.water_inside} is also water_outside. Name one inside the pit.", *keys, "water_inside")
    for casing in section.inclinometers:
        _needs(site, casing, "inclinometer", *keys, "inclinometers")
    for label, strut in section.struts.items():
        _needs(site, strut.gauge, "strut_load", *keys, "struts", label, "gauge")
        if strut.gauge and [other.gauge for other in section.struts.values()].count(strut.gauge) > 1:
            raise Mistake(f"{strut.gauge} is also another strut's gauge.", *keys, "struts", label, "gauge")
    if (aquifer := section.aquifer) and aquifer.piezometer:
        _needs(site, aquifer.piezometer, "piezometer", *keys, "aquifer", "piezometer")
        if (tip := site.instruments[aquifer.piezometer].depth_m or 0) < aquifer.top_m - 1:
            message = f"its tip, at {tip:g} m, is above the aquifer at {aquifer.top_m:g} m. Name one inside it."
            raise Mistake(message, *keys, "aquifer", "piezometer")


def _check_mappings(site: Site) -> None:
    tables = [(("files", i, "columns"), file.columns) for i, file in enumerate(site.files)]
    tables += [(("sources", i, "values"), source.values) for i, source in enumerate(site.sources)]
    for keys, targets in tables:
        for label, target in targets.items():
            try:
                site.route(target)
            except ValueError as error:
                filled_in_by_the_file = keys[0] == "files" and (target.blanks or label == EVERY_COLUMN)
                if not filled_in_by_the_file:
                    raise Mistake(str(error), *keys, label) from None
    for index, file in enumerate(site.files):
        _needs(site, file.instrument, "inclinometer", "files", index, "instrument")


def _check_contacts(site: Site) -> None:
    subjects = [*site.trenches, *site.sections, *site.buildings, *site.groups, *site.instruments]
    subjects += [f"{name}/{p}" for name, trench in site.trenches.items() for p in trench.piezometers]
    subjects += [f"{name}/{s}" for name, section in site.sections.items() for s in section.struts]
    subjects += [f"{name}/{c}" for name, section in site.sections.items() for c in section.inclinometers[1:]]
    for index, contact in enumerate(site.contacts):
        if any(other.name == contact.name for other in site.contacts[:index]):
            raise Mistake("is used by another contact. Make each name unique.", "contacts", index, "name")
        for subject in contact.subjects:
            if subject not in subjects:
                message = f"{subject!r} is not part of this site. {suggest(subject, subjects)}"
                raise Mistake(message, "contacts", index, "subjects")
