"""The ways in which a site's works can fail that no check watches, so that nobody takes green to cover them."""

from collections.abc import Iterator
from typing import NamedTuple

from trenchwatch.analysis.models.pit_seepage import feeding_sand
from trenchwatch.site.model import Site
from trenchwatch.site.vocabulary import OPEN_WALLS
from trenchwatch.site.works import Section, Trench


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
    if trench.lacks_for_a_wedge:
        yield "Collapse of a whole panel", f"the trench needs {', '.join(trench.lacks_for_a_wedge)}"
    if not trench.piezometers:
        yield "Pore pressure at the face", "the trench has no piezometers"
    elif not trench.cutter:
        yield "A rise caused by cutting", "the trench has no cutter, so any rise counts as groundwater"


def _of_a_pit(site: Site, section: Section) -> Iterator[tuple[str, str]]:
    ground = site.ground[section.ground]
    deepest_m = section.stages[-1].dig_m
    judged = [
        feeding_sand(ground, section.wall.toe_m),
        section.aquifer and ground.stratum_at(section.aquifer.top_m + 0.5),
    ]
    capped = [one for one in ground.strata if one.top_m > deepest_m and not one.is_clay and one not in judged]
    if ground.water_table_m < deepest_m and capped:
        yield "Uplift of the base", f"sand lies under clay at {capped[0].top_m:g} m, and is not the section's aquifer"
    if ground.water_table_m < deepest_m and section.wall.kind in OPEN_WALLS:
        yield "Ground washing in between the piles", "boiling takes the wall to be watertight"
    if section.dig_level is None:
        yield "Heave, uplift, boiling, kick-out and over-dig", "the section has no dig_level"
    if section.inclinometer is None:
        yield "Movement of the wall", "the section has no inclinometer"
    elif not (section.wall.bending_stiffness_knm2_per_m and section.wall.moment_capacity_knm_per_m):
        yield "Bending of the wall", "the wall needs its bending stiffness and its moment capacity"
    if ungauged := [label for label, strut in section.struts.items() if not (strut.gauge and strut.capacity_kn)]:
        yield f"Failure of {', '.join(ungauged)}", "a strut needs a gauge and a capacity_kn"
