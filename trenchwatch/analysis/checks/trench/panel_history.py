"""A panel's state at each moment of a stretch, and the doubts on its water."""

import math
from functools import reduce

import numpy as np

from trenchwatch.analysis.checks.trench.face_history import FaceHistory
from trenchwatch.analysis.checks.trench.panel_state import RISE_HEIGHT_M, PanelModel, PanelState, Rise
from trenchwatch.analysis.evidence.cut_depth import CutDepth
from trenchwatch.analysis.evidence.faults import WATER_AS_DECLARED
from trenchwatch.analysis.evidence.gauges import believed_kpa
from trenchwatch.analysis.evidence.quiet_pressure import NOTICEABLE_KPA
from trenchwatch.analysis.evidence.signals import Array, Mask, RowDoubt, Rows, has_nan, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.trench_works import TrenchWorks
from trenchwatch.analysis.models.panel_wedge import Slurry
from trenchwatch.site.levels import OK

# A cutter that is further than this above or below a tip has left it.
_CUTTERS_REACH_M = 6
# Heads are rounded, so that a gauge's scatter does not start the heavy sums again. Shallow wedges feel the first most.
_FIRST_HEAD_STEP_M = 0.02
_HEAD_STEP_M = 0.1


class PanelHistory:
    def __init__(self, stretch: Stretch, model: PanelModel) -> None:
        self._stretch = stretch
        self._model = model
        self.works = stretch.once(TrenchWorks, model.name)
        faces = [stretch.once(FaceHistory, model.name, name) for name in model.trench.piezometers]
        cut = CutDepth(stretch, model.name)
        changes = (self.works.changes, self.works.weight.times, cut.changes, *(face.moments for face in faces))
        self.moments = stretch.moments(*changes)
        self.level, _, self.watched = self.works.at(self.moments)
        self.read = self.level.read
        self._cutter_m, reached_m, is_deepest = cut.at(self.moments)
        reached_m = np.minimum(reached_m, model.ground.bottom_m).round(1)
        self.cut_m = np.where(is_deepest, reached_m, np.fmax(reached_m, model.trench.depth_m or 0))
        # By row: for each depth at which a rise ends, its ratio.
        self._rises: dict[int, dict[float, float]] = {}
        self._unmeasured = np.ones(len(self.moments), bool)
        self.doubts: list[RowDoubt] = []
        self._heads_m = {face.piezometer: self._take_in(face) for face in faces}
        self.doubts.append((self._unmeasured, WATER_AS_DECLARED))

    def _take_in(self, face: FaceHistory) -> Array:
        """Returns its head. One that has never had a value gives its declared head."""
        model = self._model
        rows = rows_at(face.moments, self.moments)
        self.watched = self.watched | face.unnamed[rows]
        self.read = np.maximum(self.read, face.read[rows])
        stratum = model.ground.stratum_at(model.tips_m[face.piezometer])
        kpa = believed_kpa(self._stretch, face.pressure, face.groundwater_kpa)[rows]
        if np.count_nonzero(face.rise_kpa >= NOTICEABLE_KPA) and not stratum.is_clay:
            kpa = kpa + self._take_in_the_rise(face, rows)
        counts = self.cut_m > stratum.top_m
        self._unmeasured &= ~counts
        for doubted, doubt in face.groundwater_doubts:
            self.doubts.append((doubted[rows] & counts, doubt._replace(least=OK)))
        head_m = model.head_m(face.piezometer, kpa)
        if has_nan(head_m):
            return np.where(np.isnan(head_m), model.declared_head_m(face.piezometer), head_m)
        return head_m

    def _take_in_the_rise(self, face: FaceHistory, rows: Rows) -> Array:
        """It acts just above the cutter, or where that is elsewhere or silent, around the tip.

        Returns the part that is groundwater after all, since it has lasted though the cutter has left.
        """
        tip_m = self._model.tips_m[face.piezometer]
        risen = (face.cutting & (face.rise_kpa >= NOTICEABLE_KPA))[rows]
        is_near = self._is_near(tip_m)
        bottoms_m = np.where(is_near, self._cutter_m, tip_m + RISE_HEIGHT_M / 2).round(1)
        has_left = risen & ~is_near & ~np.isnan(self._cutter_m)
        lasting_kpa = np.where(has_left, face.lasting_rise_kpa[rows], 0)
        ratios = np.fmax(face.ratios, face.ratios_beside_panel)[rows]
        ratios = np.minimum(ratios * (1 - lasting_kpa / np.fmax(face.rise_kpa[rows], 1)), 1).round(2)
        for row in np.flatnonzero(risen & (ratios > 0)).tolist():
            own = self._rises.setdefault(row, {})
            own[bottoms_m.item(row)] = max(ratios.item(row), own.get(bottoms_m.item(row), 0))
        return lasting_kpa

    def _is_near(self, tip_m: float) -> Mask:
        sand = self._model.ground.stratum_at(tip_m)
        in_its_sand = (self._cutter_m > sand.top_m) & (self._cutter_m <= sand.bottom_m)
        return np.asarray(in_its_sand & (np.abs(self._cutter_m - tip_m) <= _CUTTERS_REACH_M))

    def _level_heads_m(self) -> list[list[float]]:
        """For each moment, the highest head of each level of piezometers."""
        table_m = self._model.ground.water_table_m
        found = np.zeros((len(self.moments), len(self._model.levels)))
        for index, names in enumerate(self._model.levels):
            step_m = _HEAD_STEP_M if index else _FIRST_HEAD_STEP_M
            highest_m = reduce(np.minimum, (self._heads_m[name] for name in names))
            found[:, index] = table_m + step_m * np.round((highest_m - table_m) / step_m)
        heads_m: list[list[float]] = found.tolist()
        return heads_m

    def states(self) -> list[PanelState | None]:
        """None where there is no panel, or no slurry level."""
        levels_m = np.where(self.watched, self.level.values, np.nan).round(3).tolist()
        weights = self.works.unit_weight(self.moments).round(2).tolist()
        found: list[PanelState | None] = []
        for row, (heads_m, cut_m) in enumerate(zip(self._level_heads_m(), self.cut_m.tolist(), strict=True)):
            rises = tuple(Rise(ratio, bottom_m) for bottom_m, ratio in self._rises.get(row, {}).items())
            state = PanelState(tuple(heads_m), rises, cut_m, Slurry(levels_m[row], weights[row]))
            found.append(None if math.isnan(levels_m[row]) else state)
        return found
