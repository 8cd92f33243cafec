"""What the checks of a trench's face share: its state at one piezometer, and advice on raising the slurry."""

from typing import Any, NamedTuple, Self

import numpy as np

from trenchwatch.analysis.checks.advice import up
from trenchwatch.analysis.checks.check import Check, Lack
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.ledgers import Opening
from trenchwatch.analysis.evidence.panels import open_panels
from trenchwatch.analysis.evidence.quiet_pressure import DRY_KPA, dry_fault, expected_kpa, reads_dry
from trenchwatch.analysis.evidence.signals import Array, Gap, InForce, Mask, Times, as_times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Explain, Judgement
from trenchwatch.analysis.pass_table import outlook
from trenchwatch.analysis.trench import slurry_pressure
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.levels import ALARM, OK, Level
from trenchwatch.site.limits import Scope, Trigger
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

# What Takagi et al. measured at the most, used where nothing better can be forecast.
ASSUMED_RATIO = 0.7

NO_SUPPORT = Words(
    "Stop the cutter and keep clear: the slurry gives no support.", "掘削を停止し退避。泥水の支持力がない。"
)
STOP_CUTTER = Words("Stop the cutter until the pressure falls.", "水圧が下がるまで掘削を停止。")
_SLOW_CUTTER = Words("Slow the cutter until the pressure falls.", "水圧が下がるまで掘削速度を落とす。")
_RAISE_SLURRY = Words(
    "Raise the slurry {by:.2f} m, to {level:.2f} m below ground.", "泥水位を{by:.2f}m上げGL-{level:.2f}mにする。"
)
_NO_ROOM = Words(
    "Stop the cutter: the slurry must rise {by:.2f} m, and the trench has room for {room:.2f} m. "
    "Fill it, then use slurry of {weight:.1f} kN/m3 or lower the groundwater.",
    "掘削を停止。泥水位を{by:.2f}m上げる必要があるが余裕は{room:.2f}m。"
    "満水にし、泥水を{weight:.1f}kN/m3にするか地下水位を下げる。",
)
_NO_PANEL = Resting("no panel is open")
_NO_BASELINE = no_answer(Words("no baseline", "基準水圧がない"))


class FaceState(NamedTuple):
    """One moment: the slurry, u₀, Δu and Δp."""

    level_m: float
    unit_weight: float
    baseline_kpa: float
    rise_kpa: float
    difference_kpa: float

    @property
    def least(self) -> Level:
        return OK if self.difference_kpa > 0 else ALARM


class PlannedFace(NamedTuple):
    state: FaceState
    # What else is known, for the details.
    context: dict[str, Any]


class FaceHistory:
    """The same through a stretch, as arrays."""

    def __init__(self, stretch: Stretch, trench_name: str, piezometer: str) -> None:
        site = stretch.site
        trench = site.trenches[trench_name]
        self.piezometer = piezometer
        self._panels = stretch.once(open_panels, trench_name)
        pressure = stretch.quantity(piezometer)
        weight = stretch.channel(trench.slurry, "unit_weight_kn_m3")
        self.moments = stretch.moments(stretch.once(_trench_changes, trench_name), pressure.changes(stretch.now))
        self.pressure = pressure.in_force(self.moments, stretch.now)
        self.level = stretch.quantity(trench.slurry).in_force(self.moments, stretch.now)
        self.read = np.maximum(self.pressure.read, self.level.read)
        self.unit_weight = np.full(len(self.moments), trench.slurry_unit_weight_kn_m3)
        if len(weight):
            measured = weight.in_force(self.moments, stretch.now).values
            self.unit_weight = np.where(np.isnan(measured), self.unit_weight, measured)
        self.baseline_kpa = np.full(len(self.moments), np.nan)
        self._open_rows = self._follow_panels()
        depth_m = site.instruments[piezometer].depth_m or 0
        self.difference_kpa = self.unit_weight * np.maximum(depth_m - self.level.values, 0) - self.baseline_kpa
        self.rise_kpa = self.pressure.values - self.baseline_kpa
        self._expected_kpa = expected_kpa(site, trench_name, piezometer)
        # The usual case, which needs no more looking into. NaN fails both comparisons.
        self.is_ordinary = bool(self.difference_kpa.min() > 0 and self.pressure.values.min() >= DRY_KPA)

    def _follow_panels(self) -> list[slice]:
        """Fill in u₀, and return the rows at which a panel is open."""
        open_rows = []
        for opening, closes in self._panels:
            rows = slice(self.moments.searchsorted(opening.time), self.moments.searchsorted(closes))
            open_rows.append(rows)
            found = opening.passes.get(self.piezometer)
            if found is None or found.baseline_kpa is None:
                continue
            if found.lows is None:
                self.baseline_kpa[rows] = found.baseline_kpa
            else:
                times, lows = zip(*found.lows, strict=True)
                fallen = as_times(list(times)).searchsorted(self.moments[rows], "right")
                self.baseline_kpa[rows] = np.array([np.nan, *lows])[fallen]
        return open_rows

    def closed(self) -> Mask:
        closed = np.ones(len(self.moments), bool)
        for rows in self._open_rows:
            closed[rows] = False
        return closed

    def opening_at(self, row: int) -> Opening:
        return next(panel.opening for panel in reversed(self._panels) if panel.opening.time <= self.moments[row])

    def state(self, row: int) -> FaceState:
        columns = (self.level.values, self.unit_weight, self.baseline_kpa, self.rise_kpa, self.difference_kpa)
        return FaceState(*(column.item(row) for column in columns))

    def gaps(self, *, needs_pressure: bool) -> list[Gap]:
        """What needs only the held u₀ is not blinded by a dead piezometer."""
        pressure_gaps = self.pressure.gaps()
        no_baseline = np.isnan(self.baseline_kpa)
        dry = reads_dry(self.pressure.values, np.fmax(self.baseline_kpa, self._expected_kpa))
        if not needs_pressure:
            pressure_gaps = [Gap(gap.rows & no_baseline, gap.fault) for gap in pressure_gaps]
            dry = dry & np.isnan(self.difference_kpa)
        dry_gap = Gap(dry, lambda row: dry_fault(self.piezometer, self.pressure.values.item(row)))
        return [dry_gap, *self.level.gaps(), *pressure_gaps, Gap(no_baseline, _NO_BASELINE)]


