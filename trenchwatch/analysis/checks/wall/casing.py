"""What the checks of a wall share: its inclinometer's profiles at each moment, with their doubts."""

from typing import NamedTuple, Self

import numpy as np
from msgspec.structs import replace

from trenchwatch.analysis.checks.check import missing
from trenchwatch.analysis.checks.section import SectionCheck
from trenchwatch.analysis.evidence.casings import settled_casing
from trenchwatch.analysis.evidence.construction import Construction, WorksInForce
from trenchwatch.analysis.evidence.faults import Fault, bad_reading
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.signals import Array, InForce, Mask, RowDoubt, Rows, Times, doubts_at, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Explain, Judgement
from trenchwatch.site.levels import OK
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

_FLOATING = Words(
    "{name} ends within a floating wall, and nothing surveys its top, so movement of the toe goes unseen. "
    'Survey the top and make it the fixed end (fixed_end = "top")',
    "{name}の下端が壁の中にあり頭部の測量もないため、先端の変位が分からない",
)
_NO_LIVE_NODE = Words("{name}: {why}", "{name}: {why}")
_ALL_DEAD = Words("none of its nodes gives a reading", "有効な測点がない")


class WallHistory(NamedTuple):
    moments: Times
    works: WorksInForce
    profiles: Profiles
    # For each moment: its row of `profiles`, and when that was read. Before the first profile, the row means nothing.
    rows: Rows
    reading: InForce
    speed_doubts: list[RowDoubt]


def wall_history(stretch: Stretch, section: str, casing: str) -> WallHistory:
    profiles, heard, speed_doubts = settled_casing(stretch, casing)
    surveys = [profiles.top.surveys.times] if profiles.top else []
    construction = stretch.once(Construction, section)
    moments = stretch.moments(construction.changes, heard.changes(stretch.now), *surveys)
    rows = np.maximum(rows_at(profiles.times, moments), 0)
    reading = heard.in_force(moments, stretch.now)
    return WallHistory(
        moments, construction.at(moments), profiles, rows, reading, doubts_at(speed_doubts, reading.read)
    )


class WallCheck(SectionCheck):
    """It states `judge_wall`, which is asked only once there is a profile."""

    # True of the one check that a doubt on the casing raises by itself, so that one doubt is one alert.
    speaks_for_the_casing = False

    def __init__(self, site: Site, place: str, part: str | None = None) -> None:
        """`part` is one of the section's inclinometers after its first."""
        super().__init__(site, place, part)
        self.casing = part or self.section.inclinometer or ""

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        sections = site.sections.items()
        return [cls(site, name, part) for name, section in sections for part in (None, *section.inclinometers[1:])]

    def needs(self) -> list[str]:
        return missing(inclinometer=self.section.inclinometer)

    def own_instruments(self) -> list[str | None]:
        return [self.casing]

    def judge_wall(self, stretch: Stretch, wall: WallHistory) -> Judgement:
        raise NotImplementedError

    def judge(self, stretch: Stretch) -> Judgement:
        wall = stretch.once(wall_history, self.place, self.casing)
        if len(wall.profiles):
            return self.judge_wall(stretch, wall)
        return self.judged(wall, np.full(len(wall.moments), np.nan), None)

    def judged(self, wall: WallHistory, values: Array, explain: Explain | None, read: Times | None = None) -> Judgement:
        limits = self.limits_by_stage(wall.works)
        basis = wall.reading if read is None else wall.reading._replace(read=read)
        found = Judgement(self, wall.moments, values, limits, explain, read=basis.read, basis=basis)
        found.lacking(wall.works.gaps_of(wall.reading))
        found.rests_on(wall.reading.doubts(raising=self.speaks_for_the_casing))
        return found

    def lowest_trigger(self) -> float:
        """At any stage."""
        return min(self.limits(stage).steps[0] for stage in self.stages())

    def needs_a_live_node(self, found: Judgement, wall: WallHistory, live: Mask) -> None:
        """What the held values show as bad is still bad."""

        def all_dead(row: int) -> Fault:
            why = wall.profiles.faults.get(wall.reading.read.item(row), _ALL_DEAD)
            return replace(bad_reading(_NO_LIVE_NODE, name=self.casing, why=why), instrument=self.casing)

        found.unknown((found.levels == OK) & ~live.any(axis=1), all_dead)

    def floating_note(self, deepest_m: float) -> Words | None:
        fixed = self.site.instruments[self.casing].fixed_end == "top"
        if fixed or deepest_m > self.section.wall.toe_m or self.ground.layer_at(deepest_m).hard:
            return None
        return _FLOATING.format(name=self.casing)
