"""The ways in which a site's works can fail that no check watches, so that nobody takes green to cover them."""

from collections.abc import Iterator
from typing import NamedTuple

from trenchwatch.analysis.models.pit_seepage import feeding_sand
from trenchwatch.site.model import Site
from trenchwatch.site.vocabulary import OPEN_WALLS
from trenchwatch.site.words import Words, listed
from trenchwatch.site.works import Section, Trench

_WEDGE_INPUTS = {
    "panel_length_m": Words("its panel length", "パネル長"),
    "depth_m": Words("its depth", "掘削深さ"),
    "guide_wall_m": Words("its guide wall's depth", "ガイドウォールの深さ"),
}


class Unchecked(NamedTuple):
    subject: str
    failure: Words
    why: Words

    def in_english(self) -> dict[str, str]:
        return {"subject": self.subject, "failure": self.failure.en, "why": self.why.en}


def unchecked(site: Site) -> list[Unchecked]:
    found = [Unchecked(name, *one) for name, trench in site.trenches.items() for one in _of_a_trench(trench)]
    return found + [
        Unchecked(name, *one) for name, section in site.sections.items() for one in _of_a_pit(site, section)
    ]


def _of_a_trench(trench: Trench) -> Iterator[tuple[Words, Words]]:
    if trench.lacks_for_a_wedge:
        inputs = listed(_WEDGE_INPUTS[key] for key in trench.lacks_for_a_wedge)
        yield (
            Words("Collapse of a whole panel", "溝壁全体の崩壊"),
            Words("the trench needs {inputs}", "{inputs}が未設定").format(inputs=inputs),
        )
    if not trench.piezometers:
        yield (
            Words("Pore pressure at the face", "溝壁の間隙水圧"),
            Words("the trench has no piezometers", "間隙水圧計がない"),
        )
    elif not trench.cutter:
        yield (
            Words("A rise caused by cutting", "掘削による水圧上昇"),
            Words(
                "the trench has no cutter, so any rise counts as groundwater",
                "掘削機のデータがなく、水圧上昇はすべて地下水位の上昇とみなす",
            ),
        )


def _of_a_pit(site: Site, section: Section) -> Iterator[tuple[Words, Words]]:
    ground = site.ground[section.ground]
    deepest_m = section.stages[-1].dig_m
    judged = [
        feeding_sand(ground, section.wall.toe_m),
        section.aquifer and ground.stratum_at(section.aquifer.top_m + 0.5),
    ]
    capped = [one for one in ground.strata if one.top_m > deepest_m and not one.is_clay and one not in judged]
    if ground.water_table_m < deepest_m and capped:
        yield (
            Words("Uplift of the base", "盤ぶくれ"),
            Words(
                "sand lies under clay at {depth:g} m, and is not the section's aquifer",
                "深さ{depth:g}mの粘土層下の砂層が、この断面の被圧帯水層に設定されていない",
            ).format(depth=capped[0].top_m),
        )
    if ground.water_table_m < deepest_m and section.wall.kind in OPEN_WALLS:
        yield (
            Words("Ground washing in between the piles", "杭間からの土砂流出"),
            Words("boiling takes the wall to be watertight", "ボイリングの検討は遮水性の山留め壁を前提とする"),
        )
    if section.dig_level is None:
        yield (
            Words("Heave, uplift, boiling, kick-out and over-dig", "ヒービング、盤ぶくれ、ボイリング、根入れ、過掘り"),
            Words("the section has no dig level", "この断面に掘削深さの計測がない"),
        )
    if section.inclinometer is None:
        yield (
            Words("Movement of the wall", "山留め壁の変位"),
            Words("the section has no inclinometer", "この断面に傾斜計がない"),
        )
    elif not (section.wall.bending_stiffness_knm2_per_m and section.wall.moment_capacity_knm_per_m):
        yield (
            Words("Bending of the wall", "山留め壁の曲げ"),
            Words(
                "the wall needs its bending stiffness and its moment capacity",
                "山留め壁の曲げ剛性と曲げ耐力の設定が必要",
            ),
        )
    if ungauged := [label for label, strut in section.struts.items() if not (strut.gauge and strut.capacity_kn)]:
        yield (
            Words("Failure of {struts}", "切梁{struts}の破壊").format(struts=listed(ungauged)),
            Words("a strut needs a gauge and a capacity", "切梁には軸力計と耐力の設定が必要"),
        )