def _trench_changes(stretch: Stretch, name: str) -> Times:
    """When the slurry was read, and when a panel opened or closed."""
    slurry = stretch.site.trenches[name].slurry
    panel_times = [time for panel in stretch.once(open_panels, name) for time in (panel.opening.time, panel.closes)]
    weighed = stretch.channel(slurry, "unit_weight_kn_m3").times
    return np.concatenate([stretch.quantity(slurry).changes(stretch.now), weighed, as_times(panel_times)])


class FaceCheck(Check):
    """A check of a trench at the depth of one piezometer."""

    scope = Scope.TRENCH
    own_chart = False

    def __init__(self, site: Site, place: str, piezometer: str) -> None:
        super().__init__(site, place, piezometer)
        self.trench = site.trenches[place]
        self.piezometer = piezometer
        self.depth_m = site.instruments[piezometer].depth_m or 0.0
        self.ground = site.ground[self.trench.ground]
        self.layer = self.ground.layer_at(self.depth_m)

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name, piezometer) for name, one in site.trenches.items() for piezometer in one.piezometers]

    def instruments(self) -> set[str]:
        return {self.piezometer, self.trench.slurry, self.trench.cutter}

    def triggers(self, stage: int) -> list[Trigger]:
        return [self.trench.triggers[self.name]] if self.name in self.trench.triggers else []

    def lacks(self) -> list[Lack]:
        if self.trench.design_slurry_level_m is None:
            return [Lack(self.place, "planned margins", ("design_slurry_level_m",)), *super().lacks()]
        return super().lacks()

    def face(self, stretch: Stretch) -> FaceHistory:
        return stretch.once(FaceHistory, self.place, self.piezometer)

    def judged(self, face: FaceHistory, values: Array, explain: Explain, basis: InForce) -> Judgement:
        """`basis` is the face's pressure or its level: the one whose readings the check follows."""
        found = Judgement(self, face.moments, values, self.limits(), explain, read=face.read, basis=basis.read)
        if not face.is_ordinary:
            found.resting(face.closed(), _NO_PANEL)
            found.lacking(face.gaps(needs_pressure=basis is face.pressure))
            found.at_least(face.difference_kpa <= 0, ALARM)
        return found

    def planned_face(self) -> PlannedFace | None:
        """At the design slurry level, with the largest ratio that is forecast for any panel."""
        level_m = self.trench.design_slurry_level_m
        if level_m is None:
            return None
        baseline = expected_kpa(self.site, self.place, self.piezometer)
        declared = self.site.instruments[self.piezometer].baseline_kpa is not None
        weight = self.trench.slurry_unit_weight_kn_m3
        difference = slurry_pressure(weight, self.depth_m, level_m) - baseline
        context = outlook(self.site, self.place, self.piezometer, [], difference)
        ratio = max(context["forecast_ratio"].values(), default=ASSUMED_RATIO)
        context["baseline_from"] = "baseline_kpa in the site file" if declared else "hydrostatic from the water table"
        context["method"] = "first guess, eq. 5" if context["forecast_ratio"] else f"α = {ASSUMED_RATIO} assumed"
        return PlannedFace(FaceState(level_m, weight, baseline, ratio * max(difference, 0), difference), context)

    def details(self, state: FaceState, *working: str) -> dict[str, Any]:
        slurry = f"{state.unit_weight:g} × ({self.depth_m:g} − {state.level_m:.2f})"
        return {
            "depth_m": self.depth_m,
            "slurry_level_m": state.level_m,
            "slurry_pressure_kpa": state.difference_kpa + state.baseline_kpa,
            "baseline_kpa": state.baseline_kpa,
            "pressure_difference_kpa": state.difference_kpa,
            "sum": [f"Δp = {slurry} − {state.baseline_kpa:.1f} = {state.difference_kpa:.1f} kPa", *working],
        }

    def raise_slurry(self, state: FaceState, difference_kpa: float, details: dict[str, Any]) -> list[Words]:
        """How to bring Δp up to a value. Its figures are added to the details."""
        pressure = state.baseline_kpa + difference_kpa
        by = up(state.level_m - (self.depth_m - pressure / state.unit_weight) + 1e-6, 2)
        room = max(state.level_m - self.trench.highest_slurry_level_m, 0)
        details.update(raise_slurry_m=by, room_m=room)
        first = [NO_SUPPORT] if state.difference_kpa <= 0 else []
        if by <= room:
            return [*first, _RAISE_SLURRY.format(by=by, level=state.level_m - by)]
        weight = up(pressure / max(self.depth_m - state.level_m + room, 0.1))
        return [*first, _NO_ROOM.format(by=by, room=room, weight=weight)]


def hold_the_cutter(level: Level) -> Words:
    return STOP_CUTTER if level is ALARM else _SLOW_CUTTER
