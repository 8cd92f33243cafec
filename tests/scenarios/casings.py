"""Probe surveys of a casing, IN1, in the plain table of docs/instruments.md."""

from tests.scenarios.playing import MANAGER
from tests.scenarios.records import moment

STEP_M = 0.5
# Readings are sine × 20000, so over one step of 500 mm, 40 units are 1 mm.
UNITS_PER_MM = 40


def unmoved(depth_m):
    return 0


class Casing:
    def __init__(self, rng, length_m, noise=1.5, lean=0):
        """`noise` is the scatter of one face, and `lean` a tilt of the whole tube, both in the probe's units."""
        self.rng = rng
        self.noise = noise
        self.length_m = length_m
        self.depths_m = [STEP_M * number for number in range(1, round(length_m / STEP_M) + 1)]
        self.top_a = rng.randint(100, 200) + lean
        self.top_b = rng.randint(-350, -250) - lean

    def read(self, moved_mm=unmoved):
        """[A0, A180, B0, B180] by depth, for a deflection that is a function of depth."""
        faces = {}
        for depth in self.depths_m:
            shear_mm = moved_mm(depth) - moved_mm(depth + STEP_M)
            a = self.top_a + 10 * depth + UNITS_PER_MM * shear_mm
            b = self.top_b + 4 * depth
            exact = [a + 12, -a + 12, b + 10, -b + 10]
            faces[depth] = [round(face + self.rng.gauss(0, self.noise)) for face in exact]
        return faces

    def leaning(self, top_mm):
        """A deflection that runs straight from the top to nothing just below the last depth."""
        return lambda depth: top_mm * (self.length_m + STEP_M - depth) / self.length_m


def survey(time, faces):
    head = ["Casing,IN1", f"Date,{moment(time):%Y-%m-%d %H:%M}", "Constant,20000", "Depth,A0,A180,B0,B180"]
    rows = [",".join(map(str, [depth, *four])) for depth, four in faces.items()]
    return "\n".join([*head, *rows, ""])


def shallow_site(toe_m):
    """A 4 m cut in dry sand with no diary, whose casing ends at the wall's toe."""
    return f"""format = 1
id = "s"
name = "Site"
timezone = "UTC"
[ground.BH]
water_table_m = 30
layers = [{{ soil = "sand", bottom_m = 60, unit_weight_kn_m3 = 20, phi_deg = 35 }}]
[instruments]
IN1 = {{ kind = "inclinometer" }}
[sections.A]
ground = "BH"
width_m = 20
inclinometer = "IN1"
wall = {{ kind = "diaphragm", toe_m = {toe_m} }}
stages = [{{ dig_m = 4 }}]
{MANAGER}
"""
