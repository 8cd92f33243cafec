"""What the checks of a wall share: its inclinometer's profiles at each moment, and when not to trust them."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.checks.check import missing
from trenchwatch.analysis.checks.section import SectionCheck
from trenchwatch.analysis.evidence.construction import Construction, WorksInForce
from trenchwatch.analysis.evidence.faults import Fault, doubtful
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.signals import Array, InForce, Mask, Rows, Signal, Times, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Explain, Judgement
from trenchwatch.site.levels import OK
from trenchwatch.site.words import Words

_FLOATING = Words(
    "{name} ends within a floating wall, and nothing surveys its top, so movement of the toe goes unseen. "
    'Survey the top and set fixed_end = "top"',
    "{name}の下端が壁の中にあり頭部の測量もないため、先端の変位が分からない",
)
_DEAD_NODES = Words("{dead} of its {count} nodes are dead", "{count}測点のうち{dead}測点が故障")
_UNTRUSTED = Words("{name}: {why}", "{name}: {why}")


class WallHistory(NamedTuple):
    moments: Times
    works: WorksInForce
    profiles: Profiles
    # For each moment: its row of `profiles`, and when that was read. Before the first profile, the row means nothing.
    rows: Rows
    reading: InForce


def wall_history(stretch: Stretch, section: str) -> WallHistory:
    casing = stretch.site.sections[section].inclinometer or ""
    profiles = stretch.profiles(casing)
    stale_after = stretch.site.instruments[casing].stale_after
    heard = Signal(casing, profiles.times, np.zeros(len(profiles)), stale_after=stale_after)
    surveys = [profiles.top.surveys.times] if profiles.top else []
    construction = stretch.once(Construction, section)
    moments = stretch.moments(construction.changes, heard.changes(stretch.now), *surveys)
    rows = np.maximum(rows_at(profiles.times, moments), 0)
    return WallHistory(moments, construction.at(moments), profiles, rows, heard.in_force(moments, stretch.now))


class WallCheck(SectionCheck):
    """It states `judge_wall`, which is asked only once there is a profile."""

    @property
    def casing(self) -> str:
        return self.section.inclinometer or ""

    def needs(self) -> list[str]:
        return missing(inclinometer=self.section.inclinometer)

    def own_instruments(self) -> list[str | None]:
        return [self.casing]

    def judge_wall(self, stretch: Stretch, wall: WallHistory) -> Judgement:
        raise NotImplementedError

    def judge(self, stretch: Stretch) -> Judgement:
        wall = stretch.once(wall_history, self.place)
        if len(wall.profiles):
            return self.judge_wall(stretch, wall)
        return self.judged(wall, np.full(len(wall.moments), np.nan), None)

    def judged(self, wall: WallHistory, values: Array, explain: Explain | None, read: Times | None = None) -> Judgement:
        limits = self.limits_by_stage(wall.works)
        found = Judgement(self, wall.moments, values, limits, explain, read=wall.reading.read if read is None else read)
        found.lacking(wall.reading.gaps(awaited=wall.works.digging))
        return found

    def distrust_calm(self, found: Judgement, wall: WallHistory, live: Mask) -> None:
        """What the live nodes show as bad is bad. That they show nothing may prove nothing, if a third are dead."""

        def untrusted(row: int) -> Fault:
            dead = _DEAD_NODES.format(dead=int((~live[row]).sum()), count=live.shape[1])
            return doubtful(
                _UNTRUSTED, name=self.casing, why=wall.profiles.faults.get(wall.reading.read.item(row), dead)
            )

        found.unknown((found.levels == OK) & (3 * live.sum(axis=1) < 2 * live.shape[1]), untrusted)

    def floating_note(self, deepest_m: float) -> Words | None:
        fixed = self.site.instruments[self.casing].fixed_end == "top"
        if fixed or deepest_m > self.section.wall.toe_m or self.ground.layer_at(deepest_m).hard:
            return None
        return _FLOATING.format(name=self.casing)
