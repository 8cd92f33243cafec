"""The margins of the works as planned, before any reading: what `check` prints."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from trenchwatch.analysis.checks.check import Check, Lack
from trenchwatch.analysis.checks.registry import checks_of, is_margin
from trenchwatch.analysis.results import Result, limits_as_json, limits_text
from trenchwatch.site.levels import Level
from trenchwatch.site.limits import Limits, Scope
from trenchwatch.site.model import Site
from trenchwatch.site.paths import JsonPath
from trenchwatch.site.vocabulary import soil_treatment, wall_treatment


class Planned(NamedTuple):
    # Counted from 1.
    stage: int
    result: Result


class Measured(NamedTuple):
    """A check that only readings can judge, and the stages that share these limits."""

    check: Check
    stages: list[int]
    limits: Limits
    # Where it watches both ways.
    low_limits: Limits | None = None

    def as_json(self) -> dict[str, Any]:
        found = {"subject": self.check.subject, "check": self.check.name, "stages": self.stages}
        found |= limits_as_json(self.limits.values, self.limits.defaults)
        if self.low_limits:
            found["low_limits"] = limits_as_json(self.low_limits.values, ())["limits"]
        return found

    def as_text(self) -> tuple[str, str, str, str]:
        """Its check, its stages, its limits and their unit."""
        check = self.check
        limits = limits_text(self.limits.values, self.limits.defaults, check.unit)
        if check.scope is not Scope.READING:
            return check.name, ", ".join(map(str, self.stages)), limits, check.unit
        limits = f"{'falling' if self.limits.falling else 'rising'} to {limits}"
        if self.low_limits:
            limits += f", falling to {limits_text(self.low_limits.values, (), check.unit)}"
        return f"{check.name}: {check.title.en.lower()}", ", ".join(map(str, self.stages)), limits, check.unit


@dataclass
class Plan:
    results: list[Planned] = field(default_factory=list)
    measured: list[Measured] = field(default_factory=list)
    lacking: list[Lack] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def plan(site: Site) -> Plan:
    found = Plan(notes=_treatments(site))
    for _, checks in groupby(checks_of(site), key=lambda check: check.subject):
        results = []
        for check in checks:
            planned = check.planned()
            results += [Planned(stage, result) for stage, result in planned.items()]
            if is_margin(check.key) and not planned and not check.needs():
                found.measured += _measured(check)
            found.lacking += [lack for lack in check.lacks() if lack not in found.lacking]
            found.notes += [note for note in check.notes() if note not in found.notes]
        found.results += sorted(results, key=lambda planned: planned.stage)
    for source in site.sources:
        paths = (*source.values, *source.where, source.time or "")
        found.notes += filter(None, (JsonPath(path).mistake() for path in paths))
    if not any(contact.role == "manager" for contact in site.contacts):
        found.notes.append("The site has no manager among its [[contacts]], so alerts may reach nobody")
    return found


def _measured(check: Check) -> list[Measured]:
    found: list[Measured] = []
    for stage in check.stages():
        limits = _both_sides(check, stage)
        alike = next((row for row in found if _values((row.limits, row.low_limits)) == _values(limits)), None)
        if alike is None:
            found.append(Measured(check, [stage + 1], *limits))
        else:
            alike.stages.append(stage + 1)
    return found or [Measured(check, [], *_both_sides(check, 0))]


def _both_sides(check: Check, stage: int) -> tuple[Limits, Limits | None]:
    return check.limits(stage), next(iter(check.sides(stage)[1:]), None)


def _values(sides: tuple[Limits, Limits | None]) -> list[dict[Level, float]]:
    return [limits.values for limits in sides if limits]


def _treatments(site: Site) -> list[str]:
    """How each soil and wall is treated, where its word does not say."""
    soils = [soil_treatment(one.soil, is_clay=one.is_clay) for log in site.ground.values() for one in log.layers]
    walls = [wall_treatment(section.wall.kind) for section in site.sections.values()]
    return [note for note in dict.fromkeys(soils + walls) if note]
