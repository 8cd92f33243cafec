"""A propped pit in stiff clay, standing at its last stage, and its instruments."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from benchmarks.alert_quality.recordings import (
    DAY,
    HOUR,
    Array,
    Instrument,
    Mark,
    Random,
    Times,
    between,
    inline,
    noisy,
    sun,
)
from benchmarks.alert_quality.trenches import WATER_KN_M3

CLAY_KN_M3 = 17
DEFLECTION_ALARM_MM = 60
CHAIN_DEPTHS_M = np.arange(0.0, 24, 2)
PROBE_STEP_M = 0.5
PROBE_DEPTHS_M = np.arange(PROBE_STEP_M, 22.1, PROBE_STEP_M)


@dataclass
class Pit:
    """Each instrument that it makes is also written into its section."""

    random: Random
    name: str
    dig_m: float
    aquifer_top_m: float
    bulge_mm: float
    bulge_width_m: float
    capacity_kn: float
    keys: list[str] = field(default_factory=list)
    wall: dict[str, object] = field(default_factory=lambda: {"kind": "diaphragm", "toe_m": 18})
    strut: dict[str, object] = field(default_factory=lambda: {"depth_m": 1})

    @classmethod
    def drawn(cls, random: Random, name: str = "A") -> Self:
        return cls(
            random,
            name,
            dig_m=between(random, 6.5, 8.5),
            aquifer_top_m=between(random, 22, 27),
            bulge_mm=between(random, 8, 16),
            bulge_width_m=between(random, 4, 5.5),
            capacity_kn=100 * int(random.integers(12, 40)),
        )

    @property
    def cover_kpa(self) -> float:
        """The weight of the clay between the base and the aquifer."""
        return CLAY_KN_M3 * (self.aquifer_top_m - self.dig_m)

    def shape(self, depths_m: Array) -> Array:
        """The wall bulges about the dig level, by 1 at the depth that moves most."""
        bulge = np.exp(-(((depths_m - self.dig_m) / self.bulge_width_m) ** 2))
        return bulge / bulge.max()

    def diary(self, start: int, end: int) -> Instrument:
        """The dig level, taped each day."""
        times = np.arange(start, end, DAY)
        values = noisy(self.random, np.full(len(times), self.dig_m - 0.05), 0.015)
        name = f"DIG{self.name}"
        self.keys.append(f'dig_level = "{name}"')
        return Instrument(
            name, "dig_level", DAY, times, ["depth_m"], values, 2, marks=[Mark(start, "installed@S1", "1")]
        )

    def chain(self, times: Times, moved_mm: Array) -> Instrument:
        """Its nodes scatter, and those near the top swing with the day's warmth."""
        shape = self.shape(CHAIN_DEPTHS_M)
        swing_mm = self.random.uniform(0.2, 0.8) * np.exp(-CHAIN_DEPTHS_M / 5)
        values = np.outer(self.bulge_mm + moved_mm, shape) + np.outer(sun(times), swing_mm)
        values += self.random.normal(0, self.random.uniform(0.05, 0.3), values.shape)
        self.keys.append('inclinometer = "IN1"')
        return Instrument(
            "IN1",
            "inclinometer",
            _interval_s(times),
            times,
            [f"deflection_mm@{depth:g}" for depth in CHAIN_DEPTHS_M],
            values,
            decimals=2,
            keys={"depths_m": CHAIN_DEPTHS_M.tolist()},
            range=(-300, 300),
            headroom=15,
            telling=np.flatnonzero(shape > 0.5).tolist(),
        )

    def survey_times(self, start: int, end: int) -> Times:
        """Each morning, between 08:00 and 11:00."""
        days = np.arange(start, end - 11 * HOUR, DAY)
        return days + self.random.integers(8 * HOUR, 11 * HOUR, len(days))

    def probe(self, times: Times, moved_mm: Array) -> Instrument:
        """Surveys of a crooked casing. Each depth scatters, and each survey leans by a bias of its own."""
        count = len(PROBE_DEPTHS_M)
        size = (len(times), count)
        step_mm = 1000 * PROBE_STEP_M
        shape = self.shape(PROBE_DEPTHS_M)
        slope = (shape - np.append(shape[1:], 0)) / step_mm
        as_built = self.random.normal(0, 0.008) + self.random.normal(0, 0.001, count).cumsum()
        lean_mm = self.random.normal(0, self.random.uniform(0.2, 0.9), (len(times), 1))
        tilts = as_built + np.outer(moved_mm, slope) + lean_mm / (count * step_mm)
        tilts += self.random.normal(0, 1e-4, size)
        checksums = self.random.normal(5e-4, 2e-4, count) + self.random.normal(0, 1.5e-4, size)
        channels = [f"{name}@{depth:g}" for name in ("tilt_sin", "checksum_sin") for depth in PROBE_DEPTHS_M]
        steepest = int(slope.argmax())
        self.keys.append('inclinometer = "IN2"')
        return Instrument(
            "IN2",
            "inclinometer",
            DAY,
            times,
            channels,
            np.hstack([tilts, checksums]),
            decimals=6,
            range=(-0.5, 0.5),
            headroom=8 / step_mm,
            telling=list(range(steepest - 2, steepest + 3)),
        )

    def working_load_kn(self, times: Times, largest_swing: float = 0.08) -> Array:
        """About half the capacity, swinging with the sun by a share of itself each way."""
        mean_kn = self.capacity_kn * self.random.uniform(0.4, 0.55)
        return mean_kn * (1 + self.random.uniform(0.03, largest_swing) * sun(times))

    def strut_gauge(self, times: Times, load_kn: Array) -> Instrument:
        values = noisy(self.random, load_kn, self.capacity_kn * self.random.uniform(0.001, 0.004))
        name = f"G{self.name}"
        self.strut |= {"gauge": name, "capacity_kn": self.capacity_kn}
        span = (-0.1 * self.capacity_kn, 2 * self.capacity_kn)
        headroom = self.capacity_kn / 2
        return Instrument(
            name, "strut_load", _interval_s(times), times, ["load_kn"], values, 1, range=span, headroom=headroom
        )

    def working_pressure_kpa(self, times: Times) -> Array:
        """At the aquifer's top, with a small tide."""
        mean_kpa = self.cover_kpa / self.random.uniform(1.28, 1.45)
        return mean_kpa + self.random.uniform(0.3, 2) * np.sin(2 * np.pi * times / (12.42 * HOUR))

    def aquifer_piezometer(self, times: Times, pressure_kpa: Array) -> Instrument:
        """Its tip is a metre into the aquifer."""
        values = noisy(self.random, pressure_kpa + WATER_KN_M3, self.random.uniform(0.1, 0.4))
        design_kpa = round(pressure_kpa[0] * self.random.uniform(0.97, 1.05))
        aquifer = {"top_m": self.aquifer_top_m, "piezometer": "PA", "design_pressure_kpa": design_kpa}
        self.keys.append(f"aquifer = {inline(aquifer)}")
        return Instrument(
            "PA",
            "piezometer",
            _interval_s(times),
            times,
            ["pressure_kpa"],
            values,
            decimals=2,
            keys={"depth_m": round(self.aquifer_top_m + 1, 2)},
            range=(-50, 700),
            headroom=self.cover_kpa - pressure_kpa[0],
        )

    def declare_moment_capacity(self) -> None:
        """The standing bulge takes about half of it."""
        stiffness_knm2 = 1.2e6
        curvature = 2 * (self.bulge_mm / 1000) / self.bulge_width_m**2
        self.wall["bending_stiffness_knm2_per_m"] = stiffness_knm2
        self.wall["moment_capacity_knm_per_m"] = round(2 * stiffness_knm2 * curvature)

    def works(self) -> str:
        lines = [
            f"[ground.BH{self.name}]",
            "water_table_m = 5",
            "layers = [",
            '  { soil = "sand", bottom_m = 6, unit_weight_kn_m3 = 19, phi_deg = 32 },',
            f'  {{ soil = "clay", bottom_m = {self.aquifer_top_m}, unit_weight_kn_m3 = {CLAY_KN_M3}, cohesion_kpa = [75, 110] }},',
            '  { soil = "sand", bottom_m = 40, unit_weight_kn_m3 = 21, phi_deg = 40, hard = true },',
            "]",
            f"[sections.{self.name}]",
            f'ground = "BH{self.name}"',
            f"width_m = {between(self.random, 14, 26)}",
            f"wall = {inline(self.wall)}",
            f'stages = [{{ dig_m = 2 }}, {{ dig_m = {self.dig_m}, install = ["S1"] }}]',
            f"struts.S1 = {inline(self.strut)}",
            f"triggers.wall_deflection = {{ watch = 35, warning = 45, alarm = {DEFLECTION_ALARM_MM} }}",
        ]
        return "\n".join(lines + self.keys)


def _interval_s(times: Times) -> int:
    return int(times[1] - times[0])
