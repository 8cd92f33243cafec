"""All that a panel's stability depends on at one moment, and the wedges that follow from it."""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.checks.trench.face_history import FaceHistory
from trenchwatch.analysis.evidence.cut_depth import CutDepth
from trenchwatch.analysis.evidence.faults import WATER_AS_DECLARED
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.quiet_pressure import NOTICEABLE_KPA, expected_kpa
from trenchwatch.analysis.evidence.signals import Array, Mask, RowDoubt, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.trench_works import TrenchWorks
from trenchwatch.analysis.models.panel_wedge import Panel, Slurry, Wedges
from trenchwatch.site.levels import OK
from trenchwatch.site.model import Site

# The cutter's rise acts on this much of the cut, from its bottom up.
RISE_HEIGHT_M = 3
# A rise at a tip that is further than this above or below the cutter is groundwater.
_CUTTERS_REACH_M = 10
# Tips that are this close in depth measure the same water, and the highest head counts.
_SAME_WATER_M = 2
# Heads are rounded to this, so that a gauge's scatter does not start the heavy sums again.
_HEAD_STEP_M = 0.02


class PanelState(NamedTuple):
    # For each level of piezometers, the depth to which its water would rise.
    heads_m: tuple[float, ...]
    # α beside the panel, and the cutter's depth. Both are 0 while cutting raises no pressure.
    ratio: float
    cutter_m: float
    cut_m: float
    slurry: Slurry


class PanelModel:
    """It keeps the wedges of the last few states of the water, which depend on nothing else."""

    def __init__(self, site: Site, name: str) -> None:
        self.site = site
        self.name = name
        self.trench = site.trenches[name]
        self.ground = site.ground[self.trench.ground]
        self.tips_m = {piezometer: site.instruments[piezometer].depth_m or 0 for piezometer in self.trench.piezometers}
        self.levels = self._levels()
        self._panel = lru_cache(maxsize=3)(self._make_panel)
        self._wedges = lru_cache(maxsize=16)(self._make_wedges)

    def _levels(self) -> list[list[str]]:
        """The piezometers from the top down, with those that measure the same water together."""
        levels: list[list[str]] = []
        for name in sorted(self.tips_m, key=self.tips_m.__getitem__):
            tip_m = self.tips_m[name]
            above_m = self.tips_m[levels[-1][0]] if levels else -math.inf
            if tip_m - above_m <= _SAME_WATER_M and self.ground.stratum_at(tip_m) == self.ground.stratum_at(above_m):
                levels[-1].append(name)
            else:
                levels.append([name])
        return levels

    def head_m(self, piezometer: str, kpa: Array) -> Array:
        """A dry tip says only that the water is below it."""
        tip_m = self.tips_m[piezometer]
        wet_m = tip_m - kpa / self.site.water_unit_weight_kn_m3
        return np.where(kpa < NOTICEABLE_KPA, max(tip_m, self.ground.water_table_m), wet_m)

    def declared_head_m(self, piezometer: str) -> float:
        return self.head_m(piezometer, np.array(expected_kpa(self.site, self.name, piezometer))).item()

    def as_designed(self, level_m: float) -> PanelState:
        heads_m = tuple(min(map(self.declared_head_m, names)) for names in self.levels)
        return PanelState(
            heads_m, 0, 0, self.trench.depth_m or 0, Slurry(level_m, self.trench.slurry_unit_weight_kn_m3)
        )

    def water_levels_m(self, heads_m: tuple[float, ...], depths_m: Array) -> Array:
        """The water table, except in a stratum that has piezometers. Between two tips it goes by straight lines."""
        found = np.full(len(depths_m), self.ground.water_table_m)
        tips_m = np.array([self.tips_m[names[0]] for names in self.levels])
        for top_m, bottom_m, _ in self.ground.strata:
            own = (top_m <= tips_m) & (tips_m < bottom_m)
            if own.any():
                within = (top_m <= depths_m) & (depths_m < bottom_m)
                found[within] = np.interp(depths_m[within], tips_m[own], np.array(heads_m)[own])
        return found

    def wedges(self, state: PanelState, length_m: float | None = None) -> Wedges:
        """With another length, they are for a trial, and are not kept."""
        depth_m = state.cut_m
        if depth_m != self.trench.depth_m:
            depth_m = 10 * math.ceil(max(depth_m, (self.trench.guide_wall_m or 0) + 1) / 10)
        slurry = Slurry(round(state.slurry.level_m, 1), round(state.slurry.unit_weight_kn_m3, 1))
        rise = (state.ratio, state.cutter_m, slurry) if state.ratio else None
        if length_m is None:
            return self._wedges(self._panel(self.trench.panel_length_m, depth_m), state.heads_m, rise)
        return self._make_wedges(self._make_panel(length_m, depth_m), state.heads_m, rise)

    def _make_panel(self, length_m: float, depth_m: float) -> Panel:
        trench = self.trench
        return Panel(self.ground, length_m, depth_m, trench.guide_wall_m or 0, trench.surcharge_kpa, trench.footings)

    def _make_wedges(
        self, panel: Panel, heads_m: tuple[float, ...], rise: tuple[float, float, Slurry] | None
    ) -> Wedges:
        depths_m = panel.middles_m
        kpa = self.site.water_unit_weight_kn_m3 * np.maximum(depths_m - self.water_levels_m(heads_m, depths_m), 0)
        if rise is not None:
            ratio, cutter_m, slurry = rise
            difference_kpa = np.maximum(slurry.unit_weight_kn_m3 * (depths_m - slurry.level_m) - kpa, 0)
            share = np.diff(panel.toes_m.clip(cutter_m - RISE_HEIGHT_M, cutter_m)) / panel.thickness_m
            kpa += ratio * difference_kpa * share * ~panel.soil.is_clay
        return Wedges(panel, kpa)


