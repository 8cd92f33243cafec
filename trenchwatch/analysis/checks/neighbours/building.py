"""What the checks of a building share: the shape of its walls, a round of readings at a time."""

from typing import Any, Self

import numpy as np

from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.dig_advice import DigAdvice
from trenchwatch.analysis.evidence.rounds import Rounds, WallShape
from trenchwatch.analysis.evidence.signals import Array
from trenchwatch.analysis.judgement import Explain, Judgement, RowLimits
from trenchwatch.site.levels import ALARM, OK, WARNING, WATCH, Level
from trenchwatch.site.limits import Limits, Scope, Trigger
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words, listed

_READ_IT_AGAIN = Words("It rests on {name} alone, so read that again.", "{name}の1点だけによる判定。再測量する。")
_ADVICE = {
    WATCH: Words("Look for new cracks between {first} and {last}.", "{first}〜{last}間の新しいひび割れを確認。"),
    WARNING: Words(
        "Inspect the building between {first} and {last}, and have the engineer review the works.",
        "{first}〜{last}間の建物を点検し、技術者が施工を再検討。",
    ),
    ALARM: DigAdvice(
        "Stop digging and pumping nearby, and have an engineer inspect the building between {first} and {last}.",
        "付近の掘削と揚水を停止し、技術者が{first}〜{last}間の建物を点検。",
        finished=Words(
            "Stop pumping nearby, and have an engineer inspect the building between {first} and {last}.",
            "付近の揚水を停止し、技術者が{first}〜{last}間の建物を点検。",
        ),
        paused=Words(
            "Do not dig on, stop pumping nearby, and have an engineer inspect the building between {first} and {last}.",
            "掘削を再開せず付近の揚水を停止し、技術者が{first}〜{last}間の建物を点検。",
        ),
    ),
}
_POINT = Words("{name} {mm:.1f} mm at {along:.1f} m", "{name} {mm:.1f} mm({along:.1f} m地点)")


class BuildingCheck(Check):
    scope = Scope.BUILDING

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self.building = site.buildings[place]

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name) for name in site.buildings]

    def instruments(self) -> set[str]:
        return set(self.building.points)

    def digs(self) -> tuple[str, ...]:
        """Any of them may be the cause."""
        return (*self.site.sections, *self.site.trenches)

    def triggers(self, stage: int) -> list[Trigger]:
        return [self.building.triggers[self.name]] if self.name in self.building.triggers else []

    def level_of(self, wall: WallShape) -> Level:
        raise NotImplementedError

    def advice(self, level: Level, wall: WallShape, first: str, last: str) -> list[Words]:
        """It says if one point's reading is all that there is to it."""
        others = {name: wall.without(name) for name in wall.names if len(wall.names) > 3}
        alone = [name for name, rest in others.items() if self.level_of(rest) is OK]
        advice = [_ADVICE[level].format(first=first, last=last)]
        return [*advice, _READ_IT_AGAIN.format(name=alone[0])] if len(alone) == 1 else advice

    def judged(self, rounds: Rounds, values: Array, limits: Limits | RowLimits, explain: Explain) -> Judgement:
        found = Judgement(self, rounds.moments, values, limits, explain, read=rounds.basis.read, basis=rounds.basis)
        found.unknown(np.isnan(values), rounds.too_few)
        found.rests_on(rounds.doubts())
        return found


def wall_details(wall: WallShape) -> dict[str, Any]:
    return {"points": wall.names, "distances_m": wall.distances_m, "settlements_mm": wall.settlements_mm}


def wall_line(wall: WallShape) -> Words:
    return listed(_POINT.format(name=name, mm=mm, along=along_m) for name, along_m, mm in zip(*wall, strict=True))
