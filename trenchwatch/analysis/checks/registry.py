"""The list of checks. The service, `replay`, `check`, the pages, the report and Grafana all find them here."""

from typing import NamedTuple

from trenchwatch.analysis.checks import instrument, service
from trenchwatch.analysis.checks.base import (
    base_heave,
    boiling,
    embedment,
    heave,
    improved_base,
    stability_number,
    uplift,
)
from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.checks.neighbours import angular_distortion, building_damage
from trenchwatch.analysis.checks.supports import over_dig, strut_load
from trenchwatch.analysis.checks.trench import (
    head_difference,
    local_stability,
    panel_stability,
    pore_pressure_ratio,
    ratio_beside_panel,
    slurry_level,
)
from trenchwatch.analysis.checks.triggers import rate, reading
from trenchwatch.analysis.checks.wall import (
    forecast_deflection,
    sudden_movement,
    toe_speed,
    wall_deflection,
    wall_moment,
    wall_speed,
)
from trenchwatch.analysis.checks.wall.casing import WallCheck
from trenchwatch.analysis.results import Key, value_words
from trenchwatch.site.limits import Scope
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

# A subject's checks are shown in this order.
_LIST: list[type[Check]] = [
    pore_pressure_ratio.PorePressureRatio,
    head_difference.HeadDifference,
    local_stability.LocalStability,
    ratio_beside_panel.RatioBesidePanel,
    slurry_level.SlurryLevel,
    panel_stability.PanelStability,
    stability_number.StabilityNumber,
    heave.Heave,
    uplift.Uplift,
    improved_base.ImprovedBase,
    over_dig.OverDig,
    boiling.Boiling,
    embedment.Embedment,
    wall_deflection.WallDeflection,
    wall_speed.WallSpeed,
    sudden_movement.SuddenMovement,
    toe_speed.ToeSpeed,
    wall_moment.WallMoment,
    base_heave.BaseHeave,
    forecast_deflection.ForecastDeflection,
    strut_load.StrutLoad,
    building_damage.BuildingDamage,
    angular_distortion.AngularDistortion,
    reading.Reading,
    reading.PrismSettlement,
    rate.Rate,
    instrument.InstrumentHealth,
    service.BrokerLost,
    service.ReadingsAtRisk,
    service.AnalysisStalled,
    service.ScheduleStopped,
    service.ClockSetBack,
    service.InfluxBacklog,
    service.DiskFilling,
    service.EditRefused,
]
CHECKS = {check.name: check for check in _LIST}
_SECTION = Words("Section {name}", "断面{name}")


def checks_of(site: Site) -> list[Check]:
    """Every check of every subject, whether or not its needs are met: by place, and within a place by subject."""
    checks = [check for kind in CHECKS.values() for check in kind.of(site)]
    places: dict[tuple[Scope, str], dict[str, list[Check]]] = {}
    for check in sorted(checks, key=lambda check: list(Scope).index(check.scope)):
        places.setdefault((check.scope, check.place), {}).setdefault(check.subject, []).append(check)
    return [check for subjects in places.values() for own in subjects.values() for check in own]


def runnable_checks(site: Site) -> list[Check]:
    return [check for check in checks_of(site) if not check.needs()]


def unjudged_instruments(site: Site) -> list[str]:
    """Those on which no margin rests, so that they could read anything and raise nothing."""
    judged = {name for check in runnable_checks(site) if is_margin(check.key) for name in check.instruments()}
    barometers = {one.barometer for name in judged for one in site.instruments[name].calibrations}
    benchmarks = {site.instruments[name].benchmark for name in judged}
    of_use = judged | barometers | benchmarks
    return [name for name in site.instruments if name not in of_use]


class Label(NamedTuple):
    """How a check's values are put to people."""

    title: Words
    unit: str
    digits: int
    is_a_reading: bool

    def words(self, value: float | None) -> Words:
        return value_words(value, self.digits, self.unit, is_a_reading=self.is_a_reading)

    def show(self, value: float | None) -> str:
        return self.words(value).en


def label_of(site: Site, key: Key) -> Label:
    """That of a trigger depends on its instrument, which an edit may since have removed."""
    kind = CHECKS[key[1]]
    instrument = site.instruments.get(key[0])
    if kind.scope is Scope.READING and instrument and kind.name in instrument.triggers.given:
        check = kind(site, key[0])
        return Label(check.title, check.unit, check.digits, is_a_reading=True)
    return Label(kind.title, kind.unit, kind.digits, is_a_reading=kind.scope is Scope.READING)


def scope_of(key: Key) -> Scope:
    return CHECKS[key[1]].scope


def is_margin(key: Key) -> bool:
    """Whether it judges the works, and not an instrument or the service."""
    return scope_of(key) not in (Scope.INSTRUMENT, Scope.SERVICE)


def one_of_several_casings(site: Site, key: Key) -> str | None:
    """The inclinometer that a wall's check rests on, where its section has more than one."""
    if not issubclass(CHECKS[key[1]], WallCheck):
        return None
    for name, section in site.sections.items():
        others = {f"{name}/{casing}": casing for casing in section.inclinometers[1:]}
        if others and key[0] == name:
            return section.inclinometer
        if key[0] in others:
            return others[key[0]]
    return None


def place_name(site: Site, key: Key) -> Words:
    """A subject as people read it. A section's name alone, such as "I", says too little."""
    subject = key[0]
    if scope_of(key) is Scope.SECTION and subject in site.sections:
        casing = one_of_several_casings(site, key)
        return _SECTION.format(name=f"{subject}/{casing}" if casing else subject)
    if issubclass(CHECKS[key[1]], WallCheck):
        return _SECTION.format(name=subject)
    if scope_of(key) is Scope.READING and subject in site.instruments:
        described = f"{subject}, {site.instruments[subject].description}".removesuffix(", ")
        # Another script would halve the room in an English SMS.
        return Words(described if described.isascii() else subject, described)
    if scope_of(key) is Scope.SERVICE:
        return Words(subject, "システム")
    return Words.as_given(subject)