class PanelHistory:
    """A panel's state at each moment of a stretch, and the doubts on its water."""

    def __init__(self, stretch: Stretch, model: PanelModel) -> None:
        self._model = model
        self.works = stretch.once(TrenchWorks, model.name)
        faces = [stretch.once(FaceHistory, model.name, name) for name in model.trench.piezometers]
        cut = CutDepth(stretch, model.name)
        changes = (self.works.changes, self.works.weight.times, cut.changes, *(face.moments for face in faces))
        self.moments = stretch.moments(*changes)
        self.level, _, self.watched = self.works.at(self.moments)
        self.read = self.level.read
        reached_m, is_deepest = cut.at(self.moments)
        self._reached_m = np.minimum(reached_m, model.ground.bottom_m).round(1)
        self.cut_m = np.where(is_deepest, self._reached_m, np.fmax(self._reached_m, model.trench.depth_m or 0))
        self._ratios = np.zeros(len(self.moments))
        self._unmeasured = np.ones(len(self.moments), bool)
        self.doubts: list[RowDoubt] = []
        heads_m = {face.piezometer: self._take_in(face) for face in faces}
        highest_m = [reduce(np.minimum, (heads_m[name] for name in names)) for names in model.levels]
        table_m = model.ground.water_table_m
        self._heads_m = table_m + _HEAD_STEP_M * np.round((np.array(highest_m) - table_m) / _HEAD_STEP_M)
        self.doubts.append((self._unmeasured, WATER_AS_DECLARED))

    def _take_in(self, face: FaceHistory) -> Array:
        """Returns its head. One that is in doubt may raise the water, and never lowers it."""
        model = self._model
        rows = slice(None) if len(face.moments) == len(self.moments) else rows_at(face.moments, self.moments)
        self.watched = self.watched | face.unnamed[rows]
        self.read = np.maximum(self.read, face.read[rows])
        kpa = face.groundwater_kpa[rows]
        if np.count_nonzero(face.rise_kpa >= NOTICEABLE_KPA):
            risen = (face.cutting & (face.rise_kpa >= NOTICEABLE_KPA))[rows]
            cutters = risen & self._is_near_the_cutter(face.piezometer)
            self._ratios = np.fmax(self._ratios, cutters * np.fmax(face.ratios, face.ratios_beside_panel)[rows])
            kpa = np.where(risen & ~cutters, face.pressure.values[rows], kpa)
        head_m = model.head_m(face.piezometer, kpa)
        counts = self.cut_m > model.ground.stratum_at(model.tips_m[face.piezometer]).top_m
        self._unmeasured &= ~counts
        for doubted, doubt in face.groundwater_doubts:
            self.doubts.append((doubted[rows] & counts, doubt._replace(least=OK)))
            unbelieved = doubted[rows] & (np.isnan(head_m) | (doubt.fault.evidence is Evidence.SUSPECT))
            head_m = np.where(unbelieved, np.fmin(head_m, model.declared_head_m(face.piezometer)), head_m)
        return head_m

    def _is_near_the_cutter(self, piezometer: str) -> Mask:
        tip_m = self._model.tips_m[piezometer]
        sand = self._model.ground.stratum_at(tip_m)
        in_its_sand = (self._reached_m > sand.top_m) & (self._reached_m - RISE_HEIGHT_M < sand.bottom_m)
        return np.asarray(in_its_sand & (np.abs(self._reached_m - tip_m) <= _CUTTERS_REACH_M) & (not sand.is_clay))

    def states(self) -> list[PanelState | None]:
        """None where there is no panel, or no slurry level."""
        ratios = np.minimum(self._ratios, 1).round(2)
        cutters_m = np.where(ratios > 0, self._reached_m, 0)
        levels_m = np.where(self.watched, self.level.values, np.nan).round(3)
        weights = self.works.unit_weight(self.moments).round(2)
        heads_m = self._heads_m.reshape(-1, len(self.moments)).T.tolist()
        columns = (column.tolist() for column in (ratios, cutters_m, self.cut_m, levels_m, weights))
        return [
            None if math.isnan(level_m) else PanelState(tuple(heads), ratio, cutter_m, cut_m, Slurry(level_m, weight))
            for heads, ratio, cutter_m, cut_m, level_m, weight in zip(heads_m, *columns, strict=True)
        ]
