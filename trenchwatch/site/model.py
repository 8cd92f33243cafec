"""The site as a whole, and the references between its parts."""

import re
from collections import Counter
from datetime import datetime, tzinfo
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field

from trenchwatch.site import units
from trenchwatch.site.base import Description, Name, Number, Table
from trenchwatch.site.buildings import Building, Facade, facades
from trenchwatch.site.errors import suggest
from trenchwatch.site.ground import Ground
from trenchwatch.site.groups import Group
from trenchwatch.site.instruments import BY_DEPTH, MARKS, Instrument, depth_channel
from trenchwatch.site.kinds import LEVELLED
from trenchwatch.site.people import AlertRules, Contact, Phone
from trenchwatch.site.presentation import Plan, ReportHeading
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
    """`references` checks that its parts fit each other."""

    format: Literal[1]
    id: Annotated[Name, AfterValidator(_topic_level)]
    name: Name
    timezone: Zone
    water_unit_weight_kn_m3: Annotated[Number, Field(ge=9.5, le=11)] = 9.81
    ground_elevation_m: Number | None = None
    ground: dict[Name, Ground] = {}
    description: Description = ""
    register_file: Name | None = Field(None, alias="register")
    groups: dict[Name, Group] = {}
    instruments: dict[Name, Instrument] = {}
    trenches: dict[Name, Trench] = {}
    sections: dict[Name, Section] = {}
    buildings: dict[Name, Building] = {}
    plan: Plan = Field(default_factory=Plan)
    report: ReportHeading = ReportHeading()
    phone: Phone | None = None
    contacts: tuple[Contact, ...] = ()
    alerts: AlertRules = AlertRules()
    files: tuple[FileMapping, ...] = ()
    sources: tuple[Source, ...] = ()

    @cached_property
    def zone(self) -> tzinfo:
        return zone_named(self.timezone)

    @property
    def register(self) -> str | None:
        return self.register_file

    def ms(self, moment: datetime) -> int:
        return to_ms(moment, self.zone)

    def ground_level(self, instrument: str) -> float | None:
        """The elevation that an instrument's depths are measured from."""
        own = self.instruments[instrument].ground_elevation_m
        return self.ground_elevation_m if own is None else own

    def section_of(self, instrument: str) -> str | None:
        """The one that it names, or else the first that names it, or else the site's only one."""
        naming = (name for name, section in self.sections.items() if instrument in section.instruments)
        only = next(iter(self.sections)) if len(self.sections) == 1 else None
        return self.instruments[instrument].section or next(naming, only)

    @cached_property
    def families(self) -> Counter[tuple[str, str] | None]:
        """How many instruments each has."""
        return Counter(instrument.family for instrument in self.instruments.values() if instrument.family)

    @cached_property
    def benchmarks(self) -> set[str]:
        return {instrument.benchmark for instrument in self.instruments.values() if instrument.benchmark}

    def facades(self, building: str) -> list[Facade]:
        points = self.buildings[building].points
        return facades(points, [(self.instruments[name].x_m or 0, self.instruments[name].y_m or 0) for name in points])

    def channel(self, instrument: str, name: str) -> str:
        """The stored name of one of an instrument's channels, or a ValueError with a hint."""
        declared = self.instruments[instrument]
        base, at, suffix = name.partition("@")
        base = base.strip().lower().replace(" ", "_")
        if base not in declared.channels:
            raise ValueError(f"a {declared.kind} has no {base!r}. {suggest(base, declared.channels)}")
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
        named = [text[: dot.start()] for dot in re.finditer(r"\.", text) if text[: dot.start()] in self.instruments]
        named = named or [name for name in self.instruments if text.lower().startswith(name.lower() + ".")]
        if not named:
            given = text.partition(".")[0]
            raise ValueError(f"{text!r} names no instrument's channel. {suggest(given, self.instruments)}")
        instrument = max(named, key=len)
        declared = self.instruments[instrument]
        given = text[len(instrument) + 1 :]
        is_a_level = declared.kind in LEVELLED and given.strip().lower() == "elevation_m"
        channel = self.channel(instrument, declared.quantity if is_a_level else given)
        unit = target.unit or (unit if target.factor is None else None)
        scale = 1.0 if target.factor is None else target.factor
        if unit and channel != "value":
            scale *= units.factor(unit, "elevation_m" if is_a_level else channel)
        if channel == "elevation_m" or not (target.elevation or is_a_level):
            return Route(instrument, channel, scale, target.offset)
        ground_m = self.ground_level(instrument)
        if ground_m is None or channel not in ("level_m", "depth_m"):
            raise ValueError("an elevation needs ground_elevation_m, and must go to level_m or depth_m.")
        return Route(instrument, channel, -scale, ground_m - target.offset)
