"""A slurry trench in sand, and its instruments."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from benchmarks.alert_quality.recordings import Array, Instrument, Mark, Random, Times, between, noisy

WATER_KN_M3 = 9.81


@dataclass
class Trench:
    random: Random
    interval_s: int
    water_table_m: float
    level_m: float
    slurry_kn_m3: float
    tip_m: float

    @classmethod
    def drawn(cls, random: Random, interval_s: int, highest_water_m: float = 3.6) -> Self:
        return cls(
            random,
            interval_s,
            water_table_m=between(random, highest_water_m, 5.5),
            level_m=between(random, 0.3, 0.6),
            slurry_kn_m3=between(random, 10.5, 11),
            tip_m=between(random, 10, 20),
        )

    @property
    def hydrostatic_kpa(self) -> float:
        return WATER_KN_M3 * (self.tip_m - self.water_table_m)

    @property
    def design_support_kpa(self) -> float:
        return self.slurry_kn_m3 * (self.tip_m - self.level_m) - self.hydrostatic_kpa

    def support_kpa(self, level_m: Array) -> Array:
        """The slurry's pressure at the piezometer's tip, less that of the undisturbed groundwater."""
        return self.slurry_kn_m3 * (self.tip_m - level_m) - self.hydrostatic_kpa

    def slurry_gauge(self, times: Times, level_m: Array) -> Instrument:
        values = noisy(self.random, level_m, self.random.uniform(0.008, 0.025))
        headroom = self.water_table_m - self.level_m
        return Instrument(
            "SL1", "slurry", self.interval_s, times, ["level_m"], values, 3, range=(-1, 15), headroom=headroom
        )

    def piezometer(self, times: Times, rise_kpa: Array) -> Instrument:
        values = noisy(self.random, self.hydrostatic_kpa + rise_kpa, self.random.uniform(0.1, 0.3))
        return Instrument(
            "P1",
            "piezometer",
            self.interval_s,
            times,
            ["pressure_kpa"],
            values,
            decimals=2,
            keys={"depth_m": self.tip_m},
            range=(-50, 350),
            headroom=0.8 * self.design_support_kpa,
        )

    def cutter(self, times: Times, depth_m: Array, panels: list[str]) -> Instrument:
        """It names its panel with each reading."""
        torque_knm = np.full(len(times), self.random.uniform(25, 45))
        values = np.hstack([noisy(self.random, depth_m, 0.02), noisy(self.random, torque_knm, 2)])
        marks = [Mark(time, "panel", panel) for time, panel in zip(times.tolist(), panels, strict=True)]
        return Instrument("EMX", "cutter", self.interval_s, times, ["depth_m", "torque_knm"], values, 2, marks=marks)

    def works(self, instruments: list[Instrument]) -> str:
        kinds = {instrument.kind for instrument in instruments}
        phi_deg = between(self.random, 32, 40)
        lines = [
            "[ground.BH]",
            f"water_table_m = {self.water_table_m}",
            f'layers = [{{ soil = "sand", bottom_m = 60, unit_weight_kn_m3 = 19, phi_deg = {phi_deg} }}]',
            "[trenches.north]",
            'ground = "BH"',
            'slurry = "SL1"',
            f"slurry_unit_weight_kn_m3 = {self.slurry_kn_m3}",
            f"design_slurry_level_m = {self.level_m}",
        ]
        if "piezometer" in kinds:
            lines.append('piezometers = ["P1"]')
        if "cutter" in kinds:
            lines.append('cutter = "EMX"')
        return "\n".join(lines)
