"""A propped pit in clay, section "A", with the instruments that a scenario asks for."""

import math

from tests.scenarios.playing import MANAGER
from tests.scenarios.records import NODES_M, Record

DIG_M = 8
TOE_M = 18
CAPACITY_KN = 2000
# The clay from the final dig level to the aquifer: 22 m at 17 kN/m³.
PLUG_KPA = 374
# The aquifer's piezometer is 1 m below its top.
TIP_BELOW_TOP_KPA = 9.81
DEFLECTION = ("A", "wall_deflection")
SPEED = ("A", "wall_speed")
TOE_SPEED = ("A", "toe_speed")
UPLIFT = ("A", "uplift")
STRUT = ("A/S1", "strut_load")


def bulge(depth_m):
    """The share of its largest deflection that a propped wall shows at a depth."""
    return math.exp(-(((depth_m - DIG_M) / 4) ** 2))


class Pit:
    """The methods named for an instrument declare it. Those that begin with `read` record it."""

    def __init__(self, rng):
        self.rng = rng
        self.record = Record()
        self.instruments = ['DIG = { kind = "dig_level" }']
        self.section = []
        self.strut_keys = ""

    def site(self, cohesion="[70, 110]", wall="", stages="", triggers="", more=""):
        instruments = "\n".join(self.instruments)
        section = "\n".join(self.section)
        return f"""format = 1
id = "s"
name = "Site"
timezone = "UTC"
[ground.BH]
water_table_m = 5
layers = [
  {{ soil = "sand", bottom_m = 6, unit_weight_kn_m3 = 19, phi_deg = 32 }},
  {{ soil = "clay", bottom_m = 30, unit_weight_kn_m3 = 17, cohesion_kpa = {cohesion} }},
  {{ soil = "sand", bottom_m = 40, unit_weight_kn_m3 = 21, phi_deg = 40, hard = true }},
]
[instruments]
{instruments}
[sections.A]
ground = "BH"
width_m = 20
dig_level = "DIG"
wall = {{ kind = "diaphragm", toe_m = {TOE_M}{wall} }}
stages = [{{ dig_m = 2 }}, {{ dig_m = {DIG_M}, install = ["S1"] }}{stages}]
struts = {{ S1 = {{ depth_m = 1{self.strut_keys} }} }}
{section}
[sections.A.triggers]
wall_deflection = {{ watch = 35, warning = 45, alarm = 60 }}
{triggers}
{MANAGER}
{more}
"""

    def dug(self):
        """The diary has the strut in, and the pit at its final depth."""
        self.record.add(0, "DIG", depth_m=DIG_M, installed="S1")
        return self

    def chain(self, every=None, keys=""):
        self.instruments.append(f'IN1 = {{ kind = "inclinometer", depths_m = {NODES_M}{_interval(every)}{keys} }}')
        self.section.append('inclinometer = "IN1"')
        return self

    def casing(self):
        self.instruments.append('IN1 = { kind = "inclinometer" }')
        self.section.append('inclinometer = "IN1"')
        return self

    def strut_gauge(self, every=None, keys="", servo=False):
        self.instruments.append(f'G1 = {{ kind = "strut_load"{_interval(every)}{keys} }}')
        self.strut_keys = f', gauge = "G1", capacity_kn = {CAPACITY_KN}'
        if servo:
            self.strut_keys += ", servo = true"
        return self

    def aquifer(self, every=None, keys="", design_kpa=None):
        """It has a piezometer if that has an interval."""
        aquifer = "top_m = 30"
        if every:
            self.instruments.append(f'PA = {{ kind = "piezometer", depth_m = 31{_interval(every)}{keys} }}')
            aquifer += ', piezometer = "PA"'
        if design_kpa:
            aquifer += f", design_pressure_kpa = {design_kpa}"
        self.section.append(f"aquifer = {{ {aquifer} }}")
        return self

    def read_wall(self, times, largest_mm, shape=bulge, noise_mm=0.1):
        for time in times:
            profile = [largest_mm(time) * shape(depth) + self.rng.gauss(0, noise_mm) for depth in NODES_M]
            self.record.add(time, "IN1", deflection_mm=[round(mm, 2) for mm in profile])

    def read_strut(self, times, load_kn):
        for time in times:
            self.record.add(time, "G1", load_kn=round(load_kn(time) + self.rng.gauss(0, 3), 1))

    def read_aquifer(self, times, pressure_kpa, factor=1):
        for time in times:
            kpa = pressure_kpa(time) + self.rng.gauss(0, 0.2)
            self.record.add(time, "PA", pressure_kpa=round(factor * kpa, 2))


def _interval(every):
    return f", interval_s = {every}" if every else ""
