"""The margins of the works as planned, before any reading: what `check` prints."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from trenchwatch.analysis.checks.check import Check, Lack
from trenchwatch.analysis.checks.registry import checks_of, is_margin
from trenchwatch.analysis.results import Result
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site


class Planned(NamedTuple):
    # Counted from 1.
    stage: int
    result: Result


class Measured(NamedTuple):
    """A check that only readings can judge, and the stages that share these limits."""

    check: Check
    stages: list[int]
    limits: Limits


@dataclass
class Plan:
    results: list[Planned] = field(default_factory=list)
    measured: list[Measured] = field(default_factory=list)
    lacking: list[Lack] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def plan(site: Site) -> Plan:
    found = Plan()
    for _, checks in groupby(checks_of(site), key=lambda check: check.subject):
        results = []
        for check in checks:
            planned = check.planned()
            results += [Planned(stage, result) for stage, result in planned.items()]
            if is_margin(check.key) and not planned and not check.needs():
                found.measured += _measured(check)
            found.lacking += [lack for lack in check.lacks() if lack not in found.lacking]
            found.notes += check.notes()
        found.results += sorted(results, key=lambda planned: planned.stage)
    if not any(contact.role == "manager" for contact in site.contacts):
        found.notes.append("The site has no manager among its [[contacts]], so alerts may reach nobody")
    return found


def _measured(check: Check) -> list[Measured]:
    found: list[Measured] = []
    for stage in check.stages():
        limits = check.limits(stage)
        alike = next((row for row in found if row.limits.values == limits.values), None)
        if alike is None:
            found.append(Measured(check, [stage + 1], limits))
        else:
            alike.stages.append(stage + 1)
    return found or [Measured(check, [], check.limits())]
