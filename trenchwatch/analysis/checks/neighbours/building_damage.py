"""The tensile strain that uneven settlement puts into a building, and the damage that goes with it."""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.buildings import (
    CATEGORY_ENDS,
    MODULUS_RATIOS,
    Part,
    Strain,
    bent_parts,
    damage_category,
    tensile_strain,
)
from trenchwatch.analysis.checks.neighbours.building import BuildingCheck, wall_details, wall_line
from trenchwatch.analysis.evidence.rounds import Rounds, WallShape
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.words import Text, Words

CATEGORIES = (
    Words("0, negligible", "0(無視できる)"),
    Words("1, very slight", "1(ごく軽微)"),
    Words("2, slight", "2(軽微)"),
    Words("3, moderate", "3(中程度)"),
    Words("4 to 5, severe or worse", "4〜5(重大)"),
)
_CATEGORY = Words("Expect damage of category {category}.", "損傷区分{category}のおそれ。")
_IN_CATEGORY = Words("category {category}", "損傷区分{category}")
_HOGS = Words("it hogs from {start:.1f} to {end:.1f} m: {beam}", "{start:.1f}〜{end:.1f} mの区間が上に凸: {beam}")
_SAGS = Words("it sags from {start:.1f} to {end:.1f} m: {beam}", "{start:.1f}〜{end:.1f} mの区間が下に凸: {beam}")
_ASSUMED = Words(
    "ε_h = {strain:g} %, which is assumed: settlement points do not measure it",
    "ε_h = {strain:g} %(沈下測点では計測できないため仮定値)",
)


class _Worst(NamedTuple):
    wall: WallShape
    part: Part
    strain: Strain


class BuildingDamage(BuildingCheck):
    name = "building_damage"
    title = Words("Tensile strain", "建物の引張ひずみ")
    unit = "%"
    digits = 3
    defaults = CATEGORY_ENDS[:3]
    leads = True

    def work_out_limits(self, stage: int, required: float | None) -> Limits:
        """A strain at the end of a category is still in it."""
        limits = super().work_out_limits(stage, required)
        return replace(limits, exclusive=frozenset(limits.defaults))

    def notes(self) -> list[str]:
        assumed = self.building.horizontal_strain_percent
        found = [
            f"{self.place}: {' and '.join(facade)} lie between corners, and are too few to show that wall bending"
            for facade in self.site.facades(self.place)
            if len(facade) < 3
        ]
        if assumed >= self.limits().steps[0] - 1e-6:
            found.append(f"{self.place}: its horizontal_strain_percent alone reaches a trigger of {self.name}")
        if not assumed:
            found.append(f"{self.place} has no horizontal_strain_percent, so ground that stretches it goes unseen")
        return found

    def _worst(self, walls: list[WallShape]) -> _Worst | None:
        building = self.building
        found = []
        for wall in walls:
            for part in bent_parts(wall.distances_m, wall.settlements_mm):
                size = (part.length_m, building.height_m, part.gap_mm, part.hogging)
                strain = tensile_strain(*size, building.structure, building.horizontal_strain_percent)
                found.append(_Worst(wall, part, strain))
        return max(found, key=lambda one: one.strain.tensile, default=None)

    def level_of(self, wall: WallShape) -> Level:
        worst = self._worst([wall])
        return self.limits().level(worst.strain.tensile) if worst else OK

    def judge(self, stretch: Stretch) -> Judgement:
        rounds = stretch.once(Rounds, self.place)
        worst = [self._worst(walls) for walls in rounds.walls]
        values = np.array([np.nan if one is None else one.strain.tensile for one in worst])

        def explain(row: int, level: Level) -> Finding:
            found = worst[row]
            assert found is not None
            return self._explain(found, level)

        return self.judged(rounds, values, self.limits(), explain)

    def _explain(self, worst: _Worst, level: Level) -> Finding:
        wall, part, strain = worst
        category = damage_category(strain.tensile)
        details = wall_details(wall) | {
            "category": category,
            "bending": "hogging" if part.hogging else "sagging",
            "length_m": part.length_m,
            "gap_mm": part.gap_mm,
            "bending_strain_percent": strain.bending,
            "diagonal_strain_percent": strain.diagonal,
            "horizontal_strain_percent": self.building.horizontal_strain_percent,
            "sum": [wall_line(wall), *self._sum(part, strain), _IN_CATEGORY.format(category=CATEGORIES[category])],
        }
        if level is OK:
            return Finding(details, [])
        first = wall.names[bisect_right(wall.distances_m, part.start_m) - 1]
        last = wall.names[bisect_left(wall.distances_m, part.end_m)]
        damage = _CATEGORY.format(category=CATEGORIES[category])
        return Finding(details, [*self.advice(level, wall, first, last), damage])

    def _sum(self, part: Part, strain: Strain) -> list[Text]:
        building = self.building
        ratio = MODULUS_RATIOS[building.structure]
        bends, section = (_HOGS, "t = H, I = H³/3") if part.hogging else (_SAGS, "t = H/2, I = H³/12")
        size = f"L = {part.length_m:.2f} m, Δ = {part.gap_mm:.2f} mm, H = {building.height_m:g} m"
        return [
            bends.format(start=part.start_m, end=part.end_m, beam=f"{size}, {section}, E/G = {ratio}"),
            f"ε_b = (Δ/L) / (L/(12t) + 3IE/(2tLHG)) = {strain.bending:.4f} %",
            f"ε_d = (Δ/L) / (1 + HL²G/(18IE)) = {strain.diagonal:.4f} %",
            _ASSUMED.format(strain=building.horizontal_strain_percent),
            f"ε = max(ε_b + ε_h, 0.35 ε_h + √((0.65 ε_h)² + ε_d²)) = {strain.tensile:.4f} %",
        ]
