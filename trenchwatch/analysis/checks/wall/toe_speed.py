"""The speed of the wall's toe, which shows the base giving way."""

import numpy as np

from trenchwatch.analysis.checks.advice import halt
from trenchwatch.analysis.checks.wall.casing import WallHistory
from trenchwatch.analysis.checks.wall.speed_windows import Batch, SpeedWindows
from trenchwatch.analysis.checks.wall.speeds import SpeedCheck
from trenchwatch.analysis.evidence.faults import Fault, FaultKind, no_answer
from trenchwatch.analysis.evidence.signals import Array, Mask
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, alike_rows
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.slopes import median_slopes
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.words import Words

_LOOK_FOR_HEAVE = Words(
    "Look for heave at the base; berm against the wall if the toe keeps moving.",
    "底面のヒービングを確認。先端の変位が続けば押え盛土を行う。",
)
_NO_NODE = Words("{name} has no live node at the toe", "{name}は先端に有効な測点がない")
_NOTE = Words("{note}", "{note}")


class ToeSpeed(SpeedCheck):
    name = "toe_speed"
    title = Words("Toe speed", "根入れ先端速度")
    defaults = (1, 2, 3)

    def judge_wall(self, stretch: Stretch, wall: WallHistory) -> Judgement:
        windows = stretch.once(SpeedWindows, self.place, self.casing)
        speeds = self.speeds(stretch, wall, windows)

        def explain(row: int, level: Level) -> Finding:
            details = self.details(speeds.found_by(row), self.section.wall.toe_m, speeds.values.item(row))
            return Finding(details, [] if level is OK else [*halt(level), _LOOK_FOR_HEAVE])

        found = self.judged_speeds(wall, windows, speeds, explain)
        found.unknown(np.isnan(speeds.values), no_answer(_NO_NODE, name=self.casing))
        if note := self.floating_note(float(wall.profiles.depths_m[-1])):
            found.unknown((found.levels == OK) & found.in_doubt(), no_answer(_NOTE, note=note))
            found.unknown(found.levels == OK, Fault(FaultKind.OUT_OF_SIGHT, _NOTE, {"note": note}))
        return found

    def pick(self, depths_m: Array, speeds: Array) -> Array:
        at_the_toe = np.full(len(speeds), np.nan)
        for moments, known in alike_rows(~np.isnan(speeds)):
            if weights := self._weights(depths_m, known):
                at_the_toe[moments] = sum(weight * speeds[moments, node] for node, weight in weights.items())
        return at_the_toe

    def median_speeds(self, depths_m: Array, batch: Batch) -> Array:
        speeds = np.full(len(batch.rows), np.nan)
        for moments, known in alike_rows(batch.known):
            if weights := self._weights(depths_m, known):
                days = batch.days[:, moments]
                speeds[moments] = sum(
                    weight * median_slopes(days, batch.mm[:, moments, node]) for node, weight in weights.items()
                )
        return speeds

    def _weights(self, depths_m: Array, known: Mask) -> dict[int, float]:
        """The nodes to interpolate between. Within a metre of the toe is the toe, since a casing stops short of it."""
        toe_m = self.section.wall.toe_m
        nodes = np.flatnonzero(known)
        if not known[np.abs(depths_m - toe_m).argmin()] or depths_m[nodes[-1]] < toe_m - 1:
            return {}
        place = float(np.interp(toe_m, depths_m[nodes], np.arange(len(nodes))))
        above = int(place)
        share = place - above
        if not share:
            return {int(nodes[above]): 1.0}
        return {int(nodes[above]): 1 - share, int(nodes[above + 1]): share}
