"""The slurry's surface: its height above the groundwater, its depth below its usual level, and its fall."""

import math
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from trenchwatch.analysis.checks.advice import up
from trenchwatch.analysis.checks.check import Margin
from trenchwatch.analysis.checks.trench.face import (
    KEEP_BACK,
    NO_PANEL,
    NOTICEABLE_FALL_M,
    RAISE_SLURRY,
    SLURRY_FELL,
    TrenchCheck,
)
from trenchwatch.analysis.checks.trench.face_history import FaceHistory
from trenchwatch.analysis.checks.trench.head_difference import HeadDifference
from trenchwatch.analysis.evidence.faults import WATER_AS_DECLARED, Doubt
from trenchwatch.analysis.evidence.signals import NEVER, Array, Mask, RowDoubt, Rows, Times, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.trench_works import RECENT_MINUTES, TrenchWorks
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.site.levels import ALARM, OK, WARNING, WATCH, Level
from trenchwatch.site.limits import STEPS_TO_MUCH_WORSE
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

_FALLING = Words("It is being lost: if it keeps falling, backfill the panel.", "逸泥中。低下が続けば埋め戻す。")
_BRIM = Words("Raise the slurry to the brim, and lower the groundwater.", "泥水を満水にし、地下水位を下げる。")
_HEIGHT = Words(
    "groundwater at {groundwater:.2f} m − slurry at {slurry:.2f} m = {height}",
    "地下水位{groundwater:.2f} m − 泥水位{slurry:.2f} m = {height}",
)
_BELOW = Words(
    "below {name}: {fall}; warning at {warning:g} m, alarm at {alarm:g} m",
    "{name}からの低下: {fall}。警戒は{warning:g} m、警報は{alarm:g} m",
)
_HELD_LEVEL = Words("the level that it has held", "これまでの泥水位")
_DESIGN_LEVEL = Words("the design level", "設計泥水位")
_RECENT_LEVEL = Words(f"its median over {RECENT_MINUTES} min", f"直近{RECENT_MINUTES}分の中央値")


class Surface(NamedTuple):
    """Depths below ground at one moment. NaN for what is not known."""

    level_m: float
    groundwater_m: float
    usual_m: float
    recent_m: float
    # The deepest that the slurry's head allows at every piezometer.
    for_the_head_m: float = math.inf


