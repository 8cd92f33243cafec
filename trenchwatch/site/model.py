"""The site as a whole, and the references between its parts."""

import re
from datetime import datetime, tzinfo
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from trenchwatch.site import units
from trenchwatch.site.base import Mistake, Name, Number, Table
from trenchwatch.site.errors import suggest
from trenchwatch.site.ground import Ground
from trenchwatch.site.instruments import BY_DEPTH, CHANNELS, MARKS, Instrument, depth_channel
from trenchwatch.site.people import AlertRules, Contact
from trenchwatch.site.sources import FileMapping, Source, Target, Zone, zone_named
from trenchwatch.site.times import to_ms
from trenchwatch.site.works import Section, Trench

FORMAT = 1


def _topic_level(name: str) -> str:
    if re.search(r"[/+#*\\\x00-\x1f]", name) or not name.strip(". "):
        raise ValueError("is part of MQTT topics and links, so it cannot hold / + # * \\ or a line break.")
    return name


class Route(NamedTuple):
    """A resolved `Target`."""

    instrument: str
    channel: str
    scale: float = 1.0
    offset: float = 0.0


class Site(Table):
    format: Literal[1]
    id: Annotated[Name, AfterValidator(_topic_level)]
    name: Name
    timezone: Zone
    water_unit_weight_kn_m3: Annotated[Number, Field(ge=9.5, le=11)] = 9.81
    ground_elevation_m: Number | None = None
    ground: dict[Name, Ground] = {}
    instruments: dict[Name, Instrument] = {}
    trenches: dict[Name, Trench] = {}
    sections: dict[Name, Section] = {}
    contacts: tuple[Contact, ...] = ()
    alerts: AlertRules = AlertRules()
    files: tuple[FileMapping, ...] = ()
    sources: tuple[Source, ...] = ()

    @cached_property
    def zone(self) -> tzinfo:
        return zone_named(self.timezone)

    def ms(self, moment: datetime) -> int:
        return to_ms(moment, self.zone)

    def channel(self, instrument: str, name: str) -> str:
        """The stored name of one of an instrument's channels, or a ValueError with a hint."""
        declared = self.instruments[instrument]
        base, at, suffix = name.partition("@")
        base = base.strip().lower().replace(" ", "_")
        if base not in CHANNELS[declared.kind]:
            raise ValueError(f"a {declared.kind} has no {base!r}. {suggest(base, CHANNELS[declared.kind])}")
        if base in BY_DEPTH:
            return self._node(declared, base, suffix)
        if bool(at) != (base in MARKS):
            raise ValueError(f"{name!r} must be written {base + '@<name>' if base in MARKS else base}.")
        return base + at + suffix

    @staticmethod
    def _node(declared: Instrument, base: str, depth: str) -> str:
        if not re.fullmatch(r"\s*[0-9]{1,3}([.,][0-9]+)?\s*", depth):
            raise ValueError(f"{base} needs its depth, as in {base}@6.")
        channel = depth_channel(base, float(depth.replace(",", ".")))
        known = declared.depths_m if base in ("deflection_mm", "tilt_deg") else ()
        if known and all(depth_channel(base, node) != channel for node in known):
            raise ValueError(f"{depth} m is not among the instrument's depths_m.")
        return channel

    def route(self, target: Target, unit: str | None = None) -> Route:
        """`unit` is the one that the data itself states, used where the target gives none."""
        text = target.to.strip()
        named = [name for name in self.instruments if text.startswith(name + ".")]
        named = named or [name for name in self.instruments if text.lower().startswith(name.lower() + ".")]
        if not named:
            given = text.partition(".")[0]
            raise ValueError(f"{text!r} names no instrument's channel. {suggest(given, self.instruments)}")
        instrument = max(named, key=len)
        channel = self.channel(instrument, text[len(instrument) + 1 :])
        unit = target.unit or (unit if target.factor is None else None)
        scale = (units.factor(unit, channel) if unit else 1) * (1 if target.factor is None else target.factor)
        if not target.elevation:
            return Route(instrument, channel, scale, target.offset)
        if self.ground_elevation_m is None or channel not in ("level_m", "depth_m"):
            raise ValueError("an elevation needs ground_elevation_m, and must go to level_m or depth_m.")
        return Route(instrument, channel, -scale, self.ground_elevation_m - target.offset)

    @model_validator(mode="after")
    def _references(self) -> Self:
        for name in self.instruments:
            self._check_instrument(name)
        for name in self.trenches:
            self._check_trench(name)
        for name in self.sections:
            self._check_section(name)
        self._check_mappings()
        self._check_contacts()
        return self

    def _needs(self, name: str | None, kind: str, *keys: str | int) -> None:
        choices = [key for key, instrument in self.instruments.items() if instrument.kind == kind]
        if name is not None and name not in choices:
            raise Mistake(f"{name!r} is not an instrument of kind {kind}. {suggest(name, choices)}", *keys)

    def _log(self, name: str, *keys: str) -> Ground:
        if name not in self.ground:
            raise Mistake(f"no [ground.{name}] is declared. {suggest(name, self.ground)}", *keys, "ground")
        return self.ground[name]

    def _check_instrument(self, name: str) -> None:
        instrument = self.instruments[name]
        starts = [self.ms(c.since) if c.since else 0 for c in instrument.calibrations]
        if starts != sorted(set(starts)):
            message = "must be in order, and each after the first needs a later `since`."
            raise Mistake(message, "instruments", name, "calibrations")
        for index, calibration in enumerate(instrument.calibrations):
            keys = ("instruments", name, "calibrations", index)
            self._needs(calibration.barometer, "barometer", *keys, "barometer")
            if calibration.barometer and instrument.kind != "piezometer":
                raise Mistake("corrects only a piezometer.", *keys, "barometer")
            try:
                if calibration.unit:
                    units.factor(calibration.unit, instrument.quantity)
            except ValueError as error:
                raise Mistake(str(error), *keys, "unit") from None
        for index, span in enumerate(instrument.exclude):
            if self.ms(span.end) < self.ms(span.start):
                raise Mistake("is before start.", "instruments", name, "exclude", index, "end")

    def _check_trench(self, name: str) -> None:
        trench, keys = self.trenches[name], ("trenches", name)
        ground = self._log(trench.ground, *keys)
        self._needs(trench.slurry, "slurry", *keys, "slurry")
        self._needs(trench.cutter, "cutter", *keys, "cutter")
        for piezometer in trench.piezometers:
            self._needs(piezometer, "piezometer", *keys, "piezometers")
            if (self.instruments[piezometer].depth_m or 0) > ground.bottom_m:
                message = f"is below the last layer of {trench.ground} ({ground.bottom_m:g} m). Add a layer."
                raise Mistake(message, "instruments", piezometer, "depth_m")

    def _check_section(self, name: str) -> None:
        section, keys = self.sections[name], ("sections", name)
        self._log(section.ground, *keys)
        if name in self.trenches:
            raise Mistake("has the name of a trench. Rename one of them.", *keys)
        for kind in ("inclinometer", "dig_level", "heave_gauge"):
            self._needs(getattr(section, kind), kind, *keys, kind)
        for label, strut in section.struts.items():
            self._needs(strut.gauge, "strut_load", *keys, "struts", label, "gauge")
            if strut.gauge and [other.gauge for other in section.struts.values()].count(strut.gauge) > 1:
                raise Mistake(f"{strut.gauge} is also another strut's gauge.", *keys, "struts", label, "gauge")
        if (aquifer := section.aquifer) and aquifer.piezometer:
            self._needs(aquifer.piezometer, "piezometer", *keys, "aquifer", "piezometer")
            if (tip := self.instruments[aquifer.piezometer].depth_m or 0) < aquifer.top_m - 1:
                message = f"its tip, at {tip:g} m, is above the aquifer at {aquifer.top_m:g} m. Name one inside it."
                raise Mistake(message, *keys, "aquifer", "piezometer")

    def _check_mappings(self) -> None:
        tables = [(("files", i, "columns"), file.columns) for i, file in enumerate(self.files)]
        tables += [(("sources", i, "values"), source.values) for i, source in enumerate(self.sources)]
        for keys, targets in tables:
            for label, target in targets.items():
                try:
                    self.route(target)
                except ValueError as error:
                    raise Mistake(str(error), *keys, label) from None
        for index, file in enumerate(self.files):
            self._needs(file.instrument, "inclinometer", "files", index, "instrument")

    def _check_contacts(self) -> None:
        subjects = [*self.trenches, *self.sections, *self.instruments]
        subjects += [f"{name}/{p}" for name, trench in self.trenches.items() for p in trench.piezometers]
        subjects += [f"{name}/{s}" for name, section in self.sections.items() for s in section.struts]
        for index, contact in enumerate(self.contacts):
            if any(other.name == contact.name for other in self.contacts[:index]):
                raise Mistake("is used by another contact. Make each name unique.", "contacts", index, "name")
            for subject in contact.subjects:
                if subject not in subjects:
                    message = f"{subject!r} is not part of this site. {suggest(subject, subjects)}"
                    raise Mistake(message, "contacts", index, "subjects")
