"""A slurry trench in sand, "north", with a piezometer P1, a slurry gauge SL1 and a cutter EMX."""

from tests.scenarios.playing import MANAGER
from tests.scenarios.records import HOUR, MINUTE, Record, steady

WATER_KN_M3 = 9.81
DESIGN_LEVEL_M = 0.5
AT_DESIGN_LEVEL = steady(DESIGN_LEVEL_M)
NO_RISE = steady(0)
SLURRY_LEVEL = ("north", "slurry_level")
HEAD = ("north/P1", "head_difference")
RATIO = ("north/P1", "pore_pressure_ratio")


class Trench:
    def __init__(self, rng, water_m=None, tip_m=None, slurry_kn_m3=None, every=MINUTE):
        self.rng = rng
        self.water_m = water_m or round(rng.uniform(4.6, 5.4), 2)
        self.tip_m = tip_m or rng.randint(9, 12)
        self.slurry_kn_m3 = slurry_kn_m3 or round(rng.uniform(10.4, 10.7), 2)
        self.every = every
        self.record = Record()

    def site(self, piezometer="", slurry="", without=(), design_m=DESIGN_LEVEL_M, piezometer_every=None, more=""):
        """`piezometer` and `slurry` are more keys for those instruments. `without` names keys of the trench."""
        instruments = {
            "piezometers": f'P1 = {{ kind = "piezometer", depth_m = {self.tip_m}, interval_s = {piezometer_every or self.every}{piezometer} }}',
            "slurry": f'SL1 = {{ kind = "slurry", interval_s = {self.every}{slurry} }}',
            "cutter": f'EMX = {{ kind = "cutter", interval_s = {self.every} }}',
        }
        names = {"piezometers": '["P1"]', "slurry": '"SL1"', "cutter": '"EMX"'}
        kept = [key for key in names if key not in without]
        declared = "\n".join(instruments[key] for key in kept)
        named = "\n".join(f"{key} = {names[key]}" for key in kept)
        return f"""format = 1
id = "s"
name = "Site"
timezone = "UTC"
[ground.BH]
water_table_m = {self.water_m}
layers = [{{ soil = "sand", bottom_m = 60, unit_weight_kn_m3 = 19, phi_deg = 32 }}]
[instruments]
{declared}
[trenches.north]
ground = "BH"
{named}
slurry_unit_weight_kn_m3 = {self.slurry_kn_m3}
design_slurry_level_m = {design_m}
{MANAGER}
{more}
"""

    @property
    def quiet_kpa(self):
        """u₀: hydrostatic at the tip."""
        return WATER_KN_M3 * (self.tip_m - self.water_m)

    @property
    def support_kpa(self):
        """Takagi's Δp, with the slurry at its design level."""
        return self.slurry_kn_m3 * (self.tip_m - DESIGN_LEVEL_M) - self.quiet_kpa

    def rise_for_head(self, head_m):
        """The rise of pore pressure that leaves this much head."""
        return self.support_kpa - WATER_KN_M3 * head_m

    def piezometer(self, start, end, rise_kpa=NO_RISE, factor=1, clock=0, every=None):
        """`clock` is how far the logger's clock is ahead."""
        for time in range(start, end, every or self.every):
            kpa = self.quiet_kpa + rise_kpa(time) + self.rng.gauss(0, 0.1)
            self.record.add(time + clock, "P1", pressure_kpa=round(factor * kpa, 3))

    def slurry(self, start, end, level_m=AT_DESIGN_LEVEL, factor=1, clock=0):
        for time in range(start, end, self.every):
            metres = level_m(time) + self.rng.gauss(0, 0.01)
            self.record.add(time + clock, "SL1", level_m=round(factor * metres, 3))

    def gauges(self, end, level_m=AT_DESIGN_LEVEL, rise_kpa=NO_RISE):
        self.piezometer(0, end, rise_kpa)
        self.slurry(0, end, level_m)

    def cut(self, start, end, panel, metres_an_hour=3):
        for time in range(start, end, self.every):
            depth_m = round(1 + metres_an_hour * (time - start) / HOUR, 2)
            torque_knm = round(self.rng.gauss(30, 1), 1)
            self.record.add(time, "EMX", depth_m=depth_m, torque_knm=torque_knm, panel=panel)

    def stand(self, start, end, panel):
        """The cutter reports from one depth, and cuts nothing."""
        for time in range(start, end, self.every):
            self.record.add(time, "EMX", depth_m=12, torque_knm=30, panel=panel)

    def concrete(self, time, panel):
        self.record.add(time, "EMX", concreted=panel)
