"""The steepest slope between two of a building's points, less the tilt of its whole wall."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.buildings import Distortion, angular_distortions
from trenchwatch.analysis.checks.neighbours.building import BuildingCheck, wall_details, wall_line
from trenchwatch.analysis.evidence.rounds import Rounds, WallShape
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, RowLimits
from trenchwatch.analysis.results import SLOPE, Finding
from trenchwatch.site.levels import ALARM, OK, WARNING, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

# In sagging: the limit in service, and that of structural damage. In hogging each is half.
_SAGGING = {WARNING: 1 / 500, ALARM: 1 / 150}
_SLOPE = Words("the slope from {first} to {last} is {slope:.3f} mm/m", "{first}〜{last}間の勾配は{slope:.3f} mm/m")
_TILT = Words("the tilt from {first} to {last} is {tilt:.3f} mm/m", "{first}〜{last}間の全体傾斜は{tilt:.3f} mm/m")
_DIFFERENCE = Words(
    "they differ by {difference:.3f} mm/m = {angle}, in {bending}",
    "その差は{difference:.3f} mm/m = {angle}({bending})",
)
_BENDING = {"hogging": Words("hogging", "上に凸"), "sagging": Words("sagging", "下に凸")}
_HALVED = Words("in hogging the default limits are halved", "上に凸の変形では既定の管理値を1/2とする")


class _Worst(NamedTuple):
    wall: WallShape
    # The first of its two points.
    point: int
    distortion: Distortion


class AngularDistortion(BuildingCheck):
    name = "angular_distortion"
    title = Words("Angular distortion", "建物の変形角")
    unit = SLOPE
    digits = 4

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self._sagging, self._hogging = (self._limits_at(share) for share in (1, 0.5))

    def _limits_at(self, share: float) -> Limits:
        """The site's own limits hold either way."""
        usual = Limits({level: share * limit for level, limit in _SAGGING.items()}, defaults=tuple(_SAGGING))
        return usual.confirmed_by(self.site.alerts.confirm_readings).overridden(self.triggers(0))

    def work_out_limits(self, stage: int, required: float | None) -> Limits:
        return self._sagging

    def _severity(self, found: _Worst) -> tuple[Level, float]:
        limits = self._hogging if found.distortion.hogging else self._sagging
        return limits.level(found.distortion.angle), found.distortion.angle

    def _worst(self, walls: list[WallShape]) -> _Worst | None:
        found = [
            _Worst(wall, point, distortion)
            for wall in walls
            for point, distortion in enumerate(angular_distortions(wall.distances_m, wall.settlements_mm))
        ]
        return max(found, key=self._severity, default=None)

    def level_of(self, wall: WallShape) -> Level:
        worst = self._worst([wall])
        return self._severity(worst)[0] if worst else OK

    def judge(self, stretch: Stretch) -> Judgement:
        rounds = stretch.once(Rounds, self.place)
        worst = [self._worst(walls) for walls in rounds.walls]
        values = np.array([np.nan if one is None else one.distortion.angle for one in worst])
        hogging = np.array([one is not None and one.distortion.hogging for one in worst], np.intp)

        def explain(row: int, level: Level) -> Finding:
            found = worst[row]
            assert found is not None
            return self._explain(found, level)

        return self.judged(rounds, values, RowLimits([self._sagging, self._hogging], hogging), explain)

    def _explain(self, worst: _Worst, level: Level) -> Finding:
        wall, point, distortion = worst
        first, last = wall.names[point : point + 2]
        bending = "hogging" if distortion.hogging else "sagging"
        working = [
            wall_line(wall),
            _SLOPE.format(first=first, last=last, slope=1000 * distortion.slope),
            _TILT.format(first=wall.names[0], last=wall.names[-1], tilt=1000 * distortion.tilt),
            _DIFFERENCE.format(
                difference=1000 * distortion.angle, angle=self.show(distortion.angle), bending=_BENDING[bending]
            ),
        ]
        if distortion.hogging and self._hogging.defaults:
            working.append(_HALVED)
        details = wall_details(wall) | {"between": [first, last], "bending": bending, "tilt": distortion.tilt}
        return Finding(details | {"sum": working}, [] if level is OK else self.advice(level, wall, first, last))