class SlurryLevel(TrenchCheck):
    name = "slurry_level"
    title = Words("Slurry above groundwater", "泥水位と地下水位の差")
    unit = "m"
    falling = True
    defaults = (1.25, 1, 0.5)
    much_worse = 2.0
    leads = True

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name) for name in site.trenches]

    def instruments(self) -> set[str]:
        return self.trench.instruments

    def judge(self, stretch: Stretch) -> Judgement:
        works = stretch.once(TrenchWorks, self.place)
        faces = [stretch.once(FaceHistory, self.place, name) for name in self.trench.piezometers]
        moments = stretch.moments(works.changes, *(face.moments for face in faces))
        level, _, watched = works.at(moments)
        for face in faces:
            watched = watched | face.unnamed[rows_at(face.moments, moments)]
        groundwater_m, doubts = self._groundwater_m(faces, moments)
        usual_m = works.usual_level_m(level.read)
        recent_m = works.recent_level_m(level.read)

        def explain(row: int, its_level: Level) -> Finding:
            surface = Surface(*(column.item(row) for column in (level.values, groundwater_m, usual_m, recent_m)))
            finding = self._explain(
                surface._replace(for_the_head_m=self._for_the_head_m(faces, moments.item(row))), its_level
            )
            finding.details["open_panels"] = works.open_panels(moments.item(row))
            return finding

        found = Judgement(
            self, moments, groundwater_m - level.values, self.limits(), explain, read=level.read, basis=level
        )
        found.resting(~watched, NO_PANEL)
        found.lacking(level.gaps())
        found.rests_on([*level.doubts(), *doubts])
        fallen_m = level.values - np.fmin(usual_m, recent_m)
        found.at_least(fallen_m >= self.trench.slurry_drop_m, WARNING)
        found.at_least(fallen_m >= 2 * self.trench.slurry_drop_m, ALARM)
        drops = np.nan_to_num(np.maximum(fallen_m, 0)) / self.trench.slurry_drop_m
        found.worsens_otherwise((STEPS_TO_MUCH_WORSE * drops / 2).astype(np.intp))
        return found

    def _groundwater_m(self, faces: list[FaceHistory], moments: Times) -> tuple[Array, list[RowDoubt]]:
        """The highest of the water table and each piezometer's head. Only the doubts on one that may govern count."""
        highest_m = np.full(len(moments), self.ground.water_table_m)
        unmeasured = np.ones(len(moments), bool)
        doubts = []
        for face in faces:
            rows = rows_at(face.moments, moments)
            tip_m = self.site.instruments[face.piezometer].depth_m or 0
            kpa = face.groundwater_kpa[rows]
            depth_m = np.where(kpa > 0, tip_m - kpa / self.site.water_unit_weight_kn_m3, np.inf)
            highest_m = np.minimum(highest_m, depth_m)
            in_doubt = np.zeros(len(moments), bool)
            for doubted, doubt in face.groundwater_doubts:
                matters = self._may_be_the_cause(face, kpa, rows) | (doubt.least > OK)
                doubts.append((doubted[rows] & matters, Doubt(doubt.fault, wait=doubt.wait)))
                in_doubt |= doubted[rows]
            unmeasured &= in_doubt
        return highest_m, [*doubts, (unmeasured, WATER_AS_DECLARED)]

    def _may_be_the_cause(self, face: FaceHistory, groundwater_kpa: Array, rows: Rows) -> Mask:
        """False where the slurry is so far above a piezometer's last head that no alert can rest on that."""
        last_kpa = face.pressure.last_values[rows]
        tip_m = self.site.instruments[face.piezometer].depth_m or 0
        head_m = tip_m - np.fmax(groundwater_kpa, last_kpa) / self.site.water_unit_weight_kn_m3
        height_m = np.minimum(head_m, self.ground.water_table_m) - face.level.values[rows]
        is_faulty = np.isnan(last_kpa) & (face.pressure.read[rows] != NEVER)
        return np.asarray(is_faulty | (height_m < 1.5 * self.limits().target(WATCH)))

    def _for_the_head_m(self, faces: list[FaceHistory], moment: int) -> float:
        deepest_m = math.inf
        for face in faces:
            head = HeadDifference(self.site, self.place, face.piezometer)
            row = face.moments.searchsorted(moment, "right") - 1
            needed_kpa = face.groundwater_kpa[row] + head.needed_kpa()
            deepest_m = float(np.fmin(deepest_m, head.depth_m - needed_kpa / face.unit_weight[row]))
        return deepest_m

    def planned(self) -> dict[int, Result]:
        level_m = self.trench.design_slurry_level_m
        if level_m is None:
            return {}
        surface = Surface(level_m, self.ground.water_table_m, level_m, np.nan)
        margin = Margin(surface.groundwater_m - level_m, self.limits(), partial(self._explain, surface))
        return {1: self.planned_result(margin, self.limits())}

    def _explain(self, surface: Surface, level: Level) -> Finding:
        level_m, groundwater_m, usual_m, recent_m, _ = surface
        height_m = groundwater_m - level_m
        drop_m = self.trench.slurry_drop_m
        usual = _HELD_LEVEL if self.trench.design_slurry_level_m is None else _DESIGN_LEVEL
        working = [_HEIGHT.format(groundwater=groundwater_m, slurry=level_m, height=self.show(height_m))]
        for depth_m, name in ((usual_m, usual), (recent_m, _RECENT_LEVEL)):
            if not np.isnan(depth_m):
                fall = f"{level_m:.2f} − {depth_m:.2f} = {level_m - depth_m:.2f} m"
                working.append(_BELOW.format(name=name, fall=fall, warning=drop_m, alarm=2 * drop_m))
        details = {
            "slurry_level_m": level_m,
            "groundwater_m": groundwater_m,
            "below_usual_m": level_m - usual_m,
            "recent_fall_m": level_m - recent_m,
            "sum": working,
        }
        if level is OK:
            return Finding(details, [])
        return Finding(details, self._advice(surface, level), by_value=self.limits().level(height_m) >= level)

    def _advice(self, surface: Surface, level: Level) -> list[Words]:
        level_m, groundwater_m, usual_m, recent_m, for_the_head_m = surface
        former_m = float(np.nanmin([usual_m, recent_m, level_m]))
        advice = [SLURRY_FELL.format(fall=level_m - former_m)] if level_m - former_m >= NOTICEABLE_FALL_M else []
        by = up(level_m - min(former_m, for_the_head_m, groundwater_m - self.limits().target(level) - 0.01), 2)
        has_room = level_m - by >= self.trench.highest_slurry_level_m
        advice.append(RAISE_SLURRY.format(by=by, level=level_m - by) if has_room else _BRIM)
        if level is ALARM:
            advice.insert(0, KEEP_BACK)
        if level_m - recent_m >= self.trench.slurry_drop_m:
            advice.append(_FALLING)
        return advice
