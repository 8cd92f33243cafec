"""The ways in which a site's works can fail that no check watches, so that nobody takes green to cover them."""

from collections.abc import Iterator
from typing import NamedTuple

from trenchwatch.site.model import Site
from trenchwatch.site.works import Section, Trench

_NO_METHOD = "trenchwatch has no check of it, so it needs the designer's own"


class Unchecked(NamedTuple):
    subject: str
    failure: str
    why: str


def unchecked(site: Site) -> list[Unchecked]:
    found = [Unchecked(name, *one) for name, trench in site.trenches.items() for one in _of_a_trench(trench)]
    return found + [
        Unchecked(name, *one) for name, section in site.sections.items() for one in _of_a_pit(site, section)
    ]


def _of_a_trench(trench: Trench) -> Iterator[tuple[str, str]]:
    yield "Collapse of a whole panel", _NO_METHOD
    if not trench.piezometers:
        yield "Pore pressure at the face", "the trench has no piezometers"
    elif not trench.cutter:
        yield "A rise caused by cutting", "the trench has no cutter, so any rise counts as groundwater"


def _of_a_pit(site: Site, section: Section) -> Iterator[tuple[str, str]]:
    ground = site.ground[section.ground]
    deepest_m = section.stages[-1].dig_m
    under_the_base = ground.slices(deepest_m, section.wall.toe_m)
    if ground.water_table_m < deepest_m and any(not layer.is_clay for layer, _, _ in under_the_base):
        yield "Boiling of the base", _NO_METHOD
    yield "Kick-out of the wall's toe", _NO_METHOD
    if section.dig_level is None:
        yield "Heave, uplift and over-dig", "the section has no dig_level"
    if section.inclinometer is None:
        yield "Movement of the wall", "the section has no inclinometer"
    elif not (section.wall.bending_stiffness_knm2_per_m and section.wall.moment_capacity_knm_per_m):
        yield "Bending of the wall", "the wall needs its bending stiffness and its moment capacity"
    if ungauged := [label for label, strut in section.struts.items() if not (strut.gauge and strut.capacity_kn)]:
        yield f"Failure of {', '.join(ungauged)}", "a strut needs a gauge and a capacity_kn"
